"""The scenario: everything about a city that does not depend on the seed."""

import hashlib
import json
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ridehail_gym.scenario.arrivals import LENGTH_TRIES, Demand, Event, Patience, Supply
from ridehail_gym.scenario.charging import Charging
from ridehail_gym.scenario.clock import Clock, of_date
from ridehail_gym.scenario.extension import Extension, check_extensions
from ridehail_gym.scenario.flatten import added_in, flatten, version_needed, without_noise
from ridehail_gym.scenario.history import History, Replay, Split
from ridehail_gym.scenario.network import Legs, Network
from ridehail_gym.scenario.rules import MAX_SEATS, Rules, Tariff
from ridehail_gym.scenario.surprises import Jam, Surprises
from ridehail_gym.scenario.unused import unused_fields, warn_of_unused_changes
from ridehail_gym.scenario.zones import Zones
from ridehail_gym.support.errors import (
    RideHailError,
    RideHailWarning,
    check_kind,
    check_number,
    checked_array,
    read_only,
)
from ridehail_gym.support.fingerprint import Digested, fingerprint

_POINTS_FOR_A_MEAN = 256
_GROUPS_FOR_A_MEAN = 16
_ASSUMED_PARTY_SHARES = (0.75, 0.16, 0.05, 0.04)


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Digested):
    """An immutable city. Make a variant with `dataclasses.replace`.

    With `replay`, a day's requests are those of a real day of its split. Otherwise, and for a split that
    has no real days, they are drawn from `demand`.

    Changing a field that the rules never read, such as `speed_kmh` in a city that travels by its network,
    gives a `RideHailWarning`.

    Attributes:
        zones: Where things are.
        demand: When and where riders ask, and where they go.
        supply: When and where drivers come online.
        patience: How long both wait.
        speed_kmh: The speed of every drive, with `travel=straight`.
        detour: Road distance over straight distance, with `travel=straight`.
        clock: The steps, the ticks and the part of the day that an episode covers.
        pickup_radius_km: With `matching=zone`, how far by road a vehicle may come, across borders too. None
            is the paper's rule that it must be in the rider's zone.
        events: Requests that are added or removed on every day.
        history: The counts of real days.
        replay: The trips of those days.
        name: What results and messages call the city.
        provenance: Plain data on where the numbers came from. `describe_scenario` reads it.
        rules: The rules of the world.
        network: What `travel=network` drives on.
        tariff: Fares and costs.
        surprises: How days differ from the mean day. With None, they differ only by the chance of each
            request.
        party_shares: The shares of parties of 1, 2 and so on, for shared rides. A party that is larger than
            the seats counts as one that fills them.
        jams: Slow traffic on every day.
        replay_counts: Whether the real days of `history` are played from their counts, with drawn places.
        extensions: Rules of the user's own. They are code, so a scenario file cannot hold them.
        charging: The batteries and charging sites of an electric fleet.
    """

    zones: Zones
    demand: Demand
    supply: Supply
    patience: Patience = field(default_factory=Patience)
    speed_kmh: float = 30.0
    detour: float = 1.3
    clock: Clock = field(default_factory=Clock)
    pickup_radius_km: float | None = None
    events: tuple[Event, ...] = ()
    history: History | None = None
    replay: Replay | None = None
    name: str = "custom"
    provenance: Mapping[str, Any] = field(default_factory=dict)
    rules: Rules = added_in(2, Rules())
    network: Network | None = added_in(2, None)
    tariff: Tariff = added_in(2, Tariff())
    surprises: Surprises | None = added_in(3, None)
    party_shares: tuple[float, ...] = added_in(3, _ASSUMED_PARTY_SHARES)
    jams: tuple[Jam, ...] = added_in(3, ())
    replay_counts: bool = added_in(3, False)
    extensions: tuple[Extension, ...] = added_in(4, ())
    charging: Charging | None = added_in(4, None)
    # Not a field. `dataclasses.replace` hands it on, which shows the new scenario what was changed.
    _unused: InitVar[dict[str, Any] | None] = None

    def __post_init__(self, _unused: dict[str, Any] | None) -> None:
        check_number("speed_kmh", self.speed_kmh, 0.1, 1000)
        check_number("detour", self.detour, 1, 100)
        if self.pickup_radius_km is not None:
            check_number("pickup_radius_km", self.pickup_radius_km, above=True)
        for name, given in (("events", self.events), ("jams", self.jams), ("extensions", self.extensions)):
            object.__setattr__(self, name, tuple(given if isinstance(given, Iterable) else [given]))
        check_kind("replay_counts", self.replay_counts, bool)
        parts = {"zones": Zones, "demand": Demand, "supply": Supply, "patience": Patience, "clock": Clock}
        for name, kind in (parts | {"rules": Rules, "tariff": Tariff}).items():
            check_kind(name, getattr(self, name), kind)
        if self.surprises is not None:
            check_kind("surprises", self.surprises, Surprises)
        self._check_party_shares()
        self._check_zones_and_times()
        self._check_rules()
        if self.charging is not None:
            self._check_charging(self.charging)
        check_extensions(self.extensions, self.clock.tick_s)
        object.__setattr__(self, "_unused", unused := unused_fields(self))
        warn_of_unused_changes(self.name, _unused or {}, unused)

    def _check_party_shares(self) -> None:
        shares = checked_array("party_shares", self.party_shares, "sizes")
        if len(shares) > MAX_SEATS or abs(shares.sum() - 1) > 1e-3:
            raise RideHailError(
                f"party_shares must be the shares of parties of 1, 2 and so on up to {MAX_SEATS} at most, "
                f"and sum to 1; got {self.party_shares}."
            )
        object.__setattr__(self, "party_shares", tuple(shares.tolist()))

    def _check_charging(self, charging: Charging) -> None:
        check_kind("charging", charging, Charging)
        if not self.rules.has_plans:
            raise RideHailError("An electric fleet needs the live world. Use rules=live, or electric=false.")
        if (outside := self.zones.is_off_the_map(charging.sites_km)).any():
            x, y = charging.sites_km[outside][0]
            raise RideHailError(
                f"Charging site {outside.argmax()}, at ({x:.1f}, {y:.1f}) km, is off the map of {self.name}."
            )

    def _check_rules(self) -> None:
        if self.network is not None:
            check_kind("network", self.network, Network)
        elif self.rules.travel == "network":
            raise RideHailError(
                f"{self.name} has no network to travel by. Use travel=straight, or a city that was imported "
                "with --rules realistic, such as nyc-realistic."
            )
        if self.rules.matching == "city" and self.pickup_radius_km is not None:
            raise RideHailError(
                "pickup_radius_km belongs to matching=zone. Limit city-wide matching with max_pickup_s."
            )
        if self.jams and not self.rules.delays:
            raise RideHailError("A jam slows no drive under these rules. Add delays=true, or rules=live.")
        is_of_a_whole_day = self.provenance or self.demand.rates.shape[1] > self.clock.intervals
        if self.clock.day_s < Clock.day_s and is_of_a_whole_day:
            warnings.warn(
                f"A day_s of {self.clock.day_s} squeezes all the demand of {self.name} into that time. For a "
                'part of the day, keep day_s, and use the options start="07:00", end="09:00".',
                RideHailWarning,
                stacklevel=4,
            )

    def _check_zones_and_times(self) -> None:
        zones, day_s = len(self.zones), self.clock.day_s
        tables = {"demand": self.demand.rates, "supply": self.supply.rates}
        tables |= {"history": self.history.requests} if self.history else {}
        tables |= {} if self.supply.cruise_pull is None else {"cruise_pull": self.supply.cruise_pull}
        for name, table in tables.items():
            if table.shape[-1] != zones:
                raise RideHailError(f"{name} covers {table.shape[-1]} zones, but there are {zones}.")
        for kind, named, given in ((Event, "an Event", self.events), (Jam, "a Jam", self.jams)):
            for each in given:
                if not isinstance(each, kind) or each.zone >= zones or each.end_s > day_s:
                    raise RideHailError(f"{each} must be {named} within the {zones} zones and {day_s} s day.")
        if self.replay_counts and self.history is None:
            raise RideHailError(
                f"{self.name} holds no real days' counts. Use a city that was imported from several days, "
                "such as chicago-live."
            )
        if self.replay_counts and self.replay is not None:
            raise RideHailError("Real days are played from their trips or their counts. Set replay to None.")
        if self.supply.entries is not None and self.supply.entries[:, 0].max() >= day_s:
            raise RideHailError(f"Drivers' entries must lie within the day of {day_s} s.")
        if self.replay is not None:
            if self.history is None or len(self.replay.day_starts) != len(self.history.dates) + 1:
                raise RideHailError("replay needs a history with the same days.")
            for name, end in (("time_s", day_s), ("origin", zones), ("destination", zones)):
                if ((self.replay.trips[name] < 0) | (self.replay.trips[name] >= end)).any():
                    raise RideHailError(f"Each replayed trip's {name} must be at least 0 and below {end}.")

    def __repr__(self) -> str:
        requests, drivers = self.demand.rates.sum((1, 2)).mean(), self.supply.drivers
        return f"<Scenario {self.name}: {len(self.zones)} zones, {requests:,.0f} requests, {drivers} drivers>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self  # immutable, and possibly large

    @cached_property
    def identity(self) -> str:
        """A digest of all that affects a simulation. The name and provenance do not."""
        if self.extensions:
            return fingerprint([replace(self, extensions=()), self.extensions])
        header, arrays = flatten(self)
        del header["name"], header["provenance"]
        if version_needed(self) >= 4:  # earlier ones keep the identities that results have stored
            header, arrays = without_noise(header, arrays)
        digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
        for key, array in sorted(arrays.items()):
            digest.update(f"{key}{array.shape}".encode())
            # Single precision hides the last digits, in which maths libraries differ.
            digest.update((array.astype("<f4") if array.dtype.kind == "f" else array).tobytes())
        return digest.hexdigest()[:16]

    @property
    def replays(self) -> bool:
        """Whether real days are played, from their trips or from their counts."""
        return self.replay is not None or self.replay_counts

    def real_days(self, split: Split) -> range:
        """List the real days that a split plays.

        Args:
            split: `"train"`, `"tune"` or `"test"`.

        Returns:
            Indices into `history`; none if the split's days are drawn.
        """
        return self.history.days_of(split) if self.history and self.replays else range(0)

    @property
    def active_network(self) -> Network | None:
        """The network, if the rules travel by it."""
        return self.network if self.rules.travel == "network" else None

    def legs(self, from_km: np.ndarray, to_km: np.ndarray, time_s: np.ndarray | float, date: int) -> Legs:
        """Measure drives as the simulator expects them, before any chance delay.

        Args:
            from_km: [..., 2]: where they start.
            to_km: [..., 2]: where they end.
            time_s: When they start, since midnight.
            date: Days since 1970-01-01. Only its class of day matters.

        Returns:
            Their `seconds` and their `km`, each shaped [...].
        """
        network = self.active_network
        return self._legs(from_km, to_km, network.factor_at(time_s, date, self.clock.day_s) if network else 1)

    def _legs(self, from_km: np.ndarray, to_km: np.ndarray, factor: np.ndarray | float) -> Legs:
        if network := self.active_network:
            return network.legs(from_km, to_km, factor)
        km = np.linalg.norm(np.subtract(to_km, from_km, dtype=float), axis=-1) * self.detour
        return Legs(km / self.speed_kmh * 3600, km)

    @cached_property
    def zone_legs(self) -> Legs:
        """[origins, destinations]: the mean trip between two zones. `time_factors` scale its time."""
        factor = network.factors.mean() if (network := self.active_network) else 1.0
        starts, ends = self.zones.sample_points(_POINTS_FOR_A_MEAN).reshape(2, -1, len(self.zones), 2)
        if self.demand.weighs_lengths:
            groups = zip(
                *(each.reshape(-1, LENGTH_TRIES, *each.shape[1:]) for each in (starts, ends)), strict=True
            )
            means = [
                self._weighed_legs(start, end, factor) for start, end in islice(groups, _GROUPS_FOR_A_MEAN)
            ]
            return Legs(*read_only(np.mean(means, 0)))
        pairs = zip(starts, ends, strict=True)
        total = sum(np.array(self._legs(start[:, None], end, factor)) for start, end in pairs)
        return Legs(*read_only(np.divide(total, len(starts))))

    def _weighed_legs(self, starts: np.ndarray, ends: np.ndarray, factor: float) -> np.ndarray:
        """[2, origins, destinations]: the mean leg that `draw_day` would choose among `[tries, zones, 2]`."""
        starts, ends = starts[:, None, :, None], ends[:, None]
        weights = self.demand.length_weights(np.linalg.norm(ends - starts, axis=-1))
        return (np.array(self._legs(starts, ends, factor)) * weights).sum((1, 2)) / weights.sum((0, 1))

    def time_factors(self, date: int) -> np.ndarray:
        """Tell how driving times change through a day.

        Args:
            date: Days since 1970. Only its class of day matters.

        Returns:
            [intervals]: factors on the times of `zone_legs` and `travel_s`.
        """
        if network := self.active_network:
            return self.clock.means_by_interval(of_date(network.factors, date)) / network.factors.mean()
        return np.ones(self.clock.intervals)

    @cached_property
    def travel_s(self) -> np.ndarray:
        """[zones, zones]: driving time between centres, at the day's mean time factor."""
        centres = self.zones.centres_km
        if network := self.active_network:
            seconds = network.legs(centres[:, None], centres, network.factors.mean()).seconds
            return read_only(seconds * (1 - np.eye(len(centres))))
        return read_only(self.zones.apart_km * self.detour / self.speed_kmh * 3600)

    @cached_property
    def travel_intervals(self) -> np.ndarray:
        """[zones, zones]: driving time in whole intervals, at least one (a[ij])."""
        return read_only(np.maximum(1, np.rint(self.travel_s / self.clock.interval_s)).astype(np.int64))

    @cached_property
    def rider_drop_rates(self) -> np.ndarray:
        """[intervals]: the share of waiting riders who give up in each interval (μ^d)."""
        return self._drop_rates(self.patience.rider_s)

    @cached_property
    def driver_drop_rates(self) -> np.ndarray:
        """[intervals]: the share of idle drivers who leave in each interval (μ^s)."""
        if self.rules.drivers_leave == "shift-end":
            online, starting = self.expected_online(), self.expected_drivers().sum(1)
            there = starting + np.append(0, online[:-1])
            return read_only(((there - online) / there.clip(1e-9)).clip(0, 1))
        return self._drop_rates(self.patience.driver_s)

    def _drop_rates(self, patience_s: np.ndarray) -> np.ndarray:
        return read_only(-np.expm1(-self.clock.interval_s / self.clock.means_by_interval(patience_s)))

    def expected_requests(self, date: int) -> np.ndarray:
        """Count the new requests of the mean day.

        Args:
            date: Days since 1970-01-01. Only its class of day matters.

        Returns:
            [intervals, zones], with no events or surprises.
        """
        return self.clock.counts_by_interval(of_date(self.demand.rates, date))

    def cruise_appeal(self, date: int) -> np.ndarray:
        """Tell how strongly each zone draws cruising drivers, before its distance and its price.

        Args:
            date: Days since 1970-01-01. Only its class of day matters.

        Returns:
            [intervals, zones]: the mean day's requests, times the supply's `cruise_pull`.
        """
        pull = self.supply.cruise_pull
        return self.expected_requests(date) * (1 if pull is None else self.clock.means_by_interval(pull))

    def expected_drivers(self, date: int | None = None) -> np.ndarray:
        """Count the new drivers of the mean day.

        Args:
            date: Days since 1970-01-01, or None for no day in particular.

        Returns:
            [intervals, zones]. Those who are at work at midnight count in the first interval.
        """
        starts = self._shift_starts(date)
        starts[0] += self._from_the_day_before(date, 0)
        return starts

    def expected_online(self, date: int | None = None) -> np.ndarray:
        """Count the drivers at work on the mean day.

        Args:
            date: Days since 1970-01-01, or None for no day in particular.

        Returns:
            [intervals]: those whose shift is running at the end of each.
        """
        clock, starts = self.clock, self._shift_starts(date).sum(1)
        staying = self.supply.still_at_work((np.arange(clock.intervals) + 0.5) * clock.interval_s)
        earlier = self._from_the_day_before(date, np.arange(1, clock.intervals + 1)[:, None]).sum(-1)
        return np.convolve(starts, staying)[: clock.intervals] + earlier

    @property
    def most_drivers(self) -> int:
        """A bound on the drivers of any day, with those of the day before and the highest turnout."""
        usual = max(math.ceil(self.supply.rates_on(date).sum() - 1e-6) for date in range(7))
        usual *= 1 + self.supply.overnight
        return usual + math.ceil(usual * self.surprises.most_turnout_change if self.surprises else 0)

    def _shift_starts(self, date: int | None) -> np.ndarray:
        return self.clock.counts_by_interval(self.supply.rates_on(date))

    def _from_the_day_before(self, date: int | None, interval: np.ndarray | int) -> np.ndarray:
        """[..., zones]: the drivers who are still at work at the start of `interval`, by where they began."""
        ago_s = (interval + np.arange(self.clock.intervals, 0, -1) - 0.5) * self.clock.interval_s
        staying = self.supply.still_at_work(ago_s) * self.supply.overnight
        return staying @ self._shift_starts(None if date is None else date - 1)

    def destination_shares(self, date: int) -> np.ndarray:
        """Tell where requests go (b).

        Args:
            date: Days since 1970. Only its class of day matters.

        Returns:
            [intervals, origins, destinations]: shares that sum to 1 for each origin.
        """
        shares = self.clock.means_by_interval(of_date(self.demand.destination_shares, date))
        return shares / shares.sum(-1, keepdims=True)

    def with_drivers(self, drivers: int) -> "Scenario":
        """The same city with another size of fleet.

        Args:
            drivers: The number who come online in a day.

        Returns:
            A new scenario, whose drivers start at the same times and places in proportion.
        """
        check_number("drivers", drivers, whole=True)
        if not self.supply.rates.any():
            raise RideHailError("This scenario has no drivers to scale. Give it a Supply with rates above 0.")
        rates = self.supply.rates * (drivers / self.supply.rates.sum())
        return replace(self, supply=replace(self.supply, rates=rates))

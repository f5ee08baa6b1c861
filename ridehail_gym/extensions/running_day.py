"""What an extension sees of a day, and what it may do to it."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridehail_gym.engine.controls.extensions import CHARGE, HOLD, RELEASE, SEND
from ridehail_gym.engine.world import state as s
from ridehail_gym.extensions import views
from ridehail_gym.scenario.rules import MAX_MONEY
from ridehail_gym.support.errors import RideHailError

_OWN_REWARDS = ("completed", "revenue", "profit", "welfare", "relocation", "pickup", "imbalance")
_FREE = (s.IDLE, s.RELOCATING, s.HELD)
_WHY_NOT = {
    s.NOT_YET_ONLINE: "is not online yet",
    s.OFFLINE: "is offline",
    s.SERVING: "has a rider, on board or promised",
    **dict.fromkeys((s.IDLE, s.RELOCATING), "is not held"),
}


class RunningDay:
    """The `sim` that the methods of an `Extension` get. A call that is refused changes nothing.

    Vehicles are named by their ids, or by a mask over all of them. A number stands for every vehicle or
    request of its call. Charges, ranges and orders to vehicles need the live world.

    Args:
        host: What plays the extensions.
        name: That of the extension, for messages.

    Attributes:
        scenario: The `Scenario` that is played.
        day: The `Day`. It holds the future, so show the agent nothing of it.
    """

    def __init__(self, host: Any, name: str) -> None:
        self._host, self._name = host, name
        self.scenario, self.day = host.simulator.scenario, host.simulator.day
        self._open(0)
        self._unread: list[tuple[bytes, bytes]] = []  # parts of the journal, since the last update
        self._is_observing = False

    def _open(self, end: int) -> None:
        """Begin a call, in which the requests before `end` that have not come yet may be changed."""
        first = self._state.counts.progress["next_request"].item()
        self._coming, self._rng = slice(first, max(first, end)), None

    @property
    def _state(self) -> Any:
        return self._host.simulator.state

    @property
    def time_s(self) -> float:
        """Seconds since midnight."""
        return self._state.counts.progress["now_s"].item()

    @property
    def is_warming_up(self) -> bool:
        """Whether the episode has yet to start. Rewards and charges of that time are dropped."""
        return self.time_s < self.scenario.clock.start_s

    @property
    def is_over(self) -> bool:
        """Whether this is the call after the episode's end, in which orders to vehicles do nothing."""
        return self._host.simulator.done

    @property
    def rng(self) -> np.random.Generator:
        """A stream for this call. It depends on the day, the time and the class, and not on the policy."""
        if self._rng is None:
            own = zlib.crc32(self._name.partition(":")[0].encode())
            self._rng = np.random.default_rng([int(self.day.key) % 2**64, own, int(self.time_s)])  # type: ignore[assignment]
        return self._rng  # type: ignore[return-value]

    @property
    def prices(self) -> np.ndarray:
        """[zones]: the policy's multipliers of the fare."""
        return self._state.counts.multipliers.copy()

    @property
    def vehicles(self) -> Mapping[str, np.ndarray]:
        """Arrays by vehicle id: those of the dispatch control, `serving`, `held`, `held_since_s` (infinite
        until it stands at its place) and `odometer_km`."""
        return views.vehicles_of(self._state, self.time_s)

    @property
    def requests(self) -> Mapping[str, np.ndarray]:
        """In `update`, those who will ask before the next: `rider_id`, `time_s`, `origin`, `destination`,
        `rider_xy_km`, `dropoff_xy_km`, `patience_s`, `trip_s`, `trip_km`, and `fare` at a price of 1."""
        return views.requests_of(self._state, self._coming, self._host.quotes)

    @property
    def rides(self) -> Mapping[str, np.ndarray]:
        """Those matched since the last update: the arrays of `requests`, with `fare` as paid, and `vehicle`,
        `price`, `wait_s`, `pickup_s` and `pickup_km`."""
        ledger = np.frombuffer(b"".join(entries for entries, _ in self._unread), s.LEDGER_ENTRY)
        return views.rides_of(self._state, ledger)

    @property
    def drives(self) -> Mapping[str, np.ndarray]:
        """Those that ended since the last update: `vehicle`, `kind`, `start_s`, `end_s`, `km`, `load`,
        `from_zone`, `to_zone`, `from_xy_km` and `to_xy_km`. Outside the live world, those ordered."""
        return views.drives_of(np.frombuffer(b"".join(legs for _, legs in self._unread), s.LEG))

    def hold(self, ids: ArrayLike, stay_s: ArrayLike = np.inf) -> None:
        """Make vehicles stand where they are. They take no order or advice, and do not count as idle.

        Args:
            ids: Vehicles that are online and have no rider.
            stay_s: After which they are free again, unless they are released first or their shifts end.
        """
        drivers = self._ids("hold", ids, _FREE)
        self._host.order(HOLD, drivers, self._stays("hold", stay_s, drivers))

    def send(self, ids: ArrayLike, xy_km: ArrayLike, stay_s: ArrayLike = np.inf) -> None:
        """Hold vehicles, and drive them to a place. The drive is booked as relocation, whatever their range.

        Args:
            ids: Vehicles that are online and have no rider.
            xy_km: [2] or [ids, 2], on the map.
            stay_s: How long they are held after they arrive.
        """
        drivers = self._ids("send", ids, _FREE)
        places, zones = self._numbers("send", "xy_km", xy_km, (len(drivers), 2)), self.scenario.zones
        if (outside := zones.is_off_the_map(places)).any():
            low, high = zones.bounds_km
            cause = f"{places[outside][0]} is off the map, which spans {low.round(1)} to {high.round(1)} km"
            raise self._refusal("send", cause)
        self._host.order(SEND, drivers, self._stays("send", stay_s, drivers), places)

    def release(self, ids: ArrayLike) -> None:
        """Make held vehicles idle, where they are.

        Args:
            ids: Vehicles that are held.
        """
        self._host.order(RELEASE, self._ids("release", ids, (s.HELD,)), 0.0)

    def limit_range(self, ids: ArrayLike, km: ArrayLike, reserve_km: ArrayLike | None = None) -> None:
        """Bar every ride, move and cruise that would take a vehicle further than this from now on.

        Args:
            ids: Any vehicles. What they have already taken on, they finish.
            km: The range, which then falls as they drive. Infinity lifts the limit.
            reserve_km: [zones]: what must be left of it after a drive that ends there. It stands until it is
                given again, and holds for riders who ask from now on.
        """
        drivers, state = self._ids("limit_range", ids), self._state
        ranges = self._numbers("limit_range", "km", km, drivers.shape, 0, np.inf)
        if reserve_km is not None:
            reserves = state.world.reserve_km
            reserves[:] = self._numbers("limit_range", "reserve_km", reserve_km, reserves.shape, 0)
        state.plans.courses["last_km"][drivers] = self.vehicles["odometer_km"][drivers] + ranges
        state.counts.progress["has_ranges"] = True

    def turn_away(self, mask: ArrayLike) -> None:
        """Refuse requests. They count as asked and abandoned at once, and no vehicle is offered to them.

        Args:
            mask: True or False for each of `requests`.
        """
        refused = self._by_request("turn_away", "mask", mask, 0, 1)
        if np.asarray(mask).dtype != bool and refused.size:
            raise self._refusal("turn_away", "the mask must hold True or False for each of sim.requests")
        self._state.riders.requests["patience_s"][self._coming][refused > 0] = 0

    def set_patience(self, seconds: ArrayLike) -> None:
        """Change how long riders wait for a match. With shared rides it is at most `max_wait_s`.

        Args:
            seconds: For each of `requests`.
        """
        rules, patience_s = self.scenario.rules, self._state.riders.requests["patience_s"][self._coming]
        given = self._by_request("set_patience", "seconds", seconds, 0, np.inf)
        given = given.clip(max=rules.max_wait_s if rules.seats > 1 else 2 * self.scenario.clock.day_s)
        patience_s[:] = given * (patience_s > 0)  # who is turned away stays so

    def set_fares(self, fares: ArrayLike) -> None:
        """Change fares, before the zone's price multiplies them. Riders answer a rise as they do a price.

        Args:
            fares: For each of `requests`.
        """
        given = self._by_request("set_fares", "fares", fares, 0)
        plain = self._host.quotes()["fare"][self._coming]
        if (given[plain == 0] > 0).any():
            raise self._refusal("set_fares", "a ride's worth is a multiple of its fare, so set a base_fare")
        self._state.riders.rides["price"][self._coming] = given / np.where(plain > 0, plain, 1) - (plain > 0)

    def charge_rides(self, amounts: ArrayLike) -> None:
        """Make drivers pay for rides, out of profit and welfare. They count it when they decline or cruise.

        Args:
            amounts: For each of `requests`, due if it is served. A bonus is negative.
        """
        self._check_live("charge_rides")
        self._state.plans.charges[self._coming] += self._by_request("charge_rides", "amounts", amounts)
        self._host.has_charges = True

    def charge_drivers(self, ids: ArrayLike, amounts: ArrayLike) -> None:
        """Take money from drivers' earnings now, and so from profit and welfare.

        Args:
            ids: Any vehicles.
            amounts: For each. A bonus is negative.
        """
        drivers = self._ids("charge_drivers", ids)
        self._host.order(CHARGE, drivers, self._numbers("charge_drivers", "amounts", amounts, drivers.shape))

    def add_reward(self, name: str, amount: float) -> None:
        """Add a term to the step's reward, and not to the books.

        Args:
            name: `info["reward_" + name]` shows the step's sum.
            amount: Any finite number.
        """
        self._check_may_act("add_reward")
        if not (isinstance(name, str) and name.isidentifier()) or name in _OWN_REWARDS:
            raise self._refusal("add_reward", f"{name!r} is taken, or is no word. Choose another name")
        self._host.add_reward(name, self._numbers("add_reward", "amount", amount, (), -1e300, 1e300).item())

    def _refusal(self, call: str, cause: str) -> RideHailError:
        return RideHailError(f"The extension {self._name} cannot {call} at {self.time_s:.0f} s: {cause}.")

    def _check_may_act(self, call: str) -> None:
        if self._is_observing:
            raise self._refusal(call, "observe may only read. Do that in update")

    def _check_live(self, call: str) -> None:
        if not self.scenario.rules.has_plans:
            raise self._refusal(call, "that needs the live world. Add the scenario option rules=live")

    def _ids(self, call: str, ids: ArrayLike, statuses: tuple[int, ...] = ()) -> np.ndarray:
        self._check_may_act(call)
        self._check_live(call)
        given, status = np.atleast_1d(np.asarray(ids)), self._state.fleet.vehicles["status"]
        if given.dtype == bool and given.shape == status.shape:
            drivers = np.flatnonzero(given)
        elif given.ndim == 1 and (given.dtype.kind in "iu" or given.size == 0):
            drivers = given.astype(np.int64)
            if (wrong := (drivers < 0) | (drivers >= len(status))).any():
                raise self._refusal(call, f"there is no vehicle {given[wrong][0]}; today has {len(status)}")
            if len(set(drivers.tolist())) < len(drivers):
                raise self._refusal(call, "a vehicle is named twice")
        else:
            got = f"{given.dtype} of shape {given.shape}"
            raise self._refusal(call, f"give vehicle ids, or a mask over all {len(status)}; got {got}")
        if statuses and (wrong := (status[drivers, None] != statuses).all(1)).any():
            first = drivers[wrong][0]
            raise self._refusal(call, f"vehicle {first} {_WHY_NOT[status[first]]}. Choose by sim.vehicles")
        return drivers

    def _stays(self, call: str, stay_s: ArrayLike, drivers: np.ndarray) -> np.ndarray:
        return self._numbers(call, "stay_s", stay_s, drivers.shape, 0, np.inf)

    def _by_request(self, call: str, name: str, values: ArrayLike, *bounds: float) -> np.ndarray:
        self._check_may_act(call)
        return self._numbers(call, name, values, (self._coming.stop - self._coming.start,), *bounds)

    def _numbers(
        self, call: str, name: str, values: Any, shape: Any, low: float = -MAX_MONEY, high: float = MAX_MONEY
    ) -> np.ndarray:
        try:
            numbers = np.broadcast_to(np.asarray(values, float), shape)
        except (TypeError, ValueError):
            raise self._refusal(call, f"{name} must be one number, or numbers of shape {shape}") from None
        if (wrong := ~((numbers >= low) & (numbers <= high))).any():
            raise self._refusal(
                call, f"{name} must lie from {low:g} to {high:g}; got {numbers[wrong].flat[0]}"
            )
        return numbers

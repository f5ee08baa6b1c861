"""Who turns up, and how long they wait.

An axis named `periods` cuts the day into equal parts, as many as the array has. It need not match the clock.
An axis named `classes` has length 1, or 4 for `DAY_CLASSES`. Leading axes may be left out.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ridehail_gym.scenario.clock import DAY_CLASSES, of_date
from ridehail_gym.scenario.flatten import added_in
from ridehail_gym.scenario.limits import MAX_DRIVERS, MAX_REQUESTS, check_limit
from ridehail_gym.support.errors import RideHailError, check_kind, check_number, checked_array

LENGTH_TRIES = 4  # the points that are tried for each end of a trip, where lengths are weighed
_SHORTEST_KM = 0.05


@dataclass(frozen=True, eq=False)
class Demand:
    """The model from which requests are drawn, and the historical mean that policies may use.

    `periods` cuts the day into equal parts, and `classes` has length 1, or 4 for `DAY_CLASSES`. Leading axes
    may be left out.

    Attributes:
        rates: [classes, periods, zones]: the expected requests in each period.
        destination_shares: [classes, periods, origins, destinations], with rows that sum to 1 (the paper's
            b).
        fixed_totals: Whether each zone has the same total every day. Otherwise counts are Poisson.
        distance_decay: Within their zones, a trip's ends are likely in proportion to their straight distance
            to the power of minus this. With 0 and no `walking_km`, they are independent.
        walking_km: Trips that are much shorter than this are rare.
    """

    rates: np.ndarray
    destination_shares: np.ndarray
    fixed_totals: bool = False
    distance_decay: float = added_in(3, 0.0)
    walking_km: float = added_in(3, 0.0)

    def __post_init__(self) -> None:
        rates = checked_array("Demand.rates", self.rates, "classes, periods, zones", optional_axes=2)
        axes = "classes, periods, origins, destinations"
        shares = checked_array("destination_shares", self.destination_shares, axes, optional_axes=2)
        check_kind("fixed_totals", self.fixed_totals, bool)
        check_number("distance_decay", self.distance_decay, 0, 10)
        check_number("walking_km", self.walking_km, 0, 10)
        zones = rates.shape[-1]
        if shares.shape[2:] != (zones, zones):
            raise RideHailError(
                f"destination_shares must end in {zones} × {zones} zones; got {shares.shape}."
            )
        if not {len(rates), len(shares)} <= {1, len(DAY_CLASSES)}:
            raise RideHailError(f"Give demand for one class of day, or for four: {', '.join(DAY_CLASSES)}.")
        if not np.allclose(shares.sum(-1), 1, atol=1e-4):
            raise RideHailError("Each origin's destination_shares must sum to 1. Divide each row by its sum.")
        check_limit("requests a day", rates.sum((1, 2)).max(), MAX_REQUESTS)
        object.__setattr__(self, "rates", rates)
        object.__setattr__(self, "destination_shares", shares)

    @property
    def weighs_lengths(self) -> bool:
        """Whether a trip's two places depend on each other, given their zones."""
        return bool(self.distance_decay or self.walking_km)

    def length_weights(self, straight_km: np.ndarray) -> np.ndarray:
        """Weigh pairs of places by how likely they are to be a trip.

        Args:
            straight_km: The distance between the places of each pair.

        Returns:
            A weight for each. Only their ratios matter.
        """
        km = np.maximum(straight_km, _SHORTEST_KM)
        return -np.expm1(-((km / max(self.walking_km, 1e-9)) ** 2)) * km**-self.distance_decay


@dataclass(frozen=True, eq=False)
class Supply:
    """When and where drivers come online. Each zone gets the same number every day, unless from `entries`.

    Attributes:
        rates: [periods, zones]: the expected new drivers in each of the day's equal periods.
        shift_s: The longest time online, on average. None is no limit.
        entries: [entries, 4]: real `(time_s, zone, x_km, y_km)` to draw drivers from (Appendix D.2).
        shift_spread: Shifts are uniform within `shift_s` × (1 ± this).
        overnight: Whether the shifts of the day before run on past midnight.
        class_factors: [4, periods]: multiplies `rates` on each of `DAY_CLASSES`.
        cruise_pull: [periods, zones]: how strongly each of a zone's usual requests draws cruising drivers.
            None is 1 throughout, which leaves airports and outskirts short of vehicles.
    """

    rates: np.ndarray
    shift_s: float | None = None
    entries: np.ndarray | None = None
    shift_spread: float = added_in(2, 0.0)
    overnight: bool = added_in(2, False)
    class_factors: np.ndarray | None = added_in(2, None)
    cruise_pull: np.ndarray | None = added_in(4, None)

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        keep("rates", checked_array("Supply.rates", self.rates, "periods, zones", optional_axes=1))
        check_limit("drivers a day", self.rates.sum(), MAX_DRIVERS)
        if self.shift_s is not None:
            check_number("shift_s", self.shift_s, above=True)
        check_number("shift_spread", self.shift_spread, 0, 0.99)
        check_kind("overnight", self.overnight, bool)
        if self.shift_s is None and (self.overnight or self.shift_spread):
            raise RideHailError("overnight and shift_spread describe shifts. Give shift_s too.")
        if self.class_factors is not None:
            factors = checked_array("class_factors", self.class_factors, "classes, periods")
            keep("class_factors", factors)
            if factors.shape != (len(DAY_CLASSES), len(self.rates)) or self.entries is not None:
                raise RideHailError(
                    f"class_factors must be shaped [{len(DAY_CLASSES)}, {len(self.rates)}], like the classes "
                    "of day and the periods of rates, and cannot go with entries."
                )
            busiest, usual = (factors @ self.rates.sum(1)).max(), self.rates.sum()
            check_limit(f"drivers on the busiest weekday, from a mean of {usual:,.0f},", busiest, MAX_DRIVERS)
        if self.cruise_pull is not None:
            pull = checked_array("cruise_pull", self.cruise_pull, "periods, zones", optional_axes=1)
            keep("cruise_pull", pull)
        if self.entries is not None:
            entries = checked_array("entries", self.entries, "entries, 4", low=-np.inf)
            if (
                entries.shape[1] != 4
                or entries[:, :2].min() < 0
                or entries[:, 1].max() >= self.rates.shape[1]
            ):
                raise RideHailError(
                    "Each of entries must be (time_s, zone, x_km, y_km), in one of the zones."
                )
            keep("entries", entries)

    @property
    def drivers(self) -> int:
        """The number who come online in a day, before `class_factors` and surprises."""
        return round(self.rates.sum())

    def rates_on(self, date: int | None) -> np.ndarray:
        """Give the expected new drivers of one day.

        Args:
            date: Days since 1970, or None for no day in particular.

        Returns:
            [periods, zones].
        """
        if self.class_factors is None or date is None:
            return self.rates
        return self.rates * of_date(self.class_factors, date)[:, None]

    def still_at_work(self, after_s: np.ndarray) -> np.ndarray:
        """Tell how long shifts last.

        Args:
            after_s: Times since the start of a shift.

        Returns:
            For each time, the share of shifts that last longer.
        """
        if self.shift_s is None:
            return np.ones_like(after_s, float)
        return (0.5 + (1 - after_s / self.shift_s) / (2 * self.shift_spread + 1e-12)).clip(0, 1)


@dataclass(frozen=True, eq=False)
class Patience:
    """Means of the exponential times after which riders and idle drivers give up. Defaults: Table D-1.

    Attributes:
        rider_s: [periods] or one number: how long a rider waits for a match, by the time of their request.
        driver_s: [periods] or one number: how long a driver stays idle. `drivers_leave=shift-end` ignores it.
    """

    rider_s: np.ndarray = tuple(np.repeat([1500, 1200, 1800, 1200, 1500], [6, 4, 7, 4, 3]))  # type: ignore[assignment]
    driver_s: np.ndarray = tuple(np.repeat([1200, 1800, 900, 1800, 1200], [6, 4, 7, 4, 3]))  # type: ignore[assignment]

    def __post_init__(self) -> None:
        for name in ("rider_s", "driver_s"):
            means = checked_array(
                f"Patience.{name}", getattr(self, name), "periods", low=1e-3, optional_axes=1
            )
            object.__setattr__(self, name, means)


@dataclass(frozen=True)
class Event:
    """Requests added to a zone, or removed from it, that no forecast or history knows of (§6.2.4).

    Attributes:
        zone: The index of the zone where the riders ask.
        start_s: When the event begins, since midnight.
        end_s: When it ends.
        requests: The number added over the whole event. A negative number removes that many.
    """

    zone: int
    start_s: float
    end_s: float
    requests: int

    def __post_init__(self) -> None:
        check_number("An event's zone", self.zone, whole=True)
        check_number("An event's start_s", self.start_s)
        check_number("An event's end_s", self.end_s, self.start_s, above=True)
        check_number("An event's requests", self.requests, -MAX_REQUESTS, MAX_REQUESTS, whole=True)

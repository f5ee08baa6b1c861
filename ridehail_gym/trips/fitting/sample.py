"""A bounded random sample of the trips, on which travel, fares and shifts are fitted."""

from collections import Counter
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from ridehail_gym.scenario import day_class
from ridehail_gym.trips.cleaning.calendar import DAY_S
from ridehail_gym.trips.fitting.outliers import odd_ones
from ridehail_gym.trips.ledger import Ledger

MOST_TRIPS = 400_000
_CLASS_OF_DATE = np.array([day_class(date) for date in range(7)])
_HELD_OUT = 0.2
_PLAUSIBLE_S = (60, 3 * 3600)
_FASTEST_KMH = 130

_EAST, _NORTH = (pl.col(f"destination_{axis}") - pl.col(f"origin_{axis}") for axis in "xy")
_DURATION_S, _ROAD_KM, _FARE = (pl.col(name).cast(float) for name in ("duration_s", "road_km", "fare"))
_REACH_KM = _DURATION_S.fill_null(_PLAUSIBLE_S[1]) * _FASTEST_KMH / 3600
_IS_TIMED = _DURATION_S.is_between(*_PLAUSIBLE_S) & (pl.col("straight_km") <= _REACH_KM)
_IS_METERED = _ROAD_KM.is_between(0, _REACH_KM, "right") & (_IS_TIMED | _DURATION_S.is_null())
_IS_DRIVEN = ~pl.col("lacks_destination") & pl.col("cancelled").ne_missing(True)
_IS_DIRECT = _IS_DRIVEN & pl.col("shared").ne_missing(True)
_IS_PLAIN = _IS_DIRECT & pl.col("repriced").ne_missing(True)


@dataclass(frozen=True, eq=False)
class Trips:
    """Arrays with one row for each trip. A measure is NaN unless it is that of a direct, plain ride."""

    from_xy: np.ndarray  # [trips, 2] in km, as is the next
    to_xy: np.ndarray
    date: np.ndarray  # of the pick-up
    time_s: np.ndarray  # of the pick-up, since midnight
    seconds: np.ndarray
    km: np.ndarray
    fare: np.ndarray
    passengers: np.ndarray
    held_out: np.ndarray
    odd: np.ndarray  # see `checked`

    def __len__(self) -> int:
        return len(self.date)

    def __getitem__(self, chosen: np.ndarray) -> "Trips":
        return Trips(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def checked(self, seconds: np.ndarray, km: np.ndarray) -> "Trips":
        """Without the measures of the trips that are odd beside these expected ones, in any unit."""
        odd = odd_ones(self.seconds, seconds) | odd_ones(self.km, km)
        measures = {name: np.where(odd, np.nan, getattr(self, name)) for name in ("seconds", "km", "fare")}
        return replace(self, odd=odd, **measures)

    @property
    def straight_km(self) -> np.ndarray:
        return np.hypot(*(self.to_xy - self.from_xy).T)

    @property
    def hour(self) -> np.ndarray:
        return (self.time_s // 3600).astype(np.int64)

    @property
    def day_class(self) -> np.ndarray:
        return _CLASS_OF_DATE[self.date % 7]

    @property
    def ends_xy(self) -> np.ndarray:
        return np.concatenate([self.from_xy, self.to_xy])


class TripSample:
    """Each trip draws a lot, and the lowest lots stay. The trips are in the order of their lots."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._highest_lot = rng, 1.0
        self._kept: list[pl.DataFrame] = []
        self.totals: Counter[str] = Counter()  # over all the trips, and not only the sample

    def add(self, trips: pl.DataFrame) -> None:
        trips = trips.with_columns(straight_km=(_EAST**2 + _NORTH**2).sqrt()).with_columns(
            seconds=pl.when(_IS_DIRECT, _IS_TIMED).then(_DURATION_S),
            km=pl.when(_IS_DIRECT, _IS_METERED).then(_ROAD_KM),
            lot=self._rng.random(len(trips)),
        )
        sums = {"driven": _IS_DRIVEN, "shared": _IS_DRIVEN & ~_IS_DIRECT, "repriced": _IS_DIRECT & ~_IS_PLAIN}
        for measure, name, written in (("durations", "seconds", _DURATION_S), ("distances", "km", _ROAD_KM)):
            is_used = pl.col(name).is_not_null()
            sums |= {measure: pl.col(name), f"{measure} straight": pl.col("straight_km").filter(is_used)}
            sums |= {f"{measure} used": is_used, f"{measure} written": _IS_DIRECT & written.is_not_null()}
        self.totals.update(trips.select(v.sum().alias(k) for k, v in sums.items()).row(0, named=True))
        since_midnight_s = pl.col("time_s") + pl.col("to_pickup_s").fill_null(0)
        trips = trips.filter(pl.col("lot") <= self._highest_lot).select(
            *("^(origin|destination)_[xy]$", "seconds", "km", "lot", pl.col("passengers").cast(float)),
            date=pl.col("local_s") // DAY_S + (since_midnight_s // DAY_S).cast(pl.Int64),
            time_s=since_midnight_s % DAY_S,
            fare=pl.when(_IS_PLAIN, _FARE.is_finite(), _FARE > 0).then(_FARE),
        )
        self._kept.append(trips)
        if sum(map(len, self._kept)) > 1.5 * MOST_TRIPS:
            self._kept = [pl.concat(self._kept).bottom_k(MOST_TRIPS, by="lot")]
            self._highest_lot = self._kept[0]["lot"].to_numpy().max()

    def trips(self, ledger: Ledger) -> Trips:
        for measure in ("durations", "distances", "fares") if self.totals["shared"] else ():
            ledger.qualify(measure, f"{self.totals['shared']:,} shared rides are left out")
        if self.totals["repriced"]:
            ledger.qualify("fares", f"{self.totals['repriced']:,} surged or discounted fares are left out")
        kept = pl.concat(self._kept).sort("lot").head(MOST_TRIPS)
        kept = kept.with_columns(held_out=pl.int_range(pl.len()) < int(_HELD_OUT * len(kept)), odd=False)
        return Trips(
            *(kept.select(f"{end}_x", f"{end}_y").to_numpy() for end in ("origin", "destination")),
            *(kept[field.name].to_numpy() for field in fields(Trips)[2:]),
        )

"""GPS traces cut into trips, and thinned to a log of drivers' states. Points may come in any order."""

from collections.abc import Iterator, Mapping

import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.hexagons import KM_PER_DEGREE
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.log_rows import OCCUPIED, OFFLINE, VACANT
from ridehail_gym.trips.reading.trace_rows import TraceRows
from ridehail_gym.trips.reading.trip_rows import SCHEMA, in_schema
from ridehail_gym.trips.spool import Buckets, Spool

_GAP_S = 900  # what happens in a longer gap between points is not seen, unless the vehicle stood still
_STILL_KM = 0.5
_OFFLINE_S = 3600
_SHORTEST_TRIP_S = 120  # of a single point; a shorter one is a flicker of the flag
_SHORTEST_VACANCY_S = 30
_METERED_HOP_S = 120  # points further apart, on average, cut too many corners to give a distance
_FASTEST_KM_S, _NOISE_KM = 0.05, 0.2
_LOGGED_EVERY_S = 600

_STATE, _INSTANT_S = pl.col("state"), pl.col("instant_s")
_IS_FIRST = pl.col("driver").ne_missing(pl.col("driver").shift())
_CHANGES = _IS_FIRST | _STATE.ne_missing(_STATE.shift())
_EAST = ((pl.col("lon").diff() + 180) % 360 - 180) * pl.col("lat").radians().cos()
# From the vehicle's point before
_HOPS = {
    "hop_s": pl.when(~_IS_FIRST).then(_INSTANT_S.diff()),
    "hop_km": pl.when(~_IS_FIRST).then((_EAST**2 + pl.col("lat").diff() ** 2).sqrt() * KM_PER_DEGREE),
}
_JUMPS = pl.col("hop_km") > pl.col("hop_s") * _FASTEST_KM_S + _NOISE_KM


class Traces:
    def __init__(self, readers: list[TraceRows], pickups_only: bool, ledger: Ledger) -> None:
        self._readers, self._pickups_only, self._ledger = readers, pickups_only, ledger
        self._log = Spool()
        self._last_s = 0

    def trips(self, areas: Mapping[str, int] | None) -> Iterator[pl.DataFrame]:
        """As `TripRows.read`."""
        by_vehicle, read, used, vehicles, trips, jumps = Buckets(), 0, 0, 0, 0, 0
        lat, lon = pl.col("lat"), pl.col("lon")
        is_placed = (pl.col("area") >= 0) | ((lat * lon != 0) & (lat.abs() <= 180) & (lon.abs() <= 180))
        for reader in self._readers:
            for points in reader.read(areas):
                read += len(points)
                points = points.drop_nulls(["driver", "local_s", "state"]).filter(
                    is_placed | (_STATE == OFFLINE)
                )
                used += len(points)
                self._last_s = int(points["instant_s"].to_numpy().max(initial=self._last_s))
                by_vehicle.add(points, pl.col("driver"))
        for points in by_vehicle.drain():
            points = points.sort("driver", "instant_s", "state", "lat", "lon").with_columns(**_HOPS)
            vehicles += points["driver"].n_unique()
            jumps += points.select(_JUMPS.sum()).item()
            points = _steadied(points.filter(pl.col("hop_s").ne_missing(0) | _CHANGES))
            self._log.add(self._logged(points))
            trips += len(found := self._cut(points))
            yield found
        self._report(read, used, vehicles, trips, jumps)

    def log(self) -> Iterator[pl.DataFrame]:
        """After `trips`, and as `LogRows.read`."""
        return self._log.drain()

    def _cut(self, points: pl.DataFrame) -> pl.DataFrame:
        """A trip runs from the first point with a rider to the first without."""
        # Some records have a row only where the state changes, so that their gaps hide nothing.
        is_sparse = (2 * (_CHANGES.sum() - 1) > pl.len() - 1).over("driver")
        follows = (pl.col("hop_s") <= _GAP_S) | ((pl.col("hop_km") < _STILL_KM) & _CHANGES) | is_sparse
        points = points.with_columns(follows=(follows & ~_IS_FIRST).fill_null(False), jumps=_JUMPS)
        points = points.with_columns(run=(_CHANGES | ~pl.col("follows")).cum_sum(), sparse=is_sparse)
        runs = points.group_by("run", maintain_order=True).agg(
            pl.exclude("jumps").first(),
            km=pl.col("hop_km").sum(),
            jumped=pl.col("jumps").any(),
            hops=pl.len(),
        )

        def at_end(name: str) -> pl.Expr:
            return pl.when(pl.col("follows").shift(-1) & ~pl.lit(self._pickups_only)).then(
                pl.col(name).shift(-1)
            )

        duration_s = at_end("instant_s") - _INSTANT_S
        is_metered = (duration_s <= pl.col("hops") * _METERED_HOP_S) & ~pl.col("jumped") & ~pl.col("sparse")
        trips = runs.with_columns(
            **{f"origin_{part}": pl.col(part) for part in ("lat", "lon", "area")},
            **{f"destination_{part}": at_end(part) for part in ("lat", "lon", "area")},
            duration_s=duration_s,
            road_km=pl.when(is_metered).then(pl.col("km") - pl.col("hop_km") + at_end("hop_km")),
            cancelled=duration_s.is_null(),  # so it stays a request, though its end is not on record
        ).filter(state=OCCUPIED)
        unseen = ~pl.col("follows") & ~pl.col("sparse")
        self._ledger.rows_read += trips.select(unseen.sum()).item()
        trips = self._ledger.drop(trips, {"under way where its trace begins or resumes": unseen})
        return in_schema(trips.sort("local_s", "origin_lat", "origin_lon").to_dict(), SCHEMA)

    def _logged(self, points: pl.DataFrame) -> pl.DataFrame:
        """The changes of state, and enough points between them to show where and how long a driver works."""
        silence_s = pl.col("hop_s").shift(-1).fill_null(self._last_s - _INSTANT_S)
        is_due = (_INSTANT_S // _LOGGED_EVERY_S).diff() != 0
        points = points.with_columns(falls_silent=silence_s > _OFFLINE_S)
        kept = points.filter(
            _CHANGES | is_due | pl.col("falls_silent") | _IS_FIRST.shift(-1, fill_value=True)
        )
        offline = kept.filter("falls_silent").with_columns(
            pl.col("local_s") + 1, state=pl.lit(OFFLINE, pl.Int8)
        )
        return pl.concat([kept, offline]).select("driver", "local_s", "state", "lat", "lon", "area")

    def _report(self, read: int, used: int, vehicles: int, trips: int, jumps: int) -> None:
        columns, ledger = self._readers[0].columns, self._ledger
        whose = f"by {columns.name('driver')!r}" if "driver" in columns else "one to a file"
        found = f"{read:,} GPS points of {vehicles:,} vehicle{'s' * (vehicles != 1)}, {whose},"
        if not used:
            names = ", ".join(repr(columns.name(role)) for role in columns.roles)
            raise RideHailError(
                f"None of the {read:,} GPS points has a vehicle, a time, a place and a state ({names}). "
                "Check the columns (--column) and any filter."
            )
        if 4 * jumps > used:
            raise RideHailError(
                f"The {found} jump about faster than a vehicle drives. Name the column that tells vehicles "
                "apart with --column driver=NAME. If each row is a trip, pass --column occupied=."
            )
        if not trips and not ledger.rows_read:
            raise RideHailError(
                f"The {found} hold no trip: no vehicle goes from vacant to occupied. "
                "Check --column occupied=NAME, --column driver=NAME and any filter."
            )
        ledger.note(
            f"{found} are cut into {trips:,} trips, and those count as the rows. With no driver log, a "
            "vehicle stands in for a driver, and an hour with no point for going offline."
        )
        if used < read:
            tell = ledger.warn if 10 * (read - used) > read else ledger.note
            tell(f"{read - used:,} of {read:,} GPS points lack a vehicle, time, place or state.")
        ledger.qualify("distances", "straight lines between GPS points stand in for the road")


def _steadied(points: pl.DataFrame) -> pl.DataFrame:
    """Without the lone points that leap away and back, and those at which the flag flickers."""
    points = points.filter(~(_JUMPS & _JUMPS.shift(-1)).fill_null(False)).with_columns(**_HOPS)
    for state, shortest_s in ((VACANT, _SHORTEST_VACANCY_S), (OCCUPIED, _SHORTEST_TRIP_S)):
        other = pl.lit(VACANT + OCCUPIED - state, pl.Int8)
        is_alone = (state == _STATE) & (_STATE.shift() == other) & (_STATE.shift(-1) == other) & ~_IS_FIRST
        flickers = is_alone & (pl.col("hop_s").shift(-1) < shortest_s)
        points = points.with_columns(state=pl.when(flickers).then(other).otherwise(_STATE))
    return points

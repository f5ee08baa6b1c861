"""A table of trips as rows with fixed names and units."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ridehail_gym.trips.ledger import MOVED_TO_PICKUP, Ledger
from ridehail_gym.trips.reading import stand_ins
from ridehail_gym.trips.reading.cancellations import Statuses, cancelled_rows, event, is_placeholder
from ridehail_gym.trips.reading.columns import Columns
from ridehail_gym.trips.reading.counts import Counts
from ridehail_gym.trips.reading.durations import DAY_S
from ridehail_gym.trips.reading.filters import Where
from ridehail_gym.trips.reading.layouts import layout_of, plain
from ridehail_gym.trips.reading.ride_kinds import ride_kinds
from ridehail_gym.trips.reading.roles import ROW_IDS, UNITLESS
from ridehail_gym.trips.reading.tables import Table
from ridehail_gym.trips.reading.times import seconds_between
from ridehail_gym.trips.reading.trip_roles import CANCELLING, KILOMETRES, SECONDS
from ridehail_gym.trips.reading.unused import warn_of_unused
from ridehail_gym.trips.settings import ImportSettings

ENDS = {"origin": "pickup", "destination": "dropoff"}
SCHEMA = {
    "local_s": pl.Int64,  # of the request, or else of the pick-up, since 1970 on the city's clock
    "nearest_s": pl.Int16,  # what that time was rounded to, if to the nearest and not down
    "to_pickup_s": pl.Float32,
    "duration_s": pl.Float32,
    "road_km": pl.Float32,
    "fare": pl.Float32,  # as written, so it may be 0 or negative
    "passengers": pl.Float32,
    **{f"{end}_{axis}": pl.Float32 for end in ENDS for axis in ("lat", "lon")},
    **{f"{end}_area": pl.Int32 for end in ENDS},
    **{f"coarse_{end}": pl.Boolean for end in ENDS},  # see `Columns.place`
    "driver": pl.UInt64,
    "trip_id": pl.UInt64,
    "rider": pl.UInt64,
    "shared": pl.Boolean,  # see `ride_kinds`
    "repriced": pl.Boolean,
    "wait_s": pl.Float32,  # until the rider was matched or gave up
    "gave_up": pl.Boolean,
    "cancelled": pl.Boolean,  # or else not seen to its end, so that it may have no destination
    "unwanted": pl.Boolean,  # by --where
}
_SAME_UNIT = (0.8, 1.25)  # the ratio of two columns' total durations
_SAMPLE_ROWS = 5_000
_HALF_DAY_S = DAY_S // 2
_BOOKED_AHEAD = "booked ahead, and moved to the time asked for"
_SCHEDULED_AHEAD_S = 900  # a nearer time may be the pick-up that the operator expected
_LONGEST_WAIT_S = 3600  # a pick-up that came later was booked ahead
_ROUTE_STEP_S = 15  # between the points of one of Porto's routes
_NO_ID = r"(?i)^(|na|n/a|nan|null|none|\\n|-|\d[.,]\d+e\+\d+)$"
_WITHOUT_DROPOFFS = (
    "If there are no drop-offs, pass --pickups-only. If its rows are GPS points, name the flag for a rider "
    "on board with --column occupied=NAME. "
)
_PROJECTED = "If the places are x and y in metres or feet, pass their system, as in --crs EPSG:25832. "
_POINT = r"\[\s*(?<lon>[-+.\deE]+)\s*,\s*(?<lat>[-+.\deE]+)\s*\]"


class TripRows:
    """Making one checks that the table has all that is needed, before any long work."""

    def __init__(self, table: Table, roles: dict[str, int], settings: ImportSettings, ledger: Ledger) -> None:
        self._where, layout = Where(settings.where, table), layout_of(table.columns)
        unused = {"occupied", "vacant", *(() if roles.keys() & CANCELLING else ("wait_s", "match_time"))}
        if settings.rules != "live":
            unused.add("passengers")
        roles = {role: at for role, at in roles.items() if role not in unused} | self._where.roles
        self._columns = columns = Columns(table, roles, settings, ledger)
        self.name, self._ledger, self._pickups_only = table.name, ledger, settings.pickups_only
        self._settings, self._statuses = settings, Statuses(settings.statuses)
        if layout.likely_crs and settings.crs is None:
            (ledger.warn if settings.roads else ledger.note)(
                f"{layout.name} are most likely in {layout.likely_crs}, which is some hundred metres off "
                f"a street map. Pass --crs {layout.likely_crs}, or --crs EPSG:4326 if they are not."
            )
        self._twelve_hours = settings.clock == "12"
        self._named = {role for role, name in settings.columns.items() if name}
        self._unit_in_doubt = "duration_s" in roles.keys() - self._named - layout.roles.keys() and (
            plain(columns.name("duration_s")) in map(plain, UNITLESS)
        )
        self._counts = Counts(columns.name("count"), ledger) if "count" in columns else None
        self._seen: Counter[str] = Counter()
        nearest = settings.nearest_minutes
        self._nearest_s = 60 * (layout.nearest_minutes if nearest is None else nearest)
        # A sample may be too short for its repeats to show what its column names say.
        self.has_centroids = "pickup_lat" in columns and any(
            word in plain(name) for name in table.columns for word in ("centroid", "censustract")
        )
        self._choose_places()
        if "pickup_time" not in columns:  # from the request on, a duration would include the wait
            columns.roles.pop("dropoff_time", None)

    def _choose_places(self) -> None:
        columns = self._columns
        for part in ("lat", "lon", "zone", "tract") if self._pickups_only else ():
            columns.roles.pop(f"dropoff_{part}", None)
        origins = columns.missing_place("pick-up places", "pickup")
        ends = {} if self._pickups_only else columns.missing_place("drop-off places", "dropoff")
        if origins and "route" in columns:
            origins = ends = {}
        columns.require(
            {} if "request_time" in columns else columns.missing("column of times", "pickup_time"),
            origins,
            ends,
            otherwise=_PROJECTED * bool(origins and not self._settings.crs) + _WITHOUT_DROPOFFS * bool(ends),
        )
        if columns.choose_place("pickup"):
            columns.roles.pop("route", None)
            columns.choose_place("dropoff")

    def read(self, areas: Mapping[str, int] | None) -> Iterator[pl.DataFrame]:
        columns = self._columns
        for _ in columns.batches(can_do_without_am_pm=True):
            status = self._statuses.read(columns) if "status" in columns else None
            found = {**self._times(status), **self._places(areas), **self._ids(), **ride_kinds(columns)}
            if self._unit_in_doubt and "dropoff_time" in columns:
                self._check_unit(found["duration_s"])
            for role in SECONDS.keys() & columns.roles.keys():
                found["duration_s"] = _first(columns.seconds(role, SECONDS[role]), found["duration_s"])
            for role in KILOMETRES.keys() & columns.roles.keys():
                found["road_km"] = columns.number(role) * KILOMETRES[role]
            if "direct_distance_m" in columns:  # the duration loses its share of any detour for other riders
                direct_km, driven_km = columns.number("direct_distance_m") / 1000, found.get("road_km")
                found["road_km"] = _first(direct_km, driven_km)
                if driven_km is not None and (ride_s := found["duration_s"]) is not None:
                    found["duration_s"] = ride_s * (direct_km / driven_km).fill_nan(1).fill_null(1).clip(0, 1)
                    self._ledger.qualify("durations", "each is scaled to the ride's direct distance")
            for role in ("fare", "passengers"):  # unless it was named, neither stops an import
                if role in columns:
                    found[role] = columns.money(role)
            values = found | {"nearest_s": self._nearest_s or None, "unwanted": self._where.rejects(columns)}
            rows = self._with_unserved(in_schema(values, SCHEMA), status)
            if "trip_id" in columns.roles.keys() - self._named and plain(columns.name("trip_id")) in ROW_IDS:
                whole = pl.struct("trip_id", "duration_s", "road_km", "^destination_.*$").hash()
                rows = rows.with_columns(trip_id=pl.when(pl.col("trip_id").is_not_null()).then(whole))
            if self._pickups_only and "driver" in columns and not self._seen["rows"]:
                stand_ins.warn_of_points(rows, columns, self._ledger)
            self._seen["rows"] += len(rows)
            yield from self._counts.trips(rows, columns.number("count")) if self._counts else [rows]
        stand_ins.declare(columns, self._seen, self._twelve_hours, self._ledger)
        warn_of_unused(columns, self._settings, self._ledger)
        if "status" in columns:
            self._statuses.report(columns.name("status"), "status" in self._named, self._ledger)
        self._ledger.rows_read += columns.shifted_rows
        self._ledger.dropped["more values than the header has names"] += columns.shifted_rows

    def _check_unit(self, between_s: pl.Series | None) -> None:
        """Keep a column of durations only if it agrees with the times of pick-up and drop-off."""
        both = pl.select(given=self._columns.seconds("duration_s", 1), between=pl.lit(between_s, pl.Float64))
        both = both.drop_nulls().filter(pl.col("between").is_between(0, 3 * 3600)).head(_SAMPLE_ROWS)
        given, between = both.sum().row(0)
        self._unit_in_doubt = not between
        if between and not _SAME_UNIT[0] <= given / between <= _SAME_UNIT[1]:
            name = self._columns.name("duration_s")
            self._ledger.note(f"{name!r} is not in seconds, so durations come from the drop-off times.")
            self._columns.forget("duration_s")

    def _ids(self) -> dict[str, pl.Series]:
        columns, found = self._columns, {}
        if "driver" in columns:
            found["driver"] = columns.label("driver")
        for role in columns.roles.keys() & {"trip_id", "rider"}:  # too many to be worth tidying one by one
            ids = columns.batch[role].cast(pl.String).str.strip_chars().str.strip_suffix(".0")
            # A spreadsheet turns long ids into the same few, such as 1.4E+17.
            found[role] = ids.set(ids.str.contains(_NO_ID).fill_null(False), None)
        return {role: ids.hash().set(ids.is_null(), None) for role, ids in found.items()}

    def _with_unserved(self, rows: pl.DataFrame, status: pl.Series | None) -> pl.DataFrame:
        """A request with no destination and no duration was not served, unless its status says so."""
        columns = self._columns
        is_timed = columns.roles.keys() & {*SECONDS, "dropoff_time"}
        if self._pickups_only or not ("status" in columns or ("request_time" in columns and is_timed)):
            return rows
        is_placed = (pl.col("destination_lat") != 0) | (pl.col("destination_area") >= 0)
        ends = is_placed | (pl.col("duration_s") > 0)
        unserved = pl.coalesce(pl.lit(status, pl.String) != "served", ends.ne_missing(True))
        return rows.with_columns(cancelled=pl.when(unserved).then(True).otherwise("cancelled"))

    def _times(self, status: pl.Series | None) -> dict[str, pl.Series | None]:
        columns = self._columns
        at = {
            role.removesuffix("_time"): columns.time(role) for role in columns.roles if role.endswith("_time")
        }

        def span_s(start: str, end: str) -> pl.Series | None:
            if start not in at or end not in at:
                return None
            seconds = seconds_between(at[start], at[end])
            if self._twelve_hours:
                return seconds % _HALF_DAY_S
            return seconds % DAY_S if f"{end}_time" in columns.times.undated else seconds  # past midnight

        for name in at.keys() & {"pickup", "dropoff", "scheduled"} if "request" in at else ():
            at[name] = at[name].select(pl.when(~is_placeholder(pl.col("local_s"))).then(pl.all()).name.keep())

        # A ride that was booked ahead joins the queue at the time asked for, or else at its pick-up.
        ahead_s, lead_s = (pl.lit(span_s("request", end), pl.Int64) for end in ("scheduled", "pickup"))
        asked_s, scheduled_s, pickup_s = (
            pl.lit(at[name]["local_s"] if name in at else None, pl.Int64)
            for name in ("request", "scheduled", "pickup")
        )
        is_scheduled = (ahead_s > _SCHEDULED_AHEAD_S).fill_null(False)
        if "scheduled" in at:
            lead_s = pl.when(is_scheduled).then(span_s("scheduled", "pickup")).otherwise(lead_s)
        is_moved = (~lead_s.is_between(0, _LONGEST_WAIT_S)).fill_null(False)
        start_s = pl.when(is_moved).then(pickup_s).when(is_scheduled).then(scheduled_s).otherwise(asked_s)
        found: dict[str, pl.Series | None] = pl.select(
            local_s=pl.coalesce(start_s, scheduled_s, pickup_s),
            to_pickup_s=pl.when(~is_moved).then(lead_s),
            booked=is_scheduled | (lead_s > _LONGEST_WAIT_S).fill_null(False),
        ).to_dict() | {"duration_s": span_s("pickup", "dropoff")}
        for repair, rows in ((_BOOKED_AHEAD, is_scheduled), (MOVED_TO_PICKUP, is_moved & ~is_scheduled)):
            self._ledger.repaired[repair] += pl.select(rows.sum()).item()
        if self._twelve_hours and (local_s := found["local_s"]) is not None:
            afternoon = pl.int_range(len(local_s), eager=True) % 2
            found["local_s"] = local_s // DAY_S * DAY_S + local_s % _HALF_DAY_S + afternoon * _HALF_DAY_S
        if not columns.roles.keys() & CANCELLING:
            return found
        (matched, matched_s), (has_cancel_time, cancelled_s) = (
            event(at, name, span_s("request", name), f"{name}_time" in columns.times.undated, self._ledger)
            for name in ("match", "cancel")
        )
        given_s = columns.seconds("wait_s", 1) if "wait_s" in columns else None
        waits_s = [given_s, matched_s, cancelled_s]
        if "wait_s" not in self._named and self._named & {"match_time", "cancel_time"}:
            waits_s = [matched_s, cancelled_s, given_s]
        found["cancelled"] = cancelled = cancelled_rows(columns, status, has_cancel_time)
        found["gave_up"] = gave_up = cancelled if matched is None else cancelled & ~matched
        booked = pl.lit(found["booked"])  # the time until a booking is met or cancelled is no wait
        found["wait_s"] = pl.select(pl.when(~booked).then(_first(*waits_s, found["to_pickup_s"]))).to_series()
        self._seen.update(stand_ins.count_waits(_first(*waits_s), found["wait_s"], gave_up, booked))
        return found

    def _places(self, areas: Mapping[str, int] | None) -> dict[str, pl.Series]:
        ends = ["origin"] if self._pickups_only else list(ENDS)
        if "route" not in self._columns:
            places = {end: self._columns.place(ENDS[end], areas) for end in ends}
            coarse = {f"coarse_{end}": places[end].pop("coarse") for end in ends if "coarse" in places[end]}
            return coarse | {f"{end}_{part}": column for end in ends for part, column in places[end].items()}
        route = self._columns.batch["route"].cast(pl.String)
        found: dict[str, pl.Series] = {}
        for end, text in zip(ends, (route.str.head(100), route.str.tail(100)), strict=False):
            point = text.str.extract_groups(_POINT + (r"\s*\]\s*$" if end == "destination" else ""))
            lon, lat = point.struct.unnest().cast(pl.Float64, strict=False)
            found |= {f"{end}_{axis}": at for axis, at in self._columns.degrees(lat, lon, "route").items()}
        if "dropoff_time" not in self._columns:
            points = route.str.count_matches("[", literal=True).cast(pl.Int64) - 1
            found["duration_s"] = (points - 1).clip(0) * _ROUTE_STEP_S
        return found


def in_schema(values: Mapping[str, Any], schema: Mapping[str, Any]) -> pl.DataFrame:
    return pl.select(pl.lit(values.get(name)).cast(kind).alias(name) for name, kind in schema.items())


def _first(*columns: pl.Series | None) -> pl.Series | None:
    """Row by row, the first value that is not null."""
    given = [column for column in columns if column is not None]
    return pl.select(pl.coalesce(given)).to_series() if given else None

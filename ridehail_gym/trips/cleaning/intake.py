"""The first two passes over the rows: from the files to valid trips, each end in an H3 cell."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.cleaning.areas import Areas
from ridehail_gym.trips.cleaning.calendar import DAY_S, choose_days
from ridehail_gym.trips.cleaning.cells import CellFinder
from ridehail_gym.trips.cleaning.faults import clean_rows, keep_near
from ridehail_gym.trips.cleaning.refunds import Refunds
from ridehail_gym.trips.cleaning.repeats import Repeats
from ridehail_gym.trips.cleaning.spreading import Spreader
from ridehail_gym.trips.cleaning.survey import Survey
from ridehail_gym.trips.cleaning.traces import Traces
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.log_rows import LogRows
from ridehail_gym.trips.reading.roles import TRIP_ROLES, Vocabulary
from ridehail_gym.trips.reading.tables import Table, open_tables
from ridehail_gym.trips.reading.trace_rows import TraceRows, state_role
from ridehail_gym.trips.reading.trip_roles import trip_roles
from ridehail_gym.trips.reading.trip_rows import ENDS, TripRows
from ridehail_gym.trips.reading.unnamed import with_names
from ridehail_gym.trips.reading.zone_map import read_zone_map
from ridehail_gym.trips.settings import ImportSettings
from ridehail_gym.trips.spool import Spool

_FEW = 0.01


class Intake:
    """Making one reads the files, once. The valid trips then wait on disk."""

    def __init__(
        self, sources: Any, settings: ImportSettings, rng: np.random.Generator, ledger: Ledger
    ) -> None:
        self._ledger, self._rng, self._date_range = ledger, rng, settings.date_range
        self._log = None if settings.driver_log is None else LogRows(settings, ledger)
        besides = settings.zone_map, settings.driver_log
        tables = open_tables(sources, Vocabulary.of(TRIP_ROLES, settings), settings.encoding, ledger, besides)
        chosen = bool(settings.columns.keys() & TRIP_ROLES)
        readers, traces = _readers(with_names(tables, settings.header, chosen, ledger), settings, ledger)
        self._traces = Traces(traces, settings.pickups_only, ledger) if traces else None
        shapes = {} if settings.zone_map is None else read_zone_map(settings, ledger)
        self._area_of = {zone: index for index, zone in enumerate(shapes)}
        self._areas = Areas(list(shapes.values())) if shapes else None
        self._cells_of = CellFinder(settings.resolution)
        self._rows, self._refunds, survey, on_map = Spool(), Refunds(), Survey(), False
        parts = [(reader.name, reader.read(self._area_of)) for reader in readers]
        parts += [("the GPS traces", self._traces.trips(self._area_of))] if self._traces else []
        self._repeats, unserved = Repeats([name for name, _ in parts], ledger), 0
        for source, (_, batches) in enumerate(parts):
            for rows in batches:
                ledger.rows_read += len(rows)
                rows = clean_rows(rows, settings, ledger)
                on_map |= rows["origin_area"].count() > 0
                unserved += len(rows) - rows["destination_lat"].count() - rows["destination_area"].count()
                survey.add(rows)
                self._refunds.add(rows)
                self._repeats.add(rows, source)
                self._rows.add(rows.drop("trip_id", "rider"))
        self.sources = [table.name for table in tables]
        if not survey.trips:
            raise no_trips(ledger)
        survey.trips_by_period -= self._repeats.find()
        self._refunds.find(self._rows.drain(keep=True))
        self._say_what_stands_in(0 if settings.pickups_only else unserved, survey.trips, len(readers))
        if on_map:
            ledger.has_exact_places = False
            ledger.note("Places are zone ids, and are spread over their zones on the map.")
        self._city = survey.city()
        self._spread = Spreader(survey, self._areas, any(r.has_centroids for r in readers), rng, ledger)
        self.calendar = choose_days(survey.trips_by_period, survey.time_step_s(), settings, ledger)

    @property
    def drivers_source(self) -> str:
        """The best record of drivers. That of a log or of traces comes from `driver_log`."""
        return "log" if self._log else "traces" if self._traces else "trips"

    def _say_what_stands_in(self, unserved: int, trips: int, tables: int) -> None:
        ledger = self._ledger
        if unserved:
            ledger.note(f"{unserved:,} requests have no destination, and are kept as demand.")
        if unserved > _FEW * trips:
            ledger.qualify(
                "places", f"others' origins stand in for the {unserved / trips:.0%} that are missing"
            )
        if tables > 1 and len(ledger.undated) > 1:
            ledger.warn(
                f"{len(ledger.undated):,} tables have no dates, and are added up as one day. If they are of "
                "different days, put each one's date in its name, as in trips_2016-11-01.csv."
            )

    def trips(self) -> Iterator[pl.DataFrame]:
        """With `day`, `time_s`, and cells for `origin` and `destination`. They can be read once.

        A trip with no destination has its origin there for now, and `lacks_destination`.
        """
        for rows in self._rows.drain():
            rows = self._refunds.without(self._repeats.without(rows), self._ledger)
            rows = self.calendar.keep(rows, self._ledger)
            rows = self._spread(rows if self._city is None else keep_near(rows, self._city, self._ledger))
            rows = self.calendar.carry_back(rows).with_columns(
                destination_lat=pl.coalesce("destination_lat", "origin_lat"),
                destination_lon=pl.coalesce("destination_lon", "origin_lon"),
                lacks_destination=pl.col("destination_lat").is_null(),
            )
            cells = {
                end: self._cells_of(rows[f"{end}_lat"].to_numpy(), rows[f"{end}_lon"].to_numpy())
                for end in ENDS
            }
            yield rows.with_columns(**cells).drop("origin_area", "destination_area", "unwanted")

    def driver_log(self) -> Iterator[pl.DataFrame]:
        """The log's rows within --since and --until and before the test days, with `lat`, `lon` and `cell`.

        A row with no usable place is at 0, 0.
        """
        log = self._log.read(self._area_of) if self._log else self._traces.log() if self._traces else ()
        first, last = self._date_range
        if self.calendar.test_days:
            last = int(self.calendar.dates[-self.calendar.test_days]) - 1
        used = 0
        for rows in log:
            rows = rows.filter((pl.col("local_s") // DAY_S).is_between(first, last))
            used += len(rows)
            if len(rows):
                lat, lon = self._log_places(rows)
                yield rows.with_columns(lat=lat, lon=lon, cell=self._cells_of(lat, lon))
        if self._log and not used:
            self._ledger.warn(
                "The driver log is not used: none of it is within --since and --until "
                "and before the test days."
            )

    def _log_places(self, rows: pl.DataFrame) -> np.ndarray:
        """[2, rows]: latitudes and longitudes."""
        places = np.zeros((2, len(rows)))
        if "lat" in rows:
            placed = (pl.col("lat").abs() <= 90) & (pl.col("lon").abs() <= 180)
            degrees = rows.select(
                pl.when(placed).then(pl.col("lat", "lon").cast(float)).otherwise(0.0).name.keep()
            )
            places = degrees.to_numpy().T
        if self._areas is not None and "area" in rows:
            area = rows["area"].fill_null(-1).to_numpy()
            points = self._areas.points(area.clip(0), self._rng.random((3, len(rows))))
            places = np.where(area >= 0, points, places)
        return places


def _readers(
    tables: list[Table], settings: ImportSettings, ledger: Ledger
) -> tuple[list[TripRows], list[TraceRows]]:
    trips, traces = [], []
    for table in tables:
        roles = trip_roles(table, settings, ledger)
        if state := state_role(table, roles, settings):
            traces.append(TraceRows(table, roles, state, settings, ledger))
        else:
            trips.append(TripRows(table, roles, settings, ledger))
    return trips, traces


def no_trips(ledger: Ledger) -> RideHailError:
    if not ledger.rows_read:
        return RideHailError("There is a header but no rows of trips. Export or download the file again.")
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in (+ledger.dropped).most_common())
    return RideHailError(
        f"None of the {ledger.rows_read:,} rows is a usable trip ({reasons}). "
        "Check the columns (--column), the map (--zone-map) and any filter."
        + " If the coordinates are in metres or feet, pass --crs."
        * ("not degrees" in reasons)
    )

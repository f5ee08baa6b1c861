"""The one reader: a table's columns by role, as numbers, labels, times and places."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.crs import look_like_degrees, system
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading import times, values
from ridehail_gym.trips.reading.durations import spelled_seconds
from ridehail_gym.trips.reading.roles import RIDE_KINDS
from ridehail_gym.trips.reading.tables import Table
from ridehail_gym.trips.reading.time_columns import TimeColumns
from ridehail_gym.trips.settings import ImportSettings
from ridehail_gym.trips.spool import ahead

# The roles that hold numbers, by their ending, and the units that may be written in their cells.
_UNITS = {
    "lat": "°",
    "lon": "°",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "km": "km",
    "miles": "mi|miles?",
    "m": "m",
    "count": "trips?",
}
_ALSO_IN_TOTALS = (
    "fare",
    "passengers",
    "trip_id",
    "count",
    "rider",
    *RIDE_KINDS,
)  # a row with only these is a total
_SAMPLE_ROWS = 5_000
_SMALL_ID = 5_000
_NO_TIME = r"^(0[0 :./t-]*|asap|now)$"  # as databases write it, such as 0 or 0000-00-00


class Columns:
    """Reads one table. The methods that take a role convert that column of the current batch."""

    def __init__(self, table: Table, roles: dict[str, int], settings: ImportSettings, ledger: Ledger) -> None:
        self.table, self.roles, self._settings, self._ledger = table, roles, settings, ledger
        self.batch = pl.DataFrame()
        self.shifted_rows = 0
        self.times = TimeColumns(table, roles, settings, ledger)
        self._has_map = settings.zone_map is not None
        self._rows = 0
        self._by_zone: Counter[str] = Counter()  # rows with a zone id in place of their coordinates
        self._decimals: Mapping[str, str] | None = None
        self._money_marks: dict[str, str] = {}
        self._filled: Counter[str] = Counter()
        self._unreadable: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def name(self, role: str) -> str:
        return self.table.columns[self.roles[role]]

    def forget(self, role: str) -> None:
        del self.roles[role]
        self._unreadable.pop(role, None)

    def missing(self, what: str, *roles: str) -> dict[str, str]:
        """For `require`: what is lacking without these roles, and the options that would name them."""
        options = [f"--column {role}=NAME" for role in roles if role not in self]
        return {what: " ".join(options)} if options else {}

    def missing_place(self, what: str, prefix: str) -> dict[str, str]:
        lacking = {} if f"{prefix}_zone" in self else self.missing(what, f"{prefix}_lat", f"{prefix}_lon")
        return {what: f"{lacking[what]} (or {prefix}_zone=NAME)"} if lacking else {}

    def require(self, *missing: dict[str, str], otherwise: str = "") -> None:
        """Refuse a table that lacks something, and name all of it at once."""
        if lacking := {what: options for each in missing for what, options in each.items()}:
            raise RideHailError(
                f"{self.table.name} has no {', and no '.join(lacking)}. Pass {' '.join(lacking.values())}. "
                f"{otherwise}{self.table.listing()}"
            )

    def batches(self, can_do_without_am_pm: bool = False) -> Iterator[pl.DataFrame]:
        """Go through the table, leaving out empty rows, and those that a stray separator has shifted."""
        beyond = {"beyond": len(self.table.columns)} if self.table.separator else {}
        for batch in ahead(self.table.read(self.roles | beyond)):
            if beyond and batch["beyond"].count():
                shifted = (batch["beyond"].str.strip_chars() != "").fill_null(False)
                self.shifted_rows += int(shifted.sum())
                batch = batch.filter(~shifted)
            self.batch = _without_empty_rows(batch.drop(beyond))
            self._rows += len(self.batch)
            if len(self.batch):
                yield self.batch
                self._refuse_unreadable(at_least=1000)
        self._refuse_unreadable(at_least=1)
        self.times.refuse_twelve_hours(can_do_without_am_pm)
        self._report()

    def _report(self) -> None:
        if self.shifted_rows:
            self._ledger.warn(
                f"In {self.table.name}, {self.shifted_rows:,} rows have more values than the header has "
                f"names, and are left out. Put quotes around values that hold {self.table.separator!r}."
            )
        for role, count in self._unreadable.items():
            self._ledger.warn(
                f"In {self.table.name}, {self.name(role)!r} has {count:,} values that cannot be read "
                f"{self._examples[role]}."
            )
        for zone, count in ({} if self._has_map else +self._by_zone).items():
            if count == self._rows:
                raise self._needs_map(zone)
            self._ledger.warn(
                f"In {self.table.name}, {count:,} rows have a zone id ({self.name(zone)}) but no "
                "coordinates. To place them, pass --zone-map."
            )
        for role in self.roles:
            spare = role.endswith("_zone") and role.replace("_zone", "_lat") in self
            if not role.startswith("where") and (not spare or (self._has_map and self._by_zone[role])):
                self._ledger.use(role, self.name(role))

    def _refuse_unreadable(self, at_least: int) -> None:
        for role, count in self._unreadable.items():
            if count >= at_least and 2 * count > self._filled[role]:
                raise RideHailError(
                    f"In {self.table.name}, most of {self.name(role)!r} cannot be read "
                    f"{self._examples[role]}. Correct it, name another column with --column {role}=NAME, "
                    f"or ignore it with --column {role}=."
                )

    def _audit(self, role: str, found: pl.Series, wanted: str) -> None:
        written = self.batch[role]
        self._filled[role] += found.count()
        if found.null_count() > written.null_count():
            failed = written.filter(found.is_null())
            text = values.tidy(failed)
            meant = (
                ~text.str.contains(_NO_TIME)
                if role.endswith("_time") and self._may_lack(role)
                else text != ""
            )
            if len(failed := failed.filter(meant)):
                self._filled[role] += len(failed)
                self._unreadable[role] += len(failed)
                self._examples.setdefault(role, f"as {wanted}, such as {str(failed[0])[:60]!r}")

    def _may_lack(self, role: str) -> bool:
        return role not in ("request_time", "log_time") and (role != "pickup_time" or "request_time" in self)

    def number(self, role: str) -> pl.Series:
        found = self._number(role)
        self._audit(role, found, "numbers")
        return found

    def seconds(self, role: str, unit_s: int) -> pl.Series:
        """A span of time. A bare number counts in `unit_s`."""
        written = self.batch[role]
        if written.dtype == pl.Duration:
            return written.dt.total_seconds()
        found = self._number(role) * unit_s
        if found.count() < written.count():
            spelled = found.is_null().arg_true()
            found = found.scatter(spelled, spelled_seconds(written.gather(spelled), role != "wait_s"))
        self._audit(role, found, "numbers or durations")
        return found

    def _number(self, role: str) -> pl.Series:
        if self._decimals is None:
            numeric = [name for name in self.roles if name.rpartition("_")[2] in _UNITS]
            sample = self.batch.head(_SAMPLE_ROWS).select(numeric)
            self._decimals = (
                dict.fromkeys(numeric, self._settings.decimal)
                if self._settings.decimal
                else values.decimal_marks(self.table.name, sample, self.table.separator)
            )
        unit = _UNITS[role.rpartition("_")[2]]
        return values.numbers(self.batch[role], self._decimals.get(role, "point"), unit)

    def money(self, role: str) -> pl.Series:
        """Amounts, with or without a currency. A column that was only guessed never stops the import."""
        written, named = self.batch[role], role in self._settings.columns
        if written.dtype.is_nested() or written.dtype in (pl.Binary, pl.Object, pl.Duration):
            written = pl.repeat(None, len(written), dtype=pl.Float64, eager=True)
        if role not in self._money_marks and written.count():
            others = self._decimals or {}
            usual = "comma" if set(others.values()) == {"comma"} or self.table.separator == ";" else "point"
            fallback = others.get("pickup_lat", usual)
            shown = values.decimal_mark(written.drop_nulls().head(_SAMPLE_ROWS))
            self._money_marks[role] = shown or self._settings.decimal or fallback
        found = values.money(written, self._money_marks.get(role, "point"))
        if named:
            self._audit(role, found, "amounts of money")
        return found

    def label(self, role: str, meanings: Mapping[str, object] | None = None) -> pl.Series:
        """A column as labels, or as what each label means; null for a label that has no meaning."""
        written = self.batch[role]
        if (ids := _small_ids(written)) is not None:  # as most zone ids are, which saves a join
            names = map(str, range(ids.drop_nulls().to_numpy().max(initial=0) + 1))
            return pl.Series(list(names if meanings is None else map(meanings.get, names))).gather(ids)
        spellings = written.unique().drop_nulls()
        found = values.labels(spellings)
        if len(garbled := found.filter(found.str.contains("\ufffd", literal=True))):
            raise RideHailError(
                f"{self.table.name} is not UTF-8: {self.name(role)!r} holds {garbled[0]!r}. "
                "Pass --encoding, as in --encoding cp1252."
            )
        if meanings is not None:
            found = pl.Series([meanings.get(label) for label in found])
        known = pl.DataFrame({"written": spellings, "found": found})
        return written.to_frame("written").join(known, on="written", how="left", maintain_order="left")[
            "found"
        ]

    def category(self, role: str, meanings: Mapping[str, object], wanted: str) -> pl.Series:
        """As `label`, but a label with no meaning counts as unreadable."""
        found = self.label(role, meanings)
        self._audit(role, found, wanted)
        return found

    def time(self, role: str) -> pl.DataFrame:
        """See `times.city_times`."""
        written = self.times.written(self.batch, role)
        self._audit(role, written["clock_s"], "dates with times")
        if self._settings.timezone is None and written["offset_s"].count():
            self._ledger.warn(
                "The times are in UTC or name an offset, and are read as the city's clock. "
                "If they are not, pass --timezone, as in --timezone Europe/Lisbon."
            )
        return times.city_times(written, self._settings.timezone, self._settings.utc)

    def place(self, prefix: str, areas: Mapping[str, int] | None) -> dict[str, pl.Series]:
        """`lat` and `lon`, or else `area`: an index in the zone map, or -1 for an id that is not on it.

        A table that has both, as a union of the TLC's years does, uses ids in the rows with no coordinates.
        A place with a blank census tract is `coarse`: Chicago then gives the centre of a whole area.
        """
        zone = f"{prefix}_zone"
        if f"{prefix}_lat" not in self:
            return {"area": self._area(zone, areas)}
        lat, lon = f"{prefix}_lat", f"{prefix}_lon"
        found = self.degrees(self.number(lat), self.number(lon), lon, lat)
        if (tract := f"{prefix}_tract") in self:
            found["coarse"] = self.label(tract).is_null()
        if zone not in self or not self.batch[zone].count():
            return found
        by_zone = (found["lat"] * found["lon"]).fill_null(0) == 0
        if self._has_map and "coarse" in found:
            by_zone |= found["coarse"]
        if by_zone.any():
            by_zone &= self.label(zone).is_not_null()
            self._by_zone[zone] += int(by_zone.sum())
        if not self._has_map or not by_zone.any():
            return found
        found |= {axis: found[axis].set(by_zone, None) for axis in ("lat", "lon")}
        return found | {"area": self._area(zone, areas).set(~by_zone, None)}

    def degrees(self, north: pl.Series, east: pl.Series, *roles: str) -> dict[str, pl.Series]:
        """`lat` and `lon`, from the coordinates in `--crs` that the columns of these roles hold."""
        if self._settings.crs is None:
            return {"lat": north, "lon": east}
        crs, x, y = system(self._settings.crs), east.to_numpy(), north.to_numpy()
        names = "the places in " + " and ".join(repr(self.name(role)) for role in roles)
        if crs.is_projected and look_like_degrees(x, y):
            raise RideHailError(f"In {self.table.name}, {names} are in degrees already. Leave out --crs.")
        lon, lat = crs.degrees(x, y)
        placed = np.abs(x * y) > 0
        if placed.any() and crs.is_far_from_home(np.median(lon[placed]), np.median(lat[placed])):
            self._ledger.warn(
                f"{crs.name} is not meant for the part of the world in which it puts {names}. "
                "Check --crs, and that the role of longitude has the east, and latitude the north."
            )
        return {"lat": pl.Series(lat, nan_to_null=True), "lon": pl.Series(lon, nan_to_null=True)}

    def _area(self, zone: str, areas: Mapping[str, int] | None) -> pl.Series:
        area = self.label(zone, areas).cast(pl.Int32)
        return area.set(area.is_null() & self.batch[zone].is_not_null(), -1)

    def choose_place(self, prefix: str) -> bool:
        """Settle on coordinates or else zone ids, and tell whether the table has either."""
        lat, lon, zone = (f"{prefix}_{part}" for part in ("lat", "lon", "zone"))
        if lat in self and lon in self:
            return True
        for role in (lat, lon, f"{prefix}_tract"):
            self.roles.pop(role, None)
        if zone in self and not self._has_map:
            raise self._needs_map(zone)
        return zone in self

    def _needs_map(self, zone: str) -> RideHailError:
        return RideHailError(
            f"{self.table.name} has zone ids ({self.name(zone)}) in place of coordinates. Pass their map "
            "with --zone-map: a zipped shapefile, GeoJSON, or a table of id, lat and lon. New York's is "
            "the Taxi Zone Shapefile at https://www.nyc.gov/site/tlc/about/tlc-trip-record-data.page; "
            "Chicago's is Boundaries - Community Areas at https://data.cityofchicago.org."
        )


def _small_ids(written: pl.Series) -> pl.Series | None:
    if written.dtype != pl.String and not written.dtype.is_integer():
        return None
    ids = written.cast(pl.UInt32, strict=False)
    return ids if ids.count() == written.count() and (ids < _SMALL_ID).all() else None


def _without_empty_rows(batch: pl.DataFrame) -> pl.DataFrame:
    first = batch.drop(_ALSO_IN_TOTALS, strict=False).to_series()
    if first.dtype == pl.String and first.is_between(pl.lit("!"), pl.lit("~")).all(ignore_nulls=False):
        return batch  # each row starts with a visible character
    suspects = pl.repeat(True, len(batch), eager=True)
    for column in batch.drop(_ALSO_IN_TOTALS, strict=False):
        blank = column.is_null()
        if column.dtype == pl.String:
            blank |= column.str.strip_chars() == ""
        suspects &= blank
        if not suspects.any():
            return batch
    return batch.filter(~suspects)

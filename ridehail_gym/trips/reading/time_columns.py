"""A table's columns of times, joined to their dates and checked for a clock of twelve hours."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property

import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading import times
from ridehail_gym.trips.reading.dating import STAND_IN_DATE, Dating, date_in_name, find_dating
from ridehail_gym.trips.reading.durations import DAY_S
from ridehail_gym.trips.reading.roles import DATE_PARTS
from ridehail_gym.trips.reading.tables import Table
from ridehail_gym.trips.reading.values import as_text, labels
from ridehail_gym.trips.settings import ImportSettings

_STARTS = ("pickup_time", "request_time", "log_time")
_STAND_IN_YEAR = 2004  # a leap year
_TWELVE_HOURS = set(range(1, 13))
_ENOUGH = 30  # times, for the lack of half the day not to be chance
_GOLDEN_RATIO = 0.618034
_SAMPLE_ROWS = 5_000
_KINDS = {"clock": "times of day", "epoch": "on a placeholder date", "days": "fractions of a day"}


class TimeColumns:
    def __init__(
        self, table: Table, roles: Mapping[str, int], settings: ImportSettings, ledger: Ledger
    ) -> None:
        self._table, self._roles, self._settings, self._ledger = table, roles, settings, ledger
        self.undated: set[str] = set()  # the roles that hold a time of day, and may have passed midnight
        self._starts = [role for role in _STARTS if role in roles]
        self._hours: set[int] = set()  # as written in the first of those, while they may be of twelve
        self._timed = 0

    def written(self, batch: pl.DataFrame, role: str) -> pl.DataFrame:
        """See `times.written_times`."""
        dating, own = self._dating, role.replace("_time", "_date")
        dates = next((batch[name] for name in (own, "date") if name in self._roles), None)
        if dates is None and "day" in self._roles:
            dates = self._from_parts(batch)
        if dating and dating.ends_at_24:
            self._ledger.warn(
                f"The hours in {self._name(role)!r} run from 1 to 24, and 24 is "
                "read as 0. If hour 1 is from 00:00 to 01:00, pass --clock hour-ending."
            )
        if dating and dating.kind != "clock":
            if dating.is_counted:
                self.undated.add(role)
                found = times.as_written(dating.since_midnight_s(batch[role]))
            else:
                found = self._parsed(batch[role]).with_columns(pl.col("clock_s") - dating.first_day_s)
            seconds = found["clock_s"]
            if role in ("match_time", "cancel_time"):
                seconds = seconds.replace(0, None)
            if dates is None and dating.is_counted and dating.one_day:
                seconds %= DAY_S
            day_s = self._stand_in_s if dates is None else self._parsed(dates)["clock_s"] // DAY_S * DAY_S
            return found.with_columns(clock_s=seconds + day_s)
        written = batch[role]
        if dating and dates is None:
            dates, written = pl.repeat(str(self._stand_in), len(batch), eager=True), _within_a_day(written)
        found = self._parsed(written if dates is None else self._joined(dates, written, role))
        found = self._unrounded(found, role)
        if role == self._starts[0] and self._hours <= _TWELVE_HOURS:
            clock_s = found.filter(pl.col("offset_s").is_null())["clock_s"].drop_nulls()
            self._hours.update((clock_s % DAY_S // 3600).unique())
            self._timed += len(clock_s)
        return found

    def _name(self, role: str) -> str:
        return self._table.columns[self._roles[role]]

    def _unrounded(self, found: pl.DataFrame, role: str) -> pl.DataFrame:
        """Spread Unix times that have lost their last digits. No clock is rounded to thousands of seconds."""
        unix_s = found.filter(offset_s=0)["clock_s"].drop_nulls().to_numpy()
        may_be_minutes = not (unix_s % 60).any() and (unix_s % 10**7).any()
        if len(unix_s) < _ENOUGH or (unix_s % 1000).any() or may_be_minutes:
            return found
        step_s = max(10**digits for digits in range(3, 9) if not (unix_s % 10**digits).any())
        fault = (
            f"In {self._table.name}, the Unix times in {self._name(role)!r} are rounded to {step_s:,} s, as "
            "when a spreadsheet saves them like 1.71507E+12. Export them again with all their digits."
        )
        if step_s > DAY_S:
            raise RideHailError(fault)
        self._ledger.warn(f"{fault} Until then they are spread over that span, which flattens the peaks.")
        evenly = pl.int_range(pl.len()) * _GOLDEN_RATIO % 1 - 0.5
        return found.with_columns(pl.col("clock_s") + (evenly * step_s).cast(pl.Int64))

    def refuse_twelve_hours(self, can_do_without: bool) -> None:
        """Once all is read. No records of a 24-hour clock start at 01:00 and stop at 12:59."""
        if not {1, 12} <= self._hours <= _TWELVE_HOURS or self._timed < _ENOUGH:
            return
        at = self._roles[self._starts[0]]
        says_half = self._table.head(at).cast(pl.String).str.contains(r"(?i)\d ?[ap]\.?m").any()
        if says_half or self._settings.clock == "24" or (self._settings.clock == "12" and can_do_without):
            return
        rest = ", or pass --clock 12 to share the trips between both halves of the day" * can_do_without
        raise RideHailError(
            f"In {self._table.name}, the hours of {self._table.columns[at]!r} run from 1 to 12 only: "
            f"a 12-hour clock with no AM or PM. Export it again with 24 hours{rest}. "
            "If the records do cover only 01:00 to 12:59, pass --clock 24."
        )

    def _from_parts(self, batch: pl.DataFrame) -> pl.Series:
        """Dates from a column of days, with those of the month and the year if there are any."""
        parts = {role: labels(batch[role]) for role in DATE_PARTS if role in self._roles}
        if len(parts) < len(DATE_PARTS):
            self._ledger.has_weekdays = False
            names = " and ".join(repr(self._name(part)) for part in parts)
            self._ledger.warn(
                f"Each value of {names} is taken as one day, with a made-up weekday. If it stands for "
                "several, demand is overstated. Give whole dates with --column date=NAME, or with day=NAME, "
                "month=NAME and year=NAME."
            )
        year = parts.get("year", pl.Series([str(_STAND_IN_YEAR)])).str.replace(r"^(\d\d)$", "20$1")
        if "month" in parts:
            return year + " " + parts["month"] + " " + parts["day"]
        day = parts["day"].cast(pl.Int32, strict=False)
        first = pl.date(pl.lit(year).cast(pl.Int32, strict=False), 1, 1)
        return pl.select((first + pl.duration(days=pl.lit(day) - 1)).cast(pl.String)).to_series()

    def _parsed(self, written: pl.Series) -> pl.DataFrame:
        return times.written_times(written, lambda: self._date_order, self._settings.timezone)

    def _joined(self, dates: pl.Series, written: pl.Series, role: str) -> pl.Series:
        """A time of day with its own column of dates, or else with the row's date."""
        clock = written.cast(pl.String)
        is_dated_apart = role.replace("_time", "_date") in self._roles
        if not is_dated_apart and clock.head(_SAMPLE_ROWS).str.contains(times.UNDATED).any():
            self.undated.add(role)
        if not is_dated_apart and role not in self.undated:
            if role == self._starts[0] and written.count() and (name := self._settings.columns.get("date")):
                self._ledger.warn(f"--column date={name} is not used: the times have their own dates.")
            return written
        dates = dates.cast(pl.String).str.replace(f"[ T]{times.CLOCK_START}.*", "")
        return dates + " " + clock.str.replace(times.BEFORE_CLOCK, "")

    @cached_property
    def _dating(self) -> Dating | None:
        for role in self._starts:
            if self._table.head(self._roles[role]).count():
                return find_dating(self._table, self._roles[role], self._settings)
        return None

    @cached_property
    def _stand_in(self) -> date:
        kind = self._dating.kind if self._dating else ""
        what = _KINDS.get(kind, f"written as {kind}" if kind.startswith("hhmm") else f"{kind} since midnight")
        found = f"The times in {self._name(self._starts[0])!r} are {what}"
        if named := date_in_name(self._table.name):
            self._ledger.note(f"{found}, and take the date in their file's name.")
            return named
        self._ledger.note(f"{found}. With no true date, they are put on {STAND_IN_DATE}, a Wednesday.")
        self._ledger.undated.append(self._table.name)
        return STAND_IN_DATE

    @property
    def _stand_in_s(self) -> int:
        return (self._stand_in - date(1970, 1, 1)).days * DAY_S

    @cached_property
    def _date_order(self) -> str:
        dated = {role: at for role, at in self._roles.items() if role.endswith(("time", "date"))}
        columns = (pl.concat(map(as_text, batch)) for batch in self._table.read(dated))
        return self._settings.date_order or times.find_date_order(self._table.name, columns)


def _within_a_day(written: pl.Series) -> pl.Series:
    """Timetables and MATSim write the small hours as 25:10."""
    clock = written.cast(pl.String)
    hour = clock.str.extract(r"^(2[4-9]|3\d):").cast(pl.Int8)
    return ((hour - 24).cast(pl.String) + clock.str.slice(2)).fill_null(clock) if hour.count() else clock

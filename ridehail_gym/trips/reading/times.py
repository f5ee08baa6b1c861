"""Dates and times, however they are spelled, as seconds since 1970 on the city's clock and in UTC."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from itertools import product

import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.reading.durations import DAY_S
from ridehail_gym.trips.reading.spellings import respelled, zone_offsets_s
from ridehail_gym.trips.reading.values import numbers, tidy

_PLAIN_DATES = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y")
_ORDERED_DATES = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
CLOCK_START = r"\d{1,2}:\d\d"
BEFORE_CLOCK = r"^\s*(1899-12-3\d )?"  # a spreadsheet dates a bare time of day in 1899
UNDATED = rf"{BEFORE_CLOCK}{CLOCK_START}[^/-]*([+-]\d\d:?\d\d)?$"
_FIRST_PARTS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}
_CLOCK = (
    r"^(?<hour>\d{1,2}):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:[.,]\d+)?)? ?(?:(?<half>[ap])\.?m\.?)? ?"
    r"(?<zone>[a-z]{1,5})?(?:(?<sign>[+-])(?<hours>\d\d):?(?<minutes>\d\d)?)?$"
)
SPREADSHEET_1970 = 25_569
SPREADSHEET_DAYS = (30_000, 80_000)
_UNIX_S = (4e8, 4e9)  # 1982 to 2096
_GROUPED_UNIX = r"^(\d)[,. '](\d{3})[,. '](\d{3})[,. '](\d{3})(?:[,. '](\d{3}))?$"
_COMPACT_DIGITS = (8, 12, 14)  # 20240506, and with the minute or the second

DateOrder = Callable[[], str]


@lru_cache(maxsize=100_000)
def _readings(text: str) -> dict[str, int]:
    """The days since 1970 that a date may mean, under each order of its parts that fits."""
    words = " ".join(re.findall(r"\d+|[a-z]{3,}", text))
    words = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]* ", "", words)
    words = re.sub(r"\bsept\b", "sep", words)

    def days(patterns: Iterable[str]) -> int | None:
        for pattern in patterns:
            with suppress(ValueError):
                return (datetime.strptime(words, pattern) - datetime(1970, 1, 1)).days
        return None

    plain = days(_PLAIN_DATES)
    found = {order: days(patterns) if plain is None else plain for order, patterns in _ORDERED_DATES.items()}
    return {order: day for order, day in found.items() if day is not None}


def _split(text: pl.Series) -> pl.DataFrame:
    start = pl.col("text").str.find(CLOCK_START)
    parts = (
        respelled(text).to_frame("text").with_columns(start=start.fill_null(pl.col("text").str.len_bytes()))
    )
    return parts.select(date=pl.col("text").str.head("start"), clock=pl.col("text").str.slice("start"))


def find_date_order(table: str, columns: Iterable[pl.Series]) -> str:
    """Read on until a date such as 13/04/2019 settles the order of day and month."""
    orders, seen = set(_ORDERED_DATES), {}
    for column in columns:
        for text in _split(tidy(column.unique()))["date"].drop_nulls().unique().sort():
            if readings := _readings(text):
                seen[text.strip()] = readings
                orders &= set(readings)
        if len(orders) <= 1:
            break
    if all(re.fullmatch(r"\d+\.\d+\.\d{4}", text) for text in seen) and "dmy" in orders:
        return "dmy"  # nobody writes the month first with dots
    unclear = [text for text, days in seen.items() if len({days[order] for order in orders}) != 1]
    if unclear:
        choices = " or ".join(f"--date-order {order}" for order in sorted(orders or ("dmy", "mdy")))
        firsts = " or ".join(_FIRST_PARTS[order] for order in sorted(orders))
        cause = f"could have {firsts} first" if orders else "is among dates of mixed orders"
        raise RideHailError(f"In {table}, the date {unclear[0]!r} {cause}. Pass {choices}.")
    return min(orders)


def at_midnight(values: pl.Series) -> bool | None:
    """Whether these are dates whose time of day, if they have one, is 00:00. None if all are blank."""
    values = values.unique().drop_nulls()
    if not (filled := tidy(values).count()):
        return None
    for order in _ORDERED_DATES:
        clock_s = written_times(values, partial(str, order))["clock_s"]
        if (clock_s % DAY_S != 0).any():
            return False
        if 2 * clock_s.count() >= filled:
            return True
    return False


def shows_clock(values: pl.Series) -> bool:
    """Whether a time of day is written, or may be held in a count of seconds or days."""
    text = respelled(tidy(values))
    return bool(text.str.contains(rf"{CLOCK_START}|^(\d{{5}}|\d{{9,}})([.,]\d+)?$").any())


def written_times(values: pl.Series, date_order: DateOrder, timezone: str | None = None) -> pl.DataFrame:
    """`clock_s` as it is written, and its `offset_s` from UTC, which is null where none is given."""
    if isinstance(values.dtype, pl.Datetime | pl.Date):
        if getattr(values.dtype, "time_zone", None) is None:
            return as_written(values.dt.epoch("s"))
        clock_s = values.dt.replace_time_zone(None).dt.epoch("s")
        return as_written(clock_s, clock_s - values.dt.epoch("s"))
    if values.dtype.is_numeric():
        counted = _from_numbers(values := numbers(values))
        unread = values.filter(counted["clock_s"].is_null())
        if not any(unread.is_between(19 * 10 ** (n - 2), 21 * 10 ** (n - 2)).any() for n in _COMPACT_DIGITS):
            return counted
        values = values.cast(pl.Int64, strict=False)
    text = values.cast(pl.String)
    first = text.drop_nulls().first()
    if first is None or re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d", str(first)):
        pattern = f"%Y-%m-%d{'T' if 'T' in str(first) else ' '}%H:%M:%S"
        clock_s = (
            text.str.to_datetime(pattern, time_unit="ms", strict=False, cache=False).to_physical() // 1000
        )
        if clock_s.null_count() == text.null_count() and not (clock_s < 0).any():
            return as_written(clock_s)
    spellings = text.unique()
    known = _from_text(tidy(spellings), date_order, timezone).with_columns(text=spellings)
    return text.to_frame("text").join(known, on="text", how="left", maintain_order="left").drop("text")


def as_written(clock_s: pl.Series, offset_s: pl.Series | None = None) -> pl.DataFrame:
    return clock_s.to_frame("clock_s").with_columns(offset_s=pl.lit(offset_s, pl.Int64))


def _from_numbers(values: pl.Series) -> pl.DataFrame:
    """Unix time in seconds down to nanoseconds, or a spreadsheet's days. Their ranges do not overlap."""
    value = pl.first()
    unix = pl.coalesce(
        pl.when((value / 1000**n).is_between(*_UNIX_S)).then(value // 1000**n) for n in range(4)
    )
    serial = pl.when(value.is_between(*SPREADSHEET_DAYS)).then(((value - SPREADSHEET_1970) * DAY_S).round())
    found = values.to_frame().select(clock_s=pl.coalesce(unix, serial), offset_s=unix * 0)
    return found.cast(pl.Int64)


def _from_text(text: pl.Series, date_order: DateOrder, timezone: str | None) -> pl.DataFrame:
    digits = text.str.replace(_GROUPED_UNIX, "$1$2$3$4$5").str.replace(",", ".", literal=True)
    counted = _from_numbers(digits.cast(pl.Float64, strict=False))
    parts = _split(text.set(counted["clock_s"].is_not_null(), None))
    days = {}
    for date in parts["date"].drop_nulls().unique():
        readings = _readings(date)
        agreed = len(readings) == len(_ORDERED_DATES) and len(set(readings.values())) == 1
        days[date] = readings.get("dmy" if agreed or not readings else date_order())

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    afternoon = 12 * (pl.col("half") == "p")
    hour = pl.when(number("hour") <= 12).then(number("hour") % 12 + afternoon).fill_null(number("hour"))
    of_day_s = pl.when(hour <= 24).then(hour * 3600 + number("minute") * 60 + number("second").fill_null(0))
    day = pl.col("date").replace_strict(days, default=None, return_dtype=pl.Int64)
    offset_s = (number("hours") * 3600 + number("minutes").fill_null(0) * 60) * (
        1 - 2 * (pl.col("sign") == "-")
    )
    zone_s = pl.col("zone").replace_strict(zone_offsets_s(timezone), default=None, return_dtype=pl.Int64)
    of_day_s = pl.when(pl.col("zone").is_null() | zone_s.is_not_null()).then(of_day_s)
    spelled = parts.with_columns(pl.col("clock").str.extract_groups(_CLOCK).struct.unnest()).select(
        clock_s=day * DAY_S + pl.when(pl.col("clock") == "").then(0).otherwise(of_day_s),
        offset_s=pl.coalesce(offset_s, zone_s),
    )
    return spelled.select(pl.col(column.name).fill_null(column) for column in counted)


def city_times(written: pl.DataFrame, timezone: str | None, utc: bool) -> pl.DataFrame:
    """`local_s` on the city's clock, and the `earliest_s` and `latest_s` instants that it may be.

    Those two differ in the hour that repeats when the clocks go back.
    """
    clock_s, offset_s = pl.col("clock_s"), pl.col("offset_s").fill_null(0) if utc else pl.col("offset_s")
    if timezone is None:
        instant_s = clock_s - offset_s.fill_null(0)
        return written.select(local_s=clock_s, earliest_s=instant_s, latest_s=instant_s)
    in_city = pl.from_epoch(clock_s - offset_s).dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)

    def instant(ambiguous: str) -> pl.Expr:
        zoned = pl.from_epoch(clock_s).dt.replace_time_zone(
            timezone, ambiguous=pl.lit(ambiguous), non_existent="null"
        )
        return pl.coalesce(clock_s - offset_s, zoned.dt.epoch("s"))

    return written.select(
        local_s=pl.coalesce(in_city.dt.replace_time_zone(None).dt.epoch("s"), clock_s),
        earliest_s=instant("earliest"),
        latest_s=instant("latest"),
    )


def seconds_between(start: pl.DataFrame, end: pl.DataFrame) -> pl.Series:
    """Real seconds between two `city_times`: the shortest span that they allow, if one is not negative."""
    if all(times["earliest_s"].equals(times["latest_s"]) for times in (start, end)):
        return end["earliest_s"] - start["earliest_s"]
    spans = [end[last] - start[first] for first, last in product(("earliest_s", "latest_s"), repeat=2)]
    shortest = pl.min_horizontal(pl.when(span >= 0).then(span) for span in spans)
    return pl.select(shortest.fill_null(spans[0])).to_series()

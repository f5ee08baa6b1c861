"""Columns that took no role, though their values suggest that the result is wrong without them."""

import re
from functools import partial

import polars as pl

from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading import times, values
from ridehail_gym.trips.reading.cancellations import meanings
from ridehail_gym.trips.reading.columns import Columns
from ridehail_gym.trips.reading.durations import DAY_S
from ridehail_gym.trips.reading.trip_roles import CANCELLING
from ridehail_gym.trips.settings import DATE_ORDERS, ImportSettings

_DAYS = re.compile(r"(?<![a-z])(?<!of[ _])(week[ _]?day|day(of[a-z]+)?|dow|date|week|month)(?![a-z])")
_NOT_TEXT = (pl.Binary, pl.Object, pl.Boolean, pl.Null)
_MOST_STATUSES = 20


def warn_of_unused(columns: Columns, settings: ImportSettings, ledger: Ledger) -> None:
    """Once the table is read. Only its first rows are looked at, and `--column ROLE=` silences a warning."""
    table, roles = columns.table, columns.roles
    heads = dict(enumerate(table.heads(range(len(table.columns)))))
    heads = {at: h for at, h in heads.items() if not h.dtype.is_nested() and h.dtype not in _NOT_TEXT}
    unused = {table.columns[at]: head for at, head in heads.items() if at not in roles.values()}

    if not CANCELLING & {*roles, *settings.columns}:
        for name in (name for name, head in unused.items() if _has_failures(head)):
            ledger.warn(
                f"{name!r} is not used, but says that some requests were cancelled or not served. They now "
                "count as trips in the speed and the fares. Name it with --column status=NAME."
            )
    if table.name in ledger.undated and "day" not in settings.columns:
        for name in (n for n in unused if _DAYS.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", n).lower())):
            days = pl.concat(batch.unique() for batch in table.read({"day": table.columns.index(name)}))
            if values.tidy(days["day"]).drop_nulls().n_unique() > 1:
                ledger.warn(
                    f"All rows are added up as one day, though {name!r} seems to tell days apart. "
                    "Name dates with --column date=NAME, or numbered days with --column day=NAME."
                )
    ends = [roles.get(role) for role in ("pickup_time", "dropoff_time")]
    is_measured = any(role.startswith("duration") for role in roles)
    if set(ends) <= heads.keys() and not is_measured and "pickup_time" not in settings.columns:
        start, end = (heads[at] for at in ends if at is not None)
        for name in (name for name, head in unused.items() if _is_between(head, start, end)):
            first = columns.name("pickup_time")
            ledger.qualify("durations", f"the time from {first!r} to {name!r} is taken as driving")
            ledger.warn(
                f"{name!r} is not used, but lies between {first!r} and {columns.name('dropoff_time')!r}, so "
                "durations may include the wait. If it is the pick-up, name it with --column "
                f"pickup_time=NAME, and {first!r} with --column request_time=NAME."
            )


def _has_failures(head: pl.Series) -> bool:
    if head.dtype.is_numeric() or head.dtype.is_temporal() or head.n_unique() > _MOST_STATUSES:
        return False
    return (meanings(values.labels(head.unique())) != "served").any()


def _is_between(head: pl.Series, start: pl.Series, end: pl.Series) -> bool:
    """Whether most of its times are over a minute from both ends. Times of day suffice to tell."""
    if not head.dtype.is_temporal() and not values.as_text(head).str.contains(r"\d:\d\d|^\d{10}").any():
        return False
    start_s = _clock_s(start)
    since_s, whole_s = ((_clock_s(times) - start_s) % DAY_S for times in (head, end))
    return 2 * ((since_s > 60) & (since_s < whole_s - 60)).sum() > since_s.count() > 0


def _clock_s(written: pl.Series) -> pl.Series:
    text = values.as_text(written)
    text = ("2000-01-01 " + text).zip_with(text.str.contains(times.UNDATED).fill_null(False), text)
    readings = (times.written_times(text, partial(str, order))["clock_s"] for order in DATE_ORDERS)
    return pl.select(pl.coalesce(readings)).to_series()

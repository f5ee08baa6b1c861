"""The roles of a table of trips. Names alone do not settle them: `order_date` may or may not hold times."""

import re
from itertools import chain

import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading import times, values
from ridehail_gym.trips.reading.dating import find_dating
from ridehail_gym.trips.reading.durations import spelled_seconds
from ridehail_gym.trips.reading.layouts import plain
from ridehail_gym.trips.reading.roles import DATE_PARTS, RIDE_KINDS, TRIP_ROLES, UNITLESS, Vocabulary
from ridehail_gym.trips.reading.tables import Table
from ridehail_gym.trips.settings import ImportSettings

SECONDS = {"duration_s": 1, "duration_min": 60}
KILOMETRES = {"distance_km": 1, "distance_miles": 1.609344, "distance_m": 0.001}
_STARTS = ("request_time", "pickup_time")
CANCELLING = {"cancelled", "cancel_time", "status"}
_HOURS = ("pickuphour", "pickuphr", "starthour", "requesthour", "hourofday", "hour", "hr")
_ID_SHARE = 0.2  # of a column of trips' ids is distinct, at least


def trip_roles(table: Table, settings: ImportSettings, ledger: Ledger) -> dict[str, int]:
    """The position of each role's column. A time of day may have a date of its own, as `pickup_date`."""
    roles, dates = _without_bare_dates(table, Vocabulary.of(TRIP_ROLES, settings), settings, ledger)
    if "scheduled_time" not in settings.columns and "request_time" not in roles:
        roles.pop("scheduled_time", None)
    start_dates = [dates[role] for role in reversed(_STARTS) if role in dates]
    if start_dates and "date" not in settings.columns:
        roles.setdefault("date", start_dates[0])
    if not roles.keys() & _STARTS and "pickup_time" not in settings.columns:
        roles |= _hour_of_the_day(table, roles.get("date"), settings)
    if not roles.keys() & _STARTS and "date" in roles:
        roles["pickup_time"] = _last_resort(table, roles["date"], settings, ledger)
    if roles.get("date") in (roles.get("pickup_time"), roles.get("request_time")):
        roles.pop("date", None)
    if "date" not in settings.columns:
        roles |= _own_dates(table, roles)
    if not _needs_date_parts(table, roles, settings):
        roles = {role: at for role, at in roles.items() if role not in DATE_PARTS}
    for role in _mistaken(table, roles, settings, ledger):
        del roles[role]
    for alike in (SECONDS, KILOMETRES):  # one of each is enough
        for role in sorted(alike.keys() & roles)[1:]:
            del roles[role]
    if "status" in roles and settings.statuses and not settings.columns.get("cancelled"):
        roles.pop("cancelled", None)
    elif "cancelled" in roles or ("cancel_time" in roles and not settings.columns.get("status")):
        roles.pop("status", None)
    return roles


def _needs_date_parts(table: Table, roles: dict[str, int], settings: ImportSettings) -> bool:
    """Whether the times have no date but for a number of the day. A single day's need none."""
    start = next((roles[role] for role in _STARTS if role in roles), None)
    if "day" not in roles or start is None or any(role.endswith("date") for role in roles):
        return False
    if find_dating(table, start, settings) is None:
        return False
    written = (values.labels(batch["day"].unique()) for batch in table.read({"day": roles["day"]}))
    days = {day for labels in written for day in labels.cast(pl.UInt16, strict=False).drop_nulls()}
    return len(days) > (0 if roles.keys() >= set(DATE_PARTS) or "day" in settings.columns else 1)


def _mistaken(table: Table, roles: dict[str, int], settings: ImportSettings, ledger: Ledger) -> list[str]:
    """The guessed roles whose columns, by their first values, hold something else."""
    guessed = {role: at for role, at in roles.items() if role not in settings.columns}
    wrong = [role for role, at in guessed.items() if _holds_something_else(table, role, at)]
    if "count" in guessed and "count" not in wrong and not _are_totals(table, roles):
        wrong.append("count")
        ledger.warn(
            f"Each row is taken as one trip, as it has an exact time or a driver. If it stands for as many "
            f"as {table.columns[roles['count']]!r} says, pass --column count=NAME; if not, --column count=."
        )
    return wrong


def _holds_something_else(table: Table, role: str, at: int) -> bool:
    name = plain(table.columns[at])
    is_unitless = role == "duration_s" and name in map(plain, UNITLESS)
    if not is_unitless and role not in ("trip_id", "rider", "count", *RIDE_KINDS):
        return False
    if (head := table.head(at)).dtype.is_nested() or head.dtype in (pl.Binary, pl.Object):
        return True
    if role in ("trip_id", "rider"):
        return head.drop_nulls().n_unique() < _ID_SHARE * head.count()
    read = values.numbers_with_either_mark(values.as_text(head))
    if role in RIDE_KINDS:  # a product's number says nothing of sharing
        return bool(re.search("type|product", name) and read.count())
    read = read.fill_null(spelled_seconds(head, of_trips=True))
    return 2 * read.count() < values.tidy(head).count() or (
        is_unitless and read.count() > 0 and not read.sum()
    )


def _are_totals(table: Table, roles: dict[str, int]) -> bool:
    """A number of trips beside a single trip is more likely its driver's or its rider's."""
    starts = [table.head(roles[role]) for role in _STARTS if role in roles]
    text = pl.concat([pl.Series(dtype=pl.String), *map(values.as_text, starts)])
    unix = text.cast(pl.Float64, strict=False)
    exact = text.str.contains(r"\d:\d\d:(0[1-9]|[1-5]\d)") | ((unix > 4e8) & (unix < 4e9) & (unix % 60 != 0))
    return "driver" not in roles and not exact.any()


def _without_bare_dates(
    table: Table, vocabulary: Vocabulary, settings: ImportSettings, ledger: Ledger
) -> tuple[dict[str, int], dict[str, int]]:
    """The roles, in which a column with no time of day yields to the next best; and the first to yield."""
    dates: dict[str, int] = {}
    unfit: set[tuple[str, int]] = set()
    while True:
        roles = vocabulary.find(table.name, table.columns, unfit)
        timed = {role: roles[role] for role in (*_STARTS, "scheduled_time", "dropoff_time") if role in roles}
        bare = {role: at for role, at in timed.items() if _holds_only_dates(table, at, settings)}
        if not bare:
            return roles, dates
        for role in bare.keys() & vocabulary.chosen.keys():
            name = table.columns[bare[role]]
            ledger.warn(f"In {table.name}, {name!r} has no time of day, so it cannot be the {role}.")
        chosen = {role: name for role, name in vocabulary.chosen.items() if role not in bare}
        vocabulary, dates = Vocabulary(vocabulary.roles, chosen), bare | dates
        unfit |= set(bare.items())


def _holds_only_dates(table: Table, at: int, settings: ImportSettings) -> bool:
    head = table.head(at)
    if head.dtype == pl.Duration or times.at_midnight(head) is False or find_dating(table, at, settings):
        return False
    if times.at_midnight(head) and not times.shows_clock(head):
        return True
    # Sorted and rounded times may all be 00:00 at first, so only the whole column can tell.
    found = False
    for column in chain([head], (batch.to_series() for batch in table.read({"time": at}))):
        if (midnight := times.at_midnight(column)) is False:
            return False
        found |= bool(midnight)
    return found


def _hour_of_the_day(table: Table, date: int | None, settings: ImportSettings) -> dict[str, int]:
    """Only with no better time, since many tables have an hour beside their times."""
    names = list(map(plain, table.columns))
    if date is not None and not _holds_only_dates(table, date, settings):
        return {}
    return next(({"pickup_time": names.index(name)} for name in _HOURS if name in names), {})


def _last_resort(table: Table, date: int, settings: ImportSettings, ledger: Ledger) -> int:
    """With no column of times, that of dates may hold them."""
    if _holds_only_dates(table, date, settings):
        fault = f"In {table.name}, {table.columns[date]!r} has dates but no time of day."
        fix = "Name the times with --column pickup_time=NAME, or leave the file out."
        if values.numbers(table.head(date)).is_between(*times.SPREADSHEET_DAYS).any():
            fix += " If they are seconds since midnight, pass --clock seconds."
        if not times.shows_clock(table.head(date)):
            raise RideHailError(f"{fault} {fix} {table.listing()}")
        ledger.warn(f"{fault} Its trips are put at midnight. {fix}")  # as is right for one file of many hours
    return date


def _own_dates(table: Table, roles: dict[str, int]) -> dict[str, int]:
    """For each column of times of day, the dates of the same name, as `end_date` is for `end_time`."""
    places = {plain(name): at for at, name in enumerate(table.columns)}
    found = {}
    for role in (role for role in roles if role.endswith("_time")):
        date = places.get(plain(table.columns[roles[role]]).removesuffix("time") + "date")
        if date is not None and values.as_text(table.head(roles[role])).str.contains(times.UNDATED).any():
            found[role.replace("_time", "_date")] = date
    return found

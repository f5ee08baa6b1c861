"""Which requests were matched or cancelled, from flags, statuses or times."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import polars as pl

from ridehail_gym.trips.ledger import Ledger, listed
from ridehail_gym.trips.reading.columns import Columns
from ridehail_gym.trips.reading.durations import DAY_S
from ridehail_gym.trips.reading.values import FALSE, TRUE, labels

_CANCELLED = "cancel|abandon|storn|annul|anulad"
_NEGATED = rf"(^|[^a-z])(not|non|no|un|nicht)[ _-]?({_CANCELLED})"
_YES = "x,-1,si,sí,sì,sim,cancelled,canceled,cancel,abandoned,storniert,annulé,annulée,cancelado,cancelada"
_NO = "não,nao,not cancelled,not canceled,not_cancelled,not_canceled,completed,complete,done,finished,served"
_FLAGS = dict.fromkeys(TRUE + _YES.split(","), True) | dict.fromkeys(FALSE + _NO.split(","), False)
_UNSERVED = r"no[ _-]?(car|cab|taxi|driver|vehicle|seat)|expired|"
_UNSERVED += r"(un|not[ _-]?)(served|matched|fulfilled|complete|found|available)"
_SERVED = r"(^|[^a-z])(complete|finish|served|done|success)"
_ALSO_SERVED = rf"{_NEGATED}|drop[a-z]*[ _-]?off"
_LAST_S = 2**32  # in 2106
_FAR_S = 366 * DAY_S  # a time so far from its trip stands for none, as 1970-01-01 and 9999-12-31 do


def meanings(status: pl.Series) -> pl.Series:
    """What the usual words mean: one of `STATUSES`, or null."""
    says = pl.lit(status).str.contains
    is_cancelled = says(_CANCELLED) & ~says(_NEGATED)
    found = {"cancelled": is_cancelled, "unserved": says(_UNSERVED), "served": says(_SERVED)}
    return pl.select(pl.coalesce(pl.when(said).then(pl.lit(it)) for it, said in found.items())).to_series()


class Statuses:
    """Reads a column of statuses, by the user's meanings and then the usual words, and lists the rest."""

    def __init__(self, given: Mapping[Any, str]) -> None:
        written = labels(pl.Series(list(map(str, given)), dtype=pl.String))
        self._given = dict(zip(written, given.values(), strict=True))
        self._unknown: Counter[str] = Counter()
        self._knows_any = False

    def read(self, columns: Columns) -> pl.Series:
        status = columns.label("status").cast(pl.String)
        found = status.replace_strict(self._given, default=meanings(status), return_dtype=pl.String)
        unknown = status.filter(found.is_null() & ~status.str.contains(_ALSO_SERVED))
        self._unknown.update(dict(unknown.value_counts().iter_rows()))
        self._knows_any |= found.count() > 0
        return found

    def report(self, name: str, is_named: bool, ledger: Ledger) -> None:
        """A column that nobody named, and that has one value throughout, tells nothing."""
        if len(self._unknown) > (0 if is_named or self._knows_any else 1):
            common = sorted(self._unknown.items(), key=lambda item: (-item[1], item[0]))
            ledger.warn(
                f"The status {name!r} has values that are not known, and are not taken as cancelled: "
                f"{listed([f'{value[:40]!r} ({rows:,} rows)' for value, rows in common])}. "
                "Say what each means with --status VALUE=served, VALUE=cancelled or VALUE=unserved."
            )


def cancelled_rows(columns: Columns, status: pl.Series | None, has_time: pl.Series | None) -> pl.Series:
    if status is not None:
        return status.eq_missing("cancelled")
    if "cancelled" in columns or has_time is None:
        return columns.category("cancelled", _FLAGS, "true or false").cast(pl.Boolean).fill_null(False)
    return has_time


def is_placeholder(local_s: pl.Expr) -> pl.Expr:
    return ~local_s.is_between(DAY_S, _LAST_S)


def event(
    at: Mapping[str, pl.DataFrame], name: str, wait_s: pl.Series | None, undated: bool, ledger: Ledger
) -> tuple[pl.Series | None, pl.Series | None]:
    """Whether each request had this event, `match` or `cancel`, and how long after the request it came.

    `at` holds the times of the events that have a column, and `wait_s` is the span as it is written.
    """
    if name not in at:
        return None, None
    local_s = at[name]["local_s"]
    start_s = at["request" if "request" in at else "pickup"]["local_s"]
    unreal = (local_s - start_s).abs().fill_null(0) > _FAR_S
    unreal |= (local_s <= DAY_S).fill_null(False)
    if wait_s is not None:
        # A time of day just before the request has wrapped around to the next day.
        early = (wait_s > DAY_S // 2 if undated else wait_s < 0).fill_null(False)
        # A bare date says that it happened, though not when.
        bare_date = (local_s == start_s // DAY_S * DAY_S).fill_null(False) & (not undated)
        unreal |= early & ~bare_date
        wait_s = wait_s.set(unreal | early, None)
    ledger.repaired[f"{name} time before the request or far from it, taken as none"] += int(unreal.sum())
    return local_s.is_not_null() & ~unreal, wait_s

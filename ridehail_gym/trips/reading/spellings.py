"""The rarer ways to write a time, put as a date and then a clock with colons."""

from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import polars as pl

_USUAL = r"\d,?[ t]\d{1,2}:\d\d(:\d\d)?(\.\d+)?( ?[ap]m)?(z| utc| ?[+-]\d\d:?\d\d)?$"
_COMPACT_DATE = r"^((?:19|20)\d{6})[ t_-]?"
_DATE = r"^(.{5,}\d),?[ t_-]"
_REWRITES = {
    _COMPACT_DATE + r"(\d\d)(\d\d)(\d\d)(\D|$)": "$1 $2:$3:$4$5",  # 20240506T000041
    _COMPACT_DATE + r"(\d\d)(\d\d)(\D|$)": "$1 $2:$3$4",
    _DATE + r"(\d{1,2})\.(\d\d)\.(\d\d)(\D|$)": "$1 $2:$3:$4$5",  # 2024-05-06 00.00.41
    _DATE + r"(\d{1,2})[.h](\d\d)( ?[a-z].*)?$": "$1 $2:$3$4",
    _DATE + r"(\d{1,2}) ?([ap]m)$": "$1 $2:00 $3",
    r"([a-z]{3}[/-]?\d{2,4}):(\d{1,2}:\d\d)": "$1 $2",  # 06May2024:00:00:41
    r"^([a-z][^:]*) (\d{1,2}:\d\d.*) ((?:19|20)\d\d)$": "$1 $3 $2",  # Mon May 06 00:00:41 2024
    r"^(\d{1,2}:\d\d[\d:.]*(?: ?[ap]m)?),? (\d+[./-]\w+[./-]\d+)$": "$2 $1",  # 00:00:41 2024-05-06
}
_ZONES_BY_HOURS = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "cst mdt",
    -5: "est cdt",
    -4: "ast edt",
    -3: "adt brt",
    0: "z utc gmt wet",
    1: "bst cet mez wat west",
    2: "cest eet mesz sast",
    3: "eat eest msk",
    5.5: "ist",
    8: "awst hkt sgt",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}


def respelled(text: pl.Series) -> pl.Series:
    """`text` is in lower case."""
    unusual = text.str.contains(_USUAL).not_().arg_true()
    if unusual.is_empty():
        return text
    rewritten = text.gather(unusual)
    for pattern, replacement in _REWRITES.items():
        rewritten = rewritten.str.replace(pattern, replacement)
    return text.clone().scatter(unusual, rewritten)


@cache
def zone_offsets_s(timezone: str | None) -> dict[str, int]:
    """Seconds ahead of UTC, by abbreviation. CST or IST has several meanings, and the city's own wins."""
    offsets = {name: int(hours * 3600) for hours, names in _ZONES_BY_HOURS.items() for name in names.split()}
    for month in (1, 7) if timezone else ():
        moment = datetime(2024, month, 1, tzinfo=ZoneInfo(str(timezone)))
        offsets[str(moment.tzname()).lower()] = int((moment.utcoffset() or timedelta()).total_seconds())
    return offsets

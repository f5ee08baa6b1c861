"""Which rides were shared, and which fares were not the plain tariff's."""

import polars as pl

from ridehail_gym.trips.reading.columns import Columns
from ridehail_gym.trips.reading.values import TRUE, labels, numbers_with_either_mark

_SHARED = r"pool|shared|x[ _]?share$|^(lyft[ _]?)?line$"
_NOT_SHARED = r"(^|[^a-z])(not|non|no|un)[ _-]?(pool|shar)"


def ride_kinds(columns: Columns) -> dict[str, pl.Series]:
    """`shared` and `repriced`. A rider who agreed to share pays less, even if nobody joins."""
    found = {}
    for kind, roles in (("shared", ("shared", "trips_pooled")), ("repriced", ("shared_request", "surge"))):
        if marks := [_marked(columns.batch[role], role) for role in roles if role in columns]:
            found[kind] = pl.select(pl.any_horizontal(marks)).to_series()
    if "shared" not in found and "shared_request" in columns:
        found["shared"] = _marked(columns.batch["shared_request"], "shared_request")
    return found


def _marked(written: pl.Series, role: str) -> pl.Series:
    """By a flag, a count or multiplier above 1, or a product's name."""
    text = labels(spellings := written.unique().drop_nulls())
    number = numbers_with_either_mark(text.str.strip_chars("x× "))
    is_flag = role.startswith("shared") or ((number == 0).any() and number.is_in([0.0, 1.0]).all())
    is_said = text.is_in([*TRUE, "x"]) | (text.str.contains(_SHARED) & ~text.str.contains(_NOT_SHARED))
    is_marked = (number > (0 if is_flag else 1)).fill_null(is_said)
    return written.is_in(spellings.filter(is_marked).implode()).fill_null(False)

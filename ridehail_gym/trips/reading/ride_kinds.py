"""Which rides were shared, and which fares were not the plain tariff's."""

import polars as pl

from ridehail_gym.trips.reading.columns import Columns
from ridehail_gym.trips.reading.roles import RIDE_KINDS
from ridehail_gym.trips.reading.values import TRUE, labels, numbers_with_either_mark

_SHARED = r"pool|shared|x[ _]?share$|^(lyft[ _]?)?line$"
_NOT_SHARED = r"(^|[^a-z])(not|non|no|un)[ _-]?(pool|shar)"


def ride_kinds(columns: Columns) -> dict[str, pl.Series]:
    """`shared` and `repriced`. A rider who agreed to share pays less, even if nobody joins."""
    filled = (columns.batch[role] for role in RIDE_KINDS if role in columns and columns.batch[role].count())
    marks = pl.DataFrame([_marked(written) for written in filled])
    roles = set(marks.columns)
    shared = roles & {"shared", "trips_pooled"} or roles & {"shared_request"}
    kinds = {"shared": shared, "repriced": roles & {"shared_request", "surge"}}
    return marks.select(pl.any_horizontal(*by).alias(kind) for kind, by in kinds.items() if by).to_dict()


def _marked(written: pl.Series) -> pl.Series:
    """By a flag, a count or multiplier above 1, or a product's name."""
    text = labels(spellings := written.unique().drop_nulls())
    number = numbers_with_either_mark(text.str.strip_chars("x× "))
    is_flag = written.name.startswith("shared") or ((number == 0).any() and number.is_in([0.0, 1.0]).all())
    is_said = text.is_in([*TRUE, "x"]) | (text.str.contains(_SHARED) & ~text.str.contains(_NOT_SHARED))
    is_marked = (number > (0 if is_flag else 1)).fill_null(is_said)
    return written.is_in(spellings.filter(is_marked).implode()).fill_null(False)

"""The table that `by_values=True` matches by: each zone's vehicle values, and the terms of the score."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ridehail_gym.engine.world.state import VALUATION, VALUE_STEP_S, VALUE_TIMES, State
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.options import check_keywords

VALUE_TIMES_S = VALUE_STEP_S * np.arange(VALUE_TIMES)
TERMS: tuple[str, ...] = (VALUATION.names or ())[1:]
_COLUMNS = ("values",) * VALUE_TIMES + TERMS
_MOST = 1e15  # so that no product overflows
_PLAIN = np.array([name.endswith("weight") or name == "caution" for name in _COLUMNS], np.float32)
_LEAST = np.array([0 if name in ("caution", "usual_pickup_s", "fade_s") else -_MOST for name in _COLUMNS])


def valuation_bounds(zones: int) -> tuple[np.ndarray, np.ndarray]:
    low = np.tile(_LEAST.astype(np.float32), (zones, 1))
    return low, np.full_like(low, _MOST)


def valuation_of(zones: int, values: ArrayLike, terms: Mapping[str, ArrayLike]) -> np.ndarray:
    check_keywords(terms, TERMS, "score")
    table, name = np.tile(_PLAIN, (zones, 1)), "values"
    try:
        given = np.array(values, np.float32, ndmin=1)
        given = given.reshape(len(given), -1)
        table[:, :VALUE_TIMES][:, : given.shape[1]] = given
        table[:, given.shape[1] : VALUE_TIMES] = given[:, -1:]
        for name, term in terms.items():
            table[:, _COLUMNS.index(name)] = term
    except (TypeError, ValueError):
        shape = f"{zones} zones" + f" × at most {VALUE_TIMES} times" * (name == "values")
        raise RideHailError(f"{name} must be numbers that fit {shape}.") from None
    return table


def checked_valuation(valuation: ArrayLike | None, zones: int, batch: tuple[int, ...] = ()) -> np.ndarray:
    """The table within its bounds. None gives values of 0, with which a score is the ride's own gain."""
    shape = (*batch, zones, len(_COLUMNS))
    if valuation is None:
        return np.broadcast_to(_PLAIN, shape)
    table = np.asarray(valuation)
    if table.shape != shape or table.dtype.kind not in "fiu":
        raise RideHailError(f"The valuation must be numbers of shape {shape}, as from Guidance.with_values.")
    if not (inside := (table >= _LEAST) & (table <= np.float32(_MOST))).all():
        *_, zone, column = first = tuple(np.argwhere(~inside)[0])
        raise RideHailError(
            f"{_COLUMNS[column]} of zone {zone} is {table[first]:g}. "
            f"Keep it from {_LEAST[column]:g} to {_MOST:g}."
        )
    return table


def valuation_in(state: State) -> np.ndarray:
    """The state's own table, to read or write."""
    return state.counts.valuation.view(np.float32).reshape(-1, len(_COLUMNS))

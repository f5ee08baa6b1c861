"""Between rounds of steps: feasible duals, and the columns that are still in doubt."""

import numpy as np

from mma_baseline.planning.pdhg.program import ONE, Program
from ridehail_gym.engine.interface import allocating


@allocating
def settle_duals(program: Program, duals: np.ndarray, columns: np.ndarray) -> None:
    """Move the price of each column's own row just so far that it does not pay. NaN is no price yet."""
    starts, rows, entries, _, costs, lower, own_rows = program
    for column in columns:
        others, own, own_row = costs[column], 0.0, own_rows[column]
        for entry in range(starts[column], starts[column + ONE]):
            if rows[entry] == own_row:
                own = entries[entry]
            else:
                others += entries[entry] * duals[rows[entry]]
        if not others + own * duals[own_row] >= 0 or lower[column] < 0:
            duals[own_row] = -others / own


@allocating
def open_columns(
    program: Program,
    columns: np.ndarray,
    margins: np.ndarray,
    sizes: np.ndarray,
    x: np.ndarray,
    duals: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The `columns` that are in use or within their margin of paying, and the error in complementarity."""
    starts, rows, entries, _, costs, _, _ = program
    chosen, count, error = np.empty_like(columns), 0, 0.0
    for column in columns:
        reduced = costs[column]
        for entry in range(starts[column], starts[column + ONE]):
            reduced += entries[entry] * duals[rows[entry]]
        error += abs(reduced * x[column]) + sizes[column] * max(0.0, -reduced)
        chosen[count] = column
        count += (x[column] != 0) | (reduced < margins[column])
    return chosen[:count], error


@allocating
def fix_forced(
    program: Program, columns: np.ndarray, may_fix: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Set each column that is the last in its own row. Return the others, and the totals left to them."""
    starts, rows, entries, totals, _, _, own_rows = program
    left, counts = totals.copy(), np.zeros(len(totals), np.int32)
    for column in columns:
        for entry in range(starts[column], starts[column + ONE]):
            counts[rows[entry]] += 1
    free, count = np.empty_like(columns), 0
    for column in columns:
        own_row, span = own_rows[column], range(starts[column], starts[column + ONE])
        if not may_fix[column] or counts[own_row] > 1:
            free[count], count = column, count + 1
            continue
        for entry in span:
            if rows[entry] == own_row:
                x[column] = left[own_row] / entries[entry]
        for entry in span:
            left[rows[entry]] -= entries[entry] * x[column]
            counts[rows[entry]] -= 1
    return free[:count], left

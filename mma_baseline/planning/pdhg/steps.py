"""Diagonal steps, reflected and anchored as in Lu and Yang's restarted Halpern PDHG (2024)."""

from typing import NamedTuple

import numpy as np

from mma_baseline.planning.pdhg.program import ONE, Program
from ridehail_gym.engine.interface import allocating

_F = np.float32
_STRANDS = 8


class _Packed(NamedTuple):
    """Some columns and the rows that they touch, in single precision and without short inner loops.

    The columns go from longest to shortest. Layer k holds the kth entry of each that has so many.
    """

    columns: np.ndarray
    used_rows: np.ndarray
    layer_starts: np.ndarray
    rows: np.ndarray  # [entries]: places in `used_rows`
    entries: np.ndarray


@allocating
def _pack(program: Program, columns: np.ndarray) -> _Packed:
    starts = program.starts
    longer = np.zeros(len(program.totals) + 2, np.int64)  # at k, the columns with more than k entries
    longest = np.int64(0)
    for column in columns:
        length = np.int64(starts[column + ONE] - starts[column])
        longer[length - 1] += 1
        longest = length if length > longest else longest
    layer_starts = np.zeros(longest + 1, np.int64)
    for layer in range(longest - 1, -1, -1):
        longer[layer] += longer[layer + 1]
    for layer in range(longest):
        layer_starts[layer + 1] = layer_starts[layer] + longer[layer]
    ordered, used_rows = np.empty_like(columns), np.empty(len(program.totals), np.uint32)
    rows, entries = np.empty(layer_starts[-1], np.uint32), np.empty(layer_starts[-1], _F)
    packed_rows, height = np.full(len(program.totals), -1, np.int32), 0
    # Neighbours share a row, and adding to one sum twice running would stall the processor.
    stride = len(columns) // _STRANDS + 1
    for first in range(stride):
        for index in range(first, len(columns), stride):
            column = columns[index]
            start, length = starts[column], starts[column + ONE] - starts[column]
            place = longer[length]
            ordered[place], longer[length] = column, place + 1
            for layer in range(length):
                row = program.rows[start + layer]
                if packed_rows[row] < 0:
                    packed_rows[row], used_rows[height] = height, row
                    height += 1
                rows[layer_starts[layer] + place] = packed_rows[row]
                entries[layer_starts[layer] + place] = program.entries[start + layer]
    return _Packed(ordered, used_rows[:height], layer_starts, rows, entries)


@allocating
def _add_to_columns(
    layer_starts: np.ndarray, rows: np.ndarray, entries: np.ndarray, by_row: np.ndarray, sums: np.ndarray
) -> None:
    """sums += by_row @ A."""
    for layer in range(len(layer_starts) - 1):
        span = slice(layer_starts[layer], layer_starts[layer + 1])
        its_rows, its_entries = rows[span], entries[span]
        for column in range(len(its_rows)):
            sums[column] += its_entries[column] * by_row[its_rows[column]]


@allocating
def _add_to_rows(
    layer_starts: np.ndarray, rows: np.ndarray, entries: np.ndarray, by_column: np.ndarray, sums: np.ndarray
) -> None:
    """sums += A @ by_column."""
    for layer in range(len(layer_starts) - 1):
        span = slice(layer_starts[layer], layer_starts[layer + 1])
        its_rows, its_entries = rows[span], entries[span]
        for column in range(len(its_rows)):
            sums[its_rows[column]] += its_entries[column] * by_column[column]


@allocating
def _picked(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    picked = np.empty(len(places), _F)
    for index, place in enumerate(places):
        picked[index] = values[place]
    return picked


@allocating
def take_steps(
    program: Program, columns: np.ndarray, sizes: np.ndarray, x: np.ndarray, duals: np.ndarray, steps: int
) -> float:
    """Improve `x` and `duals` in place, as if there were only `columns`. Return the rows' violation."""
    columns, used, layers, rows, entries = _pack(program, columns)
    costs, lower, totals = (
        _picked(program.costs, columns),
        _picked(program.lower, columns),
        _picked(program.totals, used),
    )
    first_x, first_y, column_steps = _picked(x, columns), _picked(duals, used), _picked(sizes, columns)
    now_x, now_y, magnitudes = first_x.copy(), first_y.copy(), np.abs(entries)
    row_sizes, by_column = np.full(len(used), 1e-12, _F), np.full(len(columns), 1e-9, _F)
    _add_to_rows(layers, rows, magnitudes, column_steps, row_sizes)
    _add_to_columns(layers, rows, magnitudes, np.ones(len(used), _F), by_column)
    for column in range(len(columns)):
        column_steps[column] /= by_column[column]
    sums = np.zeros(len(used), _F)
    for step in range(steps):
        # The last step is a plain one, which ends within the bounds.
        reach, pull = (_F(2), _F(1 / (step + 2))) if step < steps - 1 else (_F(1), _F(0))
        by_column.fill(0)
        _add_to_columns(layers, rows, entries, now_y, by_column)
        for column in range(len(columns)):
            was = now_x[column]
            moved = max(lower[column], was - column_steps[column] * (costs[column] + by_column[column]))
            by_column[column] = moved + moved - was
            reached = reach * moved - (reach - _F(1)) * was
            now_x[column] = reached + pull * (first_x[column] - reached)
        _add_to_rows(layers, rows, entries, by_column, sums)
        for row in range(len(used)):
            reached = now_y[row] + reach * (sums[row] - totals[row]) / row_sizes[row]
            now_y[row], sums[row] = reached + pull * (first_y[row] - reached), 0
    _add_to_rows(layers, rows, entries, now_x, sums)
    violation = 0.0
    for index, column in enumerate(columns):
        x[column] = now_x[index]
    for index, row in enumerate(used):
        duals[row] = now_y[index]
        violation += abs(sums[index] - totals[index])
    return violation

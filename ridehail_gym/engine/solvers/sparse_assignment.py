"""The cheapest assignment where most pairs are barred, and a row may go without a column.

Rows are added one by one along shortest paths. Of the free columns, only a row's cheapest can be on such a
path, so a search needs only the short lists of `edges`. Released results depend on the order of the pairs,
which is that in which their columns were first taken, and on ties going to the earliest pair.
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.solvers.edges import FREE, UNSEEN, Solver, find_spare
from ridehail_gym.engine.world.state import NOBODY


@inner
def assign(solver: Solver, in_turn: bool) -> int:
    """Make the sum least of the pairs' costs and of the `unserved_cost` of the rows that get no column.

    Args:
        solver: After `open_graph`. In the end the first `search.pairs` of its `held` are the pairs.
        in_turn: Let each row keep the cheapest column that those before it have left, instead.

    Returns:
        The row whose list is needed to go on, or NOBODY in the end.
    """
    search = solver.search[0]
    while search.source < search.rows:
        added = solver.held[search.pairs]  # the end of the best path: a row, and its new column or NOBODY
        if search.row == NOBODY:
            search.row, search.pair, search.here = search.source, NOBODY, 0.0
            search.last, search.length, search.settled, search.reached = NOBODY, np.inf, 0, 0
            solver.rows[search.row].spare, added.column = UNSEEN, NOBODY
        row = solver.rows[search.row]
        find_spare(solver, row)
        if row.spare == NOBODY and search.here + row.bound < search.length:
            return search.row
        way_out = search.here + min(row.spare_cost, row.unserved_cost)
        if way_out < search.length:
            search.last, search.length, added.row, added.cost = (
                search.pair,
                way_out,
                search.row,
                row.spare_cost,
            )
            added.column = row.spare if row.spare_cost < row.unserved_cost else NOBODY
        if not in_turn:
            _relax(solver, row)
        _settle_nearest(solver)
        if search.row == NOBODY:
            _take_path(solver)
    for pair in range(search.pairs):
        solver.holders[solver.held[pair].column] = FREE
    return NOBODY


@inner
def _relax(solver: Solver, row: Any) -> None:
    """Shorten the paths to the pairs whose columns the row could take."""
    search = solver.search[0]
    here, length, reached = search.here, search.length, search.reached
    for at in range(row.first, row.end):
        edge = solver.edges[np.uint64(at)]
        holder = solver.holders[np.uint64(edge.column)]
        if holder == FREE:
            continue
        other = solver.held[np.uint64(holder - 1)]
        distance = here + edge.cost + other.dual
        if distance < min(other.distance, length):
            solver.queue[np.uint64(reached)] = holder - 1
            reached += other.distance == np.inf
            other.distance, other.came_from, other.next_cost = distance, search.pair, edge.cost
    search.reached = reached


@inner
def _settle_nearest(solver: Solver) -> None:
    """Dijkstra's step: go to the row of the nearest open pair, or to NOBODY if the best path is no longer."""
    search, queue = solver.search[0], solver.queue
    nearest, place, least = np.int64(NOBODY), search.settled, search.length
    for at in range(search.settled, search.reached):
        position = np.int64(queue[np.uint64(at)])
        distance = solver.held[np.uint64(position)].distance
        if distance <= least and (distance < least or position < nearest):
            nearest, place, least = position, at, distance
    search.pair = search.row = nearest
    if nearest != NOBODY:
        queue[place], queue[search.settled] = queue[search.settled], nearest
        search.settled += 1
        pair = solver.held[nearest]
        search.row, search.here = pair.row, least - pair.cost - pair.dual
        pair.settled_at, pair.distance = least, -np.inf  # no rounding can open it again


@inner
def _take_path(solver: Solver) -> None:
    """End a search. The settled columns get dearer, which keeps every reduced cost at or above zero."""
    search = solver.search[0]
    for at in range(search.reached):
        pair = solver.held[solver.queue[at]]
        if at < search.settled:
            pair.dual += search.length - pair.settled_at
        pair.distance = np.inf
    _pass_columns(solver.held, search.source, search.last)
    added = solver.held[search.pairs]
    if added.column != NOBODY:
        search.pairs += 1
        solver.holders[added.column], added.dual, added.distance = search.pairs, 0.0, np.inf
    search.source += 1


@inner
def _pass_columns(held: np.ndarray, source: int, last: int) -> None:
    """Each column on the path passes to the row before it."""
    while last != NOBODY:
        passed = held[last]
        last = np.int64(passed.came_from)  # type: ignore[assignment]
        passed.row, passed.cost = source if last == NOBODY else held[last].row, passed.next_cost

"""The edges of a sparse bipartite graph, listed only as far as a search needs them.

A row lists the columns that cost at most `row.bound`: its cheapest free column's cost plus a margin. Once
they are all taken it lists again, with a wider margin. The lists are a cache, which is emptied when full.

A solver knows nothing of the graph. It returns the row whose list it needs, and goes on when called again:

    open_graph(solver, ...)
    while (index := assign(solver)) != NOBODY:
        row = open_list(solver, index)
        add_edge(solver, row, column, cost)  # for each column, but for any above `row.bound`
        close_list(solver, row)
"""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.compiling.records import record
from ridehail_gym.engine.world.state import NOBODY

FREE = 0  # in `Solver.holders`; any other value is 1 + the position of the column's holder
UNSEEN = -2  # the `spare` of a row that has not looked yet
MARGIN_GROWTH = 3.0

# A row of a sparse graph.
ROW = record(
    unserved_cost="f8",
    bound="f8",  # its list has every column that costs no more
    margin="f8",
    spare_cost="f8",
    spare="i4",  # its cheapest free column, when it last looked
    rider="i4",  # in a shortlist: a slot of the queues
    # Its list in `Solver.edges`
    first="i4",
    end="i4",
)
EDGE = record(cost="f8", column="i4")
# The graph that is being solved, and where the search stands while it waits for a row's list.
SEARCH = record(
    rows="i8",
    edges="i8",  # in the cache
    longest_list="i8",
    pairs="i8",
    source="i8",  # the row that is being added
    row="i8",  # the one to scan next, or NOBODY between two searches
    pair="i8",  # the pair of that row; NOBODY for the source
    here="f8",  # the distance to that row
    last="i8",  # the pair whose row ends the best path so far
    length="f8",  # of that path
    # Positions in `Solver.queue`
    settled="i8",
    reached="i8",
)
# A pair that `sparse_assignment` has made, and its place in the search.
PAIR = record(
    column="i8",
    cost="f8",
    dual="f8",
    distance="f8",
    next_cost="f8",
    row="i4",
    came_from="i4",
    settled_at="f8",
)


class Solver(NamedTuple):
    """Working space for matching in a sparse graph."""

    search: np.ndarray  # [1] of SEARCH
    rows: np.ndarray  # [rows] of ROW
    edges: np.ndarray  # [capacity] of EDGE
    holders: np.ndarray  # [columns]: all zeros between matchings
    held: np.ndarray  # [pairs + 1] of PAIR
    queue: np.ndarray  # [pairs + 1]: what a search has reached


def new_solver(rows: int, columns: int, edges: int, pairs: int | None = None) -> Solver:
    """Working space for graphs of at most these sizes.

    Args:
        rows: The most rows.
        columns: One more than the highest number of a column.
        edges: The size of the cache, which must hold the longest list of one row.
        pairs: The most pairs, if that is fewer than the rows.
    """
    pairs = rows if pairs is None else pairs
    return Solver(
        search=np.zeros(1, SEARCH),
        rows=np.empty(rows, ROW),
        edges=np.empty(edges + 1, EDGE),
        holders=np.zeros(columns, np.int32),
        held=np.empty(pairs + 1, PAIR),
        queue=np.empty(pairs + 1, np.int32),
    )


@inner
def open_graph(solver: Solver, rows: int, longest_list: int, margin: float) -> None:
    """Start on a graph with nothing listed. `margin` is that of each row's first list."""
    search = solver.search[0]
    search.rows, search.longest_list = rows, longest_list
    search.source, search.row, search.pairs = 0, NOBODY, 0
    for index in range(rows):
        solver.rows[index].margin = margin
    _forget_lists(solver)


@inner
def _forget_lists(solver: Solver) -> None:
    solver.search[0].edges = 0
    for index in range(solver.search[0].rows):
        row = solver.rows[index]
        row.first, row.end, row.bound, row.spare = 0, 0, -np.inf, UNSEEN


@inner
def open_list(solver: Solver, index: int) -> Any:
    """Start a row's list afresh, and return the row."""
    search, row = solver.search[0], solver.rows[index]
    if search.edges + search.longest_list >= len(solver.edges):
        _forget_lists(solver)
    row.first = row.end = search.edges
    row.bound, row.spare, row.spare_cost = np.inf, NOBODY, np.inf
    return row


@inner
def add_edge(solver: Solver, row: Any, column: int, cost: float) -> bool:
    """Offer a column to the row that is being listed, and say whether that lowered `row.bound`."""
    edge = solver.edges[np.uint64(row.end)]
    edge.column, edge.cost = column, cost
    row.end += (cost <= row.bound) & (cost < np.inf)
    if not (cost < row.spare_cost) & (solver.holders[np.uint64(column)] == FREE):
        return False
    row.spare, row.spare_cost, row.bound = column, cost, cost + row.margin
    return True


@inner
def close_list(solver: Solver, row: Any) -> None:
    """Drop the edges that were added before the bound fell below them."""
    kept, bound = np.int64(row.first), row.bound
    for at in range(row.first, row.end):
        edge = solver.edges[np.uint64(at)]
        column, cost, copy = edge.column, edge.cost, solver.edges[np.uint64(kept)]
        copy.column, copy.cost = column, cost
        kept += cost <= bound
    row.end = solver.search[0].edges = kept
    row.margin *= MARGIN_GROWTH


@inner
def find_spare(solver: Solver, row: Any) -> None:
    """Make `row.spare` the first of its cheapest free columns, or NOBODY if its list has no free one."""
    if row.spare == NOBODY or (row.spare != UNSEEN and solver.holders[np.uint64(row.spare)] == FREE):
        return
    spare, least = np.int32(NOBODY), np.inf
    for at in range(row.first, row.end):
        edge = solver.edges[np.uint64(at)]
        if solver.holders[np.uint64(edge.column)] == FREE and edge.cost < least:
            spare, least = edge.column, edge.cost
    row.spare, row.spare_cost = spare, least

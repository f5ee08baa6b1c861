"""The cheapest assignment of rows to columns, with a quota for each group of columns (VOM, §5.1.2).

This is Proposition 3's minimum cost flow, solved by successive shortest paths. A market is lopsided: a few
newcomers (the rows) face a long queue (the columns). Of the free columns of a group, only a row's cheapest
can be on a shortest path, so the search visits rows and groups alone and no cost matrix is ever built.
"""

from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.compiling.records import record
from ridehail_gym.engine.world.offers import is_within
from ridehail_gym.engine.world.state import NOBODY

OUT_OF_REACH = 1e9  # dearer than any sum of real pairs, so that as many riders as possible are served
_UNSEEN = -2
X, Y, WEIGHT, OFFSET, BARRIER = range(5)  # terms of a cost; a barrier is 0, or infinite once taken
# A row or a group in the search.
VERTEX = record(
    potential="f8", distance="f8", held_cost="f8", came_from="i4", via="i4", column="i4", group="i4", done="?"
)


class Search(NamedTuple):
    """Working space. Columns come in groups, one for each destination with a quota."""

    group_start: np.ndarray  # [groups + 1]
    group_room: np.ndarray  # [groups]
    vertices: np.ndarray  # [groups + rows] of VERTEX
    cheapest: np.ndarray  # [rows × groups]: the best free column last seen


class Costs(NamedTuple):
    rows: np.ndarray  # [5, rows]: a pair costs distance × both weights + both offsets
    columns: np.ndarray
    reach_km: float


def new_search(rows: int, groups: int) -> Search:
    starts, room = np.zeros(groups + 1, np.int64), np.zeros(groups, np.int64)
    return Search(starts, room, np.empty(groups + rows, VERTEX), np.empty(rows * groups, np.int32))


@inner
def straight_km(rows: np.ndarray, row: int, columns: np.ndarray, column: int) -> np.float32:
    east, north = rows[X, row] - columns[X, column], rows[Y, row] - columns[Y, column]
    return np.sqrt(east * east + north * north)


@inner
def _cost(costs: Costs, row: int, column: int) -> np.float32:
    rows, columns, i, j = costs.rows, costs.columns, np.uint64(row), np.uint64(column)
    km = straight_km(rows, i, columns, j)
    cost = km * rows[WEIGHT, i] * columns[WEIGHT, j] + (rows[OFFSET, i] + columns[OFFSET, j])
    return cost if is_within(km, costs.reach_km) else np.float32(OUT_OF_REACH)


@inner
def cheapest_free(costs: Costs, row: int, start: int, end: int) -> int:
    """The free column in [start, end) that costs `row` least, or NOBODY."""
    # A minimum over integers compiles to vector instructions and one over floats does not. So each cost
    # becomes an integer of the same order, with its column in the low bits.
    none = np.int64(0x7F800000) << 32  # the bits of infinity
    least = none
    for column in range(np.uint64(start), np.uint64(end)):
        bits = np.int64(np.float32(_cost(costs, row, column) + costs.columns[BARRIER, column]).view(np.int32))
        least = min(least, ((bits ^ ((bits >> 31) & 0x7FFFFFFF)) << 32) | np.int64(column))
    return NOBODY if least == none else least & 0xFFFFFFFF  # type: ignore[return-value]


@inner
def assign(search: Search, costs: Costs, rows: int, groups: int) -> None:
    """Give each row a column, in `search.vertices[groups + row].column`. The groups come first."""
    vertices = search.vertices
    if rows == 1 and groups == 1:  # most markets
        vertices[1].column = cheapest_free(costs, np.int64(0), search.group_start[0], search.group_start[1])
        return
    for vertex in range(groups + rows):
        vertices[vertex].potential = 0.0
    for entry in range(rows * groups):
        search.cheapest[entry] = _UNSEEN
    for source in range(groups, groups + rows):
        end = _shortest_path(search, costs, groups, source)
        for vertex in range(source + 1):
            if vertices[vertex].done:
                vertices[vertex].potential += vertices[vertex].distance - vertices[end].distance
        search.group_room[end] -= 1
        _augment(search, costs, groups, source, end)


@inner
def _shortest_path(search: Search, costs: Costs, groups: int, source: int) -> int:
    """Dijkstra's search from a new row to the nearest group with room."""
    vertices = search.vertices
    for vertex in range(source):
        vertices[vertex].distance, vertices[vertex].done = np.inf, False
    vertices[source].distance = 0.0
    current = source
    while current >= groups or search.group_room[current] == 0:
        vertices[current].done = True
        here = vertices[current].distance + vertices[current].potential
        if current >= groups:
            _try_free_columns(search, costs, groups, current, here)
        nearest, least = NOBODY, np.inf
        for vertex in range(source):
            other = vertices[np.uint64(vertex)]
            if other.done:
                continue
            if vertex >= groups:
                step = np.inf
                if current >= groups:  # this row takes the other's column
                    step = _cost(costs, current - groups, other.column) - other.held_cost
                elif other.group == current:  # a full group lets the other's column go
                    step = -other.held_cost
                if here + step - other.potential < other.distance:
                    other.distance, other.came_from = here + step - other.potential, current
            if other.distance < least:
                nearest, least = vertex, other.distance
        current = nearest
    return current


@inner
def _try_free_columns(search: Search, costs: Costs, groups: int, vertex: int, here: float) -> None:
    row = vertex - groups
    for group in range(groups):
        target, entry = search.vertices[group], row * groups + group
        column = np.int64(search.cheapest[entry])
        while not target.done and column != NOBODY:
            if column != _UNSEEN:
                distance = here + _cost(costs, row, column) - target.potential
                if distance >= target.distance:
                    break  # even if it has been taken since, the next cheapest would do no better
                if costs.columns[BARRIER, column] == 0:
                    target.distance, target.came_from, target.via = distance, vertex, column
                    break
            column = cheapest_free(costs, row, search.group_start[group], search.group_start[group + 1])
            search.cheapest[entry] = column


@inner
def _augment(search: Search, costs: Costs, groups: int, source: int, end: int) -> None:
    """Walk the path backwards, and hand each column on."""
    vertex, column, group = np.int64(end), np.int64(NOBODY), np.int64(end)
    while True:
        current = search.vertices[vertex]
        if vertex < groups:
            if column != NOBODY:  # let go by the row after it on the path
                costs.columns[BARRIER, column] = 0
                for row in range(source - groups + 1):
                    search.cheapest[row * groups + vertex] = _UNSEEN
            column, group = np.int64(current.via), vertex
            costs.columns[BARRIER, column] = np.inf
        else:
            current.held_cost = _cost(costs, vertex - groups, column)
            current.column, column = column, np.int64(current.column)
            current.group, group = group, np.int64(current.group)
            if vertex == source:
                return
        vertex = np.int64(current.came_from)

"""The cheapest assignment of rows to columns, with a quota for each group of columns (VOM, §5.1.2).

This is Proposition 3's minimum cost flow, solved by successive shortest paths. A market is lopsided: a few
newcomers (the rows) face a long queue (the columns). Of the free columns of a group, only a row's cheapest
can be on a shortest path, so the search visits rows and groups alone and no cost matrix is ever built.
"""

from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.jit import inner
from ridehail_gym.engine.offers import is_within
from ridehail_gym.engine.state import BARRIER, NOBODY, OFFSET, WEIGHT, Market, X, Y

OUT_OF_REACH = 1e9  # dearer than any sum of real pairs, so that as many riders as possible are served
_UNSEEN = -2


class Costs(NamedTuple):
    rows: np.ndarray  # `Side.terms`
    columns: np.ndarray
    reach_km: float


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
def assign(market: Market, costs: Costs, rows: int, groups: int) -> None:
    """Give each row a column, in `market.nodes[groups + row].column`. The first nodes are the groups."""
    nodes = market.nodes
    if rows == 1 and groups == 1:  # most markets
        nodes[1].column = cheapest_free(costs, np.int64(0), market.group_start[0], market.group_start[1])
        return
    for node in range(groups + rows):
        nodes[node].potential = 0.0
    for entry in range(rows * groups):
        market.cheapest[entry] = _UNSEEN
    for source in range(groups, groups + rows):
        end = _shortest_path(market, costs, groups, source)
        for node in range(source + 1):
            if nodes[node].done:
                nodes[node].potential += nodes[node].distance - nodes[end].distance
        market.group_room[end] -= 1
        _augment(market, costs, groups, source, end)


@inner
def _shortest_path(market: Market, costs: Costs, groups: int, source: int) -> int:
    """Dijkstra's search from a new row to the nearest group with room."""
    nodes = market.nodes
    for node in range(source):
        nodes[node].distance, nodes[node].done = np.inf, False
    nodes[source].distance = 0.0
    current = source
    while current >= groups or market.group_room[current] == 0:
        nodes[current].done = True
        here = nodes[current].distance + nodes[current].potential
        if current >= groups:
            _try_free_columns(market, costs, groups, current, here)
        nearest, least = NOBODY, np.inf
        for node in range(source):
            other = nodes[np.uint64(node)]
            if other.done:
                continue
            if node >= groups:
                step = np.inf
                if current >= groups:  # this row takes the other's column
                    step = _cost(costs, current - groups, other.column) - other.held_cost
                elif other.group == current:  # a full group lets the other's column go
                    step = -other.held_cost
                if here + step - other.potential < other.distance:
                    other.distance, other.came_from = here + step - other.potential, current
            if other.distance < least:
                nearest, least = node, other.distance
        current = nearest
    return current


@inner
def _try_free_columns(market: Market, costs: Costs, groups: int, node: int, here: float) -> None:
    row = node - groups
    for group in range(groups):
        target, entry = market.nodes[group], row * groups + group
        column = np.int64(market.cheapest[entry])
        while not target.done and column != NOBODY:
            if column != _UNSEEN:
                distance = here + _cost(costs, row, column) - target.potential
                if distance >= target.distance:
                    break  # even if it has been taken since, the next cheapest would do no better
                if costs.columns[BARRIER, column] == 0:
                    target.distance, target.came_from, target.via = distance, node, column
                    break
            column = cheapest_free(costs, row, market.group_start[group], market.group_start[group + 1])
            market.cheapest[entry] = column


@inner
def _augment(market: Market, costs: Costs, groups: int, source: int, end: int) -> None:
    """Walk the path backwards, and hand each column on."""
    node, column, group = np.int64(end), np.int64(NOBODY), np.int64(end)
    while True:
        current = market.nodes[node]
        if node < groups:
            if column != NOBODY:  # let go by the row after it on the path
                costs.columns[BARRIER, column] = 0
                for row in range(source - groups + 1):
                    market.cheapest[row * groups + node] = _UNSEEN
            column, group = np.int64(current.via), node
            costs.columns[BARRIER, column] = np.inf
        else:
            current.held_cost = _cost(costs, node - groups, column)
            current.column, column = column, np.int64(current.column)
            current.group, group = group, np.int64(current.group)
            if node == source:
                return
        node = np.int64(current.came_from)

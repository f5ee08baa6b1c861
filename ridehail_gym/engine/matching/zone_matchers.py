"""The compiled matchers. Each fills `market.pairs` for the open market, and returns how many there are."""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.matching.space import MarketSpace
from ridehail_gym.engine.matching.zone_market import lay_out_riders
from ridehail_gym.engine.solvers.assignment import BARRIER, Costs, assign, cheapest_free, straight_km
from ridehail_gym.engine.world.offers import is_within
from ridehail_gym.engine.world.state import NOBODY, State


@inner
def match_optimally(state: State) -> int:
    """The second step of §5.1: the least weighted pick-up distance, less the riders' values."""
    market, progress = state.market, state.counts.progress[0]
    lay_out_riders(state, progress.has_quotas)
    riders_are_rows = progress.riders <= progress.vehicles
    riders, vehicles = market.riders.terms, market.vehicles.terms
    rows, columns = (riders, vehicles) if riders_are_rows else (vehicles, riders)
    row_count = min(progress.riders, progress.vehicles)
    if not progress.has_quotas:
        progress.groups, market.search.group_room[0] = 1, row_count
        market.search.group_start[1] = max(progress.riders, progress.vehicles)
    assign(market.search, Costs(rows, columns, state.world.reach_km), row_count, progress.groups)
    pairs = 0
    for row in range(row_count):
        column = np.int64(market.search.vertices[progress.groups + row].column)
        vehicle, rider = (column, row) if riders_are_rows else (row, column)
        pairs += _pair_if_in_reach(market, pairs, vehicle, rider, state.world.reach_km)
    return pairs


@inner
def match_first_come(state: State) -> int:
    """Each rider in turn takes the nearest vehicle (§6.1.1)."""
    market, progress = state.market, state.counts.progress[0]
    lay_out_riders(state, np.bool_(False))
    costs, pairs = Costs(market.riders.terms, market.vehicles.terms, state.world.reach_km), 0
    for rider in range(progress.riders):
        vehicle = cheapest_free(costs, rider, np.int64(0), progress.vehicles)
        if vehicle == NOBODY:
            break
        if _pair_if_in_reach(market, pairs, vehicle, rider, state.world.reach_km):
            costs.columns[BARRIER, vehicle] = np.inf
            pairs += 1
    return pairs


@inner
def _pair_if_in_reach(market: MarketSpace, pairs: int, vehicle: int, rider: int, reach_km: float) -> bool:
    market.pairs[0, pairs], market.pairs[1, pairs] = vehicle, rider
    return is_within(straight_km(market.vehicles.terms, vehicle, market.riders.terms, rider), reach_km)

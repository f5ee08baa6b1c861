"""One interval: ticks of arrivals, abandonment and matching, then relocation (§3)."""

import numpy as np

from ridehail_gym.engine import rules
from ridehail_gym.engine.jit import inner, kernel
from ridehail_gym.engine.market import lay_out_riders, open_market, set_quotas
from ridehail_gym.engine.matching import match_first_come, match_optimally
from ridehail_gym.engine.relocation import relocate_from
from ridehail_gym.engine.state import FCFS, Fleet, State, World

EXTERNAL = -1  # in place of OPTIMAL or FCFS: the caller does the matching


@kernel
def schedule_drivers(world: World, fleet: Fleet) -> None:
    for driver in range(len(fleet.vehicles)):
        rules.schedule(world, fleet, driver)


@kernel
def advance(state: State, matcher: int, pairs: int) -> bool:
    """Run to the end of the interval, and return True.

    With an EXTERNAL matcher, return False at each market instead. The caller fills `market.pairs`, and calls
    again with their number.
    """
    market = state.market
    while True:
        for pair in range(pairs):
            vehicle, rider = (
                market.vehicles.slot[market.pairs[0, pair]],
                market.riders.slot[market.pairs[1, pair]],
            )
            rules.serve(state.world, state.riders, state.fleet, state.counts, vehicle, rider)
        if not _next_market(state, matcher != EXTERNAL):
            _end_interval(state)
            return True
        if matcher == EXTERNAL:
            lay_out_riders(state, np.bool_(False))
            return False
        pairs = match_first_come(state) if matcher == FCFS else match_optimally(state)


@inner
def _next_market(state: State, newcomers_only: bool) -> bool:
    """Run the clock until some zone has riders and vehicles to match, or the interval is over."""
    world, progress, zones = state.world, state.counts.progress[0], len(state.world.centres)
    turns = 2 * zones if world.reach_km < np.inf else zones
    while True:
        while progress.next_turn < turns:
            across_borders = progress.next_turn >= zones
            # Zones take turns at being the first to borrow their neighbours' vehicles.
            zone = (progress.next_turn + progress.tick) % zones if across_borders else progress.next_turn
            progress.next_turn += 1
            if open_market(state, zone, across_borders, newcomers_only):
                set_quotas(state, across_borders)
                return True
        if progress.tick == (progress.interval + 1) * world.ticks_per_interval:
            return False
        progress.tick += 1
        progress.now_s, progress.next_turn = progress.tick * world.tick_s, 0
        rules.admit_requests(state.riders, state.counts)
        rules.admit_vehicles(world, state.fleet, state.counts)


@inner
def _end_interval(state: State) -> None:
    counts, zones = state.counts, len(state.world.centres)
    tally, surplus = counts.tallies[counts.progress[0].interval], state.market.amounts[0]
    mean_surplus = 0.0
    for zone in range(zones):
        waiting = rules.sweep_riders(state.riders, counts, zone)
        surplus[zone] = rules.sweep_vehicles(state.fleet, counts, zone) - waiting
        mean_surplus += surplus[zone] / zones
        tally.waiting += waiting
    for zone in range(zones):
        tally.imbalance += abs(surplus[zone] - mean_surplus)  # D
    for zone in range(zones):
        relocate_from(state, zone)
        tally.idle += rules.sweep_vehicles(state.fleet, counts, zone)
        for destination in range(zones):
            counts.matched[zone, destination] = 0
    counts.progress[0].interval += 1

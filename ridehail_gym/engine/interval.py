"""One interval: ticks of arrivals, abandonment and matching, then relocation (§3)."""

import numpy as np

from ridehail_gym.engine import movement
from ridehail_gym.engine.compiling.intrinsics import call_at
from ridehail_gym.engine.compiling.jit import inner, kernel, outlined, unchecked_call
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.matching.city import lay_out_city, match_city
from ridehail_gym.engine.matching.zone_market import lay_out_riders, open_market, set_quotas
from ridehail_gym.engine.matching.zone_matchers import match_first_come, match_optimally
from ridehail_gym.engine.plans import pooling
from ridehail_gym.engine.relocation import relocate_from
from ridehail_gym.engine.world import arrivals, jobs, journal, travel
from ridehail_gym.engine.world.state import FCFS, SHIFT_END, Fleet, State, World

EXTERNAL = -1  # in place of OPTIMAL or FCFS: the caller does the matching
_ASK_CALLER = -1  # in place of a number of pairs


@kernel
def schedule_drivers(world: World, fleet: Fleet) -> None:
    for driver in range(len(fleet.vehicles)):
        jobs.schedule(world, fleet, driver)


@kernel
def advance(state: State, matcher: int, pairs: int) -> bool:
    """Run to the end of the interval, and return True.

    With an EXTERNAL matcher, return False at each market instead. The caller fills `market.pairs`, and calls
    again with their number. Also return False after `progress.pause_tick`, and set `progress.is_paused`.
    A matcher may also be the address of `match_by_values`.
    """
    state = by_reference(state)
    market, progress = state.market, state.counts.progress[0]
    journal.begin_step(state.counts)
    if progress.moves_first and progress.tick == progress.interval * state.world.ticks_per_interval:
        relocate_all(state)
    while pairs != _ASK_CALLER:
        for pair in range(pairs):
            vehicle, rider = market.pairs[0, pair], market.pairs[1, pair]
            movement.serve(state, market.vehicles.slot[vehicle], market.riders.slot[rider])
        if not _open_next_market(state, matcher):
            if progress.is_paused:
                return False
            end_interval(state)
            progress.step_is_over = True
            return True
        if matcher > FCFS:
            call_at(matcher, (state,))
            pairs = market.solver.search[0].pairs
        else:
            pairs = _match(state, matcher)
    return False


advance_from_python = unchecked_call(advance)


@inner
def _match_city(state: State, matcher: int) -> int:
    if matcher != EXTERNAL:
        return match_city(state, matcher == FCFS)
    return _ASK_CALLER if lay_out_city(state) else 0


@inner
def _match_city_or_zone(state: State, matcher: int) -> int:
    if state.world.matches_city:
        return _match_city(state, matcher)
    if matcher != EXTERNAL:
        return match_first_come(state) if matcher == FCFS else match_optimally(state)
    lay_out_riders(state, np.bool_(False))
    return _ASK_CALLER


@inner
def _next_tick(state: State, matcher: int) -> bool:
    """Begin one, unless the interval is over or the caller asked for a pause."""
    progress = state.counts.progress[0]
    if progress.tick == (progress.interval + 1) * state.world.ticks_per_interval:
        return False
    progress.is_paused = progress.tick == progress.pause_tick
    if not progress.is_paused:
        begin_tick(state)
    return not progress.is_paused


@inner
def _next_market(state: State, matcher: int) -> bool:
    """Run the clock until the city's or some zone's riders may be matched, or the interval is over."""
    world, progress, zones = state.world, state.counts.progress[0], len(state.world.centres)
    turns = 0 if world.matches_city else 2 * zones if world.reach_km < np.inf else zones
    # A driver who goes home in place of a job leaves a rider behind.
    newcomers_only = matcher != EXTERNAL and world.drivers_leave != SHIFT_END
    while True:
        for turn in range(progress.next_turn, turns):
            across_borders = turn >= zones
            # Zones take turns at being the first to borrow their neighbours' vehicles.
            zone = (turn + progress.tick) % zones if across_borders else turn
            if open_market(state, zone, across_borders, newcomers_only):
                set_quotas(state, across_borders)
                progress.next_turn = turn + 1
                return True
        progress.next_turn = turns
        if not _next_tick(state, matcher):
            return False
        if world.matches_city:
            return True


_open_next_market = movement.by_state(_next_market, _next_tick)
_match = movement.by_state(_match_city_or_zone, _match_city, pooling.match)


@inner
def begin_tick(state: State) -> None:
    """Move the clock on, and admit the riders and vehicles that have come since."""
    world, progress = state.world, state.counts.progress[0]
    progress.tick += 1
    progress.now_s, progress.next_turn = progress.tick * world.tick_s, 0
    factor = travel.factor_at(world, progress.now_s)
    progress.factor, progress.all_are_new = factor, factor != progress.factor or progress.is_selective
    arrivals.admit_requests(world, state.riders, state.counts)
    movement.advance_vehicles(state)


@outlined
def relocate_all(state: State) -> None:
    for zone in range(len(state.world.centres)):
        relocate_from(state, zone)


@inner
def end_interval(state: State) -> None:
    counts, zones = state.counts, len(state.world.centres)
    tally, surplus = counts.tallies[counts.progress[0].interval], state.market.amounts[0]
    mean_surplus = 0.0
    movement.list_idle(state)
    for zone in range(zones):
        waiting = arrivals.sweep_riders(state.riders, counts, zone)
        surplus[zone] = arrivals.sweep_vehicles(state.fleet, counts, zone) - waiting
        mean_surplus += surplus[zone] / zones
        tally.waiting += waiting
    for zone in range(zones):
        tally.imbalance += abs(surplus[zone] - mean_surplus)  # D
    if not counts.progress[0].moves_first:
        relocate_all(state)
    for zone in range(zones):
        arrivals.drop_unmoved_drivers(state.world, state.fleet, counts, zone)
        tally.idle += arrivals.sweep_vehicles(state.fleet, counts, zone)
        for destination in range(zones):
            counts.matched[zone, destination] = 0
    movement.end_interval(state)
    counts.progress[0].interval += 1

"""Shared rides: one assignment a tick gives each vehicle at most one new rider, by its best insertion.

The method is after Simonetto, Monteil and Gambella (2019), "Real-time City-scale Ridesharing via Linear
Assignment Problems".
"""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.matching import shortlist
from ridehail_gym.engine.matching.city import worth_s
from ridehail_gym.engine.matching.shortlist import Shortlist
from ridehail_gym.engine.plans import insertion, orders
from ridehail_gym.engine.plans.state import DROP_OFF, FETCH, PooledState
from ridehail_gym.engine.world import arrivals, journal
from ridehail_gym.engine.world.state import COMPLETED, FCFS, NOBODY

RETRY_S = 30  # plans are known ahead, so a rider whom none of them can take seldom finds one a tick later
SERVING_WORTH_S = 10_000.0  # a rider waits on if the insertion costs more than this and their guided worth


@inner
def find_candidates(state: PooledState, short: Shortlist, row: int) -> None:
    """Of a rider's nearest vehicles, keep those that have an insertion, quickest pick-up first."""
    rider, now_s = state.riders.queues.entries[short.riders[row]], state.counts.progress[0].now_s
    slots, seconds, ride = short.candidates[row], short.pickup_s[row], state.riders.rides[rider.id]
    limit_s = rider.since_s + state.plans.rules.max_wait_s - now_s
    shortlist.find_nearest(state, short, row, limit_s if now_s >= ride.next_search_s else -np.inf)
    found, kept = short.insertions[row], 0
    for place in range(len(slots)):
        slot, slots[place] = slots[place], NOBODY
        if slot == NOBODY:
            break
        best = found[len(slots)]  # the record after the last is spare
        if insertion.find_best(state, state.fleet.idle.entries[slot], rider, short.work, best):
            at = kept
            while at and seconds[at - 1] > best.pickup_s:
                slots[at], seconds[at], found[at] = slots[at - 1], seconds[at - 1], found[at - 1]
                at -= 1
            slots[at], seconds[at], found[at] = slot, best.pickup_s, best
            kept += 1
    if kept == 0 and now_s >= ride.next_search_s:
        ride.next_search_s = now_s + RETRY_S


@inner
def match(state: PooledState, matcher: int) -> int:
    """Fill `market.pairs` with the matching of least cost, or else serve each rider in turn."""
    short, queues, market, rows = state.shortlist, state.riders.queues, state.market, np.int64(0)
    for zone in range(len(queues.end)):
        arrivals.sweep_riders(state.riders, state.counts, zone)
        for slot in range(queues.start[zone], queues.end[zone]):
            at = rows
            while (
                matcher == FCFS and at and queues.entries[short.riders[at - 1]].id > queues.entries[slot].id
            ):
                short.riders[at] = short.riders[at - 1]
                at -= 1
            short.riders[at] = slot
            rows += 1
    serving_s = 0.0 if state.counts.progress[0].is_selective else SERVING_WORTH_S
    for row in range(rows):
        find_candidates(state, short, row)
        request = state.riders.requests[queues.entries[short.riders[row]].id]
        worth = serving_s + worth_s(state, request.origin, request.destination)
        for place in range(short.candidates.shape[1]):
            if short.candidates[row, place] == NOBODY:
                break
            state.scores[row, place] = worth - short.insertions[row, place].cost
    if matcher == FCFS:
        pairs = shortlist.match_in_turn(short, rows, state.scores)
    else:
        pairs = shortlist.match_by_scores(short, rows, state.scores)
    for pair in range(pairs):
        market.vehicles.slot[pair], market.riders.slot[pair] = shortlist.pair_of(short, pair)
        market.pairs[0, pair] = market.pairs[1, pair] = pair
    return pairs


@inner
def serve(state: PooledState, vehicle_slot: int, rider_slot: int) -> None:
    """Offer a rider by the best insertion, and commit and book the ride if both accept."""
    queued, rider = state.fleet.idle.entries[vehicle_slot], state.riders.queues.entries[rider_slot]
    best, driver = state.shortlist.insertions[0, -1], np.int64(queued.id)
    insertion.find_best(state, queued, rider, state.shortlist.work, best)
    km = insertion.pickup_km(state, queued, rider, best)
    if orders.offer(state, queued, rider, km, best.fetch_s, best.pickup_s):
        entry = orders.commit(
            state, driver, np.int64(rider.id), np.int64(best.fetch_at), np.int64(best.drop_at)
        )
        if not state.plans.rules.shortcuts:
            insertion.forgo_shortcuts(state, driver, np.int64(rider.id), state.shortlist.work, best)
        orders.book(state, entry)
        _book_sharing(state, entry, best)


@inner
def _book_sharing(state: PooledState, entry: Any, best: Any) -> None:
    """Book the detours that an insertion causes, and the discounts of those who now ride together."""
    tasks, rides = state.plans.tasks[entry.vehicle], state.riders.rides
    fetch_at, drop_at = best.fetch_at, best.drop_at + 1  # in the new plan
    if drop_at > fetch_at + 1:
        _add_detour(state, entry, rides[entry.rider], best.delay_s - best.pickup_s)
    for at in range(fetch_at + 1, state.plans.courses[entry.vehicle].tasks):
        task = tasks[at]
        if at == drop_at:
            continue
        shift_s = best.first_shift_s if at < drop_at else best.added_s
        _add_detour(state, entry, rides[task.rider], shift_s if task.kind == DROP_OFF else -shift_s)
        is_fetched_later = False
        for between in range(drop_at + 1, at + 1):
            is_fetched_later |= tasks[between].rider == task.rider and tasks[between].kind == FETCH
        if not is_fetched_later:
            _share(state, entry, rides[task.rider])
            _share(state, entry, rides[entry.rider])


@inner
def _add_detour(state: PooledState, entry: Any, ride: Any, seconds: float) -> None:
    ride.detour_s += seconds
    if ride.status == COMPLETED:
        state.counts.tallies[state.counts.progress[0].interval].detour_s += seconds
        journal.pay(state, entry, 0.0, 0.0, 0.0, seconds)


@inner
def _share(state: PooledState, entry: Any, ride: Any) -> None:
    if not ride.is_shared:
        full = np.float64(ride.fare)
        ride.is_shared, ride.fare = True, full * (1 - state.world.tariff.shared_discount)
        state.counts.tallies[state.counts.progress[0].interval].shared += ride.status == COMPLETED
        journal.pay(state, entry, (ride.fare - full) * ride.counted, 0.0, 0.0, 0.0)

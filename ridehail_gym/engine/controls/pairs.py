"""The pairs control: the dispatch control's candidates as flat rows, and what became of those chosen."""

import math
from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine import movement
from ridehail_gym.engine.by_values import charge_of
from ridehail_gym.engine.compiling.jit import inner, kernel, outlined
from ridehail_gym.engine.compiling.references import by_reference
from ridehail_gym.engine.controls.dispatch import Board, list_riders
from ridehail_gym.engine.controls.many import unpack
from ridehail_gym.engine.interval import begin_tick, end_interval, relocate_all
from ridehail_gym.engine.matching import shortlist
from ridehail_gym.engine.plans import driving, insertion, orders
from ridehail_gym.engine.world import arrivals, offers, travel
from ridehail_gym.engine.world import state as s

RIDE_FEATURES = (
    *("gain", "price", "cancel_chance", "pickup", "trip", "waited", "free_in", "duration", "delay"),
    *("choices", "origin_supply", "origin_demand"),
)
KNOWN_FEATURES = ("x", "y", "day_sin", "day_cos", "usual_demand", "gap_later", "remote", "trip_pay")
STATE_FEATURES = (*KNOWN_FEATURES, "supply", "demand", "inbound", "time_left", "seats")
PAIR_FEATURES = (
    *RIDE_FEATURES,
    *(f"{end}_{name}" for end in ("vehicle", "after") for name in STATE_FEATURES),
)
KNOWN, STATE, BEFORE, WIDTH = map(len, (KNOWN_FEATURES, STATE_FEATURES, RIDE_FEATURES, PAIR_FEATURES))
AFTER = BEFORE + STATE

OUTCOMES = ("served", "cancelled", "declined", "left")
SERVED, CANCELLED, DECLINED, LEFT = range(len(OUTCOMES))
EARNINGS = ("completed", "revenue", "profit", "welfare", "relocations", "pickup_km")  # of a ledger entry
OPEN, PAUSED, INTERVAL_OVER = range(3)  # why a day has stopped
PAIRS, CHOSEN, STATUS, ENTRIES_READ, NEXT_DRIVER = range(5)  # in `Table.sizes`

TIME_UNIT_S, CHOICES_UNIT = 600, 8
_ENDING_S = 7200  # a vehicle with this long left has a `time_left` of 1
_STOCK_EVERY_S = 60
_NAMES = s.TALLY.names or ()
_IS_COUNT = np.array([s.TALLY[name].kind == "i" for name in _NAMES])
_WAITING, _IDLE = _NAMES.index("waiting"), _NAMES.index("idle")


class Table(NamedTuple):
    sizes: np.ndarray
    end_s: float  # of the episode
    weights: np.ndarray  # [EARNINGS]: in the reward
    mean_trip: float
    known: np.ndarray  # [intervals + 1, zones, KNOWN]
    nearness: np.ndarray  # [to, from]
    drivers: np.ndarray  # in the order in which they come online

    # The rows of the open tick
    features: np.ndarray
    rider: np.ndarray
    vehicle: np.ndarray
    pickup_s: np.ndarray
    free_s: np.ndarray  # [pairs, 2]: the times of the states before and after

    # The step's results
    tally: np.ndarray  # the words of a TALLY
    labels: np.ndarray  # [chosen, 5]: env, row, rider, vehicle and outcome
    amounts: np.ndarray  # [chosen, 2 + WIDTH + 2 STATE]: reward, elapsed_s, features, before and after

    # Where each vehicle's latest transition left it, and what it has earned since
    states: np.ndarray
    states_s: np.ndarray  # NaN unless it is online
    earned: np.ndarray

    # Working space
    reported: np.ndarray  # of the running interval's tally
    scores: np.ndarray  # [rows, candidates]
    first_pair: np.ndarray  # [requests]
    nearby: np.ndarray  # [zones, 4]: supply, demand, inbound, and the tick in which they were counted


@kernel
def run_days(
    kind: Any, days: np.ndarray, first: int, end: int, scores: np.ndarray, starts: np.ndarray
) -> None:
    """In some rows of `days`: match any open tick by its scores, and run on until the day next stops.

    A row is a packed table, board and state, of the type `kind`. Its scores begin at its place in `starts`,
    and it is left alone if that is NOBODY.
    """
    for day in range(first, end):
        if starts[day] != s.NOBODY:
            own = unpack(days[day].ctypes.data, kind)
            table, board, state = by_reference(own[0]), by_reference(own[1]), by_reference(own[2])
            was_open = table.sizes[PAIRS] > 0
            if was_open:
                _match(state, board, table, scores, starts[day], day)
            if was_open or state.counts.progress[0].now_s < table.end_s:
                table.sizes[STATUS] = _run_on(state, board, table, was_open)
            _read_ledger(state, table)
            _add_to_tally(state, table)


@inner
def _run_on(state: s.State, board: Board, table: Table, is_open: bool) -> int:
    progress, ticks = state.counts.progress[0], state.world.ticks_per_interval
    if progress.moves_first and progress.tick == progress.interval * ticks:
        relocate_all(state)
    while True:
        if is_open and progress.tick == (progress.interval + 1) * ticks:
            end_interval(state)
            progress.step_is_over = True
            return INTERVAL_OVER
        if is_open and progress.tick == progress.pause_tick:
            return PAUSED
        begin_tick(state)
        _refresh_vehicles(state)
        list_riders(state, board)
        _note_newcomers(state, table)
        _list_pairs(state, board, table)
        if table.sizes[PAIRS]:
            return OPEN
        is_open = True


@inner
def _sweep(state: s.State) -> None:
    for zone in range(len(state.world.centres)):
        arrivals.sweep_vehicles(state.fleet, state.counts, zone)


@inner
def _take_stock(state: Any) -> None:
    if state.counts.progress[0].now_s % _STOCK_EVERY_S < state.world.tick_s:
        driving.take_stock(state)


@inner
def _next_job(state: s.State, board: Board, row: int, place: int, queued: Any, rider: Any) -> Any:
    """The km that it adds, riders' delay, where and in how long it ends, and the seats before and after."""
    ride, pickup_s = state.riders.rides[rider.id], board.shortlist.pickup_s[row, place]
    km = travel.drive_between(state.world, queued, rider, 1.0)[0] + ride.trip_km
    return km, pickup_s, np.int64(rider.destination), pickup_s + ride.trip_s, 0.0, 0.0


@inner
def _insertion(state: Any, board: Board, row: int, place: int, queued: Any, rider: Any) -> Any:
    best, vehicle = board.shortlist.insertions[row, place], state.fleet.vehicles[queued.id]
    tasks, promised, seats = orders.riders_tasks(state, queued.id), 0, state.plans.rules.seats
    for at in range(tasks):
        promised -= min(state.plans.tasks[queued.id, at].boarding, 0)
    return (
        insertion.added_km(state, queued, rider, best),
        best.delay_s + best.others_delay_s,
        np.int64(vehicle.zone if best.drop_at < tasks else rider.destination),
        best.added_s + (max(vehicle.free_s - state.counts.progress[0].now_s, 0.0) if tasks else 0.0),
        promised / seats,
        (promised + state.plans.parties[rider.id]) / seats,
    )


_refresh_vehicles = movement.by_state(_sweep, _take_stock)
_job = movement.by_state(_next_job, _next_job, _insertion)


@outlined
def _count_nearby(state: s.State, table: Table, zone: int) -> None:
    """The vehicles on offer, the riders who wait, and the vehicles that come free within an interval."""
    progress, idle, queues = state.counts.progress[0], state.fleet.idle, state.riders.queues
    inbound, nearness = state.counts.inbound, table.nearness[zone]
    this, following = inbound[progress.interval], inbound[min(progress.interval + 1, len(inbound) - 1)]
    share = (progress.tick / state.world.ticks_per_interval - progress.interval) * (
        progress.interval + 1 < len(inbound)
    )
    supply = demand = coming = 0.0
    for other in range(len(nearness)):
        supply += nearness[other] * (idle.end[other] - idle.start[other])
        demand += nearness[other] * (queues.end[other] - queues.start[other])
        coming += nearness[other] * (this[other] + share * following[other])
    for column, count in enumerate((supply, demand, coming)):
        table.nearby[zone, column] = math.log(1 + count) / 2
    table.nearby[zone, 3] = progress.tick


@inner
def _nearby(state: s.State, table: Table, zone: int) -> tuple[float, float, float]:
    if table.nearby[zone, 3] != state.counts.progress[0].tick:
        _count_nearby(state, table, zone)
    return table.nearby[zone, 0], table.nearby[zone, 1], table.nearby[zone, 2]


@inner
def _describe(state: s.State, table: Table, vehicle: Any, free: Any, out: np.ndarray) -> None:
    """Fill in a state. `free` is the zone and the time at which the vehicle is free, and its seats taken."""
    zone, time_s, seats = free
    interval = int(time_s / (state.world.tick_s * state.world.ticks_per_interval))
    known, nearby = table.known[min(interval, len(table.known) - 1), zone], _nearby(state, table, zone)
    for column in range(KNOWN):
        out[column] = known[column]
    out[KNOWN], out[KNOWN + 1], out[KNOWN + 2] = nearby
    left_s = min(vehicle.shift_end_s, table.end_s) - time_s
    out[KNOWN + 3], out[KNOWN + 4] = min(max(left_s / _ENDING_S, 0.0), 1.0), seats


@inner
def _note_newcomers(state: s.State, table: Table) -> None:
    while table.sizes[NEXT_DRIVER] < len(table.drivers):
        driver = table.drivers[table.sizes[NEXT_DRIVER]]
        vehicle = state.fleet.vehicles[driver]
        if vehicle.status == s.NOT_YET_ONLINE:
            break
        table.sizes[NEXT_DRIVER] += 1
        if vehicle.status != s.OFFLINE:
            time_s = table.states_s[driver] = max(vehicle.free_s, state.counts.progress[0].now_s)
            _describe(state, table, vehicle, (np.int64(vehicle.zone), time_s, 0.0), table.states[driver])


@inner
def _list_pairs(state: s.State, board: Board, table: Table) -> None:
    short, pair = board.shortlist, 0
    for row in range(board.sizes[0].rows):
        choices = 0
        while choices < short.candidates.shape[1] and short.candidates[row, choices] != s.NOBODY:
            choices += 1
        for place in range(choices):
            _fill_row(state, board, table, row, place, choices, pair + place)
        pair += choices
    table.sizes[PAIRS] = pair


@inner
def _fill_row(
    state: s.State, board: Board, table: Table, row: int, place: int, choices: int, at: int
) -> None:
    short, now_s = board.shortlist, state.counts.progress[0].now_s
    rider = state.riders.queues.entries[short.riders[row]]
    queued, ride = state.fleet.idle.entries[short.candidates[row, place]], state.riders.rides[rider.id]
    vehicle, pickup_s, waited_s = (
        state.fleet.vehicles[queued.id],
        short.pickup_s[row, place],
        now_s - rider.since_s,
    )
    km, delay_s, end_zone, end_in_s, seats, end_seats = _job(state, board, row, place, queued, rider)
    before_s, after_s = max(vehicle.free_s, now_s), now_s + end_in_s
    table.rider[at], table.vehicle[at], table.pickup_s[at] = rider.id, queued.id, pickup_s
    table.free_s[at, 0], table.free_s[at, 1], table.first_pair[rider.id] = before_s, after_s, at - place

    gain = offers.ride_gain(state.world, ride, km, waited_s + delay_s, charge_of(state, np.int64(rider.id)))
    out, origin = table.features[at], _nearby(state, table, np.int64(state.riders.requests[rider.id].origin))
    out[0], out[1] = gain / table.mean_trip, ride.price - 1
    out[2] = 1 - math.exp(-offers.cancel_hazard(state.world, pickup_s))
    times_s = pickup_s, np.float64(ride.trip_s), waited_s, before_s - now_s, end_in_s, delay_s
    for column, seconds in enumerate(times_s):
        out[3 + column] = seconds / TIME_UNIT_S
    out[9], out[10], out[11] = choices / CHOICES_UNIT, origin[0], origin[1]
    _describe(state, table, vehicle, (np.int64(vehicle.zone), before_s, seats), out[BEFORE:])
    _describe(state, table, vehicle, (end_zone, after_s, end_seats), out[AFTER:])


@inner
def _match(state: s.State, board: Board, table: Table, scores: np.ndarray, start: int, env: int) -> None:
    short, pair = board.shortlist, start
    for row in range(board.sizes[0].rows):
        for place in range(short.candidates.shape[1]):
            if short.candidates[row, place] == s.NOBODY:
                break
            table.scores[row, place], pair = scores[pair], pair + 1
    table.sizes[PAIRS] = 0
    table.sizes[CHOSEN] = shortlist.match_by_scores(short, board.sizes[0].rows, table.scores)
    for chosen in range(table.sizes[CHOSEN]):
        vehicle_slot, rider_slot = shortlist.pair_of(short, chosen)
        driver, rider = state.fleet.idle.entries[vehicle_slot].id, state.riders.queues.entries[rider_slot].id
        at = table.first_pair[rider]
        while table.vehicle[at] != driver:
            at += 1
        movement.serve(state, vehicle_slot, rider_slot)
        _read_ledger(state, table)
        status, labels = state.riders.rides[rider].status, table.labels[chosen]
        labels[0], labels[1], labels[2], labels[3] = env, start + at, rider, driver
        labels[4] = SERVED if status == s.COMPLETED else CANCELLED if status == s.CANCELLED else DECLINED
        _write_transition(table, driver, at, status == s.COMPLETED, table.amounts[chosen])


@inner
def _write_transition(table: Table, driver: int, at: int, is_served: bool, out: np.ndarray) -> None:
    """From the vehicle's latest state to the one after its pair, or before it if nothing came of it."""
    time_s = max(table.free_s[at, np.int64(is_served)], table.states_s[driver])
    out[0], out[1] = table.earned[driver], time_s - table.states_s[driver]
    table.earned[driver], table.states_s[driver] = 0, time_s
    for column in range(WIDTH):
        out[2 + column] = table.features[at, column]
    for column in range(STATE):
        out[2 + WIDTH + column] = table.states[driver, column]
        table.states[driver, column] = table.features[at, (AFTER if is_served else BEFORE) + column]
        out[2 + WIDTH + STATE + column] = table.states[driver, column]


@inner
def _read_ledger(state: s.State, table: Table) -> None:
    weights, written = table.weights, state.counts.progress[0].entries
    for at in range(table.sizes[ENTRIES_READ], written):
        entry = state.counts.ledger[at]
        amounts = (
            entry.completed,
            entry.revenue,
            entry.profit,
            entry.welfare,
            entry.relocations,
            entry.pickup_km,
        )
        for column, amount in enumerate(amounts):
            table.earned[entry.vehicle] += weights[column] * amount
    table.sizes[ENTRIES_READ] = written


@inner
def _add_to_tally(state: s.State, table: Table) -> None:
    interval = (state.counts.progress[0].tick - 1) // state.world.ticks_per_interval
    so_far, tally, reported = state.counts.tallies[interval:].view(np.int64), table.tally, table.reported
    for at in range(len(tally)):
        if _IS_COUNT[at]:
            tally[at] += so_far[at] - reported[at]
        else:
            tally.view(np.float64)[at] += so_far.view(np.float64)[at] - reported.view(np.float64)[at]
        reported[at] = so_far[at]
    idle, queues = state.fleet.idle, state.riders.queues
    tally[_WAITING] = tally[_IDLE] = 0
    for zone in range(len(idle.end)):
        tally[_WAITING] += queues.end[zone] - queues.start[zone]
        for slot in range(idle.start[zone], idle.end[zone]):
            tally[_IDLE] += state.fleet.vehicles[idle.entries[slot].id].status == s.IDLE

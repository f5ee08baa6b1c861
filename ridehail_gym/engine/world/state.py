"""A running day, as a few named groups of arrays. Places are in km and times in seconds since midnight."""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.records import record

REQUEST = record(
    time_s="f4",
    origin="i4",
    destination="i4",
    origin_x="f4",
    origin_y="f4",
    destination_x="f4",
    destination_y="f4",
    patience_s="f4",
)
DRIVER = record(time_s="f4", zone="i4", x="f4", y="f4")

# EARLIER is settled before the episode.
UPCOMING, WAITING, COMPLETED, ABANDONED, CANCELLED, EARLIER, PRICED_OUT = range(7)
RIDE = record(
    status="i4",
    vehicle="i4",
    wait_s="f4",  # until the match
    pickup_km="f4",
    pickup_s="f4",  # from the match to the pick-up
    counted="f4",  # the share of its fare and worth that is booked in the episode
    # Fixed by the quote
    trip_km="f4",  # of the direct drive
    trip_s="f4",
    fare="f4",  # at the price, and less the discount once it is shared
    price="f4",  # before the quote: the share by which an extension raises it
    worth="f4",  # to the rider, on average
    # Expected until they happen, and then true
    picked_up_s="f4",
    dropped_off_s="f4",
    # Of shared rides
    detour_s="f4",
    next_search_s="f4",
    is_shared="?",
)

NOT_YET_ONLINE, IDLE, SERVING, RELOCATING, OFFLINE, HELD = range(6)  # held by an extension
VEHICLE = record(
    status="i4",
    # Where it stands, or where it will be free
    zone="i4",
    x="f4",
    y="f4",
    free_s="f4",  # as expected
    # The start of its latest move
    from_zone="i4",
    from_x="f4",
    from_y="f4",
    left_s="f4",
    # Its shift
    shift_end_s="f4",
    idle_spells="i4",
    next_due="i4",  # the next vehicle that is due in the same tick
    gives_up_s="f4",
    offline_s="f4",
    was_turned_down="?",  # its latest match was cancelled
    earnings="f8",  # fares less the cost of driving, in the episode
)

# A rider in a zone's queue, or a vehicle in a zone's idle list.
QUEUE_ENTRY = record(
    id="i4",
    x="f4",
    y="f4",
    since_s="f4",
    leaves_s="f4",
    declined="i4",  # the rider whom the driver last declined
    range_km="f4",  # what the vehicle may still drive, or what the rider needs of that after the pick-up
    destination="i2",
    node="i2",
    ready_in_s="i2",  # until the vehicle has dropped its rider off, at x and y
    in_reach="?",
)
TAKEN = -1.0  # the `leaves_s` of a queued that was matched or relocated, until the next sweep removes it
NOBODY = -1

# What happened in one interval. Distances and times are sums. Waiting, idle and imbalance are at its end.
TALLY = record(
    requests="i8",
    completed="i8",
    abandoned="i8",
    relocations="i8",
    drivers_started="i8",
    drivers_gave_up="i8",
    shifts_ended="i8",
    pickup_km="f8",
    trip_km="f8",
    relocation_km="f8",
    wait_s="f8",
    waiting="i8",
    idle="i8",
    imbalance="f8",
    cancelled="i8",
    revenue="f8",
    profit="f8",
    pickup_s="f8",
    trip_s="f8",
    relocation_s="f8",
    welfare="f8",
    surplus="f8",  # riders' worth less fares, waiting and detours
    priced_out="i8",
    prices="f8",  # of the completed rides
    cruise_km="f8",
    declined="i8",
    shared="i8",
    detour_s="f8",
)

ENDINGS = ("trip", "move", "cancelled", "left", "episode-end")
TRIP, MOVE, CANCELLATION, LEFT, EPISODE_END, CORRECTION = range(len(ENDINGS) + 1)
# What ended a vehicle's wait, or else a correction of what was booked for it. `to` is where it will be free.
LEDGER_ENTRY = record(
    vehicle="i4",
    ending="i4",
    rider="i4",
    zone="i4",  # that it counts for: a trip's origin, or else the vehicle's
    from_zone="i4",
    to_zone="i4",
    from_xy_km="2f4",
    to_xy_km="2f4",
    idle_since_s="f4",
    ended_s="f4",
    free_s="f4",
    shift_end_s="f4",
    # Its part of the tally
    completed="f8",
    relocations="f8",
    revenue="f8",
    profit="f8",
    welfare="f8",
    pickup_km="f8",
)

LEG_KINDS = ("pickup", "trip", "relocation", "cruise")  # a trip is any drive with a rider on board
PICKUP_LEG, TRIP_LEG, RELOCATION_LEG, CRUISE_LEG = range(len(LEG_KINDS))
ORDERED_LEG_KINDS = CRUISE_LEG  # the platform orders, and pays for, those before it
LEG = record(
    start_s="f8",
    end_s="f8",
    km="f8",
    vehicle="i4",
    rider="i4",  # who is being fetched or dropped off
    from_x="f4",
    from_y="f4",
    to_x="f4",
    to_y="f4",
    from_zone="i2",
    to_zone="i2",
    kind="i1",
    load="i1",  # passengers on board
    is_cut="?",  # it ended short of where it was going
)

PROGRESS = record(
    interval="i8",
    tick="i8",  # ticks begun
    now_s="f8",
    factor="f8",  # of driving times, now
    all_are_new="?",  # any pair may have come into reach, and not only those with a newcomer
    next_request="i8",
    next_turn="i8",  # of this tick's turns to match: each zone alone, then each with its neighbours
    is_selective="?",  # see `Simulator`
    moves_first="?",
    # The open market
    zone="i8",
    riders="i8",
    vehicles="i8",
    groups="i8",
    has_quotas="?",
    # The journal of this step
    entries="i8",
    legs="i8",
    step_is_over="?",  # so the next begins a new journal
    # For extensions
    pause_tick="i8",  # after which a kernel returns to its caller
    is_paused="?",
    has_ranges="?",
)


VALUE_TIMES, VALUE_STEP_S = 13, 600.0
# A zone's part of `Guidance.with_values`, which explains the terms.
VALUATION = np.dtype(
    [
        ("values", "f4", VALUE_TIMES),
        *((name, "f4") for name in ("vehicle_weight", "time_weight", "place_weight", "caution")),
        *((f"{name}_cost_per_s", "f4") for name in ("pickup", "ready", "trip", "added", "detour")),
        *((name, "f4") for name in ("bonus", "holdout", "usual_pickup_s", "fade_s")),
    ]
)

FOR_REQUESTS, FOR_REVENUE, FOR_PROFIT, FOR_WELFARE = range(4)  # in the order of `Objective`
IDLE_SPELL, AFTER_RELOCATION, IDLE_SINCE_TRIP, SHIFT_END = range(4)  # in the order of `DriversLeave`
MATCH_TARGETS, RELOCATIONS, VALUES_KM, RELOCATION_SHARES, NEAREST_FIRST = range(5)  # layers of the guidance
OPTIMAL, FCFS = range(2)


class Places(NamedTuple):
    patch_start: np.ndarray  # [zones + 1]
    patch_cumulative: np.ndarray  # [patches]: cumulative share of its zone's weight
    patch_centre: np.ndarray  # [patches, 2]
    patch_side: float


class Roads(NamedTuple):
    """A `Network` on one date. Without one, `least_paces` and `start_s` still describe the straight line."""

    is_network: bool

    # A `StopGrid`: the network's node for each cell
    nodes: np.ndarray
    west_km: float
    south_km: float
    cells_per_km: float

    paces: np.ndarray  # [to, from]: seconds for each straight km
    detours: np.ndarray  # [to, from]
    least_paces: np.ndarray  # [to]
    factors: np.ndarray  # [periods]
    start_s: float
    start_km: float


class Money(NamedTuple):
    base_fare: float
    fare_per_km: float
    fare_per_s: float
    cost_per_km: float
    wait_cost_per_s: float
    shared_discount: float
    elasticity: float


class World(NamedTuple):
    places: Places
    roads: Roads
    tariff: Money
    centres: np.ndarray  # [zones, 2]
    driver_patience_s: np.ndarray  # [periods]
    reserve_km: np.ndarray  # [zones]: the range that must be left after a drive that ends there
    tick_s: int
    ticks_per_interval: int
    day_s: int
    detour: float
    s_per_km: float
    reach_km: float  # in a straight line; infinite under the paper's same-zone rule
    matches_city: bool
    max_pickup_s: float
    pickup_tolerance_s: float  # infinite if nobody cancels
    drivers_leave: int
    compliance: float
    objective: int
    vehicles_tried: int
    key: int  # of the randomness that belongs to the day


class ZoneLists(NamedTuple):
    """A list of entries for each zone, in order of arrival."""

    entries: np.ndarray  # [capacity] of QUEUE_ENTRY
    start: np.ndarray  # [zones + 1]
    end: np.ndarray  # [zones]


class Riders(NamedTuple):
    requests: np.ndarray  # [requests] of REQUEST, by time
    rides: np.ndarray  # [requests] of RIDE
    queues: ZoneLists


class Fleet(NamedTuple):
    vehicles: np.ndarray  # [drivers] of VEHICLE
    first_due: np.ndarray  # [ticks]: head of the list of vehicles that become free in that tick
    idle: ZoneLists
    extent: np.ndarray  # [4, zones]: least x and y, then greatest, of any vehicle that has idled there


class Counts(NamedTuple):
    progress: np.ndarray  # [1] of PROGRESS
    tallies: np.ndarray  # [intervals] of TALLY
    new_requests: np.ndarray  # [intervals, zones]
    new_drivers: np.ndarray  # [intervals, zones]
    inbound: np.ndarray  # [intervals, zones]: vehicles under way, by when and where they will be free
    waiting: np.ndarray  # [origins, destinations]
    matched: np.ndarray  # [origins, destinations], in this interval (u)
    multipliers: np.ndarray  # [zones]: of the fare
    priced_out: np.ndarray  # [intervals, zones]
    valuation: np.ndarray  # [zones] of VALUATION

    # The journal of the step
    ledger: np.ndarray  # [capacity] of LEDGER_ENTRY
    legs: np.ndarray  # [capacity] of LEG


class Overview(NamedTuple):
    """What a control by zones needs of a state. It is quicker to pass, and alike in all worlds."""

    counts: Counts
    idle: ZoneLists
    guidance: np.ndarray
    amounts: np.ndarray  # working space: that of the market


class State(NamedTuple):
    world: World
    riders: Riders
    fleet: Fleet
    counts: Counts
    guidance: np.ndarray  # [5, origins, destinations]
    market: Any  # a `MarketSpace`: the matchers' own


class TiledState(State):
    """Of a large fleet. Its market has a `tiling`, so it is compiled apart."""

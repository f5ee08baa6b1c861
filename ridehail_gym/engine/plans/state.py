"""What a running day holds besides `State` when vehicles have plans."""

from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.records import record
from ridehail_gym.engine.matching.shortlist import Shortlist
from ridehail_gym.engine.matching.space import MarketSpace
from ridehail_gym.engine.world.state import (
    CRUISE_LEG,
    ORDERED_LEG_KINDS,
    PICKUP_LEG,
    RELOCATION_LEG,
    TRIP_LEG,
    Counts,
    Fleet,
    Riders,
    World,
)

FETCH, DROP_OFF, RELOCATE, CRUISE, ERRAND = range(5)
# `leg` is the kind of leg of an empty vehicle. The platform pays for the drive to a task that `is_ordered`.
TASK_KINDS = np.array(
    [
        (PICKUP_LEG, True, True),  # FETCH
        (TRIP_LEG, True, True),  # DROP_OFF
        (RELOCATION_LEG, True, False),  # RELOCATE
        (CRUISE_LEG, False, False),  # CRUISE
        (RELOCATION_LEG, True, False),  # ERRAND, on which an extension sends a vehicle
    ],
    record(leg="i8", is_ordered="?", has_rider="?"),
)
# A place to drive to. The distance and the expected time are those from the task before it.
TASK = record(
    drive_s="f8",
    km="f8",
    deadline_s="f8",
    stay_s="f4",  # for which the vehicle is held at the place; only the last of a plan has any
    kind="i4",
    rider="i4",
    zone="i4",
    x="f4",
    y="f4",
    node="i2",
    boarding="i2",  # passengers who get in, or minus those who get out
)

# Where a vehicle truly is. Policies see its place, but never `arrives_s`.
COURSE = record(
    cruises_s="f8",  # when a standing driver sets off
    tasks="i4",
    load="i4",
    declined="i4",
    # Where it was when last located
    zone="i4",
    x="f4",
    y="f4",
    # The leg to the first task, with its true times
    left_s="f8",
    arrives_s="f8",
    from_zone="i4",
    from_x="f4",
    from_y="f4",
    path_km="f4",  # the length of its line over the map; negative until it is measured
    # The corners of that line that it is between: x, y and km along it
    behind="3f4",
    ahead="3f4",
    ahead_node="i4",
    # Booked but not yet driven, by kind of leg
    booked_km=f"{ORDERED_LEG_KINDS}f8",
    booked_s=f"{ORDERED_LEG_KINDS}f8",
    # For extensions
    odometer_km="f8",  # over the legs that have ended
    last_km="f8",  # the reading beyond which it takes on no drive
    held_since_s="f4",
    held_until_s="f4",
)

# The best way to add a rider to a plan. A position counts the old tasks that come before the new one.
INSERTION = record(
    fetch_at="i4",
    drop_at="i4",
    pickup_s="f8",  # from now
    fetch_s="f8",  # of the leg that ends at the pick-up
    added_s="f8",  # of driving
    first_shift_s="f8",  # how much later the old tasks between the two new ones will be
    delay_s="f8",  # the rider's arrival, after that of a direct drive from now
    others_delay_s="f8",  # summed over the other riders' arrivals
    cost="f8",
)


class PlanRules(NamedTuple):
    """The rules that need plans. See `Rules`."""

    cruise_rest_s: float  # infinite if nobody cruises
    declining: bool
    en_route: bool
    handover_s: float
    delay_spread: float
    pro_rata: bool
    seats: int
    max_wait_s: float  # infinite with one seat
    max_delay_s: float  # likewise
    shortcuts: bool
    end_interval: int


class Atlas(NamedTuple):
    """What it takes to follow a vehicle over the map."""

    # The zone of each cell of a grid
    zones: np.ndarray
    west_km: float
    south_km: float
    cells_per_km: float

    nodes_km: np.ndarray  # [nodes, 2]
    next_nodes: np.ndarray  # [to, from]: on the fastest path


class Plans(NamedTuple):
    rules: PlanRules
    atlas: Atlas
    courses: np.ndarray  # [drivers] of COURSE
    tasks: np.ndarray  # [drivers, most tasks] of TASK
    online: np.ndarray  # [1 + drivers]: how many are online, and then their ids
    busy_until_s: np.ndarray  # [drivers]: a tick before then need not look at the vehicle
    due: np.ndarray  # [drivers]: working space
    parties: np.ndarray  # [requests]: passengers
    charges: np.ndarray  # [requests]: what an extension makes the driver pay for the ride
    traffic: np.ndarray  # [periods, zones]: true time over expected time
    usual_requests: np.ndarray  # [intervals, zones]: what drivers know of demand
    nearness: np.ndarray  # [from, to]: how ready a driver is to cruise that far


# Each class of state is a type of its own to Numba, so a user compiles only the world that they play.
class PlannedState(NamedTuple):
    world: World
    riders: Riders
    fleet: Fleet
    counts: Counts
    guidance: np.ndarray
    market: MarketSpace
    plans: Plans


class TiledPlannedState(PlannedState):
    """As `TiledState`."""


class PooledState(NamedTuple):
    world: World
    riders: Riders
    fleet: Fleet
    counts: Counts
    guidance: np.ndarray
    market: MarketSpace
    plans: Plans
    shortlist: Shortlist
    scores: np.ndarray  # [rows, candidates]

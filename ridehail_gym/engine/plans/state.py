"""What a running day holds besides `State` when vehicles have plans."""

from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.records import record
from ridehail_gym.engine.matching.shortlist import Shortlist
from ridehail_gym.engine.matching.space import MarketSpace
from ridehail_gym.engine.world.state import Counts, Fleet, Riders, World

FETCH, DROP_OFF, RELOCATE, CRUISE = range(4)
# A place to drive to. The distance and the expected time are those from the task before it.
TASK = record(
    drive_s="f8",
    km="f8",
    deadline_s="f8",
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
    left_s="f8",  # with the next: the true times of the leg to the first task
    arrives_s="f8",
    cruises_s="f8",  # when a standing driver sets off
    tasks="i4",
    load="i4",
    declined="i4",
    zone="i4",  # with x and y: where it was when last located
    x="f4",
    y="f4",
    path_km="f4",  # the length of the leg's line over the map; negative until it is measured
    behind="3f4",  # with the next: x, y and km along that line of the corners that it is between
    ahead="3f4",
    ahead_node="i4",
    from_zone="i4",  # with the next two: where the leg began
    from_x="f4",
    from_y="f4",
    booked_km="3f8",  # with the next: booked but not yet driven, by kind of leg
    booked_s="3f8",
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
    max_wait_s: float  # with the next: infinite with one seat
    max_delay_s: float
    end_interval: int


class Atlas(NamedTuple):
    """What it takes to follow a vehicle over the map."""

    zones: np.ndarray  # with the next three: a grid, as in `Roads`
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

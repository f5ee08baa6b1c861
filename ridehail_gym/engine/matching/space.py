"""The matchers' working space."""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.records import record
from ridehail_gym.engine.solvers.assignment import Search, new_search
from ridehail_gym.engine.solvers.edges import Solver, new_solver

_EDGES_A_VEHICLE = 8

# A waiting rider in the city's market.
RIDER_ROW = record(
    worth_s="f8",  # what guidance makes them worth, in pick-up time
    x="f4",
    y="f4",
    km_per_s="f4",  # in a straight line, of the fastest drive to them
    reach_km="f4",
    trip_s="f4",
    range_km="f4",
    slot="i4",
    id="i4",
    node="i2",
    zone="i2",
    is_new="?",
)


class Side(NamedTuple):
    """The riders or the vehicles of a market, laid out for vector instructions."""

    terms: np.ndarray  # [5, capacity]: as in `assignment.Costs`
    slot: np.ndarray  # [capacity]: index into the lists' entries


class MarketSpace(NamedTuple):
    """Working space for one zone's or the city's matching in one tick."""

    riders: Side
    vehicles: Side
    pairs: np.ndarray  # [2, capacity]: positions in `vehicles`, then in `riders`
    search: Search
    amounts: np.ndarray  # [2, zones] of float
    numbers: np.ndarray  # [3, zones] of int
    rider_rows: np.ndarray  # [capacity] of RIDER_ROW
    solver: Solver
    tiling: Any  # a `Tiling` for a large fleet, and otherwise None
    gaps: np.ndarray  # [zones]
    near_zones: np.ndarray  # [zones + 1]


def new_market(zones: int, riders: int, vehicles: int, tiling: Any) -> MarketSpace:
    pairs = min(riders, vehicles)
    return MarketSpace(
        riders=Side(np.empty((5, riders), np.float32), np.empty(riders, np.int64)),
        vehicles=Side(np.empty((5, vehicles), np.float32), np.empty(vehicles, np.int64)),
        pairs=np.empty((2, pairs + 1), np.int64),
        search=new_search(pairs, zones),
        amounts=np.zeros((2, zones)),
        numbers=np.zeros((3, zones), np.int64),
        rider_rows=np.empty(riders + 1, RIDER_ROW),
        solver=new_solver(riders, zones * vehicles, riders + _EDGES_A_VEHICLE * vehicles, pairs),
        tiling=tiling,
        gaps=np.empty(zones, np.float32),
        near_zones=np.empty(zones + 1, np.int64),
    )

"""What the vehicles are doing between two steps."""

import numpy as np

from ridehail_gym.engine.plans.driving import locate_all
from ridehail_gym.engine.world.state import IDLE, NOT_YET_ONLINE, OFFLINE, SERVING
from ridehail_gym.simulation.simulator import Simulator


def now_s(simulator: Simulator) -> int:
    return int(simulator.state.counts.progress["now_s"][0])


def idle_by_zone(simulator: Simulator) -> np.ndarray:
    idle = simulator.state.fleet.idle
    return idle.end - idle.start[:-1]


def online_s(simulator: Simulator) -> np.ndarray:
    """[vehicles]: how long each has been online in the episode."""
    vehicles = simulator.state.fleet.vehicles
    since_s = simulator.day.drivers["time_s"].astype(float).clip(simulator.scenario.clock.start_s)
    until_s = np.where(vehicles["status"] == OFFLINE, vehicles["offline_s"].astype(float), now_s(simulator))
    return (until_s - since_s).clip(0) * (vehicles["status"] != NOT_YET_ONLINE)


def driving_left_s(simulator: Simulator, status: int) -> float:
    """The driving that is booked and not yet done by the vehicles with this status, all together."""
    vehicles = simulator.state.fleet.vehicles
    own = vehicles["status"] == status
    if not simulator.scenario.rules.has_plans:
        return float((vehicles["free_s"][own].astype(float) - now_s(simulator)).sum())
    courses = simulator.state.plans.courses[own]
    begun_s = (now_s(simulator) - courses["left_s"]) * (courses["tasks"] > 0)
    is_in_next_step = (
        simulator.scenario.rules.pro_rata and now_s(simulator) == simulator.scenario.clock.start_s
    )
    return 0.0 if is_in_next_step else float(courses["booked_s"].sum() - begun_s.sum())


def places_km(simulator: Simulator) -> np.ndarray:
    """[vehicles, 2]: where each is. Without plans, one under way is put on the straight line to its end."""
    if simulator.scenario.rules.has_plans:
        locate_all(simulator.state)
        return _xy(simulator.state.plans.courses)
    vehicles = simulator.state.fleet.vehicles
    done = (now_s(simulator) - vehicles["left_s"]) / np.maximum(vehicles["free_s"] - vehicles["left_s"], 1e-3)
    done = np.where(vehicles["status"] == IDLE, 1, done.clip(0, 1))[:, None]
    return done * _xy(vehicles) + (1 - done) * _xy(vehicles, "from_")


def loads(simulator: Simulator) -> np.ndarray:
    """[vehicles]: passengers on board. Without plans, 1 from the match to the drop-off."""
    if simulator.scenario.rules.has_plans:
        return simulator.state.plans.courses["load"].copy()
    return (simulator.state.fleet.vehicles["status"] == SERVING).astype(np.int32)


def _xy(records: np.ndarray, prefix: str = "") -> np.ndarray:
    return np.column_stack([records[f"{prefix}x"], records[f"{prefix}y"]])

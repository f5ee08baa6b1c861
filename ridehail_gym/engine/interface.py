"""All that the agents, planners, training and evaluation may take from the engine. It is not public."""

from ridehail_gym.engine.compiling.jit import allocating, kernel
from ridehail_gym.engine.controls.compact import CLOCK_FEATURES, ZONE_FEATURES
from ridehail_gym.engine.plans.insertion import DELAY_WEIGHT
from ridehail_gym.engine.world.offers import TOLERANCE_SHAPE
from ridehail_gym.engine.world.state import (
    ABANDONED,
    CANCELLATION,
    CANCELLED,
    COMPLETED,
    EARLIER,
    HELD,
    IDLE,
    MATCH_TARGETS,
    MOVE,
    OFFLINE,
    RELOCATING,
    SERVING,
    TALLY,
    TRIP,
    UPCOMING,
)
from ridehail_gym.scenario.cruising import CRUISE_REACH_S

__all__ = [
    "ABANDONED",
    "CANCELLATION",
    "CANCELLED",
    "CLOCK_FEATURES",
    "COMPLETED",
    "CRUISE_REACH_S",
    "DELAY_WEIGHT",
    "EARLIER",
    "HELD",
    "IDLE",
    "MATCH_TARGETS",
    "MOVE",
    "OFFLINE",
    "RELOCATING",
    "SERVING",
    "TALLY",
    "TOLERANCE_SHAPE",
    "TRIP",
    "UPCOMING",
    "ZONE_FEATURES",
    "allocating",
    "kernel",
]

"""The comparators of §6.1.1, and simple rules. Only `ridehail_agents.sb3` imports torch.

Each is a `Policy`. Their `predict` and `guide` take and return what `Policy` and `GuidancePolicy` describe.
"""

from ridehail_agents.heuristics import (
    FlatPrice,
    Greedy,
    Homing,
    Nearest,
    NearestSite,
    Rebalance,
    Shuffle,
    Surge,
    Timetable,
    TopUp,
)
from ridehail_agents.pretrained import Pretrained, PretrainedSettings
from ridehail_agents.simple import FCFS, Batch, Random
from ridehail_agents.td import TD, TDSettings

__all__ = [
    "FCFS",
    "TD",
    "Batch",
    "FlatPrice",
    "Greedy",
    "Homing",
    "Nearest",
    "NearestSite",
    "Pretrained",
    "PretrainedSettings",
    "Random",
    "Rebalance",
    "Shuffle",
    "Surge",
    "TDSettings",
    "Timetable",
    "TopUp",
]

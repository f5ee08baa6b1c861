"""Rules of a few lines, which a planner or an agent has to beat to be worth its cost."""

from ridehail_agents.heuristics.blind import Nearest, Shuffle
from ridehail_agents.heuristics.charging import NearestSite, TopUp
from ridehail_agents.heuristics.greedy import Greedy
from ridehail_agents.heuristics.homing import Homing
from ridehail_agents.heuristics.prices import FlatPrice, Surge
from ridehail_agents.heuristics.rebalance import Rebalance
from ridehail_agents.heuristics.timetable import Timetable

__all__ = [
    "FlatPrice",
    "Greedy",
    "Homing",
    "Nearest",
    "NearestSite",
    "Rebalance",
    "Shuffle",
    "Surge",
    "Timetable",
    "TopUp",
]

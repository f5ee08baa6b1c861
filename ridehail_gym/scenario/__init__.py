"""Scenarios: immutable descriptions of a city, built in, stored in files or made in Python."""

from ridehail_gym.scenario.arrivals import Demand, Event, Patience, Supply
from ridehail_gym.scenario.charging import Charging
from ridehail_gym.scenario.clock import DAY_CLASSES, Clock, day_class
from ridehail_gym.scenario.history import SPLITS, TRIP, History, Replay, Split
from ridehail_gym.scenario.loading import ScenarioLike, load_scenario
from ridehail_gym.scenario.network import Network
from ridehail_gym.scenario.rules import Rules, Tariff
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.storage import save_scenario
from ridehail_gym.scenario.surprises import Jam, Surprises
from ridehail_gym.scenario.zones import Zones

__all__ = [
    "DAY_CLASSES",
    "SPLITS",
    "TRIP",
    "Charging",
    "Clock",
    "Demand",
    "Event",
    "History",
    "Jam",
    "Network",
    "Patience",
    "Replay",
    "Rules",
    "Scenario",
    "ScenarioLike",
    "Split",
    "Supply",
    "Surprises",
    "Tariff",
    "Zones",
    "day_class",
    "load_scenario",
    "save_scenario",
]

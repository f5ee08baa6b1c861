"""A ride-hailing environment for Gymnasium, over a compiled request-level simulator.

It follows Chang Gao, Xi Lin, Fang He and Xindi Tang, "Online Relocating and Matching of Ride-Hailing
Services: A Model-Based Modular Approach". Section numbers throughout are that paper's.
"""

import gymnasium

from ridehail_gym.day import Day, draw_day
from ridehail_gym.env import RideHailEnv
from ridehail_gym.errors import RideHailError, RideHailWarning
from ridehail_gym.guidance import Guidance
from ridehail_gym.matcher import Market
from ridehail_gym.policy import GuidancePolicy, Policy, play, run_day
from ridehail_gym.scenario import (
    Clock,
    Demand,
    Event,
    Patience,
    Scenario,
    Supply,
    Zones,
    load_scenario,
    save_scenario,
)
from ridehail_gym.simulator import Simulator
from ridehail_gym.vector import RideHailVectorEnv

__all__ = [
    "Clock",
    "Day",
    "Demand",
    "Event",
    "Guidance",
    "GuidancePolicy",
    "Market",
    "Patience",
    "Policy",
    "RideHailEnv",
    "RideHailError",
    "RideHailVectorEnv",
    "RideHailWarning",
    "Scenario",
    "Simulator",
    "Supply",
    "Zones",
    "draw_day",
    "load_scenario",
    "play",
    "run_day",
    "save_scenario",
]

for _id, _options in {
    "RideHail-v0": {},
    "RideHail-Toy-v0": {"scenario": "toy"},
    "RideHail-NYC-v0": {"scenario": "nyc"},
}.items():
    gymnasium.register(
        _id,
        entry_point="ridehail_gym:RideHailEnv",
        vector_entry_point="ridehail_gym:RideHailVectorEnv",
        kwargs=_options,
    )

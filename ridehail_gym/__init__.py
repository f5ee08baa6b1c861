"""A ride-hailing environment for Gymnasium, over a compiled request-level simulator.

It follows Chang Gao, Xi Lin, Fang He and Xindi Tang, "Online Relocating and Matching of Ride-Hailing
Services: A Model-Based Modular Approach". Section numbers throughout are that paper's.
"""

import gymnasium

from ridehail_gym.envs.controls.pairs import (
    OUTCOMES,
    PAIR_FEATURES,
    STATE_FEATURES,
    PairTransitions,
    mean_trip_reward,
)
from ridehail_gym.envs.controls.zones import FEATURES, OUTPUTS, PRICE_FEATURES, PRICE_OUTPUTS
from ridehail_gym.envs.distribution import DesiredDistribution
from ridehail_gym.envs.graph import zone_graph
from ridehail_gym.envs.single import RideHailEnv
from ridehail_gym.envs.vector import RideHailVectorEnv
from ridehail_gym.extensions.running_day import RunningDay
from ridehail_gym.policy import GuidancePolicy, Observation, Policy, play, run_day
from ridehail_gym.scenario import (
    Charging,
    Clock,
    Demand,
    Event,
    Jam,
    Network,
    Patience,
    Rules,
    Scenario,
    Supply,
    Surprises,
    Tariff,
    Zones,
    load_scenario,
    save_scenario,
)
from ridehail_gym.scenario.extension import Extension
from ridehail_gym.simulation.day import Day, draw_day
from ridehail_gym.simulation.guidance import Guidance, PricedGuidance, ValuedGuidance
from ridehail_gym.simulation.market import Market
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.support.errors import RideHailError, RideHailWarning

__all__ = [
    "FEATURES",
    "OUTCOMES",
    "OUTPUTS",
    "PAIR_FEATURES",
    "PRICE_FEATURES",
    "PRICE_OUTPUTS",
    "STATE_FEATURES",
    "Charging",
    "Clock",
    "Day",
    "Demand",
    "DesiredDistribution",
    "Event",
    "Extension",
    "Guidance",
    "GuidancePolicy",
    "Jam",
    "Market",
    "Network",
    "Observation",
    "PairTransitions",
    "Patience",
    "Policy",
    "PricedGuidance",
    "RideHailEnv",
    "RideHailError",
    "RideHailVectorEnv",
    "RideHailWarning",
    "Rules",
    "RunningDay",
    "Scenario",
    "Simulator",
    "Supply",
    "Surprises",
    "Tariff",
    "ValuedGuidance",
    "Zones",
    "draw_day",
    "load_scenario",
    "mean_trip_reward",
    "play",
    "run_day",
    "save_scenario",
    "zone_graph",
]

for _id, _options in {
    "RideHail-v0": {},
    "RideHail-Toy-v0": {"scenario": "toy"},
    "RideHail-NYC-v0": {"scenario": "nyc"},
    "RideHail-NYC-Realistic-v0": {"scenario": "nyc-realistic"},
    "RideHail-Chicago-Realistic-v0": {"scenario": "chicago-realistic"},
    "RideHail-NYC-Live-v0": {"scenario": "nyc-live"},
    "RideHail-Chicago-Live-v0": {"scenario": "chicago-live"},
    "RideHail-NYC-Pool-v0": {"scenario": "nyc-pool"},
    "RideHail-NYC-Live-v1": {"scenario": "nyc-live-v1"},
    "RideHail-Chicago-Live-v1": {"scenario": "chicago-live-v1"},
    "RideHail-NYC-Pool-v1": {"scenario": "nyc-pool-v1"},
    "RideHail-NYC-Electric-v1": {"scenario": "nyc-electric"},
}.items():
    gymnasium.register(
        _id,
        entry_point="ridehail_gym:RideHailEnv",
        vector_entry_point="ridehail_gym:RideHailVectorEnv",
        kwargs=_options,
    )
gymnasium.register("RideHail-Generated-v0", entry_point="ridehail_gym.envs.generated:GeneratedEnv")
gymnasium.register(
    "RideHail-Generated-v1", entry_point="ridehail_gym.envs.generated:GeneratedEnv", kwargs={"version": 1}
)

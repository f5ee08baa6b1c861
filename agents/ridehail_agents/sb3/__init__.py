"""Adapters for Stable-Baselines3. This package imports torch."""

from ridehail_agents.extra import require_train_extra

require_train_extra()

from ridehail_agents.sb3.agent import NeuralAgent, load_zip  # noqa: E402
from ridehail_agents.sb3.policies import (  # noqa: E402
    ZoneActorCriticPolicy,
    ZoneSACPolicy,
    ZoneTD3Policy,
)
from ridehail_agents.sb3.vec_env import RideHailVecEnv  # noqa: E402

__all__ = [
    "NeuralAgent",
    "RideHailVecEnv",
    "ZoneActorCriticPolicy",
    "ZoneSACPolicy",
    "ZoneTD3Policy",
    "load_zip",
]

"""The network that a run's settings describe, and its weights as plain arrays."""

from typing import Any

import stable_baselines3
import torch

from ridehail_agents import sb3
from ridehail_gym import Scenario
from ridehail_train.algorithms.base import ways_to_play
from ridehail_train.algorithms.sb3.settings import NeuralSettings, Recipe
from ridehail_train.archive import Arrays


def policy_class_and_options(settings: NeuralSettings, recipe: Recipe) -> tuple[Any, dict[str, Any]]:
    if settings.network == "zones":
        return getattr(sb3, recipe.shared_policy), {"width": settings.width, **recipe.policy_options}
    flat = getattr(stable_baselines3, recipe.algorithm).policy_aliases["MlpPolicy"]
    return flat, {"net_arch": [settings.width] * 2, **recipe.policy_options}


def weights_of(network: torch.nn.Module) -> Arrays:
    return {name: tensor.numpy().copy() for name, tensor in network.state_dict().items()}


def agent_with_weights(
    scenario: Scenario, settings: NeuralSettings, recipe: Recipe, weights: Arrays
) -> sb3.NeuralAgent:
    """Weights that were trained without prices or extensions get the spaces that they had then."""
    policy_class, options = policy_class_and_options(settings, recipe)
    shapes = {name: array.shape for name, array in weights.items()}
    for spaces, arguments in ways_to_play(scenario, settings.control):
        network = policy_class(*spaces, lambda _: 0.0, **options)
        if shapes == {name: tensor.shape for name, tensor in network.state_dict().items()}:
            network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
            return sb3.NeuralAgent(network, settings.control, **arguments, **settings.control_options)
    raise ValueError("its weights do not have the shapes of the run's network")

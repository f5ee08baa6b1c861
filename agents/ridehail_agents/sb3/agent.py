"""A Stable-Baselines3 network as a policy: from a model in memory, or from SB3's own zip."""

import copy
import hashlib
import json
import re
import sys
import warnings
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_pkl
from stable_baselines3.common.vec_env import VecNormalize

from ridehail_agents.adapting.agent import AdaptedAgent
from ridehail_agents.adapting.copying import thorough_copy
from ridehail_agents.adapting.interfaces import HAND_OVER, Interface, Spaces, for_zones, interface_with
from ridehail_agents.adapting.wrappers import Wrappers
from ridehail_agents.sb3.threads import one_thread
from ridehail_agents.sb3.vec_wrappers import Normaliser, wrappers_of_vec_env
from ridehail_gym import RideHailError, RideHailWarning
from ridehail_gym.envs.controls import ControlName
from ridehail_gym.scenario import Scenario, ScenarioLike, load_scenario
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.sources import is_users_module

# A zip does not name its algorithm. The first of these settings that it holds gives it away.
_ALGORITHM_BY_SETTING: dict[str, type[BaseAlgorithm]] = {
    "target_entropy": SAC,
    "policy_delay": TD3,
    "clip_range": PPO,
    "vf_coef": A2C,
    "exploration_fraction": DQN,  # under a wrapper that makes the actions discrete
}
_VARY_WITH_SEED = ("seed", "start_time", "tensorboard_log", "verbose", "_n_updates")
_STATISTICS = "vecnormalize.pkl"  # the name that RL Zoo gives it


@dataclass(eq=False)
class NeuralAgent:
    """A network as a policy.

    Attributes:
        network: One of Stable-Baselines3's policies.
        control: The one that it plays.
        method: A name that is the same for agents that differ only in `training_seed`.
        training_seed: If it is known.
        normaliser: Scales each observation first.
        fixed_prices: Whether it has the spaces of a city without prices, and plays at 1.
        plain_spaces: Whether it lacks the observations and actions that extensions add.
        by_values: The argument of the environment that it was trained with, as is the next.
        moves_first: Whether vehicles move at the start of a step.
    """

    network: BasePolicy
    control: ControlName = "compact"
    method: str = "neural"
    training_seed: int | None = None
    normaliser: VecNormalize | Normaliser | None = None
    fixed_prices: bool = False
    plain_spaces: bool = True
    by_values: bool = False
    moves_first: bool = False

    def for_scenario(self, scenario: Scenario) -> "NeuralAgent":
        """The same agent with that city's spaces. Only a shared network of the zones control can change.

        Args:
            scenario: The one that it is to play.

        Returns:
            An agent with the same weights.
        """
        network, interface = _fitted(self.network, scenario, self.method)
        return replace(
            self, network=network, fixed_prices=interface.fixed_prices, plain_spaces=not interface.extras
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """Act, with the arguments and results of `Policy.predict`."""
        if self.normaliser is not None:
            observation = self.normaliser.normalize_obs(observation)
        with one_thread():
            return self.network.predict(observation, state, episode_start, deterministic)


def load_zip(path: PathLike, scenario: ScenarioLike) -> Any:
    """Load what `model.save` wrote for PPO, A2C, SAC, TD3 or DDPG. SB3 unpickles it, so it can run code.

    Args:
        path: The zip. Statistics of `VecNormalize` are looked for beside it.
        scenario: The one that it is to play.

    Returns:
        A policy, with the control that its spaces name.
    """
    path, (model, saved) = Path(path).expanduser(), read_zip(path)
    network, interface = _fitted(model.policy, load_scenario(scenario), str(path))
    normaliser = _normaliser(path) if _saw_scaled_observations(model, interface) else None
    agent = NeuralAgent(
        network, interface.control, _method(model, saved), model.seed, normaliser, interface.fixed_prices
    )
    agent.plain_spaces = not interface.extras
    return AdaptedAgent(agent, interface, None, agent) if interface.shared else agent


def read_zip(path: PathLike) -> tuple[BaseAlgorithm, dict[str, Any]]:
    """The model, and its settings as they were saved."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise RideHailError(f"There is no file {path}. Give a zip that model.save() wrote.")
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        algorithm = next(kind for setting, kind in _ALGORITHM_BY_SETTING.items() if setting in saved)
        return algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1}), saved
    except Exception as error:  # unpickling can raise anything
        raise RideHailError(
            f"{path} is damaged or is not a Stable-Baselines3 model of PPO, A2C, SAC or TD3 ({error!r}). "
            "Give a run folder, or a zip that model.save() wrote. For any other file, write a function that "
            "loads it and returns the agent, and give file.py:function."
        ) from None


def adapted_model(model: Any, wrappers: Wrappers | None, scenario: Scenario, name: str) -> AdaptedAgent:
    """A model or its network, as it is now. A model brings the wrappers of its own environment."""
    if wrappers is None and getattr(model, "env", None) is not None:
        wrappers = wrappers_of_vec_env(model.env)
    network = thorough_copy(_predictor(model))
    if isinstance(network, BasePolicy):
        network.cpu()
    if wrappers:
        interface = interface_with(wrappers.inner, scenario, f"The environment of {name}", wrappers.room)
    else:
        network, interface = _fitted(network, scenario, name, None if wrappers is None else wrappers.room)
        if _saw_scaled_observations(model, interface):
            _warn_of_scaling(name, f"To hand them over, {HAND_OVER}.")
    return AdaptedAgent(NeuralAgent(network), interface, wrappers, model)


def _predictor(model: Any) -> Any:
    """The network alone, unless the user's own subclass predicts in another way."""
    if isinstance(model, BasePolicy):
        return model
    if not is_users_module(sys.modules.get(model.predict.__module__)):
        return model.policy
    bare = copy.copy(model)
    vars(bare).update(
        dict.fromkeys(["env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer"])
    )
    return bare


def _fitted(
    network: Any, scenario: Scenario, name: str, room: dict[str, Any] | None = None
) -> tuple[Any, Interface]:
    """The network for this scenario, and how it meets it. One that all zones share takes any number."""
    own = Spaces.of(network)
    needed = for_zones(own, len(scenario.zones)) if hasattr(network, "for_spaces") else own
    interface = interface_with(needed, scenario, name, room)
    return network if needed == own else network.for_spaces(*needed), interface


def _saw_scaled_observations(model: Any, interface: Interface) -> bool:
    """`VecNormalize` leaves the spaces as they are, so look at the last observations that a model saw."""
    seen, space = getattr(model, "_last_obs", None), model.observation_space
    if seen is None:
        return False
    if isinstance(seen, dict):
        return any(_outside(seen[name], part) for name, part in space.items())
    if interface.control == "compact" and not np.allclose(np.hypot(seen[:, 1], seen[:, 2]), 1, atol=1e-5):
        return True  # those are the clock's sine and cosine
    return _outside(seen, space)


def _outside(batch: np.ndarray, space: Any) -> bool:
    cast = batch.astype(space.dtype)
    return not (np.allclose(cast, batch) and all(space.contains(row) for row in cast))


def _warn_of_scaling(name: object, remedy: str) -> None:
    message = f"{name} was trained on scaled observations, and will do badly without the statistics. {remedy}"
    warnings.warn(message, RideHailWarning, stacklevel=4)


def _normaliser(path: Path) -> Normaliser | None:
    """The statistics of a model that was trained under `VecNormalize`, which its zip does not hold."""
    file = _statistics_file(path)
    if file is None:
        _warn_of_scaling(path, f"Save its VecNormalize as {path.with_name(_STATISTICS)}. Or {HAND_OVER}.")
        return None
    try:
        normaliser = load_from_pkl(file)
        return Normaliser(normaliser) if normaliser.norm_obs else None
    except Exception as error:
        raise RideHailError(f"{file} is damaged ({error!r}). Write it with VecNormalize.save().") from None


def _statistics_file(path: Path) -> Path | None:
    """Where `CheckpointCallback`, the user or RL Zoo put it. The zoo's subfolder also holds config.yml."""
    checkpoint = re.fullmatch(r"(.+)_(\d+_steps)", path.stem)
    places = [path.with_name(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")] if checkpoint else []
    places += [path.with_name(_STATISTICS), path.with_suffix("") / _STATISTICS]
    if len(configs := list(path.parent.glob("*/config.yml"))) == 1:
        places.append(configs[0].with_name(_STATISTICS))
    return next((place for place in places if place.is_file()), None)


def _method(model: BaseAlgorithm, saved: dict[str, Any]) -> str:
    settings = {
        name: value
        for name, value in saved.items()
        if isinstance(value, int | float | str) and name not in _VARY_WITH_SEED
    }
    digest = hashlib.sha256(f"{sorted(settings.items())}{model.policy}".encode()).hexdigest()[:6]
    return f"sb3-{type(model).__name__.lower()}-{digest}"

"""Anyone's agent as a policy: a function, a torch module or a model, with the wrappers that trained it."""

import inspect
import os
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ridehail_agents.adapting.actors import FunctionActor, ModuleActor, is_instance
from ridehail_agents.adapting.agent import AdaptedAgent, acts_by_rows
from ridehail_agents.adapting.interfaces import Spaces, for_zones, interface_with, interfaces_of
from ridehail_agents.adapting.wrappers import Wrappers, wrappers_of
from ridehail_gym import Policy, RideHailError, Scenario


@dataclass(frozen=True, eq=False)
class Wrapped:
    agent: Any
    wrappers: Wrappers

    @property
    def __name__(self) -> str:
        return getattr(self.agent, "__name__", type(self.agent).__name__)


def with_wrappers(agent: Any, env: Any) -> Wrapped:
    """An agent for `evaluate`, which plays each day under the wrappers and the matcher of `env`.

    Args:
        agent: A function of the observation, a torch module, anything with `predict`, or the path of a zip
            that Stable-Baselines3 saved.
        env: The environment that trained it: Gymnasium's, single or vector, a `VecEnv`, or PettingZoo's.
            Its wrappers are copied now, and their statistics frozen. The environment itself is left as it is.

    Returns:
        The agent and the copied wrappers, to give wherever a policy is taken.
    """
    if isinstance(agent, str | os.PathLike):
        if not Path(agent).expanduser().is_file():
            raise RideHailError(
                f"There is no zip {os.fspath(agent)!r}. with_wrappers is for an agent that you trained under "
                "wrappers. Give a policy's name, a run folder or file.py:object to evaluate as it is."
            )
        from ridehail_agents.sb3.agent import read_zip  # imports torch

        agent = read_zip(agent)[0]
    if isinstance(agent, type) or not (callable(agent) or isinstance(agent, Policy)):
        raise RideHailError(
            f"{agent!r} is not an agent. Give a function of obs, a torch module or an object with predict."
        )
    wrappers = _wrappers(env)
    if _is_sb3(agent) and Spaces.of(agent) != Spaces.of(env):
        raise RideHailError(
            f"The agent {Spaces.of(agent)}, but this environment {Spaces.of(env)}. Give the one that trained "
            "it, with all its wrappers."
        )
    return Wrapped(agent, wrappers)


def _wrappers(env: Any) -> Wrappers:
    if is_instance(env, "stable_baselines3.common.vec_env", "VecEnv"):
        from ridehail_agents.sb3.vec_wrappers import wrappers_of_vec_env  # imports torch

        return wrappers_of_vec_env(env)
    return wrappers_of(env)


def is_agent(given: Any) -> bool:
    """Whether it acts by itself. Any other class or function is taken to make an agent."""
    if inspect.isclass(given):
        return False
    if isinstance(given, Wrapped | Policy) or is_instance(given, "torch.nn", "Module"):
        return True
    try:
        return next(iter(inspect.signature(given).parameters), None) in ("obs", "observation")
    except (TypeError, ValueError):
        return False


def policies_of(given: Any, scenario: Scenario, name: str) -> list[Policy]:
    """The policy that an agent is. If it names no spaces, one for each way in which it might be meant."""
    agent, wrappers = (given.agent, given.wrappers) if isinstance(given, Wrapped) else (given, None)
    if inspect.ismethod(agent) and agent.__name__ == "predict" and _is_sb3(agent.__self__):
        agent = agent.__self__  # called as a function, it would explore
    if _is_sb3(agent):
        from ridehail_agents.sb3.agent import adapted_model  # imports torch

        return [adapted_model(agent, wrappers, scenario, name)]
    if wrappers is not None:
        needed = wrappers.inner if wrappers else for_zones(wrappers.inner, len(scenario.zones))
        choices = [interface_with(needed, scenario, f"The environment of {name}", wrappers.room)]
    elif _predicts_as_sb3_does(agent):
        return [agent]
    else:
        choices = [
            each
            for each in interfaces_of(scenario)
            if each.control == getattr(agent, "control", each.control)
        ]
        if not choices:
            raise RideHailError(f"{name} names the unknown control {agent.control!r}. Leave it out.")
    return [
        AdaptedAgent(
            _actor(agent, acts_by_rows(each, wrappers), name, each.control == "pairs"), each, wrappers, agent
        )
        for each in choices
    ]


def _actor(agent: Any, by_rows: bool, name: str, by_pairs: bool) -> Any:
    if _predicts_as_sb3_does(agent):
        return agent
    if isinstance(agent, Policy):
        greedy = _takes(agent.predict, deterministic=True)
        return FunctionActor(partial(agent.predict, deterministic=True) if greedy else agent.predict, by_rows)
    if not is_instance(agent, "torch.nn", "Module"):
        return FunctionActor(agent, by_rows)
    if getattr(agent.forward, "__func__", None) is sys.modules["torch.nn"].Module.forward:
        raise RideHailError(
            f"{name} has no forward. Give the part of it that turns observations into actions, such as "
            "agent.actor_mean, or a function of obs."
        )
    return ModuleActor(agent, by_rows or by_pairs, keeps_ids=by_pairs)


def _predicts_as_sb3_does(agent: Any) -> bool:
    """Any other `predict` takes the observation and gives the action."""
    return isinstance(agent, Policy) and _takes(
        agent.predict, state=None, episode_start=None, deterministic=True
    )


def _takes(predict: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(predict).bind(None, **keywords)
    except TypeError:
        return False
    except ValueError:  # compiled code does not say
        pass
    return True


def _is_sb3(agent: Any) -> bool:
    return is_instance(agent, "stable_baselines3.common.base_class", "BaseAlgorithm") or is_instance(
        agent, "stable_baselines3.common.policies", "BasePolicy"
    )

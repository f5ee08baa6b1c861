"""An actor and the wrappers that trained it, as a policy."""

from typing import Any

import numpy as np
from gymnasium.wrappers import TransformReward

from ridehail_agents.adapting.copying import thorough_copy
from ridehail_agents.adapting.interfaces import Interface
from ridehail_agents.adapting.wrappers import Wrappers
from ridehail_gym import Scenario, play
from ridehail_gym.envs.controls import options_of
from ridehail_gym.envs.controls.sharing import SHARING

# What `play` and `evaluate` look for on a policy, besides its control.
_OPTIONAL = ("matcher", "start_day", "clairvoyant", "foresee", "method", "training_seed", "caveat")


class AdaptedAgent:
    """`predict` takes one observation of the environment that `wrap_env` gives."""

    def __init__(self, actor: Any, interface: Interface, wrappers: Wrappers | None, original: Any) -> None:
        self._actor, self._layers = actor, wrappers.layers if wrappers else []
        self.control, self.shared, self.fixed_prices, extras = interface
        if extras:
            self.plain_spaces = False
        self._by_rows = acts_by_rows(interface, wrappers)
        if wrappers and wrappers.stack is not None:
            self.wrap_env = wrappers.around
        if wrappers is not None and wrappers.matcher is not None:
            self.matcher = wrappers.matcher
        vars(self).update(wrappers.room if wrappers is not None else {})
        vars(self).update(options_of(original, self.control))
        vars(self).update({name: getattr(original, name) for name in _OPTIONAL if hasattr(original, name)})
        self._rewards, self._steppers = (
            ([], []) if wrappers is None else (wrappers.rewards, wrappers.steppers)
        )
        if names := ", ".join(self._rewards + self._steppers):
            note = f"The results hold the scenario's own reward, without any change by {names}."
            self.caveat: str = f"{getattr(self, 'caveat', None) or ''} {note}".strip()

    def reward_changes(self, scenario: Scenario) -> list[str]:
        """What changed the reward that it trained on. A wrapper's own `step` is tried for a day."""
        if self._rewards or not self._steppers:
            return self._rewards
        trial, given, taken = thorough_copy(self), list[Any](), list[Any]()
        trial.wrap_env = lambda env: _recorded(self.wrap_env(_recorded(env, given)), taken)
        for _ in play(trial, scenario, 0, "train"):
            if given != taken:
                return self._steppers
        return []

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        starting = episode_start is not None and bool(np.any(episode_start))
        if self.shared:
            observation = SHARING[self.control].split(observation)
        if self._by_rows:
            episode_start = np.full(len(observation), starting)
        for layer in self._layers:
            observation = layer.observation(observation, starting)
        action, state = self._actor.predict(
            observation, state=state, episode_start=episode_start, deterministic=deterministic
        )
        for layer in reversed(self._layers):
            action = layer.action(action)
        return SHARING[self.control].join(action) if self.shared else action, state


def _recorded(env: Any, rewards: list[Any]) -> Any:
    def record(reward: Any) -> Any:
        rewards.append(reward)
        return reward

    return TransformReward(env, record)


def acts_by_rows(interface: Interface, wrappers: Wrappers | None) -> bool:
    return interface.shared or (wrappers is not None and wrappers.gives_rows)

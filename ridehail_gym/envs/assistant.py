"""A policy that moves vehicles, sets prices and makes extensions' choices, while another matches."""

import copy
import hashlib
from typing import Any, Self, cast

import numpy as np

from ridehail_gym.envs.controls import BY_PAIRS, make_control, options_of, own_control
from ridehail_gym.envs.controls.control import IntervalControl
from ridehail_gym.envs.extras import Extras, names_of_extras, wants_plain_spaces
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.loading import without_events
from ridehail_gym.simulation.day import Day
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.user_code import describe

_HOW = (
    "Give a policy, such as Rebalance(scenario) or ridehail_eval.make_policy('rebalance', scenario), or a "
    "class that takes the scenario."
)


class Assistant:
    """`given` is a policy that acts by zones, or makes one from the scenario. It is never played itself."""

    def __init__(self, given: Any, scenario: Scenario) -> None:
        try:
            is_maker = isinstance(given, type) or (callable(given) and not hasattr(given, "predict"))
            policy = self._policy = copy.deepcopy(given(without_events(scenario)) if is_maker else given)
        except Exception as error:
            raise RideHailError(f"Cannot make or copy the assistant: {describe(error)} {_HOW}") from error
        if not hasattr(policy, "predict"):
            raise RideHailError(f"The assistant {given!r} has no predict method. {_HOW}")
        name = getattr(policy, "control", None) or own_control(scenario)
        if name in BY_PAIRS or hasattr(policy, "wrap_env"):
            raise RideHailError(f"An assistant must act by zones, and under no Gymnasium wrapper. {_HOW}")
        self._control = cast(
            IntervalControl, make_control(name, scenario, "optimal", options_of(policy, name))
        )
        has_extras = names_of_extras(scenario) and not wants_plain_spaces(policy, name)
        self._extras = Extras(self._control) if has_extras else None
        self.moves_first, self._memory, self._is_starting = self._control.moves_first, None, True

    def for_day(self, day: Day) -> Self:
        own = copy.copy(self)
        policy = own._policy = copy.deepcopy(self._policy)
        if hasattr(policy, "start_day"):  # a digest, from which the day cannot be drawn again
            policy.start_day(int.from_bytes(hashlib.sha256(f"assistant {day.key}".encode()).digest()[:4]))
        if getattr(policy, "clairvoyant", False):
            policy.foresee(day)
        return own

    def act(self, simulator: Simulator) -> None:
        """Decide the interval that is about to begin."""
        seen, first = self._control.observe(simulator), np.array([self._is_starting])
        seen, self._is_starting = self._extras.join(seen, simulator) if self._extras else seen, False
        action, self._memory = self._policy.predict(
            seen, state=self._memory, episode_start=first, deterministic=True
        )
        if self._extras and simulator.host:
            action, simulator.host.outputs = self._extras.split(action)
        self._control.act(simulator, action)

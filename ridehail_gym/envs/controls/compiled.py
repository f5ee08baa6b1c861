"""What the compiled controls share. The native vector environment runs their kernels on its threads."""

from abc import abstractmethod
from types import ModuleType
from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.envs.controls.control import IntervalControl
from ridehail_gym.scenario import Scenario
from ridehail_gym.simulation.guidance import checked_action
from ridehail_gym.simulation.simulator import Simulator


class CompiledControl(IntervalControl):
    kernels: ModuleType  # with `decode` and `encode`
    action_space: spaces.Box
    encoded_shape: tuple[int, ...]  # of the array that `encode` fills

    def __init__(self, scenario: Scenario, **options: bool) -> None:
        super().__init__(scenario, **options)
        self._codecs: dict[int, Any] = {}

    def _set_shapes(self, encoded: tuple[int, ...], acted: tuple[int, ...]) -> None:
        self.encoded_shape = encoded
        self.observation_space = spaces.Box(-1, 1, encoded, np.float32)
        self.action_space = spaces.Box(-1, 1, acted, np.float32)

    def checked(self, action: Any, batch: tuple[int, ...] = ()) -> np.ndarray:
        return checked_action(action, batch + self.action_space.shape, -1 if self.sets_prices else None)

    def write(self, simulator: Simulator, action: np.ndarray) -> None:
        unchecked_call(self.kernels.decode)(self.codec(simulator.day.date), simulator.overview, action)

    def observe(self, simulator: Simulator) -> Any:
        encoded = np.empty(self.encoded_shape, np.float32)
        unchecked_call(self.kernels.encode)(self.codec(simulator.day.date), simulator.overview, encoded)
        return encoded

    def codec(self, date: int) -> Any:
        """What the kernels need to know of the scenario on that day of the week."""
        weekday = date % 7  # its class is not enough: shifts run on from the day before
        if weekday not in self._codecs:
            self._codecs[weekday] = self._new_codec(weekday)
        return self._codecs[weekday]

    @abstractmethod
    def _new_codec(self, date: int) -> Any: ...

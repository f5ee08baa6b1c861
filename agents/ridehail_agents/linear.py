"""A linear policy for the zones control, as random search finds one."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ridehail_gym import RideHailError
from ridehail_gym.envs.controls import ControlName
from ridehail_gym.envs.controls.zones import FEATURES, OUTPUTS, PRICE_FEATURES, PRICE_OUTPUTS
from ridehail_gym.scenario import ScenarioLike

# By the features of a zone's row, without prices and with them.
OUTPUTS_FOR = {len(FEATURES): len(OUTPUTS), len(FEATURES + PRICE_FEATURES): len(OUTPUTS + PRICE_OUTPUTS)}


def linear_actions(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Both may have a leading axis of days."""
    return (rows @ weights[..., 1:, :] + weights[..., :1, :]).clip(-1, 1)


@dataclass(eq=False)
class LinearAgent:
    """Every zone of any city has the same weights, whose first row is the bias.

    Its other attributes are the arguments of the environment that it asks for.
    """

    control: ClassVar[ControlName] = "zones"

    weights: np.ndarray
    fixed_prices: bool = False
    plain_spaces: bool = True
    by_values: bool = False
    moves_first: bool = False

    def __post_init__(self) -> None:
        rows, outputs = self.weights.shape
        if self.plain_spaces and OUTPUTS_FOR.get(rows - 1) != outputs:
            raise ValueError(f"its weights have the shape {self.weights.shape}, which fits no control")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """Act for each zone. Weights that were trained without prices leave them at 1."""
        features, shown = len(self.weights) - 1, (np.shape(observation) or (0,))[-1]
        if shown == features:
            return linear_actions(self.weights, np.asarray(observation)), state
        if not self.plain_spaces:
            raise RideHailError(
                "This agent needs the zones control, and the extensions that it trained with."
            )
        if shown not in OUTPUTS_FOR:
            raise RideHailError('This agent needs an environment made with control="zones".')
        if shown < features:
            raise RideHailError("This agent sets prices. Add the scenario option pricing=true.")
        actions = linear_actions(self.weights, np.asarray(observation)[..., :features])
        unset = np.zeros((*actions.shape[:-1], OUTPUTS_FOR[shown] - actions.shape[-1]), actions.dtype)
        return np.concatenate([actions, unset], -1), state


class Zeros(LinearAgent):
    """The zones control's own rule, from which every agent of that control starts."""

    def __init__(self, scenario: ScenarioLike = "toy") -> None:
        super().__init__(np.zeros((1 + len(FEATURES), len(OUTPUTS)), np.float32))

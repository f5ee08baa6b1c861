"""The reward: the objective of §4.2 for one interval, in requests or in money."""

from dataclasses import dataclass
from typing import Any

from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.rules import Objective
from ridehail_gym.support.errors import check_number

PAPER_ALPHA = 0.5


@dataclass(frozen=True)
class Reward:
    alpha: float = PAPER_ALPHA  # for each relocation
    pickup_weight: float = 0.0  # for each km driven to a pick-up
    imbalance_weight: float = 0.0  # for each unit of imbalance (β)
    objective: Objective = "completed"

    def __post_init__(self) -> None:
        for name in ("alpha", "pickup_weight", "imbalance_weight"):
            check_number(name, getattr(self, name))

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        alpha: float | None = None,
        pickup_weight: float = 0.0,
        imbalance_weight: float = 0.0,
    ) -> "Reward":
        """The scenario's own. `alpha` defaults to the paper's for requests, and to nothing for money."""
        objective = scenario.rules.objective
        if alpha is None:
            alpha = PAPER_ALPHA if objective == "completed" else 0.0
        return cls(alpha, pickup_weight, imbalance_weight, objective)

    def add_parts(self, tally: dict[str, Any]) -> Any:
        """Name the reward's parts in a tally of numbers or of arrays, and return their sum."""
        earned = tally[f"reward_{self.objective}"] = 1.0 * tally[self.objective]
        relocation = tally["reward_relocation"] = 0.0 - self.alpha * tally["relocations"]
        pickup = tally["reward_pickup"] = 0.0 - self.pickup_weight * tally["pickup_km"]
        imbalance = tally["reward_imbalance"] = 0.0 - self.imbalance_weight * tally["imbalance"]
        return earned + relocation + pickup + imbalance + tally.get("extra_reward", 0.0)

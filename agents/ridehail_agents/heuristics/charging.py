"""Rules for an electric fleet. They move vehicles as `rebalance` does, and differ only in charging."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from ridehail_agents.heuristics.rebalance import Rebalance, RebalanceSettings
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.extensions.batteries import charging_outputs
from ridehail_gym.policy import Observation
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.support.errors import check_number


@dataclass(frozen=True)
class ChargingSettings(RebalanceSettings):
    below: float = 0.0
    to: float = 0.8
    queue_weight: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, low, high in (("below", 0, 1), ("to", 0.4, 1), ("queue_weight", 0, 2)):
            check_number(name, getattr(self, name), low, high)


class TopUp(Rebalance):
    """Each plug that is free calls the emptiest idle vehicle nearby.

    Args:
        scenario: An electric one.
        **options: Those of `Rebalance`; `below`, the share of its battery under which a vehicle tops up;
            `to`, that at which it leaves; and `queue_weight`, what a second in a queue counts against one of
            driving, when a vehicle that must charge chooses its site.
    """

    name = "top-up"
    charging: ClassVar[dict[str, Any]] = {"below": 0.7, "queue_weight": 0.7}
    settings: ChargingSettings

    def __init__(self, scenario: ScenarioLike = "nyc-electric", /, **options: Any) -> None:
        super().__init__(scenario, **options)
        if self.scenario.charging is None:
            raise RideHailError(
                f"{self.name} is for an electric fleet. Add the scenario option electric=true."
            )

    def _tuned_for(self, scenario: Scenario) -> ChargingSettings:
        return ChargingSettings(**asdict(super()._tuned_for(scenario)) | self.charging)

    def guide(self, observation: Observation) -> dict[str, Any]:  # type: ignore[override]
        """The moves and the charging for an observation of the guidance control."""
        own = self.settings
        return {
            "layers": super().guide(observation),
            **charging_outputs(self.zones, own.below, own.to, own.queue_weight),
        }


class NearestSite(TopUp):
    """A vehicle charges only when it must, at the nearest site, however long the queue.

    Args:
        scenario: An electric one.
        **options: Those of `TopUp`.
    """

    name = "nearest-site"
    charging: ClassVar[dict[str, Any]] = {"queue_weight": 0.0}

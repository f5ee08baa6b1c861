"""What the heuristics share: a scenario, and settings that were tuned for its world."""

from typing import Any, ClassVar, Generic

from ridehail_gym import GuidancePolicy, Scenario
from ridehail_gym.policy import is_live, is_v1
from ridehail_gym.scenario import ScenarioLike, load_scenario
from ridehail_gym.support.options import Settings, with_options


class Tuned(Generic[Settings]):
    """Keywords change the tuned settings, as in `Rebalance("nyc", ahead_s=900)`.

    Args:
        scenario: The one that it is to play.
        **options: Fields of the rule's settings.
    """

    name: ClassVar[str]  # as in `--policy`, if that is not the class's name
    for_requests: Settings
    for_money: Settings
    for_live: Settings | None = None
    for_v1: Settings | None = None

    def __init__(self, scenario: ScenarioLike = "toy", /, **options: Any) -> None:
        self.scenario = load_scenario(scenario)
        self.zones = len(self.scenario.zones)
        owner = getattr(self, "name", type(self).__name__.lower())
        self.settings = with_options(self._tuned_for(self.scenario), options, owner)

    def _tuned_for(self, scenario: Scenario) -> Settings:
        if self.for_v1 and is_v1(scenario):
            return self.for_v1
        if self.for_live and is_live(scenario):
            return self.for_live
        return self.for_requests if scenario.rules.objective == "completed" else self.for_money


class Heuristic(Tuned[Settings], GuidancePolicy):
    """A tuned rule for the guidance control."""

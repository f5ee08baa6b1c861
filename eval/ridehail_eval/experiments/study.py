"""What an experiment is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass

from ridehail_eval.days import Days
from ridehail_eval.policies import PolicyLike
from ridehail_eval.saved_jobs import Execution
from ridehail_gym import RideHailError, Scenario, load_scenario


@dataclass(frozen=True)
class Study:
    name: str
    options: Mapping[str, str]
    scenario: Scenario
    days: Days
    quick: bool
    policies: Mapping[str, PolicyLike]  # the user's additions, by label
    execution: Execution

    @property
    def on_the_toy(self) -> bool:
        """Whether the scenario is the paper's toy network, unchanged."""
        return self.scenario.identity == load_scenario("toy").identity

    @property
    def stand_in(self) -> str:
        """The note that goes with the paper's figures for its city."""
        name = self.scenario.name
        return (
            f"The paper's figures are for Chengdu, whose data is not public. "
            f"{'NYC' if name == 'nyc' else f'The scenario {name}'} stands in: compare trends, not levels."
        )

    def refuse_policies(self) -> None:
        if self.policies:
            raise RideHailError(f"The {self.name} experiment compares no policies. Leave out --policy.")

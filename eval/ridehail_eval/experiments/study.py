"""What an experiment is asked to do."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from ridehail_eval.comparing.paired_days import Comparison
from ridehail_eval.comparing.series import Series
from ridehail_eval.playing.days import Days
from ridehail_eval.playing.description import label_of, title_of
from ridehail_eval.policies import PolicyLike, PolicySpec, specs_of
from ridehail_eval.storage.folder import Folder
from ridehail_eval.storage.saved_jobs import Execution
from ridehail_eval.tables.results import Results
from ridehail_gym import RideHailError, Scenario, load_scenario
from ridehail_gym.scenario import ScenarioLike


@dataclass(frozen=True)
class Study:
    name: str
    options: Mapping[str, str]
    scenario: Scenario
    days: Days
    quick: bool
    policies: Mapping[str, PolicyLike]  # the user's additions, by label
    execution: Execution
    objective: str | None = None  # of the gains; None is each scenario's own
    source: ScenarioLike | None = None  # the scenario as it was given, if it was
    chose_count: bool = False  # whether the number of days was given
    reference: PolicyLike | None = None  # of the gains, in the tasks

    @property
    def label(self) -> str:
        """The scenario with its options."""
        return label_of(self.source or self.scenario)

    @property
    def title(self) -> str:
        return title_of(self.scenario, self.label)

    @property
    def on_the_toy(self) -> bool:
        """Whether the scenario is the paper's toy network, under either of its rules for drivers."""
        toys = (load_scenario("toy", drivers_leave=rule) for rule in ("idle", "after-relocation"))
        return self.scenario.identity in (toy.identity for toy in toys)

    @property
    def stand_in(self) -> str:
        """The note that goes with the paper's figures for its city."""
        name = self.scenario.name
        return (
            f"The paper's figures are for Chengdu, whose data is not public. "
            f"{'NYC' if name == 'nyc' else f'The scenario {name}'} stands in: compare trends, not levels."
        )

    def policies_besides(self, labels: Container[str]) -> dict[str, PolicyLike]:
        """The user's additions that the experiment does not play already."""
        return {label: policy for label, policy in self.policies.items() if label not in labels}

    def compare(
        self,
        column: str,
        cities: Mapping[str, Scenario],
        ours: Mapping[str, PolicyLike],
        caption: str,
        *,
        label: str = "{scenario}, {name}",
        reference: str | None = None,
        more: Mapping[str, Sequence[PolicySpec]] | None = None,
    ) -> tuple[Folder | None, Results]:
        """Play our policies, the user's and any `more` in each city, whose name goes in `column`."""
        policies = {**ours, **self.policies_besides(ours)}
        comparisons = {
            name: Comparison(
                [*specs_of(policies, city), *(more or {}).get(name, ())],
                city,
                self.days,
                objective=self.objective,
                reference=specs_of(reference, city) if reference else (),
                label=label.format(scenario=self.label, name=name),
            )
            for name, city in cities.items()
        }
        series = Series(comparisons, column)
        folder = series.open_folder(self.name, self.execution, self.scenario)
        return folder, series.run(self.execution, folder, caption)

    def refuse_policies(self) -> None:
        if self.policies:
            raise RideHailError(f"The {self.name} experiment compares no policies. Leave out --policy.")
        if self.objective:
            raise RideHailError(f"The {self.name} experiment reports no gains. Leave out --objective.")

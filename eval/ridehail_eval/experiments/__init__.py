"""The studies of §6 and Appendix D of Gao, Lin, He and Tang, and our own, on any scenario."""

from collections.abc import Callable
from contextlib import closing

from ridehail_eval.experiments import forecast, goose_chase, headline, rules, sharing, solver, sweeps, tasks
from ridehail_eval.experiments.study import Study
from ridehail_eval.playing.days import Days, usual_days
from ridehail_eval.policies import Policies, PolicyLike, labelled
from ridehail_eval.storage.destination import Destination
from ridehail_eval.storage.saved_jobs import Execution, Progress
from ridehail_eval.tables.objectives import check_objective
from ridehail_eval.tables.results import Results
from ridehail_gym import RideHailError, load_scenario
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.support.errors import check_choice
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.jobs import Workers
from ridehail_gym.support.options import split_options

__all__ = ["DEFAULT_DAYS", "EXPERIMENTS", "run_experiment"]

DEFAULT_DAYS = 10  # as in §6.1.2
EXPERIMENTS: dict[str, Callable[[Study], Results]] = {
    "benchmark": sweeps.BENCHMARK.run,
    "solver": solver.run,
    "noise": sweeps.NOISE.run,
    "events": sweeps.EVENTS.run,
    "sensitivity": sweeps.SENSITIVITY.run,
    "forecast": forecast.run,
    "rules": rules.run,
    "goose-chase": goose_chase.run,
    "headline": headline.run,
    "sharing": sharing.run,
    "tasks": tasks.run,
    "tasks-v1": tasks.run,
}


def run_experiment(
    name: str,
    scenario: ScenarioLike | None = None,
    *,
    quick: bool = False,
    days: int | None = None,
    seed: int = 0,
    policies: Policies = (),
    objective: str | None = None,
    reference: PolicyLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    out: PathLike | None = None,
    under: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Run an experiment, and put any figures of the paper beside its own.

    Args:
        name: One that `ridehail experiment --help` lists, such as `"tasks-v1"` or `"benchmark"`, with any
            options, as in `"solver:time_limit_s=300"`.
        scenario: By default the toy or, for `headline`, the paper's and the realistic scenarios.
        quick: Use a smaller grid and, unless `days` is given, one day.
        days: Days to play: by default 10, or two whole weeks in a live city.
        seed: Chooses the days.
        policies: Policies to add to an experiment that compares them, as for `evaluate`.
        objective: What the gains are in; by default, each scenario's own.
        reference: For the tasks, the policy that gains are over; by default, batch matching.
        jobs: Processes to use; by default, one for each core.
        cluster: The address of a Dask scheduler, to use in place of this machine's cores.
        out: A folder for the tables and the report. An experiment that was interrupted there is continued.
        under: Without `out`, write to a folder in this one that is named after the settings.
        overwrite: Replace the results that the folder holds, once the new ones are whole.
        progress: Called with the days played and the days in all.

    Returns:
        The experiment's tables.
    """
    name, options = split_options(name)
    check_choice("experiment", name, EXPERIMENTS)
    execution = Execution(Workers(jobs, cluster), Destination(out, under, overwrite), progress)
    check_objective(objective)
    if reference is not None and EXPERIMENTS[name] is not tasks.run:
        raise RideHailError(f"The {name} experiment has its own reference. Leave out --reference.")
    city = load_scenario("toy" if scenario is None else scenario)
    chosen = Days((1 if quick else usual_days(DEFAULT_DAYS, [city])) if days is None else days, seed)
    study = Study(
        name,
        options,
        city,
        chosen,
        quick,
        labelled(policies),
        execution,
        objective,
        scenario,
        days is not None,
        reference,
    )
    with closing(execution.destination):
        return EXPERIMENTS[name](study)

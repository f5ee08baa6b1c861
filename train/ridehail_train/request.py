"""Turning what a user asks for into a `Run`: a new one, or the one to resume."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ridehail_agents.extra import require_train_extra
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.scenario import ScenarioLike, load_scenario
from ridehail_gym.scenario.extension import ExtensionLike, labels_of
from ridehail_gym.support.errors import check_choice, check_number
from ridehail_gym.support.options import plain, with_options
from ridehail_train.algorithms import ALGORITHMS
from ridehail_train.run_folder.record import Run, ScenarioRecord, read_run

_TUNE_DAYS = 4

Scenarios = ScenarioLike | Sequence[ScenarioLike]


@dataclass(frozen=True)
class Request:
    """None leaves a choice to the defaults, or to the run that is resumed."""

    algorithm: str | None
    options: Mapping[str, Any]
    scenario: Scenarios | None
    steps: int | None
    seed: int | None
    tune_days: int | None
    extensions: Iterable[ExtensionLike] = ()


def check_resume_or_overwrite(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise RideHailError("--resume goes on with a run and --overwrite replaces it. Choose one.")


def new_run(request: Request) -> tuple[Run, list[Scenario]]:
    algorithm = _given(request.algorithm, "ppo")
    if str(algorithm).partition(":")[0] in ALGORITHMS and ":" in algorithm:
        raise RideHailError(
            f"Cannot read {algorithm!r}. Write settings as ppo:key=value,key=value or, from Python, "
            "give them as options."
        )
    check_choice("algorithm", algorithm, ALGORITHMS)
    row = ALGORITHMS[algorithm]
    sources = _listed(_given(request.scenario, row.default_scenario))
    scenarios = [load_scenario(source, extensions=request.extensions) for source in sources]
    if len({scenario.identity for scenario in scenarios}) < len(scenarios):
        raise RideHailError("The same scenario is given twice. Give each once.")
    settings = row.settings_for(request.options, scenarios)
    if request.steps is not None and row.length_setting in request.options:
        raise RideHailError(
            f"steps and {row.length_setting} both set how long {algorithm} trains. Give one of them."
        )
    if row.libraries:
        require_train_extra()
    plan = row.plan(settings, scenarios)
    steps = _given(request.steps, plan.steps)
    check_number("steps", steps, 1, whole=True)
    first, *others = map(ScenarioRecord.of, scenarios, sources)
    run = Run(
        algorithm,
        settings,
        first,
        steps,
        seed=_given(request.seed, 0),
        tune_days=_given(request.tune_days, _TUNE_DAYS),
        stage_steps=plan.unit * math.ceil(steps / plan.stages / plan.unit),
        others=tuple(others),
    )
    return run, scenarios


def resumed_run(request: Request, folder: Path) -> tuple[Run, list[Scenario]]:
    """The folder's run. A request may repeat what it says and may add steps, but changes nothing else."""
    run = read_run(folder)
    if run.row.libraries:
        require_train_extra()
    sources = _listed(_given(request.scenario, [record.source for record in run.scenarios]))
    if None in sources:
        raise RideHailError(f"{folder} was trained on a scenario built in Python. Pass that scenario again.")
    scenarios = [load_scenario(source, extensions=request.extensions) for source in sources]
    if (stored := run.scenario.extensions) != labels_of(scenarios[0].extensions):
        raise RideHailError(
            f"{folder} was trained with {stored or 'no extension'}. A run folder holds no code, so resume it "
            "with the same --extension as before."
        )
    _check_same(folder, {"algorithm": run.algorithm}, {"algorithm": request.algorithm})
    _check_same(folder, vars(run), {"seed": request.seed, "tune_days": request.tune_days})
    _check_same(
        folder, asdict(run.settings), asdict(with_options(run.settings, request.options, run.algorithm))
    )
    if [scenario.identity for scenario in scenarios] != [record.identity for record in run.scenarios]:
        stored = " + ".join(f"{each.source or each.name} ({each.identity})" for each in run.scenarios)
        given = " + ".join(scenario.identity for scenario in scenarios)
        raise RideHailError(
            f"{folder} was trained on {stored}, and this scenario ({given}) differs. "
            "Resume on the same one, or start a new run."
        )
    longer = replace(run, steps=_given(request.steps, run.steps))
    if longer.steps < run.steps:
        raise RideHailError(
            f"{folder} is a run of {run.steps:,} steps. Resuming can add steps but not remove them."
        )
    return longer, scenarios


def _listed(scenarios: Any) -> list[Any]:
    listed = list(scenarios) if isinstance(scenarios, list | tuple) else [scenarios]
    if not listed:
        raise RideHailError("The list of scenarios is empty. Give at least one.")
    return listed


def _check_same(folder: Path, stored: Mapping[str, Any], asked: Mapping[str, Any]) -> None:
    for name, value in asked.items():
        if value is not None and value != stored[name]:
            raise RideHailError(
                f"{folder} was started with {name}={stored[name]}, so it cannot resume with {value}. "
                "Leave that out, or start a new run in another folder."
            )


def _given(value: Any, default: Any) -> Any:
    return default if value is None else plain(value)

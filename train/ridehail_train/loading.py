"""Getting a trained policy: from a run folder, a Stable-Baselines3 zip or the cache of TD tables."""

import shlex
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from ridehail_agents import TD, TDSettings
from ridehail_gym import Policy, RideHailError, RideHailWarning, Scenario
from ridehail_gym.scenario import ScenarioLike, load_scenario
from ridehail_gym.scenario.extension import labels_of
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.options import check_option_names, with_options
from ridehail_train.algorithms import ALGORITHMS
from ridehail_train.algorithms.base import MODEL_FORMAT
from ridehail_train.algorithms.td import TDLearner, TDTable
from ridehail_train.cache import cached
from ridehail_train.run_folder.logs import steps_scored
from ridehail_train.run_folder.record import is_finished, read_run


class TrainedAgent(Policy, Protocol):
    """A policy that says how it was trained.

    Attributes:
        method: A name that is the same for agents that differ only in their training seed.
        training_seed: That seed, if it is known.
    """

    method: str
    training_seed: int | None


def load_agent(
    path: PathLike, scenario: ScenarioLike = "toy", options: Mapping[str, Any] | None = None
) -> TrainedAgent:
    """Load the best model of a run folder, or a zip that Stable-Baselines3 saved.

    Args:
        path: The folder or the zip. A zip can run code. An unfinished run gives a warning.
        scenario: The one that it is to play.
        options: Settings that change how it plays, such as `{"relocation": False}` for `value-net`.

    Returns:
        A policy, with Stable-Baselines3's `predict`.
    """
    path, scenario = Path(path).expanduser(), load_scenario(scenario)
    if path.is_dir():
        return _load_run(path, scenario, options or {})
    if not path.is_file():
        raise RideHailError(f"There is no {path}. Give a run folder, or a zip that Stable-Baselines3 saved.")
    check_option_names(options or {}, (), "zip")
    from ridehail_agents.sb3 import load_zip  # imports torch

    return load_zip(path, scenario)


def _load_run(folder: Path, scenario: Scenario, options: Mapping[str, Any]) -> TrainedAgent:
    run = read_run(folder)
    run.check_fits(scenario, folder)
    path, resume = folder / run.row.model_file, f"`ridehail train --resume --out {shlex.quote(str(folder))}`"
    if not path.exists():
        raise RideHailError(f"{folder} holds no model. Finish or mend its run with {resume}.")
    with MODEL_FORMAT.reading(path):
        agent: Any = run.row.agent_with(scenario, run.settings, run.row.read_model(path), options)
    done = run.steps if is_finished(folder) else steps_scored(folder)
    stopped_at = done if done < run.steps else None
    agent.method, agent.training_seed = run.method(scenario, stopped_at), run.seed
    if options:
        agent.method += " with " + ",".join(f"{key}={value}" for key, value in options.items())
    if stopped_at is not None:
        agent.caveat = f"{folder} is unfinished: it has trained for {done:,} of {run.steps:,} steps."
        warnings.warn(f"{agent.caveat} Finish it with {resume}.", RideHailWarning, stacklevel=3)
    if run.scenario.extensions not in ("", labels_of(scenario.extensions)):
        note = f"{folder} was trained with the extension {run.scenario.extensions}, and plays without it."
        agent.caveat = f"{agent.caveat} {note}" if getattr(agent, "caveat", None) else note
    if not hasattr(agent, "trained_elsewhere") and (elsewhere := run.elsewhere(scenario)):
        agent.trained_elsewhere = elsewhere
    return agent


def td_policy(
    scenario: ScenarioLike, relocation: bool = False, options: Mapping[str, Any] | None = None
) -> TD:
    """Get the policy `td` or `td-relocation`.

    Args:
        scenario: The one that it is to play.
        relocation: Whether it also moves idle vehicles.
        options: Other fields of `TDSettings`. The option `table` names a run folder of `ridehail train td`.
            Without it, a table is fitted on training days and cached.

    Returns:
        The policy, with its table.
    """
    scenario, options = load_scenario(scenario), dict(options or {})
    row = cast(TDTable, ALGORITHMS["td-relocation" if relocation else "td"])
    check_option_names(options, [*asdict(row.defaults), "table"], row.name)
    if "table" in options:
        folder = Path(options.pop("table")).expanduser()
        if read_run(folder).algorithm not in ("td", "td-relocation"):
            raise RideHailError(f"{folder} holds no table. Give a folder that `ridehail train td` wrote.")
        trained = cast(TD, _load_run(folder, scenario, {}))
        settings = with_options(replace(trained.settings, relocation=relocation), options, row.name)
        policy = TD(scenario, trained.values, row.checked(settings))
        if hasattr(trained, "caveat"):
            vars(policy)["caveat"] = trained.caveat
        return policy
    settings = row.settings_for(options, [scenario])
    values = cached("td", [scenario.identity, asdict(settings)], lambda: _fit_table(scenario, settings))
    return TD(scenario, values, settings)


def _fit_table(scenario: Scenario, settings: TDSettings) -> np.ndarray:
    learner = TDLearner(scenario, settings, seed=0)
    learner.learn(settings.rounds * learner.unit)
    return learner.weights()["values"]

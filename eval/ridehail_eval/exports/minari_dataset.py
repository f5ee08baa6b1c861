"""A policy's days as a Minari dataset, for offline RL."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ridehail_eval.playing.days import Days
from ridehail_eval.policies import Maker, PolicyLike, single_spec
from ridehail_eval.policies.seeding import seeded_globals
from ridehail_eval.policies.user_policy import failures_named
from ridehail_eval.storage.saved_jobs import Progress
from ridehail_gym import (
    Guidance,
    Policy,
    PricedGuidance,
    RideHailError,
    RideHailWarning,
    Scenario,
    load_scenario,
    play,
)
from ridehail_gym.engine.interface import TALLY
from ridehail_gym.envs.controls import BY_PAIRS, CONTROLS, options_of, own_control
from ridehail_gym.envs.reward import Reward
from ridehail_gym.envs.warm_up import compile_engine
from ridehail_gym.policy import policy_seed
from ridehail_gym.scenario import ScenarioLike, Split
from ridehail_gym.scenario.loading import absolute_source
from ridehail_gym.simulation.simulator import TALLY_NAMES
from ridehail_gym.support.extras import import_extra
from ridehail_gym.support.files import LOCK, check_writable, draft_folder, exclusive, sync, writing
from ridehail_gym.support.jobs import Workers, run_jobs

_HEADER_BYTES = 16_384
_REPLACED = ".replaced"


def export_minari(
    dataset_id: str,
    scenario: ScenarioLike = "toy",
    policy: PolicyLike = "mma",
    *,
    days: int = 10,
    seed: int = 0,
    split: Split = "train",
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write a policy's days as a Minari dataset: an episode for each day, in the policy's own control.

    Args:
        dataset_id: A Minari id, such as `"ridehail/mma-v0"`.
        scenario: A name or a file, with any options, or a `Scenario`.
        policy: Anything that `make_policy` takes.
        days: The number of episodes.
        seed: Chooses the days, as in `evaluate`.
        split: `"train"`, `"tune"` or `"test"`.
        jobs: Processes to use; by default, one for each core.
        overwrite: Replace a dataset with this id, once the new one is whole.
        progress: Called with the days played and the days in all.

    Returns:
        The dataset's folder, where `minari.load_dataset` finds it.
    """
    minari = import_extra("minari", "minari")
    import_extra("h5py", "minari")
    chosen, workers, city = Days(days, seed, split), Workers(jobs), load_scenario(scenario)
    path, spec = _path_of(minari, dataset_id), single_spec(policy, city)
    with _new_dataset(path, overwrite) as draft, writing(path):
        make = spec.prepare()
        recorder = _Recorder(make(), city)
        control = recorder.controller
        _check_room(draft, {})
        spaces, env = (control.observation_space, control.action_space), _env_spec(scenario, recorder, split)
        storage = minari.dataset.minari_storage.MinariStorage.new(draft / "data", *spaces, env)
        record_day = partial(_episode, spec.label, make, city, split)
        ended: dict[int, dict[str, Any]] = {}
        for day_seed, episode in run_jobs(record_day, chosen.seeds, workers, partial(compile_engine, city)):
            ended[day_seed] = episode
            # Episodes are stored in the order of their days, whichever ends first.
            while (due := chosen.seeds.start + storage.total_episodes) in ended:
                _check_room(draft, ended[due])
                storage.update_episodes([minari.data_collector.EpisodeBuffer(**ended.pop(due))])
            if progress:
                progress(storage.total_episodes + len(ended), days)
        about = {"algorithm_name": spec.title, "description": f"{spec.title} on {city.name}: {chosen}."}
        storage.update_metadata({"dataset_id": dataset_id, "minari_version": minari.__version__, **about})
    return path


@contextmanager
def _new_dataset(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a folder whose `data` becomes the dataset's, once the block has ended well."""
    with (
        exclusive(path, path.with_name(f".{path.name}{LOCK}")),
        draft_folder(path.with_name(f".{path.name}.draft")) as draft,
    ):
        _settle(path)
        _check_free(path, overwrite)
        yield draft
        with writing(path):
            for file in draft.rglob("*.*"):
                sync(file)
            if not path.exists():
                draft.rename(path)
                return
            (path / "data").rename(path / _REPLACED)
            try:
                (draft / "data").rename(path / "data")
            finally:
                _settle(path)


def _settle(path: Path) -> None:
    """Put back the old data if the new did not take its place, and remove it if it did."""
    if (path / _REPLACED).exists() and not (path / "data").exists():
        (path / _REPLACED).rename(path / "data")
    shutil.rmtree(path / _REPLACED, ignore_errors=True)


def _check_room(draft: Path, episode: dict[str, Any]) -> None:
    """HDF5 takes the process down when a write fails, so first write as much to a file of our own."""
    stored = sum(file.stat().st_size for file in draft.rglob("*.*"))
    with tempfile.TemporaryFile(dir=draft) as probe:
        probe.seek(stored)  # a limit on one file's size counts too
        probe.write(bytes(_stored_bytes(episode)))
        probe.flush()
        os.fsync(probe.fileno())


def _stored_bytes(value: Any) -> int:
    """More than HDF5 takes, which pads an array to whole chunks and gives it an index."""
    if isinstance(value, dict):
        return _HEADER_BYTES + sum(map(_stored_bytes, value.values()))
    return _HEADER_BYTES + 2 * np.asarray(value).nbytes


def _path_of(minari: Any, dataset_id: str) -> Path:
    try:
        minari.dataset.minari_dataset.parse_dataset_id(dataset_id)
    except (ValueError, TypeError):
        raise RideHailError(f"{dataset_id!r} is not a Minari id. Write one like ridehail/mma-v0.") from None
    return minari.storage.get_dataset_path(dataset_id).absolute()  # its storage fails on a relative path


def _check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not (path / "data" / "metadata.json").is_file():
        raise RideHailError(f"{path} exists and is not a Minari dataset. Choose another id.")
    if path.exists() and not overwrite:
        raise RideHailError(f"{path} exists. Choose another id, or pass --overwrite (overwrite=True).")
    check_writable(path / "data" / "metadata.json", overwrite=True)


class _Recorder:
    """A policy that keeps the actions of the one it stands for."""

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        self._policy, self.actions = policy, list[np.ndarray]()
        self.control = getattr(policy, "control", None) or own_control(scenario)
        if self.control in BY_PAIRS:
            raise RideHailError(
                f"Minari cannot hold the days of the {self.control} control. Export its candidates to a file "
                "such as pairs.parquet (export_pairs). `ridehail evaluate --log` writes requests and moves."
            )
        self.options = options_of(policy, self.control)
        self.controller: Any = CONTROLS[self.control](scenario, **self.options)
        self.matcher = getattr(policy, "matcher", "optimal")
        if callable(self.matcher):
            from mma_baseline import match_with_scipy  # cvxpy takes a second to load

            # The compiled matcher solves the same problem, and a dataset can name it.
            self.matcher = "optimal" if self.matcher is match_with_scipy else self.matcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._policy, name)

    def predict(self, *arguments: Any, **keywords: Any) -> tuple[np.ndarray, Any]:
        return self._policy.predict(*arguments, **keywords)

    def wrap_env(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        """Actions are kept as the control takes them, beneath any wrappers of the policy's own."""

        def kept(action: Any) -> Any:
            if isinstance(action, Guidance | PricedGuidance) and self.control != "guidance":
                raise RideHailError(
                    f"A wrapper gives guidance, which a dataset of the {self.control} control cannot hold. "
                    'Wrap an environment made with control="guidance".'
                )
            self.actions.append(self.controller.checked(action))
            return action

        env = gym.wrappers.TransformAction(env, kept, None)
        return self._policy.wrap_env(env) if hasattr(self._policy, "wrap_env") else env


def _env_spec(source: ScenarioLike, recorder: _Recorder, split: Split) -> Any:
    if isinstance(source, Scenario) or callable(recorder.matcher):
        message = (
            "The dataset cannot name a scenario or a matcher made in Python, so recover_environment will "
            "fail. Give the scenario as a file, and use a compiled matcher."
        )
        warnings.warn(message, RideHailWarning, stacklevel=3)
        return None
    text = absolute_source(source)
    options = {"scenario": text, "control": recorder.control, "matcher": recorder.matcher, "split": split}
    return replace(gym.spec("RideHail-v0"), kwargs=options | recorder.options)


def _episode(label: str, make: Maker, scenario: Scenario, split: Split, seed: int) -> dict[str, Any]:
    with failures_named(label, seed):
        recorder = _Recorder(make(), scenario)
        control, seen = recorder.controller, list[Any]()
        with seeded_globals(policy_seed(scenario, seed)):
            for simulator in play(recorder, scenario, seed, split):
                seen.append(control.observe(simulator))
    played = simulator.state.counts.tallies[scenario.clock.first_interval : simulator.interval]
    tallies = np.concatenate([np.zeros(1, TALLY), played])  # the first is the reset's
    infos = {name: tallies[name] for name in TALLY_NAMES}
    rewards, steps = Reward.of(scenario).add_parts(infos)[1:], len(recorder.actions)
    named = isinstance(seen[0], dict)
    return {
        "seed": seed,
        "observations": {name: np.array([one[name] for one in seen]) for name in seen[0]}
        if named
        else np.array(seen),
        "actions": np.array(recorder.actions),
        "rewards": rewards,
        "terminations": np.arange(steps) == steps - 1,
        "truncations": np.zeros(steps, bool),
        "infos": infos,
    }

"""A pairs or dispatch policy's days as one Parquet file, with a row for each candidate."""

import io
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import polars as pl

from ridehail_eval.playing.days import Days
from ridehail_eval.policies import Maker, PolicyLike, single_spec
from ridehail_eval.policies.seeding import seeded_globals
from ridehail_eval.policies.user_policy import failures_named
from ridehail_eval.storage.saved_jobs import Progress
from ridehail_gym import OUTCOMES, PAIR_FEATURES, Policy, RideHailError, Scenario, load_scenario, play
from ridehail_gym.envs.controls import BY_PAIRS
from ridehail_gym.envs.warm_up import compile_engine
from ridehail_gym.policy import policy_seed
from ridehail_gym.scenario import ScenarioLike, Split
from ridehail_gym.simulation.fleet_status import now_s
from ridehail_gym.support.files import PathLike, atomic_path, draft_folder
from ridehail_gym.support.jobs import Workers, run_jobs

# The dispatch control's arrays that have one number for each pair, rider and vehicle.
_OF_PAIRS = (
    "pickup_s",
    "pickup_km",
    "added_s",
    "added_km",
    "delay_s",
    "others_delay_s",
    "end_zone",
    "end_in_s",
)
_OF_RIDERS = ("origin", "destination", "waited_s", "trip_s", "trip_km", "fare", "party")
_OF_VEHICLES = ("vehicle_zone", "free_in_s", "shift_left_s", "load")

Columns = dict[str, np.ndarray]


def export_pairs(
    path: PathLike,
    scenario: ScenarioLike,
    policy: PolicyLike,
    *,
    days: int = 10,
    seed: int = 0,
    split: Split = "train",
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write every candidate that a policy was shown, with its score, the choice and the outcome.

    Args:
        path: The Parquet file.
        scenario: A name or a file, with any options, or a `Scenario`.
        policy: Anything that `make_policy` takes, for the pairs or the dispatch control.
        days: How many to play.
        seed: Chooses the days, as in `evaluate`.
        split: `"train"`, `"tune"` or `"test"`.
        jobs: Processes to use; by default, one for each core.
        overwrite: Replace the file, once the new one is whole.
        progress: Called with the days played and the days in all.

    Returns:
        The file's path.
    """
    chosen, workers, city = Days(days, seed, split), Workers(jobs), load_scenario(scenario)
    path, spec = Path(path).expanduser(), single_spec(policy, city)
    if spec.control not in BY_PAIRS:
        raise RideHailError(
            f"{spec.label} scores no pairs. Give a policy of the pairs or dispatch control, or export this "
            "one under a Minari id, such as ridehail/mine-v0."
        )
    with atomic_path(path, overwrite=overwrite) as draft, draft_folder(draft.with_suffix("")) as folder:
        played = run_jobs(
            partial(_day, spec.label, spec.prepare(), city, split),
            chosen.seeds,
            workers,
            partial(compile_engine, city),
        )
        for done, (day_seed, table) in enumerate(played, 1):
            (folder / str(day_seed)).write_bytes(table)
            if progress:
                progress(done, days)
        with draft.open("wb") as file:
            pl.scan_parquet([folder / str(each) for each in chosen.seeds], glob=False).sink_parquet(file)
    return path


class _Recording(gym.Wrapper[Any, Any, Any, Any]):
    """It lies beneath any wrappers of the policy's own."""

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        self._seen, info = self.env.reset(**arguments)
        self.steps: list[Columns] = []
        return self._seen, info

    def step(self, action: Any) -> Any:
        simulator = self.get_wrapper_attr("simulator")
        is_flat, time_s = "features" in self._seen, now_s(simulator)
        columns = (_flat_rows if is_flat else _padded_rows)(self._seen)
        mask, count = self._seen.get("mask"), len(columns["rider"])
        slots = None if is_flat else simulator.offered()
        self._seen, *_, info = result = self.env.step(action)
        rows, outcomes, rewards = info["transitions"], np.full(count, -1), np.full(count, np.nan)
        if is_flat:
            scores, elapsed_s = np.broadcast_to(action, count), np.full(count, np.nan)
            outcomes[rows.row], rewards[rows.row], elapsed_s[rows.row] = (
                rows.outcome,
                rows.reward,
                rows.elapsed_s,
            )
        else:
            scores, elapsed_s = np.asarray(action["scores"])[mask], np.full(count, np.nan)
            taken = simulator.were_chosen(slots)
            outcomes[taken], rewards[taken], elapsed_s[taken] = OUTCOMES.index("declined"), 0, 0
            row, own = np.nonzero(taken[:, None] & (columns["rider"][:, None] == rows.rider))
            outcomes[row], rewards[row] = rows.ending[own] > 0, rows.reward[own]  # a trip, or a cancellation
            elapsed_s[row] = rows.free_s[own] - rows.idle_since_s[own]
        choice = {"score": scores.astype(float), "chosen": outcomes >= 0, "outcome": outcomes}
        self.steps.append(
            {"time_s": np.full(count, time_s), **columns, **choice, "reward": rewards, "elapsed_s": elapsed_s}
        )
        return result


def _flat_rows(seen: Columns) -> Columns:
    own = {name: seen[name].copy() for name in dict.fromkeys(["rider", "vehicle", *seen])}
    return dict(zip(PAIR_FEATURES, own.pop("features").T, strict=True), **own)


def _padded_rows(seen: Columns) -> Columns:
    pairs = riders, _ = np.nonzero(seen["mask"])
    vehicles = seen["vehicle"][pairs]
    groups = (_OF_PAIRS, pairs), (_OF_RIDERS, riders), (_OF_VEHICLES, vehicles)
    columns = {name: seen[name][rows] for names, rows in groups for name in names if name in seen}
    for name, rows in (("rider", riders), ("dropoff", riders), ("vehicle", vehicles)):
        columns[f"{name}_x_km"], columns[f"{name}_y_km"] = seen[f"{name}_xy_km"][rows].T
    return {"rider": seen["rider_id"][riders], "vehicle": vehicles, **columns}


class _Recorder:
    """A policy that keeps the candidates of the one it stands for."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self.predict = policy, policy.predict

    def __getattr__(self, name: str) -> Any:
        return getattr(self._policy, name)

    def wrap_env(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        self.recording = _Recording(env)
        return getattr(self._policy, "wrap_env", lambda env: env)(self.recording)


def _day(label: str, make: Maker, scenario: Scenario, split: Split, seed: int) -> bytes:
    with failures_named(label, seed):
        recorder: Any = _Recorder(make())
        with seeded_globals(policy_seed(scenario, seed)):
            list(play(recorder, scenario, seed, split))
    steps, file = recorder.recording.steps, io.BytesIO()
    table = pl.DataFrame(
        {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}, nan_to_null=True
    )
    outcome = pl.col("outcome").replace_strict(
        dict(enumerate(OUTCOMES)), default=None, return_dtype=pl.Enum(OUTCOMES)
    )
    table.select(pl.lit(seed, pl.Int64).alias("day_seed"), pl.all()).with_columns(outcome).write_parquet(file)
    return file.getvalue()

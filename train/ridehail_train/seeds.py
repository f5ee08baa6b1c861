"""Several training seeds of one method, as independent jobs."""

import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ridehail_gym import RideHailError, Scenario
from ridehail_gym.envs.warm_up import compile_engine
from ridehail_gym.scenario.extension import ExtensionLike
from ridehail_gym.support.errors import check_number
from ridehail_gym.support.files import PathLike, atomic_path
from ridehail_gym.support.jobs import Workers, run_jobs
from ridehail_train.request import Request, Scenarios, check_resume_or_overwrite, new_run, resumed_run
from ridehail_train.run_folder.files import CHECKPOINT, RECORD, latest_in, seed_folders, workplace
from ridehail_train.run_folder.logs import steps_scored
from ridehail_train.run_folder.record import Run, Score, start_run
from ridehail_train.scoring import Scoring
from ridehail_train.stages import Progress, run_stages
from ridehail_train.training import Trained, published

_SEEDS, _MOST_SEEDS = 3, 1000
Files = dict[str, bytes]  # by their path within a run folder


class _Job(NamedTuple):
    folder: Path
    run: Run
    files: Files | None  # to resume from, for a worker that may not see the folder


def train_seeds(
    algorithm: str | None = None,
    scenario: Scenarios | None = None,
    *,
    out: PathLike,
    seeds: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    tune_days: int | None = None,
    extensions: Iterable[ExtensionLike] = (),
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    mma_line: bool = True,
    progress: Progress = lambda done, total: None,
) -> list[Trained]:
    """Train one agent for each seed into `out/seed-N`.

    Args:
        algorithm: As for `train`.
        scenario: As for `train`.
        out: The folder of the run folders.
        seeds: How many, counting up from `seed`; 3 by default. Resuming can add seeds.
        steps: For each seed.
        seed: The first training seed; 0 by default.
        options: Changes to the algorithm's settings.
        tune_days: The days of the `"tune"` split that score each stage; 4 by default.
        extensions: Rules of your own, as for `RideHailEnv`. To resume, give them again.
        resume: Go on from each seed's checkpoint.
        overwrite: Replace the runs that the folder holds, once all the new ones have finished.
        jobs: Processes to use; by default, one for each core.
        cluster: The address of a Dask scheduler, to use in place of this machine's cores.
        mma_line: Run MMA on the tuning days for the learning curves.
        progress: Called with the steps done and the steps in all.

    Returns:
        The finished runs, by seed.
    """
    folder, workers = Path(out).expanduser(), Workers(jobs, cluster)
    request = Request(algorithm, options or {}, scenario, steps, seed, tune_days, extensions)
    check_resume_or_overwrite(resume, overwrite)
    if seeds is not None:
        check_number("seeds", seeds, 1, _MOST_SEEDS, whole=True)
    runs, cities = (
        _resumed_runs(request, latest_in(folder), seeds) if resume else _new_runs(request, seeds or _SEEDS)
    )
    with workplace(folder, resume, overwrite) as place:
        finished = _train_all(place, runs, cities, workers, mma_line, progress)
    return [replace(each, folder=folder / each.folder.name) for each in finished]


def _train_all(
    folder: Path,
    runs: list[Run],
    cities: list[Scenario],
    workers: Workers,
    mma_line: bool,
    progress: Progress,
) -> list[Trained]:
    work = []
    for run in runs:
        own = folder / f"seed-{run.seed}"
        start_run(own, run)
        work.append(
            _Job(
                own.absolute(), run, _files(own, CHECKPOINT, run.row.model_file) if workers.cluster else None
            )
        )
    scores = {}
    with _reporting(work, progress):
        warm_up = partial(compile_engine, *cities)
        for job, (own_scores, files) in run_jobs(partial(_train, cities), work, workers, warm_up):
            scores[job.run.seed] = own_scores
            _unpack(files, job.folder)
    scoring = Scoring(runs[0], cities)
    references = scoring.references(mma_line)
    return [
        published(folder / f"seed-{run.seed}", run, scores[run.seed], scoring, references) for run in runs
    ]


def _new_runs(request: Request, seeds: int) -> tuple[list[Run], list[Scenario]]:
    first, scenarios = new_run(request)
    return [replace(first, seed=first.seed + index) for index in range(seeds)], scenarios


def _resumed_runs(request: Request, folder: Path, seeds: int | None) -> tuple[list[Run], list[Scenario]]:
    started = seed_folders(folder)
    if not started:
        fix = "Leave out --seeds" if (folder / RECORD).exists() else "Leave out --resume to start them"
        raise RideHailError(f"{folder} holds no seed-* runs to resume. {fix}.")
    if seeds is not None and seeds < len(started):
        raise RideHailError(
            f"{folder} holds {len(started)} seeds. Resuming can add seeds but not remove them."
        )
    first, scenarios = resumed_run(request, started[0])
    others = replace(request, scenario=scenarios, seed=None)
    runs = [first, *(resumed_run(others, own)[0] for own in started[1:])]
    added = range(1, (seeds or 0) - len(runs) + 1)
    return runs + [replace(first, seed=runs[-1].seed + index) for index in added], scenarios


def _train(scenarios: list[Scenario], job: _Job) -> tuple[list[Score], Files]:
    alone = Workers(1, None)
    if job.files is None:
        return run_stages(job.folder, job.run, scenarios, 1, alone), {}
    with tempfile.TemporaryDirectory() as name:
        _unpack(job.files, Path(name))
        return run_stages(Path(name), job.run, scenarios, 1, alone), _files(Path(name), "**/*")


def _files(folder: Path, *patterns: str) -> Files:
    found = (path for pattern in patterns for path in folder.glob(pattern) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def _unpack(files: Files, folder: Path) -> None:
    for name in sorted(files, key=lambda name: (name == RECORD, name == CHECKPOINT)):  # as in training
        with atomic_path(folder / name) as draft:
            draft.write_bytes(files[name])


@contextmanager
def _reporting(work: list[_Job], progress: Progress) -> Iterator[None]:
    """Workers cannot call back, so follow the scores that they write."""
    ended, total = threading.Event(), sum(job.run.steps for job in work)

    def follow() -> None:
        while not ended.wait(0.5):
            progress(min(total, sum(steps_scored(job.folder) for job in work)), total)

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        ended.set()
        follower.join()
    progress(total, total)

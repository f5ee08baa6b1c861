"""Training one agent: from a request to a finished run folder."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ridehail_gym import RideHailError
from ridehail_gym.scenario.extension import ExtensionLike
from ridehail_gym.support.errors import check_number
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.jobs import Workers
from ridehail_train.request import Request, Scenarios, check_resume_or_overwrite, new_run, resumed_run
from ridehail_train.run_folder.files import CURVE, latest_in, workplace
from ridehail_train.run_folder.record import Run, Score, best_of, start_run, write_run
from ridehail_train.scoring import Measure, Scoring
from ridehail_train.stages import Progress, run_stages


@dataclass(frozen=True)
class Trained:
    """A finished run.

    Attributes:
        folder: The run folder.
        run: What was asked for.
        scores: One for each stage.
        references: The `measure` of batch matching and MMA on the days of `scores`.
        measure: The field of a score that the curve shows: the reward, for money or several scenarios.
        is_relative: Whether rewards are percentages of batch matching's, as with several scenarios.
    """

    folder: Path
    run: Run
    scores: list[Score]
    references: dict[str, float]
    measure: Measure = "completed"
    is_relative: bool = False

    @property
    def best(self) -> Score:
        """The score of the model that was kept."""
        return best_of(self.scores)

    @property
    def measure_title(self) -> str:
        """The measure, in words."""
        reward = "Reward as % of batch's" if self.is_relative else "Reward"
        name = "Completed requests" if self.measure == "completed" else reward
        return f"{name}, mean of {self.run.tune_days} tuning days"


def train(
    algorithm: str | None = None,
    scenario: Scenarios | None = None,
    *,
    out: PathLike,
    steps: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    tune_days: int | None = None,
    extensions: Iterable[ExtensionLike] = (),
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    mma_line: bool = True,
    progress: Progress = lambda done, total: None,
    on_score: Callable[[Score], None] = lambda score: None,
) -> Trained:
    """Train an agent into the run folder `out`.

    Args:
        algorithm: `ppo` (the default), `a2c`, `sac`, `td3`, `ars`, `td`, `td-relocation`, `value-net`,
            `pretrained` or `fine-tune`.
        scenario: The toy network by default. A list trains one agent on all of them at once.
        out: The run folder.
        steps: Rounded down to whole rollouts, of which there is at least one.
        seed: The training seed; 0 by default.
        options: Changes to the algorithm's settings.
        tune_days: The days of the `"tune"` split that score each stage; 4 by default.
        extensions: Rules of your own, as for `RideHailEnv`. To resume, give them again.
        resume: Go on from the folder's checkpoint. What is not given is read from the folder.
        overwrite: Replace the run that the folder holds, once the new one has finished.
        threads: For stepping the environments; all cores by default. It changes no result.
        jobs: Processes, for an algorithm that shares out one run's work.
        cluster: The address of a Dask scheduler, for the same.
        mma_line: Run MMA on the tuning days for the learning curve. The result is cached.
        progress: Called with the steps done and the steps in all.
        on_score: Called after each stage, once it is saved.

    Returns:
        The finished run, with its scores.
    """
    folder = Path(out).expanduser()
    request = Request(algorithm, options or {}, scenario, steps, seed, tune_days, extensions)
    check_resume_or_overwrite(resume, overwrite)
    if threads is not None:
        check_number("threads", threads, 1, whole=True)
    run, cities = resumed_run(request, latest_in(folder)) if resume else new_run(request)
    if (jobs not in (None, 1) or cluster is not None) and not run.row.takes_workers:
        raise RideHailError(
            f"For {run.algorithm}, --jobs and --cluster share out seeds. Add --seeds (train_seeds), or use "
            "--threads for one run."
        )
    workers = Workers(jobs, cluster)
    with workplace(folder, resume, overwrite) as place:
        start_run(place, run)
        scores = run_stages(place, run, cities, threads, workers, progress, on_score)
        scoring = Scoring(run, cities)
        trained = published(place, run, scores, scoring, scoring.references(mma_line))
    return replace(trained, folder=folder)


def published(
    folder: Path, run: Run, scores: list[Score], scoring: Scoring, references: dict[str, float]
) -> Trained:
    """Draw the learning curve, and add the results to the run's record."""
    from ridehail_train.run_folder.curve import draw_curve  # loading an agent should not wait for matplotlib

    trained = Trained(folder, run, scores, references, scoring.measure, scoring.is_relative)
    draw_curve(folder / CURVE, run, scores, references, trained.measure, trained.measure_title)
    write_run(folder, run, best=trained.best._asdict(), references=references)
    return trained

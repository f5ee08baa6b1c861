"""The training loop: learn for a stage, score on tuning days, keep the best model, and checkpoint."""

import importlib.metadata
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ridehail_agents import TDSettings
from ridehail_agents.extra import require_train_extra
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.errors import check_number
from ridehail_gym.files import PathLike
from ridehail_gym.scenario import ScenarioLike
from ridehail_train import run as files
from ridehail_train.archive import read_archive, reading, write_archive
from ridehail_train.learner import Learner, make_learner
from ridehail_train.logs import write_scores
from ridehail_train.planning import Request, new_run, resumed_run
from ridehail_train.run import Run, Score, best_of
from ridehail_train.scoring import reference_lines, tuning_means


@dataclass(frozen=True)
class Trained:
    """A finished run. `references` holds what batch and MMA complete on the days of `scores`."""

    folder: Path
    run: Run
    scores: list[Score]
    references: dict[str, float]

    @property
    def best(self) -> Score:
        """The score of the model that was kept."""
        return best_of(self.scores)


def train(
    algorithm: str | None = None,
    scenario: ScenarioLike | None = None,
    *,
    out: PathLike,
    steps: int | None = None,
    seed: int | None = None,
    options: Mapping[str, Any] | None = None,
    tune_days: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    mma_line: bool = True,
    progress: Callable[[int, int], None] = lambda done, total: None,
    on_score: Callable[[Score], None] = lambda score: None,
) -> Trained:
    """Train an agent into the run folder `out`.

    Args:
        algorithm: `ppo` (the default), `a2c`, `sac`, `td3`, `td` or `td-relocation`.
        scenario: The toy network by default.
        steps: Rounded down to whole rollouts, of which there is at least one.
        options: Changes to the algorithm's settings.
        tune_days: The days of the `"tune"` split that score each stage; 4 by default.
        resume: Go on from the folder's checkpoint. What is not given is read from the folder.
        threads: For stepping the environments; all cores by default. It changes no result.
        mma_line: Run MMA on the tuning days for the learning curve. The result is cached.
        progress: Called with the steps done and the steps in all.
        on_score: Called after each stage, once it is saved.
    """
    folder, request = (
        Path(out).expanduser(),
        Request(algorithm, options or {}, scenario, steps, seed, tune_days),
    )
    if resume and overwrite:
        raise RideHailError("--resume goes on with a run and --overwrite replaces it. Choose one.")
    if threads is not None:
        check_number("threads", threads, 1, whole=True)
    run, city = resumed_run(request, folder) if resume else new_run(request)
    if not isinstance(run.settings, TDSettings):
        require_train_extra()
    if not resume:
        files.check_free(folder, overwrite)
        files.clear(folder)
    files.write_run(folder, run, {"versions": _versions(run)})

    with closing(make_learner(run, city, folder / files.TENSORBOARD / "sb3", threads)) as learner:
        scores = _restore(learner, folder)
        total = max(1, run.steps // learner.unit) * learner.unit
        while learner.steps < total:
            started = time.perf_counter() - (scores[-1].seconds if scores else 0)
            learner.learn(min(run.stage_steps, total - learner.steps), lambda done: progress(done, total))
            scores.append(_score(learner, run, city, started))
            _save(learner, folder, scores)
            on_score(scores[-1])

    from ridehail_train.curve import draw_curve  # loading an agent should not wait for matplotlib

    trained = Trained(folder, run, scores, reference_lines(city, run.tune_days, mma_line))
    draw_curve(folder / files.CURVE, run, scores, trained.references)
    results = {"best": trained.best._asdict(), "references": trained.references}
    files.write_run(folder, run, {"versions": _versions(run), **results})
    return trained


def _score(learner: Learner, run: Run, scenario: Scenario, started: float) -> Score:
    completed, relocations = tuning_means(learner.policy(), scenario, run.tune_days).tolist()
    alpha = run.settings.relocation_cost if isinstance(run.settings, TDSettings) else run.settings.alpha
    seconds = round(time.perf_counter() - started, 1)
    return Score(learner.steps, completed, relocations, completed - alpha * relocations, seconds)


def _save(learner: Learner, folder: Path, scores: list[Score]) -> None:
    # The checkpoint goes last. A run that is killed before it repeats the stage, and writes the same again.
    if best_of(scores) is scores[-1]:
        write_archive(folder / files.BEST, "model", {"score": scores[-1]._asdict()}, learner.weights())
    write_scores(folder, scores)
    write_archive(folder / files.CHECKPOINT, "checkpoint", {"scores": scores}, learner.state())


def _restore(learner: Learner, folder: Path) -> list[Score]:
    path = folder / files.CHECKPOINT
    if not path.exists():
        return []
    header, state = read_archive(path, "checkpoint")
    with reading(path, "checkpoint"):
        scores = [Score(*row) for row in header["scores"]]
        learner.restore(scores[-1].steps, state)
    return scores


def _versions(run: Run) -> dict[str, str]:
    neural = () if isinstance(run.settings, TDSettings) else ("stable-baselines3", "torch")
    return {name: importlib.metadata.version(name) for name in ("ridehail-gym", "numpy", "numba", *neural)}

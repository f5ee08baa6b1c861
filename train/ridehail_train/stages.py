"""The training loop: learn for a stage, score on tuning days, keep the best model, and checkpoint."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from ridehail_gym import Scenario
from ridehail_gym.support.jobs import Workers
from ridehail_train.algorithms.base import Task, in_v1_cities
from ridehail_train.run_folder import checkpoint
from ridehail_train.run_folder.files import CHECKPOINT, TENSORBOARD
from ridehail_train.run_folder.record import Run, Score, best_of, write_run
from ridehail_train.scoring import Scoring

Progress = Callable[[int, int], None]


def run_stages(
    folder: Path,
    run: Run,
    scenarios: Sequence[Scenario],
    threads: int | None,
    workers: Workers,
    progress: Progress = lambda done, total: None,
    on_score: Callable[[Score], None] = lambda score: None,
) -> list[Score]:
    """Take the run from its checkpoint, if it has one, to its end."""
    logs, resumes = folder / TENSORBOARD / "sb3", (folder / CHECKPOINT).exists()
    task = Task(run.settings, scenarios, run.seed, run.steps, logs, threads, workers, resumes)
    scoring = Scoring(run, scenarios)
    with closing(run.row.learner(task)) as learner:
        standing = checkpoint.restore(folder, run, learner)
        total = max(1, run.steps // learner.unit) * learner.unit
        if not standing.scores and in_v1_cities(scenarios):  # elsewhere, released runs have no such row
            standing = standing.after(Score(0, *scoring.of_weights(first := learner.weights()), 0.0), first)
        while learner.steps < total:
            started = time.perf_counter() - (standing.scores[-1].seconds if standing.scores else 0)
            steps = run.row.stage_steps(run.settings, learner.steps, run.stage_steps)
            learner.learn(min(steps, total - learner.steps), lambda done: progress(done, total))
            means = scoring.of_weights(weights := learner.weights())
            score = Score(learner.steps, *means, round(time.perf_counter() - started, 1))
            standing = standing.after(score, weights)
            checkpoint.save(folder, run, learner, standing)
            on_score(score)
    write_run(folder, run, best=best_of(standing.scores)._asdict())
    return standing.scores

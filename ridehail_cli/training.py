"""`ridehail train`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ridehail_cli.console import OverwriteOption, messages, progress_bar, results
from ridehail_gym.options import split_options
from ridehail_train import DEFAULTS, Score, Trained, train


def command(
    algorithm: Annotated[
        str | None,
        typer.Argument(
            help=f"{', '.join(DEFAULTS)}, with any settings, as in ppo:gamma=0.99.", show_default="ppo"
        ),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="toy, nyc or a scenario file, with any options.", show_default="toy")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="Steps of the environment.", show_default="the algorithm's own")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed.", show_default="0")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder.", show_default="runs/ALGORITHM-SEED")
    ] = None,
    tune_days: Annotated[
        int | None, typer.Option(help="Held-out days that choose the best model.", show_default="4")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(help="For the environments. It changes no result.", show_default="all cores")
    ] = None,
    mma_line: Annotated[
        bool, typer.Option(help="Run MMA on the tuning days, for the learning curve.")
    ] = True,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Train an agent, and keep the model that does best on held-out days."""
    name, options = (None, {}) if algorithm is None else split_options(algorithm)
    out = out or Path("runs", f"{name or 'ppo'}-{seed or 0}")
    try:
        with progress_bar("Training") as progress:
            trained = train(
                name,
                scenario,
                out=out,
                steps=steps,
                seed=seed,
                options=options,
                tune_days=tune_days,
                resume=resume,
                overwrite=overwrite,
                threads=threads,
                mma_line=mma_line,
                progress=progress,
                on_score=_print_score,
            )
    except KeyboardInterrupt:
        messages.print(f"Stopped. To go on: ridehail train --resume --out {shlex.quote(str(out))}")
        raise
    _print_summary(trained)


def _print_score(score: Score) -> None:
    messages.print(
        f"{score.steps:>10,} steps {score.seconds:>6,.0f} s {score.completed:>10,.0f} completed "
        f"{score.relocations:>8,.0f} relocations"
    )


def _print_summary(trained: Trained) -> None:
    run, best = trained.run, trained.best
    results.print(f"Kept the model of step {best.steps:,} in {trained.folder}.")
    results.print(f"Completed requests, mean of {run.tune_days} tuning days:")
    for name, completed in {run.algorithm: best.completed, **trained.references}.items():
        results.print(f"  {name:<14}{completed:>12,.1f}")
    evaluate = ["ridehail", "evaluate", "--scenario", run.scenario.source or "SCENARIO"]
    policies = ["--policy", "batch", "--policy", "mma", "--policy", str(trained.folder)]
    results.print(f"To compare it on test days: {shlex.join(evaluate + policies)}")

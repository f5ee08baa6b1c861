"""`ridehail train`."""

import shlex
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from ridehail_cli.console import (
    ClusterOption,
    ExtensionOption,
    JobsOption,
    OverwriteOption,
    messages,
    progress_bar,
    results,
)
from ridehail_gym import RideHailError
from ridehail_gym.support.options import split_options
from ridehail_train import DEFAULTS, Score, Trained, train, train_seeds
from ridehail_train.run_folder.files import latest_in, seed_folders


def command(
    algorithm: Annotated[
        str | None,
        typer.Argument(
            help=f"{', '.join(DEFAULTS)}, with any settings, as in ppo:gamma=0.99.", show_default="ppo"
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            help="A built-in scenario or a file, with any options. Repeat it to train on several at once.",
            show_default="toy",
        ),
    ] = None,
    extension: ExtensionOption = None,
    steps: Annotated[
        int | None, typer.Option(help="Steps of the environment.", show_default="the algorithm's own")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed.", show_default="0")] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Train this many seeds, from --seed up, into OUT/seed-N.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The run folder.", show_default="runs/ALGORITHM-SEED, or runs/ALGORITHM"),
    ] = None,
    tune_days: Annotated[
        int | None, typer.Option(help="Held-out days that choose the best model.", show_default="4")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(help="For the environments. It changes no result.", show_default="all cores")
    ] = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    mma_line: Annotated[
        bool, typer.Option(help="Run MMA on the tuning days, for the learning curve.")
    ] = True,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Train an agent, and keep the model that does best on held-out days."""
    name, options = (None, {}) if algorithm is None else split_options(algorithm)
    out = out or Path("runs", (name or "ppo") + (f"-{seed or 0}" if seeds is None else ""))
    several = seeds is not None or (resume and bool(seed_folders(latest_in(out.expanduser()))))
    if several and threads is not None:
        raise RideHailError("Each of several seeds trains on one thread. Use --jobs in place of --threads.")
    given: dict[str, Any] = {
        "out": out,
        "steps": steps,
        "seed": seed,
        "options": options,
        "extensions": extension or (),
        "jobs": jobs,
        "cluster": cluster,
    }
    given |= {"tune_days": tune_days, "resume": resume, "overwrite": overwrite, "mma_line": mma_line}
    flags = [word for each in extension or () for word in ("--extension", each)]
    try:
        with progress_bar("Training") as given["progress"]:
            if several:
                runs = train_seeds(name, scenario or None, seeds=seeds, **given)
            else:
                runs = [train(name, scenario or None, threads=threads, on_score=_print_score, **given)]
    except KeyboardInterrupt:
        messages.print(
            f"Stopped. To go on: ridehail train --resume {shlex.join(['--out', str(out), *flags])}"
        )
        raise
    _print_summary(runs, out, flags)


def _print_score(score: Score) -> None:
    messages.print(
        f"{score.steps:>10,} steps {score.seconds:>6,.0f} s {score.completed:>10,.0f} completed "
        f"{score.relocations:>8,.0f} relocations {score.reward:>10,.1f} reward"
    )


def _print_summary(runs: list[Trained], out: Path, flags: list[str]) -> None:
    for trained in runs:
        results.print(f"Kept the model of step {trained.best.steps:,} in {trained.folder}.")
    run, measure = runs[0].run, runs[0].measure
    own = fmean(getattr(trained.best, measure) for trained in runs)
    results.print(f"{runs[0].measure_title}:")
    for name, value in {run.algorithm: own, **runs[0].references}.items():
        results.print(f"  {name:<14}{value:>12,.1f}")
    evaluate = ["ridehail", "evaluate", "--scenario", run.scenario.source or "SCENARIO", *flags]
    policies = ["--policy", "batch", "--policy", "mma", "--policy", str(out)]
    results.print(f"To compare it on test days: {shlex.join(evaluate + policies)}")

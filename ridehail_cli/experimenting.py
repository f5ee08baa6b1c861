"""`ridehail experiment`."""

from typing import Annotated

import typer

from ridehail_cli.comparing import (
    RESULTS,
    FolderOption,
    ObjectiveOption,
    SeedOption,
    days_progress,
    print_results,
)
from ridehail_cli.console import ClusterOption, JobsOption, OverwriteOption
from ridehail_eval.experiments import DEFAULT_DAYS, EXPERIMENTS, run_experiment


def command(
    name: Annotated[str, typer.Argument(help=f"{', '.join(EXPERIMENTS)}.")],
    scenario: Annotated[
        str | None,
        typer.Option(help="As for evaluate.", show_default="toy, unless the experiment has its own"),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="One day and a smaller grid, to try it.")] = False,
    days: Annotated[int | None, typer.Option(help="Days to play.", show_default=str(DEFAULT_DAYS))] = None,
    seed: SeedOption = 0,
    policy: Annotated[
        list[str] | None, typer.Option(help="A policy to add, as for evaluate. Repeat it for more.")
    ] = None,
    objective: ObjectiveOption = None,
    reference: Annotated[
        str | None, typer.Option(help="For tasks: the policy that gains are over.", show_default="batch")
    ] = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    out: FolderOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Run the benchmark, tasks-v1, or another study. Run it again to continue after an interruption."""
    with days_progress() as progress:
        result = run_experiment(
            name,
            scenario,
            quick=quick,
            days=days,
            seed=seed,
            policies=policy or (),
            objective=objective,
            reference=reference,
            jobs=jobs,
            cluster=cluster,
            out=out,
            under=RESULTS,
            overwrite=overwrite,
            progress=progress,
        )
    print_results(result)

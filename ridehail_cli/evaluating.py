"""`ridehail evaluate`."""

from typing import Annotated, cast

import typer

from ridehail_cli.comparing import (
    POLICY_HELP,
    RESULTS,
    FolderOption,
    ObjectiveOption,
    SeedOption,
    SplitOption,
    days_progress,
    print_results,
)
from ridehail_cli.console import SCENARIO_HELP, ClusterOption, ExtensionOption, JobsOption, OverwriteOption
from ridehail_eval.evaluation import DEFAULT_DAYS, DEFAULT_POLICIES, evaluate
from ridehail_eval.playing.days import DAY_CLASSES
from ridehail_gym.scenario import Split


def command(
    scenario: Annotated[
        list[str] | None, typer.Option(help=f"{SCENARIO_HELP} Repeat it for more.", show_default="toy")
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help=f"{POLICY_HELP} NAME=POLICY labels it. Repeat it for more.",
            show_default=", ".join(DEFAULT_POLICIES),
        ),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(help="The policy that gains are over.", show_default="batch")
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(
            help="One option and its values: drivers=200,300, rebalance.cover=1,2 or Toll.charge=0,5."
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(help="Draw the objective against this measure, such as worst_zone_pct.")
    ] = None,
    timetables: Annotated[
        bool, typer.Option("--timetables", help="Show each policy's gain beside its timetable's.")
    ] = False,
    extension: ExtensionOption = None,
    days: Annotated[
        int | None,
        typer.Option(
            help="Days that every policy plays.", show_default=f"{DEFAULT_DAYS}; a week in a live city"
        ),
    ] = None,
    day_class: Annotated[
        str | None, typer.Option(help=f"Play only one class of day: {', '.join(DAY_CLASSES)}.")
    ] = None,
    seed: SeedOption = 0,
    split: SplitOption = "test",
    objective: ObjectiveOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    out: FolderOption = None,
    overwrite: OverwriteOption = False,
    log: Annotated[
        bool, typer.Option("--log", help="Write every request, move and driver as Parquet.")
    ] = False,
) -> None:
    """Compare policies on the same days. Run it again to continue after an interruption."""
    with days_progress() as progress:
        result = evaluate(
            scenario or "toy",
            policy or DEFAULT_POLICIES,
            days=days,
            seed=seed,
            split=cast(Split, split),
            day_class=day_class,
            objective=objective,
            reference=reference,
            sweep=sweep,
            against=against,
            timetables=timetables,
            extensions=extension or (),
            jobs=jobs,
            cluster=cluster,
            out=out,
            under=RESULTS,
            overwrite=overwrite,
            log=log,
            progress=progress,
        )
    print_results(result)

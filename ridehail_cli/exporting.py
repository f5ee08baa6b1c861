"""`ridehail export`."""

from typing import Annotated, cast

import typer

from ridehail_cli.comparing import POLICY_HELP, SeedOption, SplitOption
from ridehail_cli.console import JobsOption, ScenarioOption, progress_bar, results
from ridehail_eval import export_minari
from ridehail_gym.scenario import Split


def command(
    dataset_id: Annotated[str, typer.Argument(help="A Minari id, such as ridehail/mma-v0.")],
    scenario: ScenarioOption = "toy",
    policy: Annotated[str, typer.Option(help=POLICY_HELP)] = "mma",
    days: Annotated[int, typer.Option(help="Each day is one episode.")] = 10,
    seed: SeedOption = 0,
    split: SplitOption = "train",
    jobs: JobsOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the dataset with this id.")] = False,
) -> None:
    """Save a policy's days as a Minari dataset, under MINARI_DATASETS_PATH if that is set."""
    with progress_bar("Days") as progress:
        path = export_minari(
            dataset_id,
            scenario,
            policy,
            days=days,
            seed=seed,
            split=cast(Split, split),
            jobs=jobs,
            overwrite=overwrite,
            progress=progress,
        )
    results.print(f"Wrote {path}. Load it with minari.load_dataset({dataset_id!r}).")

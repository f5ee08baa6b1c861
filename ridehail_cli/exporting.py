"""`ridehail export`."""

from typing import Annotated, Any

import typer

from ridehail_cli.comparing import POLICY_HELP, SeedOption, SplitOption
from ridehail_cli.console import JobsOption, ScenarioOption, progress_bar, results
from ridehail_eval import export_minari, export_pairs


def command(
    dataset_id: Annotated[
        str,
        typer.Argument(
            help="A Minari id, such as ridehail/mma-v0; for a pairs or dispatch policy, a .parquet file."
        ),
    ],
    scenario: ScenarioOption = "toy",
    policy: Annotated[str, typer.Option(help=POLICY_HELP)] = "mma",
    days: Annotated[int, typer.Option(help="Each day is one episode.")] = 10,
    seed: SeedOption = 0,
    split: SplitOption = "train",
    jobs: JobsOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the dataset or the file.")] = False,
) -> None:
    """Save a policy's days as a Minari dataset, under MINARI_DATASETS_PATH if that is set, or as Parquet."""
    is_table = dataset_id.lower().endswith(".parquet")
    export: Any = export_pairs if is_table else export_minari
    with progress_bar("Days") as progress:
        path = export(
            dataset_id,
            scenario,
            policy,
            days=days,
            seed=seed,
            split=split,
            jobs=jobs,
            overwrite=overwrite,
            progress=progress,
        )
    reader = "polars.read_parquet" if is_table else "minari.load_dataset"
    results.print(f"Wrote {path}. Load it with {reader}({dataset_id!r}).")

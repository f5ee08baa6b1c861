"""The options and the printing that the commands which play days share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ridehail_cli.console import messages, progress_bar, results
from ridehail_eval import Results
from ridehail_eval.policies import NAMED
from ridehail_eval.tables.objectives import OBJECTIVES

RESULTS = Path("results")
POLICY_HELP = (
    f"One of {', '.join(NAMED)}, with any options, as in mma:beta=0.2; a run folder or zip; or your own "
    "module:object."
)

SeedOption = Annotated[int, typer.Option(help="Chooses the days.")]
SplitOption = Annotated[str, typer.Option(help="train, tune or test. They share no day.")]
ObjectiveOption = Annotated[
    str | None,
    typer.Option(
        help=f"What the gain is in: {', '.join(OBJECTIVES)} or, for evaluate, any measure.",
        show_default="the scenario's own",
    ),
]
FolderOption = Annotated[
    Path | None,
    typer.Option(
        help="The folder to write, or to continue.", show_default="named after the settings, in results/"
    ),
]


@contextmanager
def days_progress() -> Iterator[Callable[[int, int], None]]:
    try:
        with progress_bar("Days") as progress:
            yield progress
    except KeyboardInterrupt:
        messages.print("Stopped. Finished days are saved: run the command again, without any --overwrite.")
        raise


def print_results(found: Results) -> None:
    if found.resumed_days:
        messages.print(f"{found.resumed_days} saved days were not played again.")
    results.print(str(found))
    messages.print(f"Wrote {found.folder}. Open report.html there for the pictures.")

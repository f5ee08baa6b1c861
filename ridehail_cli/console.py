"""What the commands share: two consoles, a progress bar and common options."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ridehail_gym.scenario.loading import BUILT_IN

# Markup is off because users' names and paths may hold square brackets.
results = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
messages = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

SCENARIO_HELP = f"{', '.join(BUILT_IN)} or a scenario file, with any options, as in nyc:events=peaks."
ScenarioOption = Annotated[str, typer.Option(help=SCENARIO_HELP)]
ExtensionOption = Annotated[
    list[str] | None, typer.Option(help="A rule of your own: file.py:Class:option=value. Repeat it for more.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what --out already holds.")]
JobsOption = Annotated[int | None, typer.Option(help="Processes to use.", show_default="one for each core")]
ClusterOption = Annotated[
    str | None, typer.Option(help="Run on the Dask cluster whose scheduler is at this address.")
]


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the work done and the work in all."""
    columns = (TextColumn(title, markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

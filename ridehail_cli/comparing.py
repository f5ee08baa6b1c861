"""The options and the printing that the commands which play days share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import polars as pl
import typer
from rich.cells import cell_len

from ridehail_cli.console import messages, results
from ridehail_eval.display import text_table

RESULTS = Path("results")
POLICY_HELP = (
    "fcfs, batch, mma, mma-no-relocation, mma-priced, td, td-relocation or random, with any options, as in "
    "mma:beta=0.2; a run folder or zip; or your own module:object."
)

SeedOption = Annotated[int, typer.Option(help="Chooses the days.")]
SplitOption = Annotated[str, typer.Option(help="train, tune or test. They share no day.")]
FolderOption = Annotated[
    Path | None,
    typer.Option(
        help="The folder to write, or to continue.", show_default="named after the settings, in results/"
    ),
]


def print_results(caption: str, table: pl.DataFrame, notes: Iterable[str], folder: Path | None) -> None:
    """Cells are never cut or folded, so that the table reads the same in a narrow terminal or a file."""
    headings, rows = text_table(table)
    split = [heading.rpartition(": " if ": " in heading else " ") for heading in headings]
    lines = [[top for top, _, _ in split], [bottom for _, _, bottom in split], *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    results.print(caption)
    for number, (first, *others) in enumerate(lines):
        cells = [cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True)]
        line = "  ".join([first + " " * (widths[0] - cell_len(first)), *cells])
        results.print(line.rstrip(), style="bold" if number < 2 else None)
    for note in notes:
        results.print(note, style="dim")
    messages.print(f"Wrote {folder}. Open report.html there for the pictures.")

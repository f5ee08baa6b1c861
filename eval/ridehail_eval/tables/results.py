"""What an evaluation or an experiment found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ridehail_eval.tables.text import TextTable, formatted
from ridehail_gym import Scenario

_OF_THE_REFERENCE = {"gain_pct": "reference", "gain_low_pct": ""}


class Column(NamedTuple):
    heading: str
    form: str = "{}"  # formats the column's value, and may name the row's others


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `evaluate` and `run_experiment` return. `print` shows its tables.

    Attributes:
        scenario: The scenario that was played, or the first of several.
        caption: What was measured, and on which days.
        summary: The table of summary.csv, with a row for each policy.
        columns: The summary's columns that the first table shows.
        days: The table of days.csv, which the summary averages.
        profiles: The mean day of each policy and of the reference, as arrays. Empty for several scenarios.
        notes: What a reader should know of these results.
        resumed_days: How many days were found saved, and not played again.
        folder: Where the results were written, if they were.
        details: The summary's columns that the second table shows.
        overview: A short table that is printed in place of a long summary.
        market: The summary's columns that the third table shows: welfare, prices and shared rides.
        unlisted: The summary's row for batch matching, where it was played only as the reference.
        scenarios: Every scenario that was played, by its name with its options.
        cities: For the `tasks` experiment, the table of cities.csv: each policy's gain in each scenario.
        appendix: A table that is shown after the others.
        differences: The table of differences.csv: each policy's paired gain over each other one.
    """

    scenario: Scenario
    caption: str
    summary: pl.DataFrame
    columns: Mapping[str, Column]
    days: pl.DataFrame | None = None
    profiles: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    resumed_days: int = 0
    folder: Path | None = None
    details: Mapping[str, Column] = field(default_factory=dict)
    overview: TextTable | None = None
    market: Mapping[str, Column] = field(default_factory=dict)
    unlisted: pl.DataFrame | None = None
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    cities: pl.DataFrame | None = None
    appendix: TextTable | None = None
    differences: pl.DataFrame | None = None

    def summary_tables(self) -> list[TextTable]:
        """The summary as text.

        Returns:
            Up to three tables: the gains, the riders' and drivers' details, and the market's.
        """
        return [self._text_table(columns) for columns in (self.columns, self.details, self.market) if columns]

    def text_table(self) -> TextTable:
        """The table of the gains as text.

        Returns:
            Its `headings` and `rows`. `str` aligns it, and `markdown()` and `latex()` write it for a paper.
        """
        return self._text_table(self.columns)

    def _text_table(self, columns: Mapping[str, Column]) -> TextTable:
        """Columns with no value are left out."""
        rows = with_reference(self).to_dicts()
        shown = {
            name: column for name, column in columns.items() if any(row.get(name) is not None for row in rows)
        }
        cells = [[_cell(row, name, column) for name, column in shown.items()] for row in rows]
        return TextTable([column.heading for column in shown.values()], cells)

    def __repr__(self) -> str:
        tables = [self.overview] if self.overview else self.summary_tables()
        tables += [self.appendix] if self.appendix else []
        return "\n".join([self.caption, "\n\n".join(map(str, tables)), *self.notes])


def with_reference(results: Results) -> pl.DataFrame:
    """The summary, with the reference's row after each scenario's others if it is not among them."""
    if results.unlisted is None or results.unlisted.is_empty():
        return results.summary
    rows = pl.concat([results.summary, results.unlisted], how="diagonal_relaxed")
    return pl.concat(rows.partition_by("scenario"))


def is_reference(row: Mapping[str, Any]) -> bool:
    return "reference" in row and row["reference"] == row["policy"]


def _cell(row: Mapping[str, Any], name: str, column: Column) -> str:
    if is_reference(row) and name in _OF_THE_REFERENCE:
        return _OF_THE_REFERENCE[name]
    return "" if row[name] is None else formatted(column.form, row[name], **row)

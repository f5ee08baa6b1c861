"""Comparisons on several scenarios, as one table in one folder."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl

from ridehail_eval.comparing.paired_days import Comparison
from ridehail_eval.playing.measures import DayResult
from ridehail_eval.storage.folder import Folder
from ridehail_eval.storage.saved_jobs import Execution
from ridehail_eval.tables.objectives import in_words
from ridehail_eval.tables.results import Column, Results, is_reference
from ridehail_eval.tables.summary import DETAILS, columns_for
from ridehail_eval.tables.text import TextTable, formatted
from ridehail_gym import Scenario


@dataclass(frozen=True)
class Series:
    comparisons: Mapping[str, Comparison]  # by the name of their rows
    column: str = "scenario"  # holds that name

    def open_folder(self, kind: str, execution: Execution, scenario: Scenario) -> Folder | None:
        """A folder that is named after its settings takes saved days from the other folders of its kind.

        So a policy can be added or edited, and the planners are not played again.
        """
        first = next(iter(self.comparisons.values()))
        played = {
            f"{spec.label} on {name}": f"{comparison.scenario.identity} {spec.identity}"
            for name, comparison in self.comparisons.items()
            for spec in comparison.specs
        }
        extent = {"days": first.days.count, "log": bool(first.log), "policy": played}
        variant = first.reference[0].label if first.reference else ""
        return execution.destination.open(kind, scenario, first.settings, extent, variant)

    def executions(self, execution: Execution) -> dict[str, Execution]:
        """One for each comparison, which reports its progress as a part of the whole."""
        sizes = [comparison.size for comparison in self.comparisons.values()]

        def report(before: int, done: int, _: int) -> None:
            if execution.progress:
                execution.progress(before + done, sum(sizes))

        return {
            name: replace(execution, progress=partial(report, sum(sizes[:index])))
            for index, name in enumerate(self.comparisons)
        }

    def run(self, execution: Execution, folder: Folder | None, caption: str) -> Results:
        """The rows of all the comparisons."""
        found = {}
        latest: dict[str, DayResult] = {}  # as one policy's option is swept, the others' days stay the same
        for name, own in self.executions(execution).items():
            found[name] = self.comparisons[name].results(*self.comparisons[name].play(own, folder, latest))
        first = next(iter(found.values()))

        def joined(table: str) -> pl.DataFrame:
            return pl.concat(
                (self._named(getattr(each, table), name) for name, each in found.items()),
                how="diagonal_relaxed",
            )

        summary, named = joined("summary"), {self.column: Column(self.column.capitalize())}
        objectives = summary["objective"].unique(maintain_order=True)
        objective, *others = next(iter(self.comparisons.values())).measures
        columns = columns_for(
            [objective if len(objectives) == 1 else "profit", *others], summary["reference"][0]
        )
        markets = {name: column for each in found.values() for name, column in each.market.items()}
        return Results(
            first.scenario,
            caption,
            summary,
            named | columns | {"objective": Column("Gain in")},
            joined("days"),
            notes=_notes(found),
            resumed_days=sum(each.resumed_days for each in found.values()),
            details=named | DETAILS,
            market=markets and named | markets,
            unlisted=joined("unlisted"),
            differences=joined("differences"),
            scenarios={label: city for each in found.values() for label, city in each.scenarios.items()},
        )

    def logs(self, folder: Folder) -> dict[str, pl.LazyFrame]:
        parts = {name: comparison.logs(folder) for name, comparison in self.comparisons.items()}
        return {
            file: pl.concat(
                (self._named(own[file], name) for name, own in parts.items() if file in own),
                how="diagonal_relaxed",
            )
            for file in dict.fromkeys(file for own in parts.values() for file in own)
        }

    def _named(self, table: Any, name: str) -> Any:
        return table.select(pl.lit(name).alias(self.column), pl.exclude(self.column))


def _notes(found: Mapping[str, Results]) -> tuple[str, ...]:
    """Each note once. One that does not hold for all the scenarios names those for which it does."""
    where: dict[str, list[str]] = {}
    for name, results in found.items():
        for note in results.notes:
            where.setdefault(note, []).append(name)
    return tuple(
        note if len(names) == len(found) else f"{'; '.join(names)}: {note}" for note, names in where.items()
    )


def gains_by_scenario(summary: pl.DataFrame) -> TextTable:
    """A row for each policy, and a column for each scenario. The reference's cell holds its own score."""
    objectives = dict(summary.select("scenario", "objective").rows())
    cells: dict[str, dict[str, str]] = {}
    for row in summary.to_dicts():
        cells.setdefault(row["policy"], {})[row["scenario"]] = _cell(row)
    headings = [f"{name}\n{in_words(objective)}" for name, objective in objectives.items()]
    rows = [[policy, *(own.get(name, "") for name in objectives)] for policy, own in cells.items()]
    return TextTable(["Policy", *headings], rows)


def _cell(row: Mapping[str, Any]) -> str:
    if is_reference(row) or row["gain_pct"] is None:
        return formatted("{:,.0f}", row[row["objective"]])
    return gain_cell(row["gain_pct"], row["gain_low_pct"], row["gain_high_pct"])


def gain_cell(gain: float | None, low: float | None, high: float | None) -> str:
    return formatted("{:+.1f}%" + " ({:.1f} to {:.1f})" * (low is not None), gain, low, high)

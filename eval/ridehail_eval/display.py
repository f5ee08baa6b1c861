"""Tables as text, for the screen and the report alike."""

from typing import Any, NamedTuple

import polars as pl

# The heading and format of each column that is shown. Others appear only in the CSV.
_COLUMNS = {
    "policy": ("Policy", "{}"),
    "completed": ("Completed", "{:,.0f}"),
    "completion_pct": ("Rate", "{:.1f}%"),
    "gain_pct": ("Gain over batch", "{:+.1f}%"),
    "interval": ("95% interval", "{}"),
    "pickup_km": ("Pick-up km", "{:.2f}"),
    "relocations": ("Relocations", "{:,.0f}"),
    "paper_completed": ("Paper: completed", "{:,.0f}"),
    "paper_gain_pct": ("Paper: gain", "{:+.1f}%"),
    "paper_pickup_km": ("Paper: pick-up km", "{:.2f}"),
    "paper_relocations": ("Paper: relocations", "{:,.0f}"),
    "solver": ("Solver", "{}"),
    "iterations_used": ("Iterations used", "{:.1f}"),
    "duality_gap_pct": ("Duality gap", "{:.3f}%"),
    "objective_gap_pct": ("Objective gap", "{:.3f}%"),
    "plan_s": ("Seconds a plan", "{:.3f}"),
    "paper_duality_gap_pct": ("Paper: duality gap", "{:.3f}%"),
    "paper_objective_gap_pct": ("Paper: objective gap", "{:.3f}%"),
    "paper_plan_s": ("Paper: seconds", "{:.1f}"),
    "series": ("Series", "{}"),
    "horizon": ("Intervals ahead", "{}"),
    "lasso_r2": ("Lasso R²", "{:.3f}"),
    "mean_r2": ("Mean R²", "{:.3f}"),
    "last_week_r2": ("Last week R²", "{:.3f}"),
    "paper_r2": ("Paper: R²", "{:.3f}"),
    "lasso_error_rate": ("Lasso error", "{:.3f}"),
    "mean_error_rate": ("Mean error", "{:.3f}"),
    "last_week_error_rate": ("Last week error", "{:.3f}"),
    "paper_error_rate": ("Paper: error", "{:.3f}"),
}


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def text_table(table: pl.DataFrame, columns: dict[str, tuple[str, str]] = _COLUMNS) -> TextTable:
    rows = table.to_dicts()
    for row in rows:
        if row.get("gain_low_pct") is not None and row["gain_low_pct"] < row["gain_high_pct"]:
            row["interval"] = f"{row['gain_low_pct']:+.1f} to {row['gain_high_pct']:+.1f}"
    shown = [name for name in columns if any(row.get(name) is not None for row in rows)]
    return TextTable(
        [columns[name][0] for name in shown],
        [[_cell(row.get(name), columns[name][1]) for name in shown] for row in rows],
    )


def _cell(value: Any, form: str) -> str:
    return "" if value is None else form.format(value)

"""Pictures that explain a gain: how sure the ranking is, and where the gain comes from."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ridehail_eval.report.charts import mark_hours, name_rows
from ridehail_eval.report.drawing import GREY, label, legend, line_style, panels, write
from ridehail_eval.report.zone_charts import zone_maps, zone_marks
from ridehail_eval.tables.results import Results, with_reference
from ridehail_eval.tables.sources import PARTS, terms_of
from ridehail_eval.tables.text import formatted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_RANKED = 12
_UNIT = "Points of the gain (%)"


def differences(results: Results, figure: "Figure") -> None:
    assert results.differences is not None
    rows = with_reference(results)
    names = rows.sort(rows["objective"][0], descending=True, nulls_last=True)["policy"][:MOST_RANKED]
    gains = {(name, other): ends for name, other, *ends in results.differences.rows()}
    (axes,) = panels(figure, [""], 0.3 + 0.33 * len(names))
    for row, column in zip(*np.triu_indices(len(names), 1), strict=True):
        gain, low, high = gains[names[int(row)], names[int(column)]]
        text = formatted("{:+.2f}%", gain) + ("" if low is None else f"\n± {high - gain:.2f}")
        is_sure = low is not None and low > 0
        axes.barh(row, 0.96, 0.92, column - 0.48, color="#bcdcf2" if is_sure else "#f3f5f7")
        write(axes, (column, row), text)
    name_rows(axes, names[:-1])
    axes.set_xticks(range(1, len(names)), [label(name, 110 // len(names)) for name in names[1:]])
    axes.set_xlim(0.5, max(len(names), 5) - 0.5)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(False)


def parts(results: Results, figure: "Figure") -> None:
    summary = results.summary.remove(policy=pl.col("reference"))
    titles = {name: title for name, title in PARTS.items() if (summary[name].abs() >= 0.005).any()}
    titles["gain_pct"] = "Their sum: the gain"
    colours = [line_style(name)["color"] for name in summary["policy"]]
    ends = np.r_[0, summary.select(*titles).to_numpy().ravel()]
    room = 0.55 * (np.ptp(ends) or 1)
    grid = panels(figure, list(titles.values()), 0.6 + 0.22 * len(summary), len(titles))
    for axes, name in zip(grid, titles, strict=True):
        bars = axes.barh(range(len(summary)), summary[name], 0.6, color=colours)
        axes.bar_label(bars, [formatted("{:+.2f}", part) for part in summary[name]], padding=2, fontsize=6)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_xlim(ends.min() - room * (ends.min() < 0), ends.max() + room)
        name_rows(axes, summary["policy"])
        axes.tick_params(labelleft=axes is grid[0])
    figure.supxlabel(_UNIT, fontsize="medium")


def gain_tables(results: Results) -> dict[str, np.ndarray]:
    """Each policy's gain by [hours, zones], if the objective can be split so."""
    row = with_reference(results).filter(policy=pl.col("reference")).row(0, named=True)
    if row["gain_rides_pct"] is None:
        return {}
    objective = row["objective"]
    terms: dict[str, Any] = {
        name: terms_of(own, objective, results.scenario) for name, own in results.profiles.items()
    }
    theirs = terms.pop(row["policy"])
    return {name: 100 * np.sum(own - theirs, 0) / abs(row[objective]) for name, own in terms.items()}


def by_zone(results: Results, figure: "Figure") -> None:
    gains = {name: table.sum(0) for name, table in gain_tables(results).items()}
    most, marks = np.abs([*gains.values()]).max() or 1, zone_marks(results.scenario.zones)
    grid = zone_maps(results, gains, "RdBu", (-most, most), "{:+.1f}", _UNIT, figure)
    for axes, gain in zip(grid, gains.values(), strict=True):
        largest = [
            f"{marks[zone]}: {formatted('{:+.2f}', gain[zone])}" for zone in np.argsort(-abs(gain))[:3]
        ]
        axes.set_xlabel(
            formatted("All zones: {:+.2f}. The largest:\n{}", gain.sum(), ", ".join(largest)), size=6
        )


def by_hour(results: Results, figure: "Figure") -> None:
    (axes,) = panels(figure, [""], 1.9)
    gains, clock = gain_tables(results), results.scenario.clock
    for name, table in gains.items():
        hours = clock.start_s // 3600 + np.arange(len(table) + 1)
        axes.stairs(table.sum(1), hours, baseline=None, linewidth=1.1, **line_style(name))
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    mark_hours(axes, clock, 8)
    axes.set_ylabel(_UNIT)
    axes.grid()
    legend(figure, axes.patches, list(gains))

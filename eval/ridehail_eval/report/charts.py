"""Pictures with a line, a bar or a dot for each policy."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ridehail_eval.report.drawing import GREY, INK, label, legend, line_style, panels
from ridehail_eval.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def gains(results: Results, figure: "Figure") -> None:
    summary = results.summary
    (axes,) = panels(figure, [""], 0.5 + 0.34 * len(summary))
    gain, low, high = (summary[f"gain_{end}pct"].to_numpy() for end in ("", "low_", "high_"))
    rows = np.arange(len(summary))
    axes.barh(rows, gain, 0.6, color=[line_style(row)["color"] for row in range(len(rows))])
    axes.hlines(rows, low, high, color=INK, linewidth=1.5)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if "paper_gain_pct" in summary.columns:
        theirs = axes.plot(
            summary["paper_gain_pct"].to_numpy(), rows, "D", color=INK, markerfacecolor="white"
        )
        legend(figure, theirs, ["Paper"])
    _name_rows(axes, results)
    axes.set_xlabel("More requests completed than batch matching (%)")


def city_over_the_day(results: Results, figure: "Figure") -> None:
    clock = results.scenario.clock
    hours = np.linspace(0, clock.day_s / 3600, clock.intervals + 1)
    both = panels(figure, ["Waiting riders", "Idle vehicles"], 2.7)
    for axes, name in zip(both, ("waiting", "idle"), strict=True):
        for index, profile in enumerate(results.profiles.values()):
            axes.plot(hours, profile[name].sum(1), **line_style(index))
        mark_hours(axes, hours[-1])
        axes.set_ylim(0)
        axes.grid()
    legend(figure, both[0].lines, list(results.profiles))


def mark_hours(axes: Any, hours: float) -> None:
    axes.set(xlim=(0, hours), xlabel="Hour")
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 3, 6, 10])


def waits(results: Results, figure: "Figure") -> None:
    (axes,) = panels(figure, [""], 2.7)
    for index, profile in enumerate(results.profiles.values()):
        # The last count has no upper end.
        within = np.r_[0, profile["waits"][:-1].cumsum()] / (profile["requested"].sum() or 1)
        axes.plot(100 * within, **line_style(index))
    axes.set(xlabel="Minutes since the request", ylabel="Requests matched (%)", xlim=(0, 30), ylim=(0, 100))
    axes.grid()
    legend(figure, axes.lines, list(results.profiles))


def vehicle_use(results: Results, figure: "Figure") -> None:
    both = panels(figure, ["Vehicle hours a day", "Kilometres a day"], 0.9 + 0.34 * len(results.summary))
    hours, km = (np.array([each[name] for each in results.profiles.values()]).T for name in ("hours", "km"))
    dark, light, amber, grey = "#0072b2", "#8ecbee", "#e69f00", "#cfd5dc"
    _stack(both[0], hours, {"Serving": dark, "Relocating": amber, "Idle": grey}, hours[0], "serving")
    _stack(
        both[1],
        km,
        {"With a rider": dark, "To a pick-up": light, "Relocating": amber},
        km[1:].sum(0),
        "empty",
    )
    for axes in both:
        _name_rows(axes, results)
    both[1].set_yticklabels([])


def _stack(axes: Any, parts: np.ndarray, colours: dict[str, str], noted: np.ndarray, word: str) -> None:
    """Bars of `parts` [kinds, policies], each followed by the share that `noted` makes up."""
    for part, end, name in zip(parts, parts.cumsum(0), colours, strict=True):
        bars = axes.barh(np.arange(len(part)), part, 0.6, left=end - part, color=colours[name], label=name)
    totals = parts.sum(0)
    shares = [
        f"{part / total:.0%} {word}" if total else "" for part, total in zip(noted, totals, strict=True)
    ]
    axes.bar_label(bars, shares, padding=4)
    axes.set_xlim(0, 1.27 * totals.max() or 1)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=2, ncols=len(colours))


def _name_rows(axes: Any, results: Results) -> None:
    names = [label(name) for name in results.summary["policy"]]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def curves(table: pl.DataFrame, x: str, lines: Mapping[str, Mapping[str, str]], figure: "Figure") -> None:
    """A panel for each title in `lines`, with a line for each name and column that the table has."""
    table, handles = table.sort(x), {}
    for axes, columns in zip(panels(figure, list(lines), 2.7), lines.values(), strict=True):
        for index, (name, column) in enumerate(columns.items()):
            if column not in table.columns or (known := table.drop_nulls(column)).is_empty():
                continue
            theirs = {"color": GREY, "linestyle": "--", "marker": "D", "markerfacecolor": "white"}
            style = theirs if name == "Paper" else line_style(index) | {"marker": "o"}
            (handles[name],) = axes.plot(known[x], known[column], markersize=5, **style)
            if column == "gain_pct":
                ends = (known[f"gain_{end}_pct"].to_numpy() for end in ("low", "high"))
                axes.vlines(known[x], *ends, color=style["color"])
        axes.set(xlabel=x, xticks=table[x])
        axes.grid()
    legend(figure, list(handles.values()), list(handles))

"""Pictures with a line, a bar or a dot for each policy."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ridehail_eval.report.drawing import GREY, INK, label, legend, line_style, panels
from ridehail_eval.tables.objectives import in_words
from ridehail_eval.tables.results import Results
from ridehail_eval.tables.summary import short_name
from ridehail_gym import Clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def gains(results: Results, figure: "Figure") -> None:
    summary = results.summary
    (axes,) = panels(figure, [""], 0.35 + 0.24 * len(summary))
    rows = np.arange(len(summary))
    _gain_bars(axes, summary, rows)
    if "paper_gain_pct" in summary.columns:
        theirs = axes.plot(
            summary["paper_gain_pct"].to_numpy(), rows, "D", color=INK, markerfacecolor="white"
        )
        legend(figure, theirs, ["Paper"])
    name_rows(axes, summary["policy"])
    axes.set_xlabel(f"{gain_title(summary)} in {in_words(summary['objective'][0])} (%)")


def gain_title(summary: pl.DataFrame) -> str:
    reference = short_name(summary["reference"][0])
    return f"Gain over {'batch matching' if reference == 'batch' else reference}"


def gains_by(summary: pl.DataFrame, panel: str, bar: str, figure: "Figure") -> None:
    """A panel for each value of one column, and in it a bar for each value of another."""
    names, parts = summary[bar].unique(maintain_order=True).to_list(), summary.partition_by(panel)
    grid = panels(figure, [part[panel][0] for part in parts], 0.6 + 0.19 * len(names))
    for axes, part in zip(grid, parts, strict=True):
        _gain_bars(axes, part, np.array([names.index(name) for name in part[bar]]))
        name_rows(axes, names)
        axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())
        axes.set_xlabel("Gain (%)")


def _gain_bars(axes: Any, summary: pl.DataFrame, rows: np.ndarray) -> None:
    gain, low, high = (summary[f"gain_{end}pct"].to_numpy() for end in ("", "low_", "high_"))
    axes.barh(rows, gain, 0.6, color=[line_style(name)["color"] for name in summary["policy"]])
    axes.hlines(rows, low, high, color=INK, linewidth=1.1)
    axes.axvline(0, color=GREY, linewidth=0.8)


def city_over_the_day(results: Results, figure: "Figure") -> None:
    clock = results.scenario.clock
    hours = np.linspace(*episode_hours(clock), clock.steps + 1)
    both = panels(figure, ["Waiting riders", "Idle vehicles"], 1.9)
    for axes, name in zip(both, ("waiting", "idle"), strict=True):
        for policy, profile in results.profiles.items():
            axes.plot(hours, profile[name].sum(1), **line_style(policy))
        mark_hours(axes, clock)
        axes.set_ylim(0)
        axes.grid()
    legend(figure, both[0].lines, list(results.profiles))


def episode_hours(clock: Clock) -> tuple[float, float]:
    return clock.start_s / 3600, (clock.end_s or clock.day_s) / 3600


def mark_hours(axes: Any, clock: Clock, most: int = 4) -> None:
    axes.set(xlim=episode_hours(clock), xlabel="Hour")
    axes.locator_params(axis="x", nbins=most, steps=[1, 2, 3, 5, 6, 10], integer=True)


def waits(results: Results, figure: "Figure") -> None:
    both = panels(figure, ["Matched", "Picked up"], 1.9)
    for axes, name in zip(both, ("waits", "pickup_waits"), strict=True):
        for policy, profile in results.profiles.items():
            # The last count has no upper end.
            within = np.r_[0, profile[name][:-1].cumsum()] / (profile["requested"].sum() or 1)
            axes.plot(100 * within, **line_style(policy))
        axes.set(xlabel="Minutes since the request", ylabel="Requests (%)", xlim=(0, 30), ylim=(0, 100))
        axes.grid()
    legend(figure, both[0].lines, list(results.profiles))


def vehicle_use(results: Results, figure: "Figure") -> None:
    both = panels(figure, ["Vehicle hours a day", "Kilometres a day"], 0.7 + 0.24 * len(results.profiles))
    hours, km = (np.array([each[name] for each in results.profiles.values()]).T for name in ("hours", "km"))
    dark, light, amber, grey = "#0072b2", "#8ecbee", "#e69f00", "#cfd5dc"
    _stack(both[0], hours, {"Serving": dark, "Relocating": amber, "Idle": grey}, hours[0], "serving")
    kinds = {"With a rider": dark, "To a pick-up": light, "Relocating": amber}
    kinds |= {"Cruising": grey} if results.scenario.rules.cruising else {}
    _stack(both[1], km[: len(kinds)], kinds, km[1:].sum(0), "empty")
    for axes in both:
        name_rows(axes, results.profiles)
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
    axes.set_xlim(0, 1.35 * totals.max() or 1)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter("{x:,.12g}")
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2,
        ncols=len(colours),
        handlelength=1,
        columnspacing=1,
    )


def name_rows(axes: Any, texts: Iterable[str]) -> None:
    names = [label(text) for text in texts]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")


def curves(table: pl.DataFrame, x: str, lines: Mapping[str, Mapping[str, str]], figure: "Figure") -> None:
    """A panel for each title in `lines`, with a line for each name and column that the table has."""
    table, handles = table.sort(x), {}
    for axes, columns in zip(panels(figure, list(lines), 1.9), lines.values(), strict=True):
        for name, column in columns.items():
            if column not in table.columns or (known := table.drop_nulls(column)).is_empty():
                continue
            theirs = {"color": GREY, "linestyle": "--", "marker": "D", "markerfacecolor": "white"}
            style = theirs if name == "Paper" else line_style(name) | {"marker": "o"}
            (handles[name],) = axes.plot(known[x], known[column], markersize=3.5, **style)
            if column == "gain_pct":
                ends = (known[f"gain_{end}_pct"].to_numpy() for end in ("low", "high"))
                axes.vlines(known[x], *ends, color=style["color"])
        axes.set(xlabel=x, xticks=table[x])
        axes.grid()
    legend(figure, list(handles.values()), list(handles))

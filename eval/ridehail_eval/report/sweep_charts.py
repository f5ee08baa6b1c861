"""Pictures of a sweep. Each has a row of two panels for each `base` scenario, and a line for each policy."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import polars as pl

from ridehail_eval.report.charts import gain_title
from ridehail_eval.report.drawing import label, legend, line_style, panels
from ridehail_eval.tables.objectives import heading_of, in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sweep(summary: pl.DataFrame, option: str, figure: "Figure") -> None:
    """The objective over the `value`."""
    for axes, own, is_gain in _lines(summary, figure):
        x, (mean, low, high) = own["value"].to_list(), _ends(own, own["objective"][0], is_gain)
        style = line_style(own["policy"][0])
        axes.plot(x, mean, marker="o", markersize=3, **style)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
        axes.set_xlabel(option)


def frontier(summary: pl.DataFrame, against: str, figure: "Figure") -> None:
    """The objective against another measure. Where the `value` moves a policy, it stands by each dot."""
    for axes, own, is_gain in _lines(summary, figure):
        (x, *across), (y, *upwards) = (_ends(own, name, is_gain) for name in (against, own["objective"][0]))
        style = line_style(own["policy"][0])
        axes.plot(x, y, marker="o", markersize=3.5, **style)
        if is_gain:
            axes.hlines(y, *across, color=style["color"], alpha=0.35)
            axes.vlines(x, *upwards, color=style["color"], alpha=0.35)
        values: dict[tuple[float, float], list[str]] = {}
        for value, place in zip(own["value"], zip(x, y, strict=True), strict=True):
            values.setdefault(place, []).append(f"{value:g}" if isinstance(value, float) else str(value))
        for place, texts in values.items() if len(values) > 1 else ():
            axes.annotate(", ".join(texts), place, (3, 3), textcoords="offset points", color=style["color"])
        axes.set_xlabel(label(f"Change in {in_words(against)} (%)" if is_gain else heading_of(against), 48))
        axes.margins(0.08)


def _ends(own: pl.DataFrame, measure: str, is_gain: bool) -> list[Any]:
    names = (f"{measure}_gain{end}_pct" if is_gain else measure + end for end in ("", "_low", "_high"))
    return [own[name].to_numpy() for name in names]


def _lines(summary: pl.DataFrame, figure: "Figure") -> Iterator[tuple[Any, pl.DataFrame, bool]]:
    """Each line's axes and rows, and whether it is of gains. The legend follows the last."""
    parts, handles = summary.partition_by("base"), {}
    grid = iter(panels(figure, [part["base"][0] for part in parts for _ in range(2)], 2.3, most_across=2))
    for part in parts:
        ordered = part.sort("value", maintain_order=True) if part["value"].dtype.is_numeric() else part
        for is_gain in (False, True):
            axes = next(grid)
            for own in ordered.partition_by("policy"):
                yield axes, own, is_gain
                handles[own["policy"][0]] = axes.lines[-1]
            axes.set_ylabel(f"{gain_title(part)} (%)" if is_gain else heading_of(part["objective"][0]))
            axes.yaxis.set_major_formatter("{x:,.12g}")
            axes.grid()
    legend(figure, list(handles.values()), list(handles))

"""Pictures by zone, with a panel for each policy and one scale for all."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ridehail_eval.report.drawing import GREY, line_style, panels, write
from ridehail_eval.tables.results import Results
from ridehail_eval.tables.text import formatted
from ridehail_gym import Zones

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_ZONES = 6  # up to here there is room for a figure in each cell
_NUMBERED_ZONES = 40


def zone_marks(zones: Zones) -> list[str]:
    """The zones' names where all are short, and otherwise their numbers."""
    short = all(len(name) <= 3 and name.isprintable() for name in zones.names)
    return list(zones.names) if short else [str(index) for index in range(len(zones))]


def destinations(results: Results, figure: "Figure") -> None:
    zones, profiles = results.scenario.zones, list(results.profiles.values())
    shares = [
        100 * _shares(counts) for counts in (profiles[0]["requested"], *(p["completed"] for p in profiles))
    ]
    grid, most = panels(figure, ["All requests", *results.profiles], 1.8), np.nanmax([*np.ravel(shares), 1])
    for axes, share in zip(grid, shares, strict=True):
        image = axes.imshow(share, cmap="Purples", vmin=0, vmax=most, interpolation="none")
        mark_zones(axes.xaxis, zones, "Destination", most=10)
        mark_zones(axes.yaxis, zones, "Origin", most=10)
        for row, column in np.argwhere(np.isfinite(share)) if len(zones) <= _FEW_ZONES else ():
            write(axes, (column, row), f"{share[row, column]:.0f}", on_dark=share[row, column] > 0.6 * most)
    figure.colorbar(image, ax=grid, pad=0.015, aspect=25, label="% of the origin's trips")


def planners(results: Results) -> list[str]:
    return [name for name, profile in results.profiles.items() if profile["planned"].any()]


def planned_shares(results: Results, figure: "Figure") -> None:
    names = planners(results)
    for axes, name in zip(panels(figure, names, 2.1), names, strict=True):
        profile, colour = results.profiles[name], line_style(name)["color"]
        planned, achieved = (100 * _shares(profile[key]).ravel() for key in ("planned", "completed"))
        sizes = 3 + 45 * np.sqrt(profile["completed"] / (profile["completed"].max() or 1)).ravel()
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        axes.scatter(planned, achieved, sizes, colour, alpha=0.6, linewidths=0, rasterized=len(sizes) > 2500)
        limits = (0, 1.08 * np.nanmax([*planned, *achieved]))
        axes.set(xlabel="Planned (%)", ylabel="Achieved (%)", xlim=limits, ylim=limits, aspect=1)
        axes.grid()


def completion_map(results: Results, figure: "Figure") -> None:
    with np.errstate(invalid="ignore"):
        rates = {
            name: 100 * p["completed"].sum(1) / p["requested"].sum(1) for name, p in results.profiles.items()
        }
    least = 10 * math.floor(np.nanmin(np.r_[*rates.values(), 90]) / 10)
    zone_maps(results, rates, "YlGnBu", (least, 100), "{:.0f}%", "Requests completed (%)", figure)


def zone_maps(
    results: Results,
    values: Mapping[str, np.ndarray],
    colours: str,
    limits: tuple[float, float],
    form: str,
    unit: str,
    figure: "Figure",
) -> list[Any]:
    """A map of each policy's values, which are by zone. `form` writes one where there is room."""
    from matplotlib.collections import PolyCollection

    zones, grid = results.scenario.zones, panels(figure, list(values), 2.5, 3)
    middles = (zones.outlines_km.min(1) + zones.outlines_km.max(1)) / 2
    for axes, own in zip(grid, values.values(), strict=True):
        shapes = PolyCollection(list(zones.outlines_km), cmap=colours, edgecolors=GREY, linewidths=0.35)
        shapes.set(array=np.ma.masked_invalid(own), clim=limits)
        axes.add_collection(shapes)
        axes.autoscale_view()
        axes.set(aspect=1, xticks=[], yticks=[], facecolor="#f3f5f7")
        axes.spines[:].set_visible(False)
        marks, is_dark = zone_marks(zones), shapes.to_rgba(own)[:, :3] @ (0.3, 0.6, 0.1) < 0.5
        largest = np.argsort(-abs(own))[:3] if limits[0] < 0 else ()
        for zone in range(len(zones)) if len(zones) <= _NUMBERED_ZONES else largest:
            is_known = np.isfinite(own[zone])
            figures = formatted("\n" + form, own[zone]) * bool(len(zones) <= _FEW_ZONES and is_known)
            write(axes, middles[zone], marks[zone] + figures, on_dark=is_dark[zone] and is_known)
    figure.colorbar(shapes, ax=grid, pad=0.03, aspect=25 * math.ceil(len(grid) / 3), label=unit)
    return grid


def _shares(counts: np.ndarray) -> np.ndarray:
    """Each row over its sum. An empty row is NaN, and stays blank."""
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(1, keepdims=True)


def mark_zones(axis: Any, zones: Zones, title: str, most: int = 20) -> None:
    step = math.ceil(len(zones) / most)
    axis.set_ticks(range(0, len(zones), step), zone_marks(zones)[::step], fontsize=6)
    axis.set_tick_params(length=0)
    axis.set_label_text(title)

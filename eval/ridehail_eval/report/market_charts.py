"""Pictures of prices, of shared rides and of what extensions show."""

from typing import TYPE_CHECKING

import numpy as np

from ridehail_eval.playing.measures import GAUGE
from ridehail_eval.report.charts import episode_hours, mark_hours
from ridehail_eval.report.drawing import legend, line_style, panels
from ridehail_eval.report.zone_charts import mark_zones
from ridehail_eval.tables.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prices(results: Results, figure: "Figure") -> None:
    tables = [profile["prices"][1:] for profile in results.profiles.values()]
    scale = {"cmap": "Oranges", "vmin": 1, "vmax": max(np.max(tables), 1.1)}
    zones, clock = results.scenario.zones, results.scenario.clock
    grid = panels(figure, list(results.profiles), 2.0, 3)
    for axes, table in zip(grid, tables, strict=True):
        extent = (*episode_hours(clock), len(zones) - 0.5, -0.5)
        image = axes.imshow(table.T, aspect="auto", interpolation="none", extent=extent, **scale)
        mark_hours(axes, clock)
        mark_zones(axes.yaxis, zones, "Zone")
    figure.colorbar(image, ax=grid, pad=0.015, aspect=25, label="Times the fare")


def occupancy(results: Results, figure: "Figure") -> None:
    from matplotlib import colormaps

    clock, seats = results.scenario.clock, results.scenario.rules.seats
    hours = np.linspace(*episode_hours(clock), clock.steps + 1)
    colours = [*colormaps["Blues"](np.linspace(1, 0.35, seats)), "#dde2e8"]
    most = max(profile["loads"].sum(1).max() for profile in results.profiles.values())
    grid = panels(figure, list(results.profiles), 1.9, 3)
    for axes, profile in zip(grid, results.profiles.values(), strict=True):
        bands = axes.stackplot(hours, profile["loads"].T[::-1], colors=colours, linewidth=0)
        axes.set(ylim=(0, 1.03 * most or 1), ylabel="Vehicles online")
        mark_hours(axes, clock)
    legend(figure, bands[::-1], ["Empty", *(f"{load} on board" for load in range(1, seats + 1))])


def gauge_names(results: Results) -> list[str]:
    return [name for name in next(iter(results.profiles.values()), ()) if name.startswith(GAUGE)]


def gauges(results: Results, figure: "Figure") -> None:
    clock, names = results.scenario.clock, gauge_names(results)
    grid = panels(figure, [name.removeprefix(GAUGE) for name in names], 1.9, 3)
    for axes, name in zip(grid, names, strict=True):
        for policy, profile in results.profiles.items():
            axes.plot(
                np.linspace(*episode_hours(clock), clock.steps + 1), profile[name], **line_style(policy)
            )
        mark_hours(axes, clock)
        axes.grid()
    legend(figure, grid[0].lines, list(results.profiles))

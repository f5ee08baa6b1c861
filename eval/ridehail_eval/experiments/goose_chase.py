"""The wild goose chase of Castillo, Knoepfle and Weyl, "Surge Pricing Solves the Wild Goose Chase" (2017).

When few vehicles are idle, the nearest is far away. Fetching the rider then keeps it busy, which leaves fewer
idle still. So more demand can complete fewer rides.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from ridehail_agents import Surge
from ridehail_eval.experiments.study import Study
from ridehail_eval.policies import PolicyLike
from ridehail_eval.report import Picture, curves, publish
from ridehail_eval.tables.results import Results
from ridehail_eval.tables.text import TextTable, formatted
from ridehail_gym import load_scenario
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.support.options import check_option_names

_SCENARIO = "nyc-live:start=18:00,end=21:00"
# Nothing but the price stops a long pick-up.
_RULES: dict[str, Any] = {
    "matching": "city",
    "max_pickup_s": 1800,
    "cancellation": False,
    "declining": False,
    "pricing": True,
}
_DEMANDS, _QUICK_DEMANDS = (0.6, 0.8, 0.9, 1.0, 1.2, 1.5), (0.8, 1.5)


class FirstComeSurge(Surge):
    """It raises prices earlier than `surge` does, since a chase that has begun keeps itself going."""

    matcher: Matcher = "fcfs"
    for_requests = replace(Surge.for_requests, balance=0.9)


_POLICIES: dict[str, PolicyLike] = {"fcfs": "fcfs", "fcfs with surge": FirstComeSurge, "batch": "batch"}


def run(study: Study) -> Results:
    check_option_names(study.options, (), study.name)
    if study.source is None:
        study = replace(study, scenario=load_scenario(_SCENARIO), source=_SCENARIO)
    demands = _QUICK_DEMANDS if study.quick else _DEMANDS
    cities = {f"{demand:g}": load_scenario(study.scenario, demand=demand, **_RULES) for demand in demands}
    caption = f"{study.title}: rides completed (and the mean pick-up) as demand grows, on {study.days}"
    folder, results = study.compare("demand", cities, _POLICIES, caption, label="{scenario}, demand={name}")
    note = (
        "Pick-ups of up to 30 minutes are allowed, and nobody cancels or declines. Under fcfs each rider in "
        "turn takes the nearest vehicle. Only surge, with balance=0.9, raises the price."
    )
    results = replace(results, overview=_overview(results.summary), notes=(*results.notes, note))
    return publish(folder, "The wild goose chase", results, [_picture(results.summary)])


def _overview(summary: pl.DataFrame) -> TextTable:
    rows = [
        [
            demand,
            *(
                formatted("{:,.0f} ({:.1f} km)", *cell)
                for cell in own.select("completed", "pickup_km").fill_null(0).rows()
            ),
        ]
        for (demand,), own in summary.group_by("demand", maintain_order=True)
    ]
    return TextTable(["Demand", *summary["policy"].unique(maintain_order=True)], rows)


def _picture(summary: pl.DataFrame) -> Picture:
    titles, x = {"completed": "Rides completed", "pickup_km": "Mean pick-up (km)"}, "Demand, times the usual"
    wide = summary.pivot("policy", index="demand", values=list(titles))
    wide = wide.with_columns(pl.col("demand").cast(float).alias(x))
    policies = summary["policy"].unique(maintain_order=True)
    panels = {title: {name: f"{value}_{name}" for name in policies} for value, title in titles.items()}
    caption = "Where a line of completed rides falls, vehicles spend their time on the way to riders."
    return Picture("As demand grows", caption, partial(curves, wide, x, panels))

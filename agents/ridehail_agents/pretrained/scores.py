"""From the network's values and levers to the numbers of the engine's pair score."""

from typing import NamedTuple

import numpy as np

from ridehail_agents.pretrained.graph import CityGraph
from ridehail_agents.pretrained.network import AHEAD_S, Levers
from ridehail_gym.simulation.valuation import VALUE_TIMES_S

_TO_TABLE = np.array([np.interp(VALUE_TIMES_S, AHEAD_S, row) for row in np.eye(len(AHEAD_S))])
_USUAL_PICKUP_S = 180.0

# Each term's lever, its value at a lever of 0 with one seat and with several, and what a lever of 1 adds.
# Money is in units of the mean trip's gain.
_TERMS = {
    "time_weight": ("foresight", 0.95, 1.0, 0.5),
    "place_weight": ("place", 1.0, 1.0, 0.7),
    "vehicle_weight": ("vehicle", 0.7, 0.7, 1.0),
    "caution": ("caution", 1.3, 1.3, 1.0),
    "holdout": ("choosiness", 0.4, 0.45, -0.4),
    "fade_s": ("fade", 2200.0, 2200.0, 3000.0),
    "bonus": ("bonus", 0.1, 0.0, 0.2),
    "pickup_cost_per_s": ("pickup", 2e-4, 3.5e-4, -4e-4),
    "ready_cost_per_s": ("ready", 3e-4, 0.0, 6e-4),
    "trip_cost_per_s": ("trip_time", 0.0, 0.0, -1.5e-4),
    "added_cost_per_s": ("added_time", 0.0, 0.0, 1.5e-4),
    "detour_cost_per_s": ("detour", 0.0, 3e-4, 3e-4),
}
_NEVER_NEGATIVE = ("caution", "holdout", "fade_s")


class Scoring(NamedTuple):
    """The arguments of `Guidance.with_values`, in the objective's unit."""

    values: np.ndarray
    terms: dict[str, np.ndarray]


def scoring(graph: CityGraph, values: np.ndarray, levers: Levers) -> Scoring:
    """`values` is the network's `[zones, times]`."""
    terms = {"usual_pickup_s": np.full(len(values), _USUAL_PICKUP_S)}
    for name, (lever, alone, shared, step) in _TERMS.items():
        term = (shared if graph.scenario.rules.seats > 1 else alone) + step * getattr(levers, lever)[:, 0]
        if name in _NEVER_NEGATIVE:
            term = term.clip(0)
        terms[name] = term * graph.unit if name == "bonus" or "cost" in name else term
    return Scoring(graph.unit * values @ _TO_TABLE, terms)

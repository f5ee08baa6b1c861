"""The paper's three-region network (Appendix D.1)."""

import numpy as np
from scipy.special import ndtr

from ridehail_gym.scenario.arrivals import Demand, Supply
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.zones import Zones

# For regions A, B and C: two Gaussians over the 144 intervals, each (weight, mean, standard deviation).
_REQUEST_TIMES = [
    [(0.5, 30, 30), (0.5, 100, 30)],
    [(0.5, 96, 60), (0.5, 126, 60)],
    [(0.7, 36, 30), (0.3, 96, 50)],
]
_DRIVER_TIMES = [
    [(0.7, 36, 20), (0.3, 108, 20)],
    [(0.5, 50, 20), (0.5, 108, 20)],
    [(0.7, 43, 20), (0.3, 108, 20)],
]
_DESTINATION_SHARES = [(0.2, 0.3, 0.5), (0.3, 0.2, 0.5), (0.2, 0.2, 0.6)]


def toy() -> Scenario:
    return Scenario(
        name="toy",
        zones=Zones.squares([(1.5, 1.5), (1.5, 9.5), (13.5, 1.5)], side_km=3, names="ABC"),
        demand=Demand(5000 * _time_shares(_REQUEST_TIMES), np.array(_DESTINATION_SHARES), fixed_totals=True),
        supply=Supply(300 * _time_shares(_DRIVER_TIMES)),
        speed_kmh=30,
        detour=1.3,
        provenance={"credit": "Appendix D.1 of Gao, Lin, He and Tang"},
    )


def _time_shares(mixtures: list[list[tuple[float, int, int]]]) -> np.ndarray:
    """[intervals, regions]. Normalising is the same as drawing again when a draw falls outside the day."""
    weight, mean, deviation = np.moveaxis(np.array(mixtures), -1, 0)
    below = (weight * ndtr((np.arange(145)[:, None, None] - mean) / deviation)).sum(-1)
    return np.diff(below, axis=0) / (below[-1] - below[0])

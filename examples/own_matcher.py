"""A matcher of your own: the least pick-up distance, whoever has waited longest.

Run this file, or `ridehail evaluate --policy examples/own_matcher.py:Nearest`.
`gym.make("ridehail_gym:RideHail-Toy-v0", matcher=nearest_pairs)` puts it under an agent.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ridehail_agents import Batch
from ridehail_eval import evaluate
from ridehail_gym import Market


def nearest_pairs(market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Called for each zone and tick. It returns the positions of the vehicles, and of their riders."""
    vehicles, riders = linear_sum_assignment(market.pickup_km)
    allowed = market.in_reach[vehicles, riders]
    return vehicles[allowed], riders[allowed]


class Nearest(Batch):
    """No guidance, so that only the matcher differs from batch matching."""

    matcher = staticmethod(nearest_pairs)


if __name__ == "__main__":
    print(evaluate("toy", ["batch", Nearest], days=2, jobs=1))

"""The hook for a matcher written in Python."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ridehail_gym.engine.world import state as s
from ridehail_gym.simulation.guidance import Guidance
from ridehail_gym.simulation.market import Market, open_market
from ridehail_gym.support.errors import RideHailError

# A function returns the positions of the vehicles and of their riders, as `linear_sum_assignment` does.
MatchFunction = Callable[[Market], tuple[ArrayLike, ArrayLike]]
Matcher = Literal["optimal", "fcfs"] | MatchFunction


def match_in_python(function: MatchFunction, state: s.State, guidance: Guidance, radius_km: float) -> int:
    """Offer the open market to `function`, check and store its pairs, and return their number."""
    market = open_market(state, guidance, radius_km)
    pairs = _checked_pairs(function(market), len(market.vehicle_xy_km), len(market.rider_xy_km))
    if (market.zone is None or radius_km < np.inf) and not market.in_reach[pairs[0], pairs[1]].all():
        limit = "max_pickup_s or the driver's shift" if market.zone is None else "the pick-up radius"
        raise RideHailError(f"The matcher chose a pair beyond {limit}. Keep to market.in_reach.")
    state.market.pairs[:, : pairs.shape[1]] = pairs
    return pairs.shape[1]


def _checked_pairs(answer: Any, vehicles: int, riders: int) -> np.ndarray:
    try:
        pairs = np.asarray(answer)
    except ValueError:
        pairs = np.empty(0)
    if pairs.ndim != 2 or len(pairs) != 2 or (pairs.size and pairs.dtype.kind not in "iu"):
        raise RideHailError(
            "A matcher must return two sequences of whole numbers of the same length: the positions of the "
            f"vehicles, and of their riders. It returned {answer!r}."
        )
    for name, chosen, count in zip(("vehicle", "rider"), pairs.tolist(), (vehicles, riders), strict=True):
        if chosen and not 0 <= min(chosen) <= max(chosen) < count:
            raise RideHailError(
                f"The matcher chose {name}s {chosen}, but this market's are 0 to {count - 1}."
            )
        if len(set(chosen)) < len(chosen):
            raise RideHailError(f"The matcher used a {name} twice in {chosen}. Use each at most once.")
    return pairs.astype(np.int64, copy=False)

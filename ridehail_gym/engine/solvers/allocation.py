"""Algorithm 2: how many of a zone's vehicles go to each destination (MVA, §5.1.1)."""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.world.keyed_random import uniform


@kernel
def allocate(
    vehicles: int,
    waiting: np.ndarray,
    remaining: np.ndarray,
    key: int,
    quotas: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `quotas` (x) in proportion to the `remaining` targets (d), and within the `waiting` riders (n^d).

    There must be more riders than `vehicles` (n^s), and some target left. `scores` is working space.
    """
    zones, total = len(waiting), total_of(remaining)
    spare = vehicles  # m
    for zone in range(zones):
        share = remaining[zone] / total * vehicles
        quotas[zone] = min(int(share), waiting[zone])
        scores[zone] = share - int(share) if waiting[zone] > int(share) else -1.0  # θ, over the set S
        spare -= quotas[zone]
    spare = add_to_highest(quotas, scores, spare)

    while spare > 0:
        for zone in range(zones):
            short = remaining[zone] - quotas[zone]  # δ
            scores[zone] = short if short > 0 and waiting[zone] > quotas[zone] else -1.0
        before = spare
        spare = add_to_highest(quotas, scores, spare)
        if spare == before:  # no destination has both a rider and a target left: choose one at random
            for zone in range(zones):
                scores[zone] = uniform(key, spare * zones + zone) if waiting[zone] > quotas[zone] else -1.0
            spare -= 1 - add_to_highest(quotas, scores, np.int64(1))


@inner
def add_to_highest(counts: np.ndarray, scores: np.ndarray, spare: int) -> int:
    """Add one to the counts with the `spare` highest scores that are not negative. Return what is left."""
    while spare > 0:
        best = 0
        for index in range(1, len(scores)):
            if scores[index] > scores[best]:
                best = index
        if scores[best] < 0:
            break
        counts[best] += 1
        scores[best] = -1.0
        spare -= 1
    return spare


@inner
def total_of(values: np.ndarray) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total

"""The compact control: a small action becomes guidance, and the state becomes a flat observation."""

import math
from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.world.state import NEAREST_FIRST, RELOCATION_SHARES, VALUES_KM, Overview

CLOCK_FEATURES = 3
ZONE_FEATURES = 9
PRIORITY_KM = 5.0  # the pick-up distance that a priority of 1 is worth
_FULL_EFFECT = (
    0.25  # the priority at which queue order nodes counting, and the pull at which pushes act fully
)


class Codec(NamedTuple):
    nearness: np.ndarray  # [origins, destinations]: how readily a push flows to a pull; 0 on the diagonal
    outlook: (
        np.ndarray
    )  # [intervals + 1, zones, 2]: mean new requests and drivers an interval, for the next hour
    typical: float  # requests in an average zone and interval


@kernel
def decode(codec: Codec, city: Overview, action: np.ndarray) -> None:
    guidance, zones = city.guidance, len(codec.nearness)
    strongest = 0.0
    for zone in range(zones):
        strongest = max(strongest, abs(action[zone]))
    for origin in range(zones):
        attraction, strongest_pull = 1e-12, 0.0
        for zone in range(zones):
            pull = _clipped(action[zones + zone], 0.0)
            attraction += pull * codec.nearness[origin, zone]
            strongest_pull = max(strongest_pull, pull)
        push = _clipped(-action[zones + origin], 0.0) * min(1.0, strongest_pull / _FULL_EFFECT)
        for zone in range(zones):
            share = _clipped(action[zones + zone], 0.0) * codec.nearness[origin, zone] / attraction
            guidance[RELOCATION_SHARES, origin, zone] = push * share
            guidance[VALUES_KM, origin, zone] = PRIORITY_KM * _clipped(action[zone], -1.0)
            guidance[NEAREST_FIRST, origin, zone] = min(1.0, strongest / _FULL_EFFECT)


@inner
def _clipped(value: float, low: float) -> float:
    return min(1.0, max(low, value))


@kernel
def encode(codec: Codec, city: Overview, observation: np.ndarray) -> None:
    counts, idle = city.counts, city.idle
    now, (intervals, zones) = counts.progress[0].interval, counts.inbound.shape
    observation[0] = 2 * now / intervals - 1
    observation[1] = math.sin(2 * math.pi * now / intervals)
    observation[2] = math.cos(2 * math.pi * now / intervals)
    for zone in range(zones):
        features = observation[CLOCK_FEATURES + zone * ZONE_FEATURES :]
        for feature in range(ZONE_FEATURES):
            features[feature] = 0.0
        features[0] = idle.end[zone] - idle.start[zone]
        for other in range(zones):
            features[1] += counts.waiting[zone, other]
            features[2] += counts.waiting[other, zone]
        for ahead in range(min(6, intervals - now)):
            features[3 + (ahead >= 1) + (ahead >= 3)] += counts.inbound[now + ahead, zone]
        features[6] = counts.new_requests[now - 1, zone] if now else 0
        features[7], features[8] = codec.outlook[now, zone, 0], codec.outlook[now, zone, 1]
        for feature in range(ZONE_FEATURES):
            features[feature] = (features[feature] - codec.typical) / (features[feature] + codec.typical)

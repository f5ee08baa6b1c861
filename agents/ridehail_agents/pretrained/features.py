"""What the network reads: ratios of counts around each zone, and nothing that names a zone or a city."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ridehail_agents.pretrained.graph import SPANS_S, USUAL_COUNTS, CityGraph, Facts
from ridehail_gym.envs.controls.guidance import RECENT_INTERVALS
from ridehail_gym.policy import Observation

_FREE_WITHIN_S = np.append(0, SPANS_S[:4])  # vehicles are counted by when they will be free
_LATEST = np.array([1, 3, RECENT_INTERVALS])  # and requests over this many past intervals

# Columns of the counts
_IDLE, _FREE_SOON = 0, 1
_WAITING = len(_FREE_WITHIN_S)
_RECENT = _WAITING + 1
_USUAL_RECENT = _RECENT + len(_LATEST)
_COMING = _USUAL_RECENT + 1  # the first of `UsualDay.counts`
_USUAL = _COMING + 2  # requests of the next half hour, which all other counts are divided by
_COUNTS = _COMING + USUAL_COUNTS

_SCALES = 4  # as in `CityGraph.scales`
_PRICE = _SCALES * _COUNTS + len(Facts._fields)

# By the version of the weights. The first reads nothing of where drivers cruise.
EDGES, FEATURES = {1: 4, 2: 5}, {1: _PRICE + 1, 2: _PRICE + 11}
ANYWHERE, DESTINATIONS, CRUISES = 2, 3, 4  # among the edges

_FEW = np.float32(0.3)  # added to each count, so that a ratio of nothing to nothing is 1
_HARDLY_ANY = np.float32(0.02)


class Inputs(NamedTuple):
    """One moment of a city, or with a leading axis, many.

    Attributes:
        features: [zones, FEATURES].
        edges: [EDGES, zones, zones]: weights of a mean over other zones. The first three go by usual riders:
            within a pick-up's reach, in that part of the city, and anywhere. The others go by riders'
            destinations, and by where drivers cruise.
    """

    features: np.ndarray
    edges: np.ndarray


class Crowding(NamedTuple):
    """[zones] each: what the decisions read besides the network's values, within a pick-up's reach."""

    density: np.ndarray  # half the log of the usual requests in ten minutes, less 1
    shortage: np.ndarray  # the log of recent requests over the vehicles that are free within ten minutes
    queue: np.ndarray  # half the log of waiting riders over idle vehicles
    supply: np.ndarray  # half the log of the vehicles that are free close by within ten minutes


def read_city(graph: CityGraph, observation: Observation) -> tuple[Inputs, Crowding]:
    """Turn the counts of the guidance control into the network's inputs.

    Args:
        graph: The city.
        observation: Of `control="guidance"`.

    Returns:
        The inputs, and how crowded each zone's neighbourhood is.
    """
    clock, usual = graph.scenario.clock, graph.usual(observation["date"].item())
    now, inbound = min(observation["clock"].item(), clock.intervals - 1), observation["inbound"]
    zones, recent = len(graph.trip_s), _recent(min(now, RECENT_INTERVALS), clock.interval_s)
    counts = np.empty((zones, _COUNTS), np.float32)
    counts[:, :_WAITING] = (_within(len(inbound), clock.interval_s) @ inbound + observation["idle"]).T
    counts[:, _WAITING] = observation["waiting"].sum(1)
    counts[:, _RECENT:_USUAL_RECENT] = (recent @ observation["recent_requests"]).T
    past = range(now - RECENT_INTERVALS, now)
    counts[:, _USUAL_RECENT] = recent[-1] @ usual.requests.take(past, 0, mode="clip")
    counts[:, _COMING:] = usual.counts[now]

    sums = graph.scales @ counts
    ratios = np.log(sums + _FEW)
    ratios -= ratios[..., _USUAL, None]
    ratios[..., _USUAL] = np.log(sums[..., _USUAL] + _HARDLY_ANY) / 2 - 1
    features = np.empty((zones, FEATURES[2]), np.float32)
    features[:, : _SCALES * _COUNTS] = ratios.swapaxes(0, 1).reshape(zones, -1)
    features[:, _SCALES * _COUNTS : _PRICE] = usual.facts[now]
    features[:, _PRICE] = 2 * (observation.get("prices", 1) - 1)

    edges = np.empty((EDGES[2], zones, zones), np.float32)
    edges[:DESTINATIONS] = graph.scales[1:] * (counts[:, _USUAL] + _HARDLY_ANY)
    edges[DESTINATIONS] = usual.shares[now * len(usual.shares) // clock.intervals]
    edges[CRUISES] = graph.cruises(usual.appeal[now])
    edges /= edges.sum(-1, keepdims=True)
    drawn = np.array([counts[:, _IDLE] @ edges[CRUISES], usual.appeal[now] * counts[:, _USUAL].sum()])
    drawn = np.log(graph.scales[:3] @ drawn.T + _FEW) - np.log(sums[:3, :, _USUAL, None] + _FEW)
    close = np.log(graph.near @ counts[:, [_FREE_SOON, _USUAL]] + _HARDLY_ANY) / 2
    features[:, _PRICE + 1 : -4] = drawn.swapaxes(0, 1).reshape(zones, -1)
    features[:, -4:-2] = close
    features[:, -2] = 2 * (edges[CRUISES] * graph.overlap).sum(1) - 1
    features[:, -1] = np.log((edges[CRUISES] * graph.trip_s).sum(1) / SPANS_S[0] + _HARDLY_ANY)
    near = ratios[1].T
    crowding = Crowding(
        near[_USUAL], near[_RECENT + 1] - near[_FREE_SOON], (near[_WAITING] - near[_IDLE]) / 2, close[:, 0]
    )
    return Inputs(features, edges), crowding


@cache
def _within(intervals: int, interval_s: int) -> np.ndarray:
    """[spans, intervals]: the part of each coming interval that lies within each of `_FREE_WITHIN_S`."""
    return (_FREE_WITHIN_S[:, None] / interval_s - np.arange(intervals)).clip(0, 1)


@cache
def _recent(passed: int, interval_s: int) -> np.ndarray:
    """[spans, intervals]: weights that give requests for each ten minutes, over each of `_LATEST`."""
    weights = np.arange(RECENT_INTERVALS, 0, -1) <= _LATEST.clip(max=passed)[:, None]
    return weights / weights.sum(1, keepdims=True).clip(1) * SPANS_S[0] / interval_s

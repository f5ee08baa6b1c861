"""The zones control: a row of ratios for each zone comes out, and a row of outputs becomes guidance.

Nothing here knows a zone's identity, and times are in mean trips, so a policy means the same in any city.
"""

import math
from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.world.state import NEAREST_FIRST, RELOCATION_SHARES, VALUES_KM, Overview

OUTPUTS = ("destination", "origin", "worth", "brevity", "push", "pull", "reach")
DESTINATION, ORIGIN, WORTH, BREVITY, PUSH, PULL, REACH = range(len(OUTPUTS))
PRICE_OUTPUTS = ("price",)  # with pricing, after the others
_PRICE_OUTPUT = len(OUTPUTS)

LIVE_FEATURES = ("gap_now", "gap_soon", "gap_near", "gap_city", "idle", "idle_city", "waiting", "surprise")
GAP_NOW, GAP_SOON, GAP_NEAR, GAP_CITY, IDLE, IDLE_CITY, WAITING, SURPRISE = range(len(LIVE_FEATURES))
KNOWN_FEATURES = ("gap_later", "trend", "busy", "remote", "trip_length", "trip_pay", "ending")
FEATURES = LIVE_FEATURES + KNOWN_FEATURES
_FIRST_KNOWN = len(LIVE_FEATURES)
PRICE_FEATURES = ("price", "refusals", "pressure", "pressure_near")  # likewise
PRICE, REFUSALS, PRESSURE, PRESSURE_NEAR = range(len(FEATURES), len(FEATURES + PRICE_FEATURES))

REQUESTS_BEFORE, REQUESTS_NOW, REQUESTS_SOON, VEHICLES_NOW, VEHICLES_SOON = range(5)  # of `Codec.expected`
_GAP_LATER = KNOWN_FEATURES.index("gap_later")

# A zone's outlook is the mean of its gaps soon and later. With zeros, the log odds of a move are
# _REST + _GAP_GAIN × (the outlook there − the outlook here).
_REST, _GAP_GAIN = -4.0, 10.0
_PUSH_GAIN, _PULL_GAIN = 4.0, 4.0
_DECAY = 2.0  # of a destination's log odds, for each mean trip's time that it lies further off
_FULL_EFFECT = 0.25  # the output at which a neutral control nodes counting the order of the queue


class Codec(NamedTuple):
    """What is known of a class of day before it starts."""

    expected: np.ndarray  # [intervals + 1, zones, 5]: mean counts
    known: np.ndarray  # [intervals + 1, zones, known features]
    trip_km: np.ndarray  # [intervals + 1]: the time of a mean trip, in the km of `values_km`
    length: np.ndarray  # [origins, destinations]: a trip's time over the mean trip's, less 1
    surplus: np.ndarray  # [origins, destinations]: its pay over the mean pay, less its time over the mean
    further: np.ndarray  # [origins, destinations]: mean trips' time beyond the nearest other zone
    nearness: np.ndarray  # [origins, destinations]: the weights of a zone's neighbours
    closeness: np.ndarray  # [origins, destinations]: 1 for the zone itself, and less the further off
    soon: int  # intervals
    recent: int  # intervals
    few: float  # added to both sides of a ratio, so that a single rider in a quiet zone does not swing it
    neutral: bool  # whether zeros do nothing

    # For `zone_values`
    mean_gain: float  # of a trip, in the objective's unit
    mean_trip_s: float
    move_costs: np.ndarray  # [origins, destinations]: in mean gains
    is_shared: bool


@kernel
def decode(codec: Codec, city: Overview, outputs: np.ndarray) -> None:
    _value_riders(codec, city, outputs)
    if codec.neutral:
        _push_vehicles(codec, city, outputs)
    else:
        _share_vehicles(codec, city, outputs)
    set_prices(city, outputs)


@inner
def set_prices(city: Overview, outputs: np.ndarray) -> None:
    if outputs.shape[1] > _PRICE_OUTPUT:
        for zone in range(len(outputs)):
            city.counts.multipliers[zone] = 1 + 2 * max(0.0, clipped(outputs[zone, _PRICE_OUTPUT]))


@inner
def _value_riders(codec: Codec, city: Overview, outputs: np.ndarray) -> None:
    trip_km = codec.trip_km[city.counts.progress[0].interval]
    usual_worth, nearest_first = (0.0, 0.0) if codec.neutral else (0.5, 1.0)
    for zone in range(len(outputs)):
        for output in range(PUSH):
            nearest_first = max(nearest_first, min(1.0, abs(outputs[zone, output]) / _FULL_EFFECT))
    for origin in range(len(outputs)):
        own = outputs[origin]
        priority, brevity = clipped(own[ORIGIN]), clipped(own[BREVITY])
        worth = usual_worth + clipped(own[WORTH])
        for zone in range(len(outputs)):
            trip = worth * codec.surplus[origin, zone] - brevity * codec.length[origin, zone]
            value = priority + trip + clipped(outputs[zone, DESTINATION])
            city.guidance[VALUES_KM, origin, zone] = value * trip_km
            city.guidance[NEAREST_FIRST, origin, zone] = nearest_first


@inner
def _push_vehicles(codec: Codec, city: Overview, outputs: np.ndarray) -> None:
    """A positive push is the share that leaves. It chooses by a softmax that knows nothing of demand."""
    for origin in range(len(outputs)):
        own, shares = outputs[origin], city.guidance[RELOCATION_SHARES, origin]
        decay, drawn = _DECAY * math.exp(-clipped(own[REACH])), 1e-30
        for zone in range(len(outputs)):
            log_odds = _PULL_GAIN * clipped(outputs[zone, PULL]) - decay * codec.further[origin, zone]
            shares[zone] = math.exp(log_odds) * (zone != origin)
            drawn += shares[zone]
        for zone in range(len(outputs)):
            shares[zone] *= max(0.0, clipped(own[PUSH])) / drawn


@inner
def _share_vehicles(codec: Codec, city: Overview, outputs: np.ndarray) -> None:
    """An idle vehicle stays or chooses a destination by a softmax, in which zones count by their demand."""
    now, appeal, outlooks = (
        city.counts.progress[0].interval,
        city.amounts[0],
        city.amounts[1],
    )
    for zone in range(len(outputs)):
        need, vehicles = soon(codec, city, zone)
        outlooks[zone] = (ratio(need, vehicles, codec.few) + codec.known[now, zone, _GAP_LATER]) / 2
        appeal[zone] = math.exp(_GAP_GAIN * outlooks[zone] + _PULL_GAIN * clipped(outputs[zone, PULL]))
    for origin in range(len(outputs)):
        own, shares = outputs[origin], city.guidance[RELOCATION_SHARES, origin]
        decay, demand, drawn = _DECAY * math.exp(-clipped(own[REACH])), 1e-30, 0.0
        for zone in range(len(outputs)):
            weight = (codec.expected[now, zone, REQUESTS_SOON] + codec.few) * (zone != origin)
            weight *= math.exp(-decay * codec.further[origin, zone])
            shares[zone] = weight * appeal[zone]
            demand += weight
            drawn += shares[zone]
        staying = demand * math.exp(_GAP_GAIN * outlooks[origin] - _REST - _PUSH_GAIN * clipped(own[PUSH]))
        for zone in range(len(outputs)):
            shares[zone] /= staying + drawn


@kernel
def encode(codec: Codec, city: Overview, rows: np.ndarray) -> None:
    counts, few, zones = city.counts, codec.few, len(codec.length)
    now = counts.progress[0].interval
    needs, supplies = city.amounts[0], city.amounts[1]
    city_need = city_vehicles = city_idle = city_requests = 0.0
    for zone in range(zones):
        expected, idle, waiting = codec.expected[now, zone], _idle(city, zone), _waiting(city, zone)
        needs[zone], supplies[zone] = soon(codec, city, zone)
        arriving = expected[VEHICLES_NOW] + (counts.inbound[now, zone] if now < len(counts.inbound) else 0)
        rows[zone, GAP_NOW] = ratio(waiting + expected[REQUESTS_NOW], idle + arriving, few)
        rows[zone, GAP_SOON] = ratio(needs[zone], supplies[zone], few)
        rows[zone, IDLE] = _share(idle, expected[REQUESTS_SOON] + few)
        rows[zone, WAITING] = _share(waiting, expected[REQUESTS_SOON] / 3 + few)
        recent = counts.new_requests[now - 1, zone] if now else 0
        rows[zone, SURPRISE] = ratio(recent, expected[REQUESTS_BEFORE], few)
        for feature in range(codec.known.shape[2]):
            rows[zone, _FIRST_KNOWN + feature] = codec.known[now, zone, feature]
        city_need, city_vehicles = city_need + needs[zone], city_vehicles + supplies[zone]
        city_idle, city_requests = city_idle + idle, city_requests + expected[REQUESTS_SOON]
    for zone in range(zones):
        need = vehicles = 0.0
        for other in range(zones):
            need += codec.nearness[zone, other] * needs[other]
            vehicles += codec.nearness[zone, other] * supplies[other]
        rows[zone, GAP_NEAR] = ratio(need, vehicles, few)
        rows[zone, GAP_CITY] = ratio(city_need, city_vehicles, few)
        rows[zone, IDLE_CITY] = _share(city_idle, city_requests + few)
    if rows.shape[1] > PRICE:
        _encode_prices(codec, city, rows)


@inner
def _encode_prices(codec: Codec, city: Overview, rows: np.ndarray) -> None:
    """What a surge rule reads: those who asked of late, against the vehicles that are free now or soon."""
    counts, few, zones = city.counts, codec.few, len(rows)
    now, riders, vehicles = counts.progress[0].interval, city.amounts[0], city.amounts[1]
    for zone in range(zones):
        riders[zone], vehicles[zone], refused = 0.0, _idle(city, zone), 0.0
        for interval in range(max(0, now - codec.recent), now):
            riders[zone] += counts.new_requests[interval, zone]
            refused += counts.priced_out[interval, zone]
        for interval in range(now, min(now + codec.recent, len(counts.inbound))):
            vehicles[zone] += counts.inbound[interval, zone]
        rows[zone, PRICE] = (counts.multipliers[zone] - 1) / 2
        rows[zone, REFUSALS] = refused / (riders[zone] + few)
        rows[zone, PRESSURE] = ratio(riders[zone], vehicles[zone], few)
    for zone in range(zones):
        riders_near = vehicles_near = 0.0
        for other in range(zones):
            riders_near += codec.closeness[zone, other] * riders[other]
            vehicles_near += codec.closeness[zone, other] * vehicles[other]
        rows[zone, PRESSURE_NEAR] = ratio(riders_near, vehicles_near, few)


@inner
def soon(codec: Codec, city: Overview, zone: int) -> tuple[float, float]:
    """The riders and the vehicles that a zone has now or can expect soon."""
    now, inbound = city.counts.progress[0].interval, city.counts.inbound
    vehicles = _idle(city, zone) + codec.expected[now, zone, VEHICLES_SOON]
    for interval in range(now, min(now + codec.soon, len(inbound))):
        vehicles += inbound[interval, zone]
    return _waiting(city, zone) + codec.expected[now, zone, REQUESTS_SOON], vehicles


@inner
def _idle(city: Overview, zone: int) -> float:
    return float(city.idle.end[zone] - city.idle.start[zone])


@inner
def _waiting(city: Overview, zone: int) -> float:
    waiting = 0
    for destination in range(len(city.counts.waiting)):
        waiting += city.counts.waiting[zone, destination]
    return float(waiting)


@inner
def ratio(more: float, less: float, few: float) -> float:
    return (more - less) / (more + less + 2 * few)


@inner
def _share(part: float, rest: float) -> float:
    return part / (part + rest)


@inner
def clipped(value: float) -> float:
    return min(1.0, max(-1.0, value))

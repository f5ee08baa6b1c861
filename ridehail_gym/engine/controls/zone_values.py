"""The zones control with `by_values`: its outputs adjust vehicles' values, which decide matches and moves.

Money is in mean trips' gains, and times are in mean trips. The constants were set on tuning days.
"""

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.controls import zones
from ridehail_gym.engine.controls.zones import (
    BREVITY,
    DESTINATION,
    ORIGIN,
    PULL,
    PUSH,
    REACH,
    WORTH,
    Codec,
    clipped,
    encode,
    ratio,
)
from ridehail_gym.engine.world.state import NOBODY, RELOCATIONS, VALUE_STEP_S, VALUE_TIMES, Overview

__all__ = ["decode", "encode"]

_GAP_LATER, _BUSY, _LENGTH = map(zones.KNOWN_FEATURES.index, ("gap_later", "busy", "trip_length"))
_RIDERS, _VEHICLES = range(2)  # rows of the working space: those expected soon in and around each zone

# A zone's value now and later, for each unit of the shortage around it and of those three features
_NOW, _LATER = (0.85, 0.05, 0.03, 0.55), (0.5, 0.15, 0.04, 0.3)
_FADED_S = 1200.0  # by when the value now has become the value later
_MOST_TIME_COST, _PER_IDLE = 0.5, 1.2  # a vehicle's time is worth less as more of the fleet is idle
_HURDLE, _MOVE_TIME_COST = 0.04, 0.04
# What an output of 1 changes
_VALUE_STEP, _BONUS_STEP, _PICKUP_STEP, _HURDLE_STEP, _MOVE_TIME_STEP = 0.4, 0.4, 0.7, 0.2, 0.2


@kernel
def decode(codec: Codec, city: Overview, outputs: np.ndarray) -> None:
    time_cost = _survey(codec, city)
    _move(codec, city, outputs)
    for zone in range(len(outputs)):
        _write_values(codec, city, outputs, zone, time_cost)
        _write_terms(codec, city, outputs, zone)
    zones.set_prices(city, outputs)


@inner
def _survey(codec: Codec, city: Overview) -> float:
    """Fill the working space, and return what a vehicle's time is worth."""
    around, now, count = city.amounts, city.counts.progress[0].interval, len(codec.length)
    idle = requests = 0.0
    for zone in range(count):
        around[_RIDERS, zone] = around[_VEHICLES, zone] = 0.0
    for other in range(count):
        riders, vehicles = zones.soon(codec, city, other)
        idle += city.idle.end[other] - city.idle.start[other]
        requests += codec.expected[now, other, zones.REQUESTS_SOON]
        for zone in range(count):
            around[_RIDERS, zone] += codec.closeness[zone, other] * riders
            around[_VEHICLES, zone] += codec.closeness[zone, other] * vehicles
    return max(0.0, _MOST_TIME_COST - _PER_IDLE * idle / (idle + requests + codec.few))


@inner
def _value(codec: Codec, city: Overview, zone: int, weights: tuple[float, ...], output: float) -> float:
    known = codec.known[city.counts.progress[0].interval, zone]
    value = weights[0] * ratio(city.amounts[_RIDERS, zone], city.amounts[_VEHICLES, zone], codec.few)
    value += weights[1] * known[_GAP_LATER] + weights[2] * known[_BUSY] + weights[3] * known[_LENGTH]
    return value + _VALUE_STEP * clipped(output)


@inner
def _move(codec: Codec, city: Overview, outputs: np.ndarray) -> None:
    """Send one vehicle at a time where that gains most, and count it there, for as long as any move gains."""
    moves, table, count = city.guidance[RELOCATIONS], city.counts.valuation, len(outputs)
    for origin in range(count):
        for zone in range(count):
            moves[origin, zone] = 0
        moves[origin, origin] = city.idle.end[origin] - city.idle.start[origin]  # those who stay
    while True:
        for zone in range(count):
            table[zone].values[0] = _value(codec, city, zone, _NOW, outputs[zone, PULL])
        best, start, end = 0.0, NOBODY, NOBODY
        for origin in range(count):
            hurdle = max(0.0, _HURDLE - _HURDLE_STEP * clipped(outputs[origin, PUSH]))
            time_cost = max(0.0, _MOVE_TIME_COST - _MOVE_TIME_STEP * clipped(outputs[origin, REACH]))
            for zone in range(count if moves[origin, origin] else 0):
                driving = codec.move_costs[origin, zone] + time_cost * (1 + codec.length[origin, zone])
                gain = table[zone].values[0] - table[origin].values[0] - driving
                if gain - hurdle > best and zone != origin:
                    best, start, end = gain - hurdle, origin, zone
        if start == NOBODY:
            return
        moves[start, end] += 1
        moves[start, start] -= 1
        for zone in range(count):
            city.amounts[_VEHICLES, zone] += codec.closeness[zone, end] - codec.closeness[zone, start]


@inner
def _write_values(codec: Codec, city: Overview, outputs: np.ndarray, zone: int, time_cost: float) -> None:
    values, now = city.counts.valuation[zone].values, _value(codec, city, zone, _NOW, outputs[zone, PULL])
    later = _value(codec, city, zone, _LATER, outputs[zone, DESTINATION])
    for column in range(VALUE_TIMES):
        ahead_s = column * VALUE_STEP_S
        place = now + min(1.0, ahead_s / _FADED_S) * (later - now)
        values[column] = codec.mean_gain * (place - time_cost * ahead_s / codec.mean_trip_s)


@inner
def _write_terms(codec: Codec, city: Overview, outputs: np.ndarray, zone: int) -> None:
    terms, own, per_s = city.counts.valuation[zone], outputs[zone], codec.mean_gain / codec.mean_trip_s
    bonus, pickup, ready, detour = (0.0, 0.3, 0.0, 0.25) if codec.is_shared else (0.1, 0.2, 0.25, 0.0)
    terms.vehicle_weight, terms.time_weight, terms.place_weight = 0.7, 1 + clipped(own[WORTH]), 1.0
    terms.caution, terms.holdout, terms.usual_pickup_s, terms.fade_s = 1.3, 0.4, 180.0, 2200.0
    terms.bonus = codec.mean_gain * (bonus + _BONUS_STEP * clipped(own[ORIGIN]))
    terms.pickup_cost_per_s = per_s * (pickup + _PICKUP_STEP * clipped(own[BREVITY]))
    terms.ready_cost_per_s, terms.detour_cost_per_s = per_s * ready, per_s * detour
    terms.trip_cost_per_s = terms.added_cost_per_s = 0.0

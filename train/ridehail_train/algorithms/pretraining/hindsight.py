"""What one more vehicle would have been worth, at each place and time of a day that has been played.

The day is gone through backwards, with a spare vehicle imagined at each of some points. Where it would have
served a lost rider, it is worth that ride and then its value at the drop-off. Where it would have been
nearer than the vehicle that came, it is worth the time saved and then the value of that vehicle, which is now
the spare one. So it gets no credit for a ride that it only takes from another, as it would from its earnings.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ridehail_agents.pretrained.decisions import Decisions
from ridehail_agents.pretrained.graph import CityGraph
from ridehail_agents.pretrained.network import AHEAD_S
from ridehail_gym import Scenario, Simulator
from ridehail_gym.engine.interface import (
    ABANDONED,
    CANCELLATION,
    CANCELLED,
    COMPLETED,
    DELAY_WEIGHT,
    TOLERANCE_SHAPE,
    TRIP,
    allocating,
)
from ridehail_gym.scenario.gains import trip_gain
from ridehail_gym.simulation.valuation import VALUE_TIMES_S

_POINTS = 4  # in each zone
_SLOTS = 10  # of an interval, at whose starts the values are kept
_MEMORY_S = 20_000.0  # differences between places fade in this time, as shifts end
_TRUST = 0.35  # in the network's own values at each interval, against the luck of the day: 1 − λ of TD(λ)
_EN_ROUTE = 0.5  # the share of an empty drive's time that is lost, as a vehicle can be matched on its way
_HALVINGS = 7
_TINY = 1e-9

_RIDER = np.dtype(
    [
        *((name, "f8") for name in ("time_s", "waited_s", "trip_s", "gain", "time_cost_per_s", "longest_s")),
        ("taken_s", "f8"),  # of the vehicle that came, beyond the trip itself; NaN if none did
        ("end", "i8"),  # the points nearest to the drop-off, and to where that vehicle was
        ("spare", "i8"),
    ]
)


class PlayedDay(NamedTuple):
    """A finished day, with the decisions and the engine's bookings of each step."""

    version: int  # of the weights
    simulator: Simulator
    decisions: Sequence[Decisions]
    bookings: Sequence[np.ndarray]


class _Costs(NamedTuple):
    pickup_per_s: float
    wait_per_s: float
    tolerance_s: float  # the scale of the pick-ups that riders bear


def marginal_values(graph: CityGraph, day: PlayedDay, expected: np.ndarray) -> np.ndarray:
    """The targets of the network.

    Args:
        graph: The day's city.
        day: What happened.
        expected: [steps, zones]: the network's values at the start of each step, once the moves were made.

    Returns:
        [steps, zones, times]: the worth of one more vehicle `AHEAD_S` after each step's start, less that of
        one in the mean zone at the start.
    """
    city, clock, date = graph.scenario, graph.scenario.clock, day.simulator.day.date
    zones, usual, slot_s = len(city.zones), graph.usual(date), clock.interval_s / _SLOTS
    points = city.zones.sample_points(_POINTS).swapaxes(0, 1)
    riders, origins_km = _riders(graph, day, points)
    firsts = np.searchsorted(riders["time_s"], np.arange(clock.intervals + 1) * clock.interval_s)
    busy = (usual.requests + _TINY) / (usual.requests + _TINY).sum(1, keepdims=True)
    values = np.zeros((clock.end_interval * _SLOTS + 1, zones, _POINTS))  # the last is for after the end
    staying, free = np.zeros((2, clock.end_interval + 1, zones))  # before and after the choice of a move
    by_point, costs = values.reshape(len(values), -1), _costs(graph)
    for now in reversed(range(clock.first_interval, clock.end_interval)):
        own, first, step = slice(firsts[now], firsts[now + 1]), now * _SLOTS, now - clock.first_interval
        pickups_s = _pickups_s(city, points.reshape(-1, 2), origins_km[own], now * clock.interval_s, date)
        _go_back(by_point, first, slot_s, riders[own], pickups_s, costs)
        here, drive_slots = values[first], graph.trip_s * usual.paces[now] / slot_s
        if city.rules.cruising:
            _cruise(city, values[first:], graph.cruises(usual.appeal[now]), drive_slots)
        staying[now] = here.mean(1)
        luck = staying[now] - expected[step]
        here -= _TRUST * (luck - busy[now] @ luck)[:, None]
        _move(graph, values[first:], day.decisions[step].further_gains, drive_slots)
        free[now] = here.mean(1)
        here += (busy[now] @ free[now] - here) * min(1, clock.interval_s / _MEMORY_S)
    steps = np.arange(clock.first_interval, clock.end_interval)
    later = (steps[:, None] + np.rint(AHEAD_S / clock.interval_s).astype(int)).clip(max=clock.end_interval)
    targets = free[later].swapaxes(1, 2)
    targets[..., 0] = staying[steps]
    return targets - (staying[steps] * busy[steps]).sum(1)[:, None, None]


def _costs(graph: CityGraph) -> _Costs:
    rules = graph.scenario.rules
    scale_s = rules.pickup_tolerance_s / math.gamma(1 + 1 / TOLERANCE_SHAPE) if rules.cancellation else np.inf
    return _Costs(graph.pickup_cost_per_s, graph.wait_cost_per_s, scale_s)


def _cruise(city: Scenario, values: np.ndarray, pulls: np.ndarray, drive_slots: np.ndarray) -> None:
    """Mix into the first of `values`, `[slots, zones, points]`, those that a driver may cruise to."""
    arrivals = (_EN_ROUTE * drive_slots).astype(int).clip(max=len(values) - 1)
    there = (pulls * values[: arrivals.max() + 1].mean(2)[arrivals, np.arange(len(pulls))]).sum(1)
    cycle_slots = city.rules.cruise_rest_s / city.clock.interval_s * _SLOTS + (pulls * drive_slots).sum(1)
    values[0] += (_SLOTS / cycle_slots.clip(_SLOTS))[:, None] * (there[:, None] - values[0])


def _move(graph: CityGraph, values: np.ndarray, further_gains: np.ndarray, drive_slots: np.ndarray) -> None:
    """Likewise, where the policy would have moved a spare vehicle because one more move still gained."""
    origins = np.arange(len(further_gains))
    ends = further_gains.argmax(1)
    arrivals = (_EN_ROUTE * drive_slots[origins, ends]).astype(int).clip(max=len(values) - 1)
    there = values[arrivals, ends].mean(1) - graph.move_costs[origins, ends]
    chance = graph.scenario.rules.compliance * (further_gains[origins, ends] > 0)
    values[0] += chance[:, None] * (there[:, None] - values[0])


def _riders(graph: CityGraph, day: PlayedDay, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those who were matched or lost, by time, and the places where they asked."""
    city, rides, requests = graph.scenario, day.simulator.state.riders.rides, day.simulator.day.requests
    clock, is_pooled = city.clock, city.rules.seats > 1
    steps = ((requests["time_s"] - clock.start_s) // clock.interval_s).astype(int).clip(0, clock.steps - 1)
    origins, destinations, km = requests["origin"], requests["destination"], rides["trip_km"]

    def nearest(zone: np.ndarray, xy_km: np.ndarray) -> np.ndarray:
        return zone * _POINTS + np.square(points[zone] - xy_km[:, None]).sum(-1).argmin(1)

    riders = np.zeros(len(rides), _RIDER)
    riders["time_s"], riders["trip_s"] = requests["time_s"], rides["trip_s"]
    riders["waited_s"] = (rides["wait_s"] - clock.tick_s).clip(0)  # every rider waits for the next tick
    riders["gain"] = (
        trip_gain(graph.scenario, city.tariff.fare(km, rides["trip_s"]), km, rides["price"]) / graph.unit
    )
    riders["time_cost_per_s"] = np.array([each.time_cost_per_s for each in day.decisions])[steps, origins]
    if day.decisions[0].scoring:
        wanted_s = _break_even_s(graph, day, riders, steps)
    else:
        tables = np.array([each.pickups_s for each in day.decisions], np.float32)
        wanted_s = tables[steps, origins, destinations]
        wanted_s = (wanted_s - rides["trip_s"]) / (1 + DELAY_WEIGHT) if is_pooled else wanted_s
    riders["longest_s"] = np.minimum(wanted_s, graph.longest_pickup_s)
    ends_km = np.column_stack([requests["destination_x"], requests["destination_y"]])
    riders["end"], riders["taken_s"] = nearest(destinations, ends_km), np.nan

    booked = np.concatenate([each.view(np.uint8) for each in day.bookings]).view(day.bookings[0].dtype)
    matches = np.flatnonzero(np.isin(booked["ending"], (TRIP, CANCELLATION)))
    who = booked["rider"][matches]
    riders["spare"][who] = nearest(booked["from_zone"][matches], booked["from_xy_km"][matches])
    added_s = (booked["free_s"] - np.maximum(booked["idle_since_s"], booked["ended_s"]))[matches]
    is_inserted = is_pooled & (rides["status"][who] == COMPLETED)
    riders["taken_s"][who] = np.where(is_inserted, added_s - rides["trip_s"][who], rides["pickup_s"][who])
    counted = np.isin(rides["status"], (COMPLETED, CANCELLED, ABANDONED))
    if day.version > 1:  # no vehicle could have served one who left before the first tick
        counted &= requests["patience_s"] >= clock.tick_s - requests["time_s"] % clock.tick_s
    return riders[counted], np.column_stack([requests["origin_x"], requests["origin_y"]])[counted]


def _break_even_s(graph: CityGraph, day: PlayedDay, riders: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The pick-up at which each rider's score falls to 0, with an idle vehicle of their own zone."""
    clock, requests = graph.scenario.clock, day.simulator.day.requests
    scorings, origins = [each.scoring for each in day.decisions if each.scoring], requests["origin"]
    terms = {
        name: np.array([each.terms[name] for each in scorings])[steps, origins] for name in scorings[0].terms
    }
    table, asked_s = np.array([each.values for each in scorings]), riders["time_s"] % clock.interval_s

    def value(zones: np.ndarray, ahead_s: np.ndarray) -> np.ndarray:
        at = (ahead_s / VALUE_TIMES_S[1]).clip(max=len(VALUE_TIMES_S) - 1 - _TINY)
        before, after = (table[steps, zones, at.astype(int) + column] for column in (0, 1))
        return (1 - at % 1) * before + at % 1 * after

    end_s, tolerance_s = asked_s + riders["trip_s"], _costs(graph).tolerance_s
    later = value(origins, end_s)
    surplus = graph.unit * riders["gain"] + terms["bonus"]
    surplus -= terms["time_weight"] * (value(origins, asked_s) - later)
    surplus -= terms["place_weight"] * (later - value(requests["destination"], end_s))
    surplus -= (terms["trip_cost_per_s"] + terms["added_cost_per_s"]) * riders["trip_s"]
    per_s = graph.unit * (graph.pickup_cost_per_s + terms["time_weight"] * riders["time_cost_per_s"])
    per_s += terms["pickup_cost_per_s"] + terms["added_cost_per_s"]

    def expected(pickup_s: np.ndarray) -> np.ndarray:
        hazard = (pickup_s / tolerance_s) ** TOLERANCE_SHAPE
        return (surplus - per_s * pickup_s) * np.exp(-terms["caution"] * hazard)

    waiting, found_s = terms["holdout"] * expected(terms["usual_pickup_s"]).clip(0), np.zeros(len(riders))
    for step_s in graph.longest_pickup_s / 2 ** np.arange(1, _HALVINGS):
        found_s += step_s * (expected(found_s + step_s) > waiting)
    return found_s


def _pickups_s(
    city: Scenario, points: np.ndarray, riders_km: np.ndarray, now_s: float, date: int
) -> np.ndarray:
    """[riders, points]. `Scenario.legs` gives the same, several times as slowly."""
    straight_km, network = cdist(riders_km, points), city.active_network
    if network is None:
        return straight_km * city.detour / city.speed_kmh * 3600
    paces = network.per_straight_km.seconds[network.stop_of(riders_km)].take(network.stop_of(points), 1)
    return (network.start_s + straight_km * paces) * network.factor_at(now_s, date, city.clock.day_s)


@allocating
def _go_back(
    values: np.ndarray, first: int, slot_s: float, riders: np.ndarray, pickups_s: np.ndarray, costs: _Costs
) -> None:
    """Fill one interval's slots of `values`, `[slots, points]`, from later ones and the interval's riders."""
    row, last, points = len(riders) - 1, len(values) - 1, values.shape[1]
    for slot in range(first + _SLOTS - 1, first - 1, -1):
        for point in range(points):
            values[slot, point] = values[slot + 1, point]
        while row >= 0 and riders[row].time_s >= slot * slot_s:
            rider = riders[row]
            spare = values[min(last, slot + round(rider.waited_s / slot_s)), rider.spare]
            kept = math.exp(-((max(rider.taken_s, 0.0) / costs.tolerance_s) ** TOLERANCE_SHAPE))
            for point in range(points):
                pickup_s = pickups_s[row, point]
                is_lost = np.isnan(rider.taken_s)
                if pickup_s > rider.longest_s or not (
                    is_lost or rider.waited_s > 0 or pickup_s < rider.taken_s
                ):
                    continue
                keeps = math.exp(-((pickup_s / costs.tolerance_s) ** TOLERANCE_SHAPE))  # and does not cancel
                free = min(last, round((rider.time_s + pickup_s + rider.trip_s) / slot_s))
                ride = rider.gain - costs.pickup_per_s * pickup_s + values[free, rider.end]
                if is_lost:
                    values[slot, point] += keeps * (ride - values[slot, point])
                else:
                    saved = (costs.pickup_per_s + rider.time_cost_per_s) * (rider.taken_s - pickup_s)
                    saved += costs.wait_per_s * rider.waited_s
                    values[slot, point] = spare + kept * saved + (keeps - kept) * (ride - spare)
            row -= 1

"""The zones control: a row of features in, and a row of outputs out, for each zone of any city."""

from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_gym.engine.controls import zone_values, zones
from ridehail_gym.engine.controls.zones import FEATURES, OUTPUTS, PRICE_FEATURES, PRICE_OUTPUTS
from ridehail_gym.envs.controls.compiled import CompiledControl
from ridehail_gym.envs.controls.guidance import MAX_COUNT, RECENT_INTERVALS, GuidanceControl
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.gains import cost_per_km, trip_gain
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.support.errors import RideHailError, check_kind

__all__ = ["FEATURES", "OUTPUTS", "PRICE_FEATURES", "PRICE_OUTPUTS", "ZonesControl"]

_SOON_S = 1800
_RECENT_S = 1200
_LATER = 2  # the span after "soon", as a multiple of it
_ENDING_S = 7200
_FEW = 0.02  # of the requests that a mean zone expects soon
_NEIGHBOUR_DECAY = 3.0  # of a neighbour's log weight, for each mean trip's time that it lies further off
_TINY = 1e-9


class ZonesControl(CompiledControl):
    options = (*CompiledControl.options, "neutral", "raw_counts")

    def __init__(
        self, scenario: Scenario, neutral: bool = False, raw_counts: bool = False, **options: bool
    ) -> None:
        super().__init__(scenario, **options)
        check_kind("neutral", neutral, bool)
        check_kind("raw_counts", raw_counts, bool)
        if self.by_values and neutral:
            raise RideHailError("With by_values=True zeros cannot be batch matching. Leave out neutral.")
        self.neutral, self.raw_counts, count = neutral, raw_counts, len(scenario.zones)
        features, outputs = (
            FEATURES + PRICE_FEATURES * self.sets_prices,
            OUTPUTS + PRICE_OUTPUTS * self.sets_prices,
        )
        self._set_shapes((count, len(features)), (count, len(outputs)))
        if raw_counts:
            self._counter = GuidanceControl(scenario, RECENT_INTERVALS, **options)  # the same in any city
            flows = spaces.Box(0, MAX_COUNT, (count, count), np.int32)
            self.observation_space = spaces.Dict(
                {"features": self.observation_space, "flows": flows, **self._counter.observation_space.spaces}
            )

    @property
    def kernels(self) -> ModuleType:  # type: ignore[override]
        return zone_values if self.by_values else zones

    def observe(self, simulator: Simulator) -> Any:
        rows = super().observe(simulator)
        if not self.raw_counts:
            return rows
        return {"features": rows, "flows": _flows(simulator), **self._counter.observe(simulator)}

    def _new_codec(self, date: int) -> zones.Codec:
        return codec_of(self.scenario, date)._replace(neutral=self.neutral)


def _flows(simulator: Simulator) -> np.ndarray:
    """[origins, destinations]: the requests of the last interval."""
    counts, now, count = simulator.state.counts, simulator.interval, len(simulator.scenario.zones)
    end = counts.progress["next_request"][0]
    latest = simulator.day.requests[end - counts.new_requests[now - 1 : now].sum() : end]
    pairs = np.bincount(latest["origin"] * count + latest["destination"], minlength=count * count)
    return pairs.reshape(count, count).astype(np.int32)


@lru_cache(16)  # each day that is played builds a new control
def codec_of(scenario: Scenario, date: int) -> zones.Codec:
    clock, (trip_s, trip_km) = scenario.clock, scenario.zone_legs
    requests, drivers = scenario.expected_requests(date).copy(), scenario.expected_drivers(date)
    trips = requests[..., None] * scenario.destination_shares(date)
    usual = trips.sum(0) + _TINY
    length = trip_s / np.average(trip_s, weights=usual)
    pay = trip_gain(scenario, scenario.tariff.fare(trip_km, trip_s), trip_km)
    mean_gain = max(np.average(np.abs(pay), weights=usual), _TINY)
    pay = pay / mean_gain
    soon = max(1, round(_SOON_S / clock.interval_s))
    few = max(_FEW * soon * float(requests.mean()), _TINY)

    outside = np.ones(clock.intervals, bool)
    outside[clock.first_interval : clock.end_interval] = False
    requests[outside] = trips[outside] = 0
    delays = trip_s / clock.interval_s
    requests_soon, vehicles_soon = _ahead(requests, soon), _ahead(drivers, soon) + _ends(trips, delays, soon)
    before = np.vstack([np.zeros_like(requests[:1]), requests])
    expected = [before, _ahead(requests, 1), requests_soon, _ahead(drivers, 1), vehicles_soon]

    whole = (1 + _LATER) * soon
    requests_later = _ahead(requests, whole) - requests_soon
    vehicles_later = _ahead(drivers, whole) + _ends(trips, delays, whole) - vehicles_soon
    others = ~np.eye(len(length), dtype=bool)
    nearest = length.min(1, where=others, initial=length.max())
    further = (length - nearest[:, None]).clip(0)
    nearness = others * np.exp(-_NEIGHBOUR_DECAY * further)
    own_length, own_pay = (np.average(each, 1, usual) for each in (length, pay))
    left_s = (clock.end_interval - np.arange(clock.intervals + 1)[:, None]) * clock.interval_s
    known = {
        "gap_later": _ratio(requests_later, vehicles_later, few),
        "trend": _ratio(requests_later / _LATER, requests_soon, few),
        "busy": _ratio(requests_soon, requests_soon.mean(1, keepdims=True), few),
        "remote": _ratio(nearest, 1.0),
        "trip_length": _ratio(own_length, 1.0),
        "trip_pay": _ratio(own_pay, own_length),
        "ending": (1 - left_s / _ENDING_S).clip(0, 1),
    }
    factors = np.append(scenario.time_factors(date), 1)
    return zones.Codec(
        expected=np.stack(expected, -1),
        known=np.stack(np.broadcast_arrays(*(known[name] for name in zones.KNOWN_FEATURES)), -1),
        trip_km=factors * np.average(trip_s, weights=usual) * scenario.speed_kmh / 3600,
        length=length - 1,
        surplus=pay - length,
        further=further,
        nearness=nearness / nearness.sum(1, keepdims=True).clip(_TINY),
        closeness=np.exp(-_NEIGHBOUR_DECAY * (length - length.diagonal()[:, None]).clip(0)),
        soon=soon,
        recent=max(1, round(_RECENT_S / clock.interval_s)),
        few=few,
        neutral=False,
        mean_gain=float(mean_gain),
        mean_trip_s=float(np.average(trip_s, weights=usual)),
        move_costs=np.ascontiguousarray(cost_per_km(scenario) * trip_km / mean_gain, float),
        is_shared=scenario.rules.seats > 1,
    )


def _ahead(counts: np.ndarray, span: int) -> np.ndarray:
    """[intervals + 1, zones]: sums over the `span` intervals from each on."""
    running = np.pad(counts, ((1, span), (0, 0))).cumsum(0)
    return running[span:] - running[:-span]


def _ends(trips: np.ndarray, delays: np.ndarray, span: int) -> np.ndarray:
    """[intervals + 1, zones]: the trips that both begin and end in the `span` intervals from each on."""
    ends = np.zeros((len(trips) + 1, len(delays)))
    for begun in range(min(span, len(trips))):
        in_time = (span - begun - delays).clip(0, 1)
        ends[: len(trips) - begun] += np.einsum("tod,od->td", trips[begun:], in_time)
    return ends


def _ratio(more: np.ndarray, less: np.ndarray | float, few: float = _TINY) -> np.ndarray:
    return np.ascontiguousarray((more - less) / (np.abs(more) + np.abs(less) + 2 * few))

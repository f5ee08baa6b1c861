"""The two controls: what a policy sees, and what its action means."""

import math
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from ridehail_gym.engine import compact
from ridehail_gym.guidance import checked_action, checked_guidance, guidance_bounds
from ridehail_gym.moves import idle_by_zone
from ridehail_gym.scenario import Scenario, day_class
from ridehail_gym.simulator import Simulator

ControlName = Literal["compact", "guidance"]

RECENT_INTERVALS = 6  # as many as the forecasts of §4.1 look back
_MAX_COUNT = 2**30


class CompactControl:
    def __init__(self, scenario: Scenario) -> None:
        zones = len(scenario.zones)
        self._scenario = scenario
        self._codecs: dict[int, compact.Codec] = {}
        self._features = compact.CLOCK_FEATURES + compact.ZONE_FEATURES * zones
        self._action_shape = (2 * zones,)
        self.observation_space = spaces.Box(-1, 1, (self._features,), np.float32)
        self.action_space = spaces.Box(-1, 1, self._action_shape, np.float32)

    def act(self, simulator: Simulator, action: Any) -> None:
        checked = checked_action(action, self._action_shape)
        compact.decode(self.codec(simulator.day.date), checked, simulator.state.guidance)

    def observe(self, simulator: Simulator) -> np.ndarray:
        observation = np.empty(self._features, np.float32)
        compact.encode(self.codec(simulator.day.date), simulator.state, observation)
        return observation

    def codec(self, date: int) -> compact.Codec:
        if day_class(date) not in self._codecs:
            self._codecs[day_class(date)] = _codec(self._scenario, date)
        return self._codecs[day_class(date)]


def _codec(scenario: Scenario, date: int) -> compact.Codec:
    intervals, zones = scenario.clock.intervals, len(scenario.zones)
    nearness = (1 - np.eye(zones)) / np.maximum(scenario.travel_s / 600, 0.1) ** 2
    expected = np.stack([scenario.expected_requests(date), scenario.expected_drivers()], axis=-1)
    hour = math.ceil(3600 / scenario.clock.interval_s)
    outlook = np.array([expected[now : now + hour].sum(0) / hour for now in range(intervals + 1)])
    typical = scenario.demand.rates.sum((1, 2)).mean() / (intervals * zones)
    return compact.Codec(nearness, outlook, max(1.0, float(typical)))


class GuidanceControl:
    def __init__(self, scenario: Scenario) -> None:
        zones, intervals = len(scenario.zones), scenario.clock.intervals
        # A pick-up and a trip can each be as long as the city is wide.
        corners = scenario.zones.outlines_km.reshape(-1, 2)
        across_s = math.hypot(*np.ptp(corners, axis=0)) * scenario.detour / scenario.speed_kmh * 3600
        self._lookahead = min(intervals, math.ceil(2 * across_s / scenario.clock.interval_s) + 1)
        self._zones = zones
        shapes = {
            "idle": (zones,),
            "waiting": (zones, zones),
            "inbound": (self._lookahead, zones),
            "recent_requests": (RECENT_INTERVALS, zones),
            "recent_drivers": (RECENT_INTERVALS, zones),
            "date": (1,),
        }
        counts = {name: spaces.Box(0, _MAX_COUNT, shape, np.int32) for name, shape in shapes.items()}
        self.observation_space = spaces.Dict({"clock": spaces.Box(0, intervals, (1,), np.int32), **counts})
        self.action_space = spaces.Box(*guidance_bounds(zones), dtype=np.float32)

    def act(self, simulator: Simulator, action: Any) -> None:
        simulator.state.guidance[:] = checked_guidance(action, self._zones)

    def observe(self, simulator: Simulator) -> dict[str, np.ndarray]:
        now, counts = simulator.interval, simulator.state.counts
        return {
            "clock": np.array([now], np.int32),
            "date": np.array([simulator.day.date], np.int32),
            "idle": idle_by_zone(simulator).astype(np.int32),
            "inbound": window(counts.inbound, now, self._lookahead),
            "recent_drivers": window(counts.new_drivers, now - RECENT_INTERVALS, RECENT_INTERVALS),
            "recent_requests": window(counts.new_requests, now - RECENT_INTERVALS, RECENT_INTERVALS),
            "waiting": counts.waiting.copy(),
        }


def window(by_interval: np.ndarray, start: int, length: int) -> np.ndarray:
    """A copy of `length` rows from `start`, with zeros for those that do not exist."""
    rows = np.zeros((length, *by_interval.shape[1:]), by_interval.dtype)
    found = by_interval[max(0, start) : max(0, start + length)]
    rows[max(0, -start) :][: len(found)] = found
    return rows


CONTROLS: dict[str, type[CompactControl | GuidanceControl]] = {
    "compact": CompactControl,
    "guidance": GuidanceControl,
}

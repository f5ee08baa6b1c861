"""The guidance control: counts in, and a whole `Guidance` out."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_gym.envs.controls.control import IntervalControl
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.rules import MAX_PRICE
from ridehail_gym.simulation.fleet_status import idle_by_zone
from ridehail_gym.simulation.guidance import (
    checked_guidance,
    guidance_bounds,
    layers_and_valuation,
    write_guidance,
)
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.simulation.valuation import checked_valuation, valuation_bounds, valuation_in
from ridehail_gym.support.arrays import window

RECENT_INTERVALS = 6  # as many as the forecasts of §4.1 look back
MAX_COUNT = 2**30


def _longest_job_s(scenario: Scenario) -> float:
    """A pick-up and a trip can each be as long as the city is wide. On a network a few may be longer."""
    corners = scenario.zones.outlines_km.reshape(-1, 2)
    across_s = math.hypot(*np.ptp(corners, axis=0)) * scenario.detour / scenario.speed_kmh * 3600
    if network := scenario.active_network:
        across_s = scenario.zone_legs.seconds.max() * network.factors.max() / network.factors.mean()
    return across_s + (scenario.rules.max_pickup_s if scenario.rules.matching == "city" else across_s)


class GuidanceControl(IntervalControl):
    def __init__(self, scenario: Scenario, lookahead: int | None = None, **options: bool) -> None:
        super().__init__(scenario, **options)
        zones, intervals = len(scenario.zones), scenario.clock.intervals
        self.lookahead = lookahead or min(
            intervals, math.ceil(_longest_job_s(scenario) / scenario.clock.interval_s) + 1
        )
        self._zones = zones
        shapes = {
            "idle": (zones,),
            "waiting": (zones, zones),
            "inbound": (self.lookahead, zones),
            "recent_requests": (RECENT_INTERVALS, zones),
            "recent_drivers": (RECENT_INTERVALS, zones),
            "date": (1,),
        }
        counts: dict[str, spaces.Space[Any]] = {
            name: spaces.Box(0, MAX_COUNT, shape, np.int32) for name, shape in shapes.items()
        }
        if self.sets_prices:
            counts["prices"] = spaces.Box(1, MAX_PRICE, (zones,), np.float32)
            counts["recent_priced_out"] = spaces.Box(0, MAX_COUNT, (RECENT_INTERVALS, zones), np.int32)
        self.observation_space: spaces.Dict = spaces.Dict(
            {"clock": spaces.Box(0, intervals, (1,), np.int32), **counts}
        )
        self.action_space = spaces.Box(*guidance_bounds(zones, self.sets_prices), dtype=np.float32)
        if self.by_values:
            valuation = spaces.Box(*valuation_bounds(zones), dtype=np.float32)
            self.action_space = spaces.Dict({"layers": self.action_space, "valuation": valuation})

    def checked(self, action: Any, batch: tuple[int, ...] = ()) -> Any:
        if not self.by_values:
            return checked_guidance(action, self._zones, self.sets_prices, batch)
        layers, valuation = layers_and_valuation(action)
        layers = checked_guidance(layers, self._zones, self.sets_prices, batch)
        valuation = checked_valuation(valuation, self._zones, batch)
        return list(zip(layers, valuation, strict=True)) if batch else (layers, valuation)

    def write(self, simulator: Simulator, action: Any) -> None:
        if self.by_values:
            action, valuation_in(simulator.state)[:] = action
        write_guidance(simulator.state, action)

    def observe(self, simulator: Simulator) -> dict[str, np.ndarray]:
        now, counts = simulator.interval, simulator.state.counts
        inbound = window(counts.inbound, now, self.lookahead)
        inbound[-1] += counts.inbound[now + self.lookahead :].sum(0, np.int32)
        observation = {
            "clock": np.array([now], np.int32),
            "date": np.array([simulator.day.date], np.int32),
            "idle": idle_by_zone(simulator).astype(np.int32),
            "inbound": inbound,
            "recent_drivers": window(counts.new_drivers, now - RECENT_INTERVALS, RECENT_INTERVALS),
            "recent_requests": window(counts.new_requests, now - RECENT_INTERVALS, RECENT_INTERVALS),
            "waiting": counts.waiting.copy(),
        }
        if self.sets_prices:
            observation["prices"] = counts.multipliers.copy()
            observation["recent_priced_out"] = window(
                counts.priced_out, now - RECENT_INTERVALS, RECENT_INTERVALS
            )
        return observation

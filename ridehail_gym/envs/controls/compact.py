"""The compact control: two numbers in, and nine out, for each zone. It sets no prices."""

import math

import numpy as np

from ridehail_gym.engine.controls import compact
from ridehail_gym.envs.controls.compiled import CompiledControl
from ridehail_gym.scenario import Scenario
from ridehail_gym.support.errors import RideHailError


class CompactControl(CompiledControl):
    kernels = compact

    def __init__(self, scenario: Scenario, **options: bool) -> None:
        super().__init__(scenario, **options)
        if self.by_values:
            raise RideHailError('by_values=True needs control="zones" or "guidance".')
        self.sets_prices = False
        zones = len(scenario.zones)
        self._set_shapes((compact.CLOCK_FEATURES + compact.ZONE_FEATURES * zones,), (2 * zones,))

    def _new_codec(self, date: int) -> compact.Codec:
        scenario = self.scenario
        intervals, zones = scenario.clock.intervals, len(scenario.zones)
        nearness = (1 - np.eye(zones)) / np.maximum(scenario.travel_s / 600, 0.1) ** 2
        expected = np.stack([scenario.expected_requests(date), scenario.expected_drivers(date)], axis=-1)
        hour = math.ceil(3600 / scenario.clock.interval_s)
        outlook = np.array([expected[now : now + hour].sum(0) / hour for now in range(intervals + 1)])
        typical = scenario.demand.rates.sum((1, 2)).mean() / (intervals * zones)
        return compact.Codec(nearness, outlook, max(1.0, float(typical)))

"""When an electric fleet charges, and how full: a dynamic program over its mean charge and the day."""

from typing import Any

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.extensions.batteries import charging_outputs
from ridehail_gym.extensions.plugs import Plugs
from ridehail_gym.policy import Observation
from ridehail_gym.scenario.gains import counts_costs, kwh_value
from ridehail_gym.support.arrays import window

_MEANS = np.linspace(0.1, 0.9, 41)  # the states, as shares of the battery
# The choices: how full vehicles leave, and the share of the spare plugs at which others top up.
_TO, _TOPPING = (each.ravel() for each in np.meshgrid(np.linspace(0.6, 0.95, 8), (0, 0.5, 1)))
_VISIT_S = 2700  # over which a vehicle's time is valued
# The model's constants, from tuning days of `nyc-electric`
_LOWEST, _LEAST_GAIN = 0.14, 0.2  # the level at which vehicles must charge, and what a visit adds
_PLUG_GAP_S, _DETOUR_S, _DETOUR_KM = 240, 480, 3.0  # what a visit loses of a plug's time and a vehicle's
_KM_PER_TRIP_KM = 1.1  # of all driving, over that of the requested trips
_NONE_FORCED, _ALL_FORCED = 0.7, 0.45  # below the second mean, vehicles queue
_QUEUED = 1.6  # the share of the fleet in queues, for each share of charge below that
_LEAST_TIME_VALUE = 0.2  # of the day's mean, since the plan of an average day sees no chance shortage
_QUEUE_WEIGHT = 0.7


class ChargingPlan:
    """A vehicle's time costs what its dual value falls meanwhile, and a kWh costs the tariff.

    Args:
        scenario: An electric one.
        date: Of the day's class.
        duals: [intervals, zones], of the whole day's plan.
    """

    def __init__(self, scenario: Scenario, date: int, duals: np.ndarray) -> None:
        assert scenario.charging
        self._charging, clock = scenario.charging, scenario.clock
        self._plugs, self._interval_s = Plugs(self._charging), clock.interval_s
        requests, ahead = scenario.expected_requests(date), max(1, round(_VISIT_S / clock.interval_s))
        falls = (duals - window(duals, ahead, len(duals))).clip(0) / (ahead * clock.interval_s)
        self._time_values = falls + _LEAST_TIME_VALUE * falls.mean()  # of a second
        self._fleet = scenario.expected_online(date).clip(1)
        self._fresh = (scenario.expected_drivers(date).sum(1) / self._fleet).clip(max=1)
        self._fresh[0] = 0
        trip_km = np.einsum(
            "to,tod,od->t", requests, scenario.destination_shares(date), scenario.zone_legs.km
        )
        self._used = _KM_PER_TRIP_KM * trip_km / self._charging.range_km  # in batteries, as is all energy
        money = self._charging.battery_kwh * counts_costs(scenario)
        self._prices = money * clock.means_by_interval(self._charging.kwh_prices)
        self._battery_value = money * kwh_value(scenario)
        self._values = np.zeros((clock.end_interval + 1, len(_MEANS)))
        for now in reversed(range(clock.end_interval)):
            usual = np.average(self._time_values[now], weights=requests[now] + 1e-9)
            self._values[now] = self._worth(now, _MEANS[:, None], usual).max(1)

    def _worth(self, now: int, mean: Any, time_value: Any) -> np.ndarray:
        """[..., choices]: from now to the day's end. Levels are spread evenly, and the emptiest charge."""
        charging, fleet, used = self._charging, self._fleet[now], self._used[now]
        start = np.clip(2 * mean - _TO, _LOWEST, _TO - _LEAST_GAIN)
        plugged_s = self._plugs.duration_s(charging.plugs.argmax(), start, _TO)
        most = charging.plugs.sum() * self._interval_s / (plugged_s + _PLUG_GAP_S)
        forced = np.minimum(np.interp(mean, (_ALL_FORCED, _NONE_FORCED), (1, 0)) * used / (_TO - start), most)
        visits = forced + (most - forced) * _TOPPING * (mean < _TO - _LEAST_GAIN)
        bought = visits * (_TO - start)
        gained = bought - used - visits * _DETOUR_KM / charging.range_km
        queued = fleet * _QUEUED * np.maximum(_ALL_FORCED - mean, 0)
        lost_s = visits * (plugged_s + _DETOUR_S) + queued * self._interval_s
        after = mean + gained / fleet + self._fresh[now] * (charging.start_charge.mean() - mean)
        later = np.interp(after, _MEANS, self._values[now + 1])
        return self._battery_value * gained - self._prices[now] * bought - time_value * lost_s + later

    def outputs(self, observation: Observation) -> dict[str, np.ndarray]:
        """Each zone's best choice, at the fleet's mean charge and its own value of time."""
        now = observation["clock"].item()
        best = self._worth(now, observation["fleet_charge"][0], self._time_values[now, :, None]).argmax(1)
        return charging_outputs(len(best), _TOPPING[best] * _TO[best], _TO[best], _QUEUE_WEIGHT)

"""`mma-priced`: matching steered by the plan's shadow prices. It is our own, and not in the paper."""

from dataclasses import replace

import numpy as np

from mma_baseline.day_plan import day_prices, priced_network, relocation_yields
from mma_baseline.outlook import PlanningPolicy
from mma_baseline.planner import warn_of_fallback
from mma_baseline.problem import Situation, SolveError
from mma_baseline.settings import PricedSettings
from mma_baseline.warm import WarmPrograms
from ridehail_gym import Guidance, load_scenario
from ridehail_gym.controls import window
from ridehail_gym.guidance import MAX_VALUE_KM
from ridehail_gym.policy import Observation
from ridehail_gym.scenario import ScenarioLike, day_class


class PricedMMA(PlanningPolicy):
    def __init__(self, scenario: ScenarioLike, settings: PricedSettings | None = None) -> None:
        self.settings = settings = settings or PricedSettings()
        super().__init__(load_scenario(scenario), settings)
        self._network = priced_network(self.scenario, settings)
        self._programs = WarmPrograms(self._network)
        self._day_prices: dict[int, np.ndarray] = {}

    def guide(self, observation: Observation) -> Guidance:
        network, scenario = self._network, self.scenario
        now, date = observation["clock"].item(), observation["date"].item()
        if now == 0:
            self._programs.forget()
        situation = self.situation(observation)
        if day_class(date) not in self._day_prices:
            self._day_prices[day_class(date)] = day_prices(scenario, network, date)
        end_values = window(self._day_prices[day_class(date)], now + network.horizon, network.tail)
        yields = relocation_yields(situation.drivers_staying)
        return self._steer(replace(situation, end_values=end_values, relocation_yields=yields))

    def _steer(self, situation: Situation) -> Guidance:
        network, zones = self._network, self._network.zones
        self._programs.describe(situation)
        try:
            flows = self._programs.relaxed(*np.zeros((2, network.horizon, zones)), self.settings.time_limit_s)
        except SolveError as error:
            warn_of_fallback(str(error), "batch matching")
            return Guidance.of(zones)
        prices = np.vstack([self._programs.vehicle_prices(), situation.end_values])
        after_trip = (prices.ravel() @ network.trip_arrivals)[: zones**2].reshape(zones, zones)
        after_move = (prices.ravel() @ network.relocation_arrivals)[: zones**2].reshape(zones, zones)
        gains = (after_move - network.alpha) * situation.relocation_yields[0] - (
            prices[1] * situation.drivers_staying[0]
        )[:, None]
        np.fill_diagonal(gains, 0)
        best = np.eye(zones)[gains.argmax(1)] * (network.relocation_delays is not None)
        spare = flows.spare[0, :, None] * situation.relocation_yields[0]
        shares = np.where(spare > 1e-6, flows.relocations[0] / spare.clip(1e-6), best)
        job_intervals = (situation.riders * network.trip_delays).sum() / max(situation.riders.sum(), 1e-9)
        job_km = job_intervals * self.scenario.clock.interval_s * self.scenario.speed_kmh / 3600
        values_km = (after_trip - after_trip.max(1, keepdims=True)) * job_km
        return Guidance.of(
            zones,
            values_km=values_km.clip(-MAX_VALUE_KM),
            relocation_shares=shares.clip(0, 1),
            nearest_first=1,
        )

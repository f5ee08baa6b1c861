"""`mma-priced`: matching steered by the plan's dual values. It is our own, and not in the paper."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from mma_baseline.charging import ChargingPlan
from mma_baseline.fares import Fares, accepting, nearness
from mma_baseline.planning.day_plan import day_duals, relocation_yields
from mma_baseline.planning.networks import priced_network
from mma_baseline.planning.planner import warn_of_fallback
from mma_baseline.planning.problem import FlowNetwork, Flows, Situation, SolveError
from mma_baseline.planning.programs import SolversByConditions, programs_for, without_full_matching
from mma_baseline.planning_policy import PlanningPolicy
from mma_baseline.settings import PricedSettings
from ridehail_gym import Guidance, load_scenario
from ridehail_gym.policy import Observation
from ridehail_gym.scenario import ScenarioLike, day_class
from ridehail_gym.simulation.guidance import MAX_VALUE_KM, PricedGuidance
from ridehail_gym.support.arrays import window
from ridehail_gym.support.errors import check_kind

_NEARBY_S = 240.0
_NOISE = 1e-6


class PricedMMA(PlanningPolicy):
    """Plans like `MMA`, but passes on what a vehicle is worth in each zone and interval, and not quotas.

    It is named after those dual values, or shadow prices, and not after fares. Quotas hold only if the
    forecast does, while values rank whichever riders come. Past the horizon, a vehicle has its value in one
    plan of the whole of an average day. With `pricing=true` it also sets fares, from the same values, and
    in an electric fleet it plans charging.

    Under live rules it asks for `selective` and `moves_first`. In a loop of your own, give the environment
    the policy's attributes of those names.

    Args:
        scenario: The one that it is to play.
        settings: By default, the tuned ones.
    """

    def __init__(self, scenario: ScenarioLike, settings: PricedSettings | None = None) -> None:
        self.settings = settings = settings or PricedSettings()
        check_kind("settings", settings, PricedSettings)
        super().__init__(load_scenario(scenario), settings)
        self.selective = self._tuning.reach_s is not None
        self.moves_first = self._tuning.move_gain is not None
        self._solvers = SolversByConditions(
            partial(priced_network, self.scenario, settings), partial(programs_for, method=settings.method)
        )
        self._day_duals: dict[int, np.ndarray] = {}
        self._charging_plans: dict[int, ChargingPlan] = {}
        self._fares = Fares(self.scenario, settings.horizon)

    def guide(self, observation: Observation) -> Guidance | PricedGuidance | dict[str, Any]:
        """Plan from an observation of the guidance control: riders' worth, moves, any fares and charging."""
        guidance, date = self._guidance(observation), observation["date"].item()
        if self.scenario.charging is None or "fleet_charge" not in observation:
            return guidance
        if day_class(date) not in self._charging_plans:
            self._charging_plans[day_class(date)] = ChargingPlan(self.scenario, date, self._prices_on(date))
        return {"layers": guidance, **self._charging_plans[day_class(date)].outputs(observation)}

    def _guidance(self, observation: Observation) -> Guidance | PricedGuidance:
        if observation["clock"].item() == self.scenario.clock.first_interval:
            self._solvers.forget()
            self._fares = Fares(self.scenario, self.settings.horizon)
        network, situation, duals, flows = self._plan(observation)
        guidance = Guidance.of(
            network.zones,
            values_km=self._values_km(network, duals, situation),
            relocation_shares=self._shares(network, duals, situation, flows, observation["idle"]).clip(0, 1),
            nearest_first=1,
        )
        if "prices" not in observation or network.fares is None:
            return guidance
        arriving = (duals.ravel() @ network.trip_arrivals).reshape(situation.riders.shape)
        vehicle_costs = self._tuning.vehicles_per_rider * (duals[: network.horizon, :, None] - arriving)
        costs = network.trip_costs + vehicle_costs
        return guidance.with_prices(self._fares.settle(situation.riders, network.fares, costs))

    def _plan(self, observation: Observation) -> tuple[FlowNetwork, Situation, np.ndarray, Flows | None]:
        """The third result is the dual values, [horizon + tail, zones]. A failed solve leaves no flows."""
        has_fares = "prices" in observation
        situation = self.situation(
            observation, accepting(self.scenario, self._fares.prices) if has_fares else None
        )
        network, programs = self._solvers.at(situation)
        usual = self._prices_on(observation["date"].item())
        duals = window(usual, observation["clock"].item(), network.horizon + network.tail)
        situation = replace(
            situation,
            riders=_with_margin(situation.riders, 0 if self.clairvoyant else self._tuning.demand_margin),
            end_values=duals[network.horizon :],
            relocation_yields=relocation_yields(situation.drivers_staying),
        )
        try:
            flows = without_full_matching(programs, situation, self.settings.time_limit_s)
        except SolveError as error:
            warn_of_fallback(str(error), "an average day's prices")
            return network, situation, duals, None
        return network, situation, np.vstack([programs.vehicle_duals(), duals[network.horizon :]]), flows

    def _prices_on(self, date: int) -> np.ndarray:
        if day_class(date) not in self._day_duals:
            self._day_duals[day_class(date)] = day_duals(self.scenario, self.settings, date)
        return self._day_duals[day_class(date)]

    def _shares(
        self,
        network: FlowNetwork,
        duals: np.ndarray,
        situation: Situation,
        flows: Flows | None,
        idle: np.ndarray,
    ) -> np.ndarray:
        """The plan's moves as shares of the vehicles that are idle now, or that will be at the end."""
        if flows and self._tuning.move_gain is not None:
            return self._tuning.move_gain * flows.relocations[0] / idle.clip(1)[:, None]
        yield_ = relocation_yields(situation.drivers_staying)[0]
        unplanned = _best_moves(network, duals, yield_, situation.drivers_staying[0])
        if flows is None:
            return unplanned
        spare = flows.spare[0, :, None] * yield_
        return np.where(spare > _NOISE, flows.relocations[0] / spare.clip(_NOISE), unplanned)

    def _values_km(self, network: FlowNetwork, duals: np.ndarray, situation: Situation) -> np.ndarray:
        """A trip's surplus is what it earns, plus the vehicle's price at its end, less that at its start."""
        scenario, tuning = self.scenario, self._tuning
        start = duals[0]
        if tuning.borrow_s:  # the model does not know that a vehicle may serve a neighbouring zone
            start = np.where(scenario.travel_s <= tuning.borrow_s, start, np.inf).min(1)
        surplus = (
            network.trip_values + _on_arrival(duals, network.trip_arrivals) - start[:, None]
        ) / network.unit
        surplus = np.minimum(surplus, tuning.surplus_weight * surplus)
        if scenario.rules.matching == "zone":  # in one market for the city, all zones' riders compete
            surplus -= surplus.max(1, keepdims=True)
        job_intervals = (situation.riders * network.trip_delays).sum() / max(situation.riders.sum(), _NOISE)
        job_km = job_intervals * scenario.clock.interval_s * scenario.speed_kmh / 3600
        values_km = surplus * job_km / tuning.pickup_weight
        if tuning.reach_s is not None:
            # Refusing a far match pays only where a nearer one soon turns up.
            nearby = nearness(scenario, _NEARBY_S) @ situation.riders[0].sum(1)
            reach_s = tuning.reach_s * (
                1 + tuning.sparse_riders / nearby.clip(tuning.sparse_riders / 3 + _NOISE)
            )
            allowed_s = reach_s[:, None] + tuning.own_time * network.trip_delays * scenario.clock.interval_s
            values_km += allowed_s * scenario.speed_kmh / 3600
        return values_km.clip(-MAX_VALUE_KM, MAX_VALUE_KM)


def _best_moves(network: FlowNetwork, duals: np.ndarray, yield_: float, staying: float) -> np.ndarray:
    """[origins, destinations]: where to send vehicles from a zone that the plan expected to be empty."""
    if network.relocation_delays is None:
        return np.zeros((network.zones, network.zones))
    moving = _on_arrival(duals, network.relocation_arrivals) - network.alpha
    gains = moving * yield_ - duals[1, :, None] * staying
    np.fill_diagonal(gains, 0)
    return np.eye(network.zones)[gains.argmax(1)]


def _on_arrival(duals: np.ndarray, arrivals: sparse.csr_array) -> np.ndarray:
    """[origins, destinations]: the price, when it arrives, of a vehicle that leaves now."""
    zones = duals.shape[1]
    return (duals.ravel() @ arrivals)[: zones**2].reshape(zones, zones)


def _with_margin(riders: np.ndarray, margin: float) -> np.ndarray:
    """More riders than forecast, so that a zone keeps some vehicles for those who may come."""
    return riders * (1 + margin / np.sqrt(riders.sum(2, keepdims=True) + 1))

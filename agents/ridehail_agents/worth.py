"""What a drive adds to a scenario's objective."""

import math

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.engine.interface import TOLERANCE_SHAPE


def trip_worth(scenario: Scenario, km: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Of trips with a rider, at a price of 1: a request each, or their money less any cost of driving."""
    rules = scenario.rules
    if rules.objective == "completed":
        return np.ones_like(km)
    paid = scenario.tariff.fare(km, seconds)
    if rules.objective == "welfare":
        paid = scenario.tariff.worth(paid, 1, rules.price_elasticity)
    return paid - cost_per_km(scenario) * km


def mean_trip(scenario: Scenario, values: np.ndarray) -> float:
    """The mean of `[origins, destinations]` values over the trips that riders ask for."""
    demand = scenario.demand
    trips = demand.rates.sum((0, 1))[:, None] * demand.destination_shares.mean((0, 1))
    return float(np.average(values, weights=trips if trips.any() else None))


def cost_per_km(scenario: Scenario) -> float:
    """Profit and welfare count the cost of driving."""
    return scenario.tariff.cost_per_km * (scenario.rules.objective in ("profit", "welfare"))


def cost_per_wait_s(scenario: Scenario) -> float:
    """Only welfare counts the time that a rider loses to waiting and detours."""
    return scenario.tariff.wait_cost_per_hour / 3600 * (scenario.rules.objective == "welfare")


def cancel_chance(scenario: Scenario, pickup_s: np.ndarray) -> np.ndarray:
    """That a rider will not bear such a pick-up, where riders cancel."""
    scale_s = scenario.rules.pickup_tolerance_s / math.gamma(1 + 1 / TOLERANCE_SHAPE)
    return -np.expm1(-((pickup_s / scale_s) ** TOLERANCE_SHAPE))

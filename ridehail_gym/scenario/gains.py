"""What a trip adds to a scenario's objective. The engine's books count the same."""

from typing import Any

import numpy as np

from ridehail_gym.scenario.scenario import Scenario


def cost_per_km(scenario: Scenario) -> float:
    """Profit and welfare count the cost of driving."""
    return scenario.tariff.cost_per_km * (scenario.rules.objective in ("profit", "welfare"))


def cost_per_wait_s(scenario: Scenario) -> float:
    """Only welfare counts the time that a rider loses to waiting and detours."""
    return scenario.tariff.wait_cost_per_hour / 3600 * (scenario.rules.objective == "welfare")


def trip_gain(
    scenario: Scenario, fare: Any, km: Any, price: Any = 1.0, waiting_cost: Any = 0.0
) -> np.ndarray:
    """Of trips with these fares at a price of 1, and this much driving: a request each, or their money."""
    rules = scenario.rules
    if rules.objective == "completed":
        return np.ones_like(fare)
    is_welfare = rules.objective == "welfare"
    paid = scenario.tariff.worth(fare, price, rules.price_elasticity) if is_welfare else fare * price
    return paid - (cost_per_km(scenario) * km + waiting_cost)


def mean_trip(scenario: Scenario, values: np.ndarray) -> float:
    """The mean of `[origins, destinations]` values over the trips that riders ask for."""
    demand = scenario.demand
    trips = demand.rates.sum((0, 1))[:, None] * demand.destination_shares.mean((0, 1))
    return float(np.average(values, weights=trips if trips.any() else None))

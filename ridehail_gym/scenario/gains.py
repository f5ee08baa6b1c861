"""What a trip adds to a scenario's objective. The engine's books count the same."""

from functools import lru_cache
from typing import Any

import numpy as np

from ridehail_gym.scenario.scenario import Scenario


def counts_costs(scenario: Scenario) -> bool:
    return scenario.rules.objective in ("profit", "welfare")


def cost_per_km(scenario: Scenario) -> float:
    """Profit and welfare count the cost of driving, and of the charge that it uses."""
    energy = scenario.charging.kwh_per_km * kwh_value(scenario) if scenario.charging else 0
    return (scenario.tariff.cost_per_km + energy) * counts_costs(scenario)


@lru_cache(8)
def kwh_value(scenario: Scenario) -> float:
    """What it costs to put a kWh back: the lowest price and, with no time off, a vehicle's time at a plug."""
    charging, rules, (seconds, km) = scenario.charging, scenario.rules, scenario.zone_legs
    assert charging
    if charging.kwh_value is not None:
        return charging.kwh_value
    if scenario.supply.shift_s is not None:
        return float(charging.kwh_prices.min())
    fares = scenario.tariff.fare(km, seconds)
    paid = (
        scenario.tariff.worth(fares, 1.0, rules.price_elasticity) if rules.objective == "welfare" else fares
    )
    trips = (
        scenario.expected_requests(day)[..., None] * scenario.destination_shares(day) for day in range(7)
    )
    a_day = np.mean([(each * (paid - scenario.tariff.cost_per_km * km)).sum() for each in trips]).clip(0)
    an_hour = a_day / max(scenario.supply.drivers, 1) / (scenario.clock.day_s / 3600)
    return float(charging.kwh_prices.min() + an_hour / charging.charger_kw.mean())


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

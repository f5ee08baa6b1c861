"""Who gains what in a day: welfare and its parts, prices, and shared rides."""

import numpy as np
import polars as pl

from ridehail_gym import Scenario, Simulator
from ridehail_gym.engine import interface as engine
from ridehail_gym.simulation.fleet_status import loads

_ONLINE = (engine.IDLE, engine.SERVING, engine.RELOCATING)


def has_market(scenario: Scenario) -> bool:
    """Whether results show welfare and its parts."""
    return scenario.rules.has_plans or scenario.rules.pricing or scenario.rules.objective == "welfare"


def vehicles_by_load(simulator: Simulator) -> np.ndarray:
    """[seats + 1]: the vehicles online that have so many passengers on board."""
    is_online = np.isin(simulator.state.fleet.vehicles["status"], _ONLINE)
    return np.bincount(loads(simulator)[is_online], minlength=simulator.scenario.rules.seats + 1)


def by_zone_and_hour(simulator: Simulator, moves: pl.DataFrame) -> dict[str, np.ndarray]:
    """Riders' `surplus` and drivers' `earnings`, each [hours, zones]. They add up to the day's.

    A ride counts where and when it was requested, and the cost of a drive where and when it began.
    """
    scenario, requests, rides = simulator.scenario, simulator.day.requests, simulator.state.riders.rides
    clock, tariff = scenario.clock, scenario.tariff
    first, end = clock.start_s // 3600, -(-(clock.end_s or clock.day_s) // 3600)

    def summed(time_s: np.ndarray, zone: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        table = np.zeros((end - first, len(scenario.zones)))
        np.add.at(table, ((time_s // 3600).astype(int).clip(first, end - 1) - first, zone), amounts)
        return table

    lost_s = (rides["wait_s"] + rides["pickup_s"] + rides["detour_s"]) * (rides["status"] == engine.COMPLETED)
    surplus = rides["counted"] * (rides["worth"] - rides["fare"]) - tariff.wait_cost_per_hour / 3600 * lost_s
    asked = requests["time_s"], requests["origin"]
    start_s, zone, km = (moves[name].to_numpy() for name in ("start_s", "from_zone", "km"))
    costs = summed(start_s, zone, tariff.cost_per_km * km)
    return {
        "surplus": summed(*asked, surplus),
        "earnings": summed(*asked, rides["counted"] * rides["fare"]) - costs,
    }

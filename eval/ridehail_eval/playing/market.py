"""Who gains what in a day: welfare and its parts, prices, and shared rides."""

import numpy as np
import polars as pl

from ridehail_gym import Scenario, Simulator
from ridehail_gym.engine import interface as engine
from ridehail_gym.simulation.fleet_status import loads

_ONLINE = (engine.IDLE, engine.SERVING, engine.RELOCATING, engine.HELD)


def has_market(scenario: Scenario) -> bool:
    """Whether results show welfare and its parts."""
    return scenario.rules.has_plans or scenario.rules.pricing or scenario.rules.objective == "welfare"


def vehicles_by_load(simulator: Simulator) -> np.ndarray:
    """[seats + 1]: the vehicles online that have so many passengers on board."""
    is_online = np.isin(simulator.state.fleet.vehicles["status"], _ONLINE)
    return np.bincount(loads(simulator)[is_online], minlength=simulator.scenario.rules.seats + 1)


def by_zone_and_hour(simulator: Simulator, moves: pl.DataFrame) -> dict[str, np.ndarray]:
    """The day's books, each [hours, zones].

    A ride counts where and when it was requested, with the drives for it. Any other drive counts where it
    ended and when it began. Drivers' `earnings` bear the cost of every drive where and when it began.
    """
    scenario, requests, rides = simulator.scenario, simulator.day.requests, simulator.state.riders.rides
    clock, tariff, zones = scenario.clock, scenario.tariff, len(scenario.zones)
    first, end = clock.start_s // 3600, -(-(clock.end_s or clock.day_s) // 3600)

    def summed(time_s: np.ndarray, zone: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        hour = (time_s // 3600).astype(int).clip(first, end - 1) - first
        return np.bincount(hour * zones + zone, amounts, (end - first) * zones).reshape(-1, zones) * 1.0

    is_completed, asked = rides["status"] == engine.COMPLETED, (requests["time_s"], requests["origin"])
    lost_s = (rides["wait_s"] + rides["pickup_s"] + rides["detour_s"]) * is_completed
    start_s, cost = moves["start_s"].to_numpy(), tariff.cost_per_km * moves["km"].to_numpy()
    rider = moves["request"].fill_null(-1).to_numpy()
    driven = start_s.copy(), moves["to_zone"].to_numpy().copy()
    for own, riders in zip(driven, asked, strict=True):
        own[rider >= 0] = riders[rider[rider >= 0]]
    books = {
        "rides": summed(*asked, is_completed),
        "fares": summed(*asked, rides["counted"] * rides["fare"]),
        "worth": summed(*asked, rides["counted"] * rides["worth"]),
        "waiting_cost": summed(*asked, tariff.wait_cost_per_hour / 3600 * lost_s),
        "driving_cost": summed(*driven, cost * (moves["kind"] != "cruise").to_numpy()),
        "moves": summed(*driven, (moves["kind"] == "relocation").to_numpy()),
    }
    return books | {
        "surplus": books["worth"] - books["fares"] - books["waiting_cost"],
        "earnings": books["fares"] - summed(start_s, moves["from_zone"].to_numpy(), cost),
    }

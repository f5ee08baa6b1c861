"""Steps of the dispatch and pairs controls beside RideGym's, on the same vehicles and requests.

RideGym is not a dependency: pip install ride-gym. Both worlds are 10 km square, with straight roads, one seat
in a vehicle, and riders who wait five minutes. Both policies take the least total pick-up, and are not timed.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from timing import verdict

from ridehail_gym import Clock, Day, Demand, RideHailEnv, Rules, Scenario, Supply, Zones, draw_day

try:
    import ride_gym
    from ride_gym.entities import Order
    from ride_gym.order_generator import OrderGenerator
    from ride_gym.road_network import EuclideanNetwork
except ImportError:
    sys.exit("This benchmark needs RideGym. Run: pip install ride-gym")

VEHICLES, REQUESTS, MINUTES, PATIENCE_MINUTES = 1000, 12_000, 240, 5
SIDE_KM, ZONES_ACROSS, SPEED_KMH = 10.0, 5, 30.0  # RideGym's default grid has 5 × 5 regions too
ROUNDS = 3

Timed = tuple[float, int]  # the CPU seconds of the steps, and the riders matched


def city(vehicles: int = VEHICLES) -> Scenario:
    side_km, zones = SIDE_KM / ZONES_ACROSS, ZONES_ACROSS**2
    centres = (np.indices((ZONES_ACROSS, ZONES_ACROSS)).reshape(2, -1).T + 0.5) * side_km
    return Scenario(
        Zones.squares(centres, side_km),
        Demand(np.full(zones, REQUESTS / zones), np.full((zones, zones), 1 / zones), fixed_totals=True),
        Supply(np.full(zones, vehicles / zones)),
        speed_kmh=SPEED_KMH,
        detour=1.0,
        clock=Clock(tick_s=60, day_s=MINUTES * 60),
        rules=Rules(matching="city", max_pickup_s=3600, drivers_leave="shift-end"),
    )


def their_env(day: Day, seats: int = 1) -> Any:
    class Requests(OrderGenerator):
        def generate(self) -> list[Any]:
            columns = day.requests[
                ["time_s", "origin_x", "origin_y", "destination_x", "destination_y"]
            ].tolist()
            return [Order(id, row[1:3], row[3:], row[0] / 60) for id, row in enumerate(columns)]

    return ride_gym.RidePoolEnv(
        area=(0, 0, SIDE_KM, SIDE_KM),
        num_drivers=len(day.drivers),
        driver_capacity=seats,
        horizon=MINUTES,
        order_timeout=PATIENCE_MINUTES,
        order_generator=Requests(),
        road_network=EuclideanNetwork(speed=SPEED_KMH / 60),
    )


def shared_day(scenario: Scenario) -> Day:
    """Our requests, and the places where RideGym starts its vehicles."""
    day = draw_day(scenario, 0)
    requests, drivers = day.requests.copy(), day.drivers.copy()
    requests["patience_s"] = PATIENCE_MINUTES * 60
    places = np.array([own["self"]["location"] for own in their_env(day).reset(seed=0)[0].values()])
    drivers["time_s"], (drivers["x"], drivers["y"]) = 0, places.T
    drivers["zone"] = cdist(places, scenario.zones.centres_km).argmin(1)
    return replace(day, requests=requests, drivers=drivers)


def their_action(observation: dict[int, Any], seats: int = 1) -> dict[int, Any]:
    free = [own["self"] for own in observation.values() if own["self"]["committed_passengers"] < seats]
    orders = observation[0]["pending_orders"]
    if not (free and orders):
        return {}
    km = cdist([each["location"] for each in free], [each["origin"] for each in orders])
    pairs = zip(*linear_sum_assignment(km), strict=True)
    return {free[row]["driver_id"]: {"orders": [orders[column]["order_id"]]} for row, column in pairs}


def flat_action(observation: dict[str, np.ndarray]) -> np.ndarray:
    return 1 - observation["pickup_s"] / 1e4


def padded_action(observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {"scores": flat_action(observation), "moves": np.zeros(len(observation["idle"]), int)}


ACTIONS: dict[str, Any] = {"dispatch": padded_action, "pairs": flat_action}


def time_steps(step: Callable[[Any], Any], act: Callable[[Any], Any], observation: Any) -> float:
    taken_s = 0.0
    for _ in range(MINUTES):
        action, started_s = act(observation), time.process_time()
        observation = step(action)[0]
        taken_s += time.process_time() - started_s
    return taken_s


def theirs(day: Day) -> Timed:
    env = their_env(day)
    taken_s = time_steps(env.step, their_action, env.reset(seed=0)[0])
    return taken_s, sum(order.assigned_driver is not None for order in env.orders.values())


def ours(scenario: Scenario, day: Day, control: Any) -> Timed:
    env = RideHailEnv(scenario, control=control)
    taken_s = time_steps(env.step, ACTIONS[control], env.start_day(day)[0])
    return taken_s, int(env.simulator.totals()["completed"])


def main() -> None:
    scenario = city()
    day = shared_day(scenario)
    for control in ACTIONS:
        ours(scenario, day, control)  # compiles
    rounds = [(theirs(day), *(ours(scenario, day, control) for control in ACTIONS)) for _ in range(ROUNDS)]
    print(f"{len(day.drivers):,} vehicles, {len(day.requests):,} requests, {MINUTES} steps of a minute")
    times = {}
    for name, runs in zip(("RideGym", *ACTIONS), zip(*rounds, strict=True), strict=True):
        times[name] = median(taken_s for taken_s, _ in runs)
        print(
            f"{name}: {times[name]:.3f} CPU s in step, observations included; {runs[0][1]:,} riders matched"
        )
    for control in ACTIONS:
        ratio = times["RideGym"] / times[control]
        print(f"{control}: {ratio:.0f} times faster,", verdict(ratio >= 100, "≥ 100"))


if __name__ == "__main__":
    main()

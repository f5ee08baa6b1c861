"""Shared rides beside ridepy and RideGym, on the same requests, vehicles and limits.

Neither is a dependency: pip install ridepy ride-gym "setuptools<80".
ridepy needs Boost (Debian: libboost-dev).
The world is that of ridegym.py. Our time and ridepy's include the matching. RideGym has no matcher and knows
no limits, so it gets the nearest vehicles with room, and only its steps are timed.
"""

import sys
import time
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import ridegym
from timing import verdict

from ridehail_gym import Day, Network, Scenario, Simulator

try:
    from ridepy.data_structures_cython import TransportationRequest
    from ridepy.fleet_state import SlowSimpleFleetState
    from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
    from ridepy.util.spaces_cython import Euclidean2D
    from ridepy.vehicle_state_cython import VehicleState
except ImportError:
    sys.exit("This benchmark needs ridepy. Run: pip install ridepy 'setuptools<80'")

VEHICLES, SEATS, TICK_S = 500, 4, 30
MAX_WAIT_S, MAX_DELAY_S = 60 * ridegym.PATIENCE_MINUTES, 600
KM_PER_S = ridegym.SPEED_KMH / 3600
ROUNDS = 3

Timed = tuple[float, int]  # CPU seconds, and the riders who were served within the limits


def city() -> Scenario:
    """One link gives every drive the same pace, in a straight line."""
    square = ridegym.city(VEHICLES)
    limits = {"max_wait_s": MAX_WAIT_S, "max_delay_s": MAX_DELAY_S}
    return replace(
        square,
        rules=replace(square.rules, travel="network", seats=SEATS, **limits),
        network=Network([(0, 0), (1, 0)], [(0, 1), (1, 0)], [1 / KM_PER_S] * 2, [1, 1]),
        clock=replace(square.clock, tick_s=TICK_S),
    )


def ours(scenario: Scenario, day: Day) -> Timed:
    started_s, simulator = time.process_time(), Simulator(scenario, day)
    while not simulator.done:
        simulator.step()
    return time.process_time() - started_s, int(simulator.totals()["completed"])


def with_ridepy(scenario: Scenario, day: Day) -> Timed:
    space, requests = Euclidean2D(velocity=KM_PER_S), []
    columns = day.requests[["time_s", "origin_x", "origin_y", "destination_x", "destination_y"]].tolist()
    for rider, (time_s, *places) in enumerate(columns):
        start, end = tuple(places[:2]), tuple(places[2:])
        due_s = time_s + space.t(start, end) + MAX_DELAY_S
        requests.append(TransportationRequest(rider, time_s, start, end, 0, time_s + MAX_WAIT_S, 0, due_s))
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(day.drivers[["x", "y"]].tolist())),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=SEATS,
    )
    started_s = time.process_time()
    served = sum(event["event_type"] == "RequestAcceptanceEvent" for event in fleet.simulate(iter(requests)))
    return time.process_time() - started_s, served


def with_ridegym(scenario: Scenario, day: Day) -> Timed:
    env = ridegym.their_env(day, SEATS)
    taken_s = ridegym.time_steps(env.step, partial(ridegym.their_action, seats=SEATS), env.reset(seed=0)[0])

    def is_within_limits(order: Any) -> bool:
        met, left = (ridegym.MINUTES if at is None else at for at in (order.pickup_time, order.dropoff_time))
        direct_s = np.hypot(*np.subtract(order.origin, order.destination)) / KM_PER_S
        wait_s, delay_s = 60 * (met - order.request_time), 60 * (left - order.request_time) - direct_s
        return order.assigned_driver is not None and wait_s <= MAX_WAIT_S and delay_s <= MAX_DELAY_S

    return taken_s, sum(map(is_within_limits, env.orders.values()))


def main() -> None:
    scenario = city()
    day = replace(ridegym.shared_day(scenario), parties=None)
    ours(scenario, day)  # compiles
    players = {"ridehail-gym": ours, "ridepy": with_ridepy, "RideGym": with_ridegym}
    rounds = [[play(scenario, day) for play in players.values()] for _ in range(ROUNDS)]
    requests, times = len(day.requests), []
    print(
        f"{len(day.drivers):,} vehicles of {SEATS} seats, {requests:,} requests in {ridegym.MINUTES} minutes"
    )
    for name, runs in zip(players, zip(*rounds, strict=True), strict=True):
        times.append(taken_s := median(each for each, _ in runs))
        served = runs[0][1] / requests
        print(
            f"{name}: {taken_s:.3f} CPU s, {requests / taken_s:,.0f} requests a second, {served:.1%} served"
        )
    ratio = min(times[1:]) / times[0]
    print(f"{ratio:.0f} times as fast as the faster of the two,", verdict(ratio >= 20, "≥ 20"))


if __name__ == "__main__":
    main()

"""TD's transitions, rebuilt from the vehicles' states and the rides alone, to check those of the journal."""

import numpy as np

from ridehail_agents.td import value_unit
from ridehail_agents.worth import trip_worth
from ridehail_gym import Policy, Scenario, Simulator, play
from ridehail_gym.engine.world.state import COMPLETED, IDLE, OFFLINE, RELOCATING
from ridehail_gym.scenario.gains import cost_per_km
from ridehail_gym.simulation.fleet_status import now_s
from ridehail_train.algorithms.transitions import NEVER, TRANSITION


def rebuilt_transitions(policy: Policy, scenario: Scenario, seed: int) -> tuple[int, np.ndarray]:
    """The date and the transitions of a training day."""
    steps, found = play(policy, scenario, seed, "train"), []
    vehicles = next(steps).state.fleet.vehicles
    was_offline, bound_for = vehicles["status"] == OFFLINE, [vehicles["zone"].copy()]
    for simulator in steps:
        vehicles, interval = simulator.state.fleet.vehicles, simulator.interval - 1
        status, zone = vehicles["status"].copy(), vehicles["zone"]
        idle, gone = zone[status == IDLE], zone[(status == OFFLINE) > was_offline]
        found += [_records(interval, idle, 0, 1, idle), _records(interval, gone, 0, NEVER, gone)]
        found.append(_moves(simulator))
        was_offline = status == OFFLINE
        bound_for.append(zone.copy())
    transitions = np.concatenate([*found, _trips(simulator, np.array(bound_for))])
    transitions["earned"] /= value_unit(scenario)
    return simulator.day.date, transitions


def _moves(simulator: Simulator) -> np.ndarray:
    scenario, interval = simulator.scenario, simulator.interval - 1
    fleet = simulator.state.fleet.vehicles
    moved = fleet[(fleet["status"] == RELOCATING) & (fleet["left_s"] == now_s(simulator))]
    earned: np.ndarray | int = 0
    if len(moved) and (cost := cost_per_km(scenario)):
        ends = (np.column_stack([moved[f"{end}x"], moved[f"{end}y"]]) for end in ("from_", ""))
        earned = -cost * scenario.legs(next(ends), next(ends), now_s(simulator), simulator.day.date).km
    delay = moved["free_s"] // scenario.clock.interval_s - interval
    return _records(interval, moved["from_zone"], earned, delay, moved["zone"])


def _trips(simulator: Simulator, bound_for: np.ndarray) -> np.ndarray:
    """A trip counts for its driver's zone, which need not be its rider's.

    `bound_for` is `[steps + 1, vehicles]`: the zone in which each vehicle is next free, as each step begins.
    """
    scenario, riders = simulator.scenario, simulator.state.riders
    served = riders.rides["status"] == COMPLETED
    rides, requests = riders.rides[served], riders.requests[served]
    earned = (
        trip_worth(scenario, rides["trip_km"], rides["trip_s"]) - cost_per_km(scenario) * rides["pickup_km"]
    )
    matched_s = np.rint(requests["time_s"] + rides["wait_s"])
    # A match at an interval's last tick belongs to that interval.
    interval = (matched_s - 1) // scenario.clock.interval_s
    delay = (matched_s + (rides["pickup_s"] + rides["trip_s"])) // scenario.clock.interval_s - interval
    zone = bound_for[interval.astype(int) - scenario.clock.first_interval, rides["vehicle"]]
    order = np.lexsort((matched_s, rides["vehicle"]))
    in_one_interval = (np.diff(rides["vehicle"][order]) == 0) & (np.diff(interval[order]) == 0)
    zone[order[1:][in_one_interval]] = requests["destination"][order[:-1][in_one_interval]]
    return _records(interval, zone, earned, delay, requests["destination"])


def _records(*columns: np.ndarray | int) -> np.ndarray:
    records = np.empty(np.broadcast(*columns).size, TRANSITION)
    for name, column in zip(TRANSITION.names or (), columns, strict=True):
        records[name] = column
    return records

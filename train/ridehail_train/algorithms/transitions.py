"""What happened to each free driver in each interval of a simulated day."""

import numpy as np

from ridehail_agents.td import value_unit
from ridehail_agents.worth import trip_worth
from ridehail_gym import Policy, Scenario, Simulator, play
from ridehail_gym.engine.interface import IDLE, MOVE, OFFLINE, RELOCATING, TRIP
from ridehail_gym.scenario.gains import cost_per_km, cost_per_wait_s

# A driver who is free in `zone` during `interval` has `earned` so much, in `value_unit`, when they are next
# free, `delay` intervals later.
TRANSITION = np.dtype(
    [("interval", "i4"), ("zone", "i4"), ("earned", "f8"), ("delay", "i4"), ("next_zone", "i4")]
)
NEVER = 2**20  # the delay of a driver who goes offline


def simulate_transitions(policy: Policy, scenario: Scenario, seed: int) -> tuple[int, np.ndarray]:
    """The date and the transitions of a training day."""
    steps, found = play(policy, scenario, seed, "train"), []
    before, bookings = next(steps).state.fleet.vehicles.copy(), []
    for simulator in steps:
        vehicles, interval = simulator.state.fleet.vehicles, simulator.interval - 1
        is_idle, zone = vehicles["status"] == IDLE, vehicles["zone"]
        gone = zone[(vehicles["status"] == OFFLINE) > (before["status"] == OFFLINE)]
        bookings.append(simulator.bookings())
        waited_in = _undo_cruises(bookings[-1], before) if scenario.rules.cruising else zone
        found += [
            _records(interval, waited_in[is_idle], 0, 1, zone[is_idle]),
            _records(interval, gone, 0, NEVER, gone),
        ]
        before = vehicles.copy()
    jobs = _booked_jobs if scenario.rules.has_plans else _quoted_jobs
    transitions = np.concatenate([*found, jobs(simulator, np.concatenate(bookings))])
    transitions["earned"] /= value_unit(scenario)
    return simulator.day.date, transitions


def _undo_cruises(bookings: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Credit a step's jobs to the zones in which their drivers were free before they cruised.

    Otherwise a zone that drivers cruise out of would be credited with their waits, and not with their trips.
    Returns that zone for each vehicle's last spell.
    """
    zones, is_cut = before["zone"].copy(), before["status"] == RELOCATING
    rows = np.flatnonzero(np.isin(bookings["ending"], (TRIP, MOVE)))
    while len(rows):  # each vehicle's first job, then its second, ...
        drivers, first = np.unique(bookings["vehicle"][rows], return_index=True)
        jobs, rows = rows[first], np.delete(rows, first)
        bookings["from_zone"][jobs] = np.where(is_cut[drivers], bookings["from_zone"][jobs], zones[drivers])
        zones[drivers], is_cut[drivers] = bookings["to_zone"][jobs], bookings["ending"][jobs] == MOVE
    return zones


def _booked_jobs(simulator: Simulator, bookings: np.ndarray) -> np.ndarray:
    """A job leads from the end of a vehicle's plan to its new end. Later corrections count for it."""
    bookings = bookings[bookings["vehicle"].argsort(kind="stable")]
    is_job = np.isin(bookings["ending"], (TRIP, MOVE))
    jobs, latest = bookings[is_job], is_job.cumsum() - 1
    counts = np.append(jobs["vehicle"], -1)[latest] == bookings["vehicle"]
    earned = np.bincount(latest[counts], bookings[simulator.scenario.rules.objective][counts], len(jobs))
    found = _jobs(simulator, jobs, np.maximum(jobs["idle_since_s"], jobs["ended_s"]), jobs["free_s"], earned)
    # A job may end later than expected. If nothing followed one of no delay, its state could earn for ever.
    is_followed = (np.diff(jobs["vehicle"], append=-1) == 0) & (np.diff(found["interval"], append=-1) == 0)
    is_followed &= found["next_zone"] == np.roll(found["zone"], -1)
    found["delay"] = np.maximum(found["delay"], ~is_followed)
    return found


def _quoted_jobs(simulator: Simulator, bookings: np.ndarray) -> np.ndarray:
    """Amounts are worked out from the rides, in the precision in which stored tables were fitted."""
    scenario, trips = simulator.scenario, bookings[bookings["ending"] == TRIP]
    trips, moves = trips[trips["rider"].argsort()], bookings[bookings["ending"] == MOVE]
    rides, cost = simulator.state.riders.rides[trips["rider"]], cost_per_km(scenario)
    earned = trip_worth(scenario, rides["trip_km"], rides["trip_s"]) - cost * rides["pickup_km"]
    earned -= cost_per_wait_s(scenario) * (rides["wait_s"] + rides["pickup_s"])
    free_s = trips["ended_s"].astype(float) + (rides["pickup_s"] + rides["trip_s"])
    moved = moves[scenario.rules.objective]
    return np.concatenate(
        [
            _jobs(simulator, moves, moves["ended_s"], moves["free_s"], moved),
            _jobs(simulator, trips, trips["ended_s"], free_s, earned),
        ]
    )


def _jobs(
    simulator: Simulator, jobs: np.ndarray, start_s: np.ndarray, end_s: np.ndarray, earned: np.ndarray
) -> np.ndarray:
    """A trip counts for its driver's zone, and a match at an interval's last tick for that interval."""
    clock = simulator.scenario.clock
    interval = np.minimum((np.ceil(start_s) - 1) // clock.interval_s, clock.end_interval - 1)
    delay = np.maximum(end_s // clock.interval_s - interval, 0)
    return _records(interval, jobs["from_zone"], earned, delay, jobs["to_zone"])


def _records(*columns: np.ndarray | int) -> np.ndarray:
    records = np.empty(np.broadcast(*columns).size, TRANSITION)
    for name, column in zip(TRANSITION.names or (), columns, strict=True):
        records[name] = column
    return records

"""The books. Every amount goes through an entry, and the step's entries and legs are kept for readers."""

from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.world.state import CANCELLATION, CANCELLED, COMPLETED, TAKEN, TRIP, Counts, State

Place = tuple[int, float, float]  # a zone, and x and y in single precision
_FULL = "The journal of this step is full. That is a fault of ridehail-gym: please report it."


@inner
def begin_step(counts: Counts) -> None:
    progress = counts.progress[0]
    if progress.step_is_over:
        progress.entries, progress.legs, progress.step_is_over = 0, 0, False


@inner
def open_entry(state: State, driver: int, ending: int, rider: int) -> Any:
    """Add a LEDGER_ENTRY in which the vehicle stays as it is, and nothing is earned."""
    progress, vehicle = state.counts.progress[0], state.fleet.vehicles[driver]
    if progress.entries == len(state.counts.ledger):
        raise MemoryError(_FULL)
    entry = state.counts.ledger[np.uint64(progress.entries)]
    progress.entries += 1
    entry.vehicle, entry.ending, entry.rider, entry.zone = driver, ending, rider, vehicle.zone
    entry.from_zone, entry.from_xy_km[0], entry.from_xy_km[1] = vehicle.zone, vehicle.x, vehicle.y
    entry.idle_since_s, entry.ended_s = vehicle.free_s, progress.now_s
    entry.shift_end_s = vehicle.shift_end_s
    entry.completed = entry.relocations = entry.pickup_km = 0
    entry.revenue = entry.profit = entry.welfare = 0
    close_entry(entry, vehicle)
    return entry


@inner
def close_entry(entry: Any, vehicle: Any) -> None:
    """Note where and when the vehicle will now be free."""
    entry.to_zone, entry.to_xy_km[0], entry.to_xy_km[1] = vehicle.zone, vehicle.x, vehicle.y
    entry.free_s = max(vehicle.free_s, entry.ended_s)


@inner
def pay(state: State, entry: Any, fare: float, worth: float, km: float, lost_s: float) -> None:
    """Book a fare, what its ride is worth, driving that the platform ordered, and riders' lost time."""
    tariff, tally = state.world.tariff, state.counts.tallies[state.counts.progress[0].interval]
    profit, surplus = fare - tariff.cost_per_km * km, worth - fare - tariff.wait_cost_per_s * lost_s
    state.fleet.vehicles[entry.vehicle].earnings += profit
    entry.revenue += fare
    entry.profit += profit
    entry.welfare += profit + surplus
    tally.revenue += fare
    tally.profit += profit
    tally.surplus += surplus
    tally.welfare += profit + surplus


@inner
def charge(state: State, entry: Any, amount: float) -> None:
    """Book what a driver pays to someone outside the market."""
    tally = state.counts.tallies[state.counts.progress[0].interval]
    state.fleet.vehicles[entry.vehicle].earnings -= amount
    entry.profit -= amount
    entry.welfare -= amount
    tally.profit -= amount
    tally.welfare -= amount


@inner
def book_match(state: State, driver: int, rider: Any, km: float, seconds: float, is_cancelled: bool) -> Any:
    """Take a rider out of the queue, as completed or cancelled, after a pick-up of that length is offered."""
    counts, request, ride = state.counts, state.riders.requests[rider.id], state.riders.rides[rider.id]
    progress = counts.progress[0]
    tally = counts.tallies[progress.interval]
    entry = open_entry(state, driver, np.int64(CANCELLATION if is_cancelled else TRIP), np.int64(rider.id))
    rider.leaves_s, entry.zone = TAKEN, request.origin
    ride.vehicle, ride.pickup_km, ride.pickup_s = driver, km, seconds
    ride.wait_s = progress.now_s - request.time_s
    counts.waiting[request.origin, request.destination] -= 1
    if is_cancelled:
        ride.status = CANCELLED
        tally.cancelled += 1
    else:
        ride.status, ride.counted, entry.completed = COMPLETED, 1, 1
        counts.matched[request.origin, request.destination] += 1
        tally.completed += 1
        tally.wait_s += ride.wait_s
        tally.prices += ride.price
    return entry


@inner
def write_leg(
    counts: Counts, driver: int, kind: int, rider: int, start: Place, end: Place, span_s: Any, km: float
) -> Any:
    """Add a LEG of an empty vehicle that reached its end. `span_s` is when it began and ended."""
    progress = counts.progress[0]
    if progress.legs == len(counts.legs):
        raise MemoryError(_FULL)
    leg = counts.legs[np.uint64(progress.legs)]
    progress.legs += 1
    leg.vehicle, leg.kind, leg.rider, leg.km, leg.load, leg.is_cut = driver, kind, rider, km, 0, False
    leg.from_zone, leg.from_x, leg.from_y = start
    leg.to_zone, leg.to_x, leg.to_y = end
    leg.start_s, leg.end_s = span_s
    return leg

"""Vehicles that take one whole job at a time. Only its end is kept, and all of it is booked at its start."""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.world import journal, offers, travel
from ridehail_gym.engine.world.journal import Place
from ridehail_gym.engine.world.state import (
    LEFT,
    MOVE,
    NOBODY,
    OFFLINE,
    PICKUP_LEG,
    RELOCATING,
    RELOCATION_LEG,
    SERVING,
    TAKEN,
    TRIP_LEG,
    Fleet,
    State,
    World,
)


class _Job(NamedTuple):
    pickup_km: float
    pickup_s: float
    trip_km: float
    trip_s: float


@inner
def serve(state: State, vehicle_slot: int, rider_slot: int) -> None:
    """Offer an idle vehicle to a waiting rider, and commit and book the ride if both accept.

    A driver who could not finish within the shift goes home instead, and the rider waits on.
    """
    world, progress = state.world, state.counts.progress[0]
    queued, rider = state.fleet.idle.entries[vehicle_slot], state.riders.queues.entries[rider_slot]
    driver, job = np.int64(queued.id), _offer(state, queued, rider)
    vehicle, request = state.fleet.vehicles[driver], state.riders.requests[rider.id]
    queued.leaves_s = TAKEN
    if offers.overruns_shift(world, progress.now_s, job.pickup_s + job.trip_s, vehicle.shift_end_s):
        journal.open_entry(state, driver, np.int64(LEFT), np.int64(NOBODY))
        vehicle.status, vehicle.offline_s = OFFLINE, progress.now_s
        state.counts.tallies[progress.interval].shifts_ended += 1
        return
    is_cancelled = offers.rider_cancels(world, rider.id, job.pickup_s)
    entry = journal.book_match(state, driver, rider, job.pickup_km, job.pickup_s, is_cancelled)
    vehicle.status, vehicle.was_turned_down = SERVING, is_cancelled
    if is_cancelled:  # it goes nowhere, and is on offer again in the next tick
        _commit(state, entry, (vehicle.zone, vehicle.x, vehicle.y), 0.0)
    else:
        _book_ride(state, entry, job)
        end = (request.destination, request.destination_x, request.destination_y)
        _commit(state, entry, end, job.pickup_s + job.trip_s)


@inner
def _offer(state: State, queued: Any, rider: Any) -> _Job:
    world, request, ride = state.world, state.riders.requests[rider.id], state.riders.rides[rider.id]
    pickup_km, pickup_s = travel.drive_between(world, queued, rider, state.counts.progress[0].factor)
    trip_km, trip_s = np.float64(ride.trip_km), np.float64(ride.trip_s)
    if not world.roads.is_network:  # in full precision, which costs less to work out than to store
        straight = travel.straight_km(request.destination_x - rider.x, request.destination_y - rider.y)
        trip_km = straight * world.detour
        trip_s = trip_km * world.s_per_km
    return _Job(pickup_km, pickup_s, trip_km, trip_s)


@inner
def _book_ride(state: State, entry: Any, job: _Job) -> None:
    counts, driver, rider = state.counts, np.int64(entry.vehicle), np.int64(entry.rider)
    request, ride, vehicle = (
        state.riders.requests[rider],
        state.riders.rides[rider],
        state.fleet.vehicles[driver],
    )
    tally, now_s = counts.tallies[counts.progress[0].interval], counts.progress[0].now_s
    km, lost_s = job.pickup_km + job.trip_km, ride.wait_s + job.pickup_s
    journal.pay(state, entry, np.float64(ride.fare), np.float64(ride.worth), km, lost_s)
    entry.pickup_km = ride.pickup_km
    tally.pickup_km += job.pickup_km
    tally.pickup_s += job.pickup_s
    tally.trip_km += job.trip_km
    tally.trip_s += job.trip_s
    met_s, end_s = now_s + job.pickup_s, now_s + job.pickup_s + job.trip_s
    ride.picked_up_s, ride.dropped_off_s = met_s, end_s
    here, origin = (vehicle.zone, vehicle.x, vehicle.y), (request.origin, request.origin_x, request.origin_y)
    end = (request.destination, request.destination_x, request.destination_y)
    journal.write_leg(
        counts, driver, np.int64(PICKUP_LEG), rider, here, origin, (now_s, met_s), job.pickup_km
    )
    trip = journal.write_leg(
        counts, driver, np.int64(TRIP_LEG), rider, origin, end, (met_s, end_s), job.trip_km
    )
    trip.load = 1


@inner
def relocate(state: State, vehicle_slot: int, zone: int) -> bool:
    """Advise an idle vehicle to go to a random point of a zone. False if that would overrun its shift."""
    world, counts, queued = state.world, state.counts, state.fleet.idle.entries[vehicle_slot]
    progress, driver = counts.progress[0], np.int64(queued.id)
    vehicle, tally = state.fleet.vehicles[driver], counts.tallies[progress.interval]
    x, y = offers.advised_place(world, driver, vehicle.idle_spells, zone)
    end = (np.int32(zone), np.float32(x), np.float32(y))
    straight, node = (
        travel.straight_km(x - queued.x, y - queued.y),
        travel.node_of(world.roads, end[1], end[2]),
    )
    km = travel.drive_km(world, straight, queued.node, node)
    seconds = travel.drive_s(world, straight, queued.node, node, progress.factor)
    if offers.overruns_shift(world, progress.now_s, seconds, vehicle.shift_end_s):
        return False
    if offers.driver_complies(world, driver, progress.now_s):
        entry = journal.open_entry(state, driver, np.int64(MOVE), np.int64(NOBODY))
        queued.leaves_s, vehicle.status, entry.relocations = TAKEN, RELOCATING, 1
        journal.pay(state, entry, 0.0, 0.0, km, 0.0)
        tally.relocations += 1
        tally.relocation_km += km
        tally.relocation_s += seconds
        here, span_s = (vehicle.zone, vehicle.x, vehicle.y), (progress.now_s, progress.now_s + seconds)
        journal.write_leg(counts, driver, np.int64(RELOCATION_LEG), np.int64(NOBODY), here, end, span_s, km)
        _commit(state, entry, end, seconds)
    return True


@inner
def _commit(state: State, entry: Any, end: Place, seconds: float) -> None:
    world, fleet, now_s = state.world, state.fleet, state.counts.progress[0].now_s
    vehicle = fleet.vehicles[entry.vehicle]
    vehicle.from_zone, vehicle.from_x, vehicle.from_y = vehicle.zone, vehicle.x, vehicle.y
    vehicle.zone, vehicle.x, vehicle.y = end
    vehicle.left_s, vehicle.free_s = now_s, now_s + seconds
    journal.close_entry(entry, vehicle)
    tick = schedule(world, fleet, entry.vehicle)
    if tick < len(fleet.first_due) and vehicle.free_s < vehicle.shift_end_s:
        state.counts.inbound[tick // world.ticks_per_interval, vehicle.zone] += 1


@inner
def schedule(world: World, fleet: Fleet, driver: int) -> int:
    """List a vehicle under the tick in which it will be free, if that is today."""
    tick = int(np.float64(fleet.vehicles[driver].free_s) / world.tick_s)
    if tick < len(fleet.first_due):
        fleet.vehicles[driver].next_due = fleet.first_due[tick]
        fleet.first_due[tick] = driver
    return tick

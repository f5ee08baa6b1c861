"""The rules of the world: how riders and drivers come, move and leave (Appendix D)."""

import math

import numpy as np

from ridehail_gym.engine import chance
from ridehail_gym.engine.jit import inner
from ridehail_gym.engine.state import (
    ABANDONED,
    COMPLETED,
    IDLE,
    NOBODY,
    NOT_YET_ONLINE,
    OFFLINE,
    RELOCATING,
    SERVING,
    TAKEN,
    WAITING,
    Counts,
    Fleet,
    Riders,
    World,
)


@inner
def admit_requests(riders: Riders, counts: Counts) -> None:
    progress, queues = counts.progress[0], riders.queues
    while progress.next_request < len(riders.requests):
        request = riders.requests[progress.next_request]
        if request.time_s >= progress.now_s:
            break
        rider = queues.waiters[queues.end[request.origin]]
        rider.id, rider.x, rider.y = progress.next_request, request.origin_x, request.origin_y
        rider.since_s, rider.leaves_s = request.time_s, request.time_s + request.patience_s
        rider.destination, rider.in_reach = request.destination, True
        queues.end[request.origin] += 1
        riders.rides[rider.id].status = WAITING
        counts.waiting[request.origin, request.destination] += 1
        counts.new_requests[progress.interval, request.origin] += 1
        counts.tallies[progress.interval].requests += 1
        progress.next_request += 1


@inner
def admit_vehicles(world: World, fleet: Fleet, counts: Counts) -> None:
    """Drivers who come online or finish a move in this tick start an idle spell, or end their shift."""
    progress = counts.progress[0]
    tally = counts.tallies[progress.interval]
    driver = fleet.first_due[progress.tick - 1]
    while driver != NOBODY:
        vehicle = fleet.vehicles[driver]
        if vehicle.status == NOT_YET_ONLINE:
            counts.new_drivers[progress.interval, vehicle.zone] += 1
            tally.drivers_started += 1
        elif vehicle.free_s < vehicle.shift_end_s:
            counts.inbound[progress.interval, vehicle.zone] -= 1
        if vehicle.free_s < vehicle.shift_end_s:
            _start_idling(world, fleet, counts, driver)
        else:
            vehicle.status = OFFLINE
            tally.shifts_ended += 1
        driver = vehicle.next_due


@inner
def _start_idling(world: World, fleet: Fleet, counts: Counts, driver: int) -> None:
    vehicle, idle = fleet.vehicles[driver], fleet.idle
    zone = vehicle.zone
    if idle.end[zone] == idle.start[zone + 1]:
        sweep_vehicles(fleet, counts, zone)
    vehicle.status = IDLE
    vehicle.idle_spells += 1
    luck = chance.uniform(chance.keyed_bits(world.key, chance.PATIENCE, driver), vehicle.idle_spells)
    patience_s = -math.log(1 - luck) * chance.at_time(world.driver_patience_s, vehicle.free_s, world.day_s)
    waiter = idle.waiters[idle.end[zone]]
    waiter.id, waiter.x, waiter.y, waiter.in_reach = driver, vehicle.x, vehicle.y, True
    waiter.since_s, waiter.leaves_s = vehicle.free_s, min(vehicle.free_s + patience_s, vehicle.shift_end_s)
    idle.end[zone] += 1
    extent = fleet.extent
    extent[zone, 0], extent[zone, 1] = min(extent[zone, 0], vehicle.x), min(extent[zone, 1], vehicle.y)
    extent[zone, 2], extent[zone, 3] = max(extent[zone, 2], vehicle.x), max(extent[zone, 3], vehicle.y)


@inner
def sweep_riders(riders: Riders, counts: Counts, zone: int) -> int:
    """Remove the riders who were matched or have given up, and count the rest.

    Nobody can tell that a rider has left until a vehicle is on offer, so most ticks need no sweep.
    """
    progress, queues = counts.progress[0], riders.queues
    now_s, kept = np.float32(progress.now_s), queues.start[zone]
    for slot in range(queues.start[zone], queues.end[zone]):
        rider = queues.waiters[slot]
        if rider.leaves_s >= now_s:
            queues.waiters[kept] = rider
            kept += 1
        elif rider.leaves_s != TAKEN:
            ride = riders.rides[rider.id]
            ride.status, ride.wait_s = ABANDONED, rider.leaves_s - rider.since_s
            counts.waiting[zone, rider.destination] -= 1
            counts.tallies[progress.interval].abandoned += 1
    queues.end[zone] = kept
    return kept - queues.start[zone]


@inner
def sweep_vehicles(fleet: Fleet, counts: Counts, zone: int) -> int:
    """Remove the vehicles that were taken or have gone offline, and count the rest."""
    progress, idle = counts.progress[0], fleet.idle
    now_s, kept = np.float32(progress.now_s), idle.start[zone]
    for slot in range(idle.start[zone], idle.end[zone]):
        waiter = idle.waiters[slot]
        if waiter.leaves_s >= now_s:
            idle.waiters[kept] = waiter
            kept += 1
        elif waiter.leaves_s != TAKEN:
            vehicle = fleet.vehicles[waiter.id]
            vehicle.status = OFFLINE
            if waiter.leaves_s >= vehicle.shift_end_s:
                counts.tallies[progress.interval].shifts_ended += 1
            else:
                counts.tallies[progress.interval].drivers_gave_up += 1
    idle.end[zone] = kept
    return kept - idle.start[zone]


@inner
def serve(
    world: World, riders: Riders, fleet: Fleet, counts: Counts, vehicle_slot: int, rider_slot: int
) -> None:
    """Send an idle vehicle to fetch a waiting rider. The request counts as completed from now."""
    progress = counts.progress[0]
    waiter, rider = fleet.idle.waiters[vehicle_slot], riders.queues.waiters[rider_slot]
    request, ride, tally = (
        riders.requests[rider.id],
        riders.rides[rider.id],
        counts.tallies[progress.interval],
    )
    pickup_km = _road_km(world, waiter.x - rider.x, waiter.y - rider.y)
    trip_km = _road_km(world, request.destination_x - rider.x, request.destination_y - rider.y)
    ride.status, ride.vehicle, ride.pickup_km = COMPLETED, waiter.id, pickup_km
    ride.wait_s = progress.now_s - request.time_s
    rider.leaves_s = waiter.leaves_s = TAKEN
    counts.waiting[request.origin, request.destination] -= 1
    counts.matched[request.origin, request.destination] += 1
    tally.completed += 1
    tally.pickup_km += pickup_km
    tally.trip_km += trip_km
    tally.wait_s += ride.wait_s
    fleet.vehicles[waiter.id].status = SERVING
    end = (np.float64(request.destination_x), np.float64(request.destination_y))
    _drive(world, fleet, counts, waiter.id, request.destination, end, pickup_km + trip_km)


@inner
def relocate(world: World, fleet: Fleet, counts: Counts, vehicle_slot: int, zone: int) -> None:
    """Send an idle vehicle to a random point of another zone."""
    waiter = fleet.idle.waiters[vehicle_slot]
    vehicle, tally = fleet.vehicles[waiter.id], counts.tallies[counts.progress[0].interval]
    spell = vehicle.idle_spells
    end = chance.point_in(
        world.places,
        zone,
        chance.uniform(chance.keyed_bits(world.key, chance.PATCH, waiter.id), spell),
        chance.uniform(chance.keyed_bits(world.key, chance.EAST, waiter.id), spell),
        chance.uniform(chance.keyed_bits(world.key, chance.NORTH, waiter.id), spell),
    )
    km = _road_km(world, end[0] - waiter.x, end[1] - waiter.y)
    waiter.leaves_s = TAKEN
    tally.relocations += 1
    tally.relocation_km += km
    vehicle.status = RELOCATING
    _drive(world, fleet, counts, waiter.id, zone, end, km)


@inner
def _road_km(world: World, east: float, north: float) -> float:
    return math.sqrt(east * east + north * north) * world.detour


@inner
def _drive(
    world: World, fleet: Fleet, counts: Counts, driver: int, zone: int, end: tuple[float, float], km: float
) -> None:
    vehicle, progress = fleet.vehicles[driver], counts.progress[0]
    vehicle.from_zone, vehicle.from_x, vehicle.from_y = vehicle.zone, vehicle.x, vehicle.y
    vehicle.zone, vehicle.x, vehicle.y = zone, end[0], end[1]
    vehicle.left_s, vehicle.free_s = progress.now_s, progress.now_s + km * world.s_per_km
    tick = schedule(world, fleet, driver)
    if tick < len(fleet.first_due) and vehicle.free_s < vehicle.shift_end_s:
        counts.inbound[tick // world.ticks_per_interval, zone] += 1


@inner
def schedule(world: World, fleet: Fleet, driver: int) -> int:
    """List a vehicle under the tick in which it will be free, if that is today."""
    tick = int(np.float64(fleet.vehicles[driver].free_s) / world.tick_s)
    if tick < len(fleet.first_due):
        fleet.vehicles[driver].next_due = fleet.first_due[tick]
        fleet.first_due[tick] = driver
    return tick

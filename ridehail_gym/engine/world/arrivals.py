"""How riders and drivers come and leave (Appendix D)."""

import math
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.intrinsics import prefetch
from ridehail_gym.engine.compiling.jit import inner
from ridehail_gym.engine.world import keyed_random, travel
from ridehail_gym.engine.world.state import (
    ABANDONED,
    AFTER_RELOCATION,
    IDLE,
    IDLE_SINCE_TRIP,
    IDLE_SPELL,
    NOBODY,
    NOT_YET_ONLINE,
    OFFLINE,
    PRICED_OUT,
    RELOCATING,
    TAKEN,
    WAITING,
    Counts,
    Fleet,
    Riders,
    Roads,
    State,
    World,
    ZoneLists,
)


@inner
def admit_requests(world: World, riders: Riders, counts: Counts) -> None:
    """Quote each new rider the price of their zone, and queue those who accept it."""
    progress, queues = counts.progress[0], riders.queues
    tally = counts.tallies[progress.interval]
    while progress.next_request < len(riders.requests):
        request, ride = riders.requests[progress.next_request], riders.rides[progress.next_request]
        if request.time_s >= progress.now_s:
            break
        rider = queues.entries[queues.end[request.origin]]
        rider.id, rider.x, rider.y = progress.next_request, request.origin_x, request.origin_y
        rider.since_s, rider.leaves_s = request.time_s, request.time_s + request.patience_s
        rider.destination, rider.in_reach = request.destination, True
        rider.node = travel.node_of(world.roads, rider.x, rider.y)
        if world.matches_city and world.roads.is_network:
            _prefetch_drives(world.roads, riders.requests[min(rider.id + 1, len(riders.requests) - 1)])
        price = counts.multipliers[request.origin] * (np.float32(1) + ride.price)
        _quote(world, request, rider.node, price, ride)
        rider.range_km = ride.trip_km + world.reserve_km[request.destination]
        if ride.price > 1 and ride.price > _highest_price(world, rider.id):
            ride.status = PRICED_OUT
            counts.priced_out[progress.interval, request.origin] += 1
            tally.priced_out += 1
        else:
            ride.status = WAITING
            queues.end[request.origin] += 1
            counts.waiting[request.origin, request.destination] += 1
        counts.new_requests[progress.interval, request.origin] += 1
        tally.requests += 1
        progress.next_request += 1


@inner
def _prefetch_drives(roads: Roads, request: Any) -> None:
    """Ask early for what the next request's quote and pick-up will look up."""
    start = travel.node_of(roads, request.origin_x, request.origin_y)
    end = np.uint64(travel.node_of(roads, request.destination_x, request.destination_y))
    for table in (roads.paces, roads.detours):
        prefetch(table[end], start)
        travel.prefetch_around(table[np.uint64(start)], start)


@inner
def _quote(world: World, request: Any, start: int, price: float, ride: Any) -> None:
    """By the usual time of that hour, so that no jam raises a fare."""
    end, tariff = travel.node_of(world.roads, request.destination_x, request.destination_y), world.tariff
    straight = travel.straight_km(
        request.destination_x - request.origin_x, request.destination_y - request.origin_y
    )
    km = travel.drive_km(world, straight, start, end)
    seconds = travel.drive_s(world, straight, start, end, travel.factor_at(world, request.time_s))
    fare = tariff.base_fare + tariff.fare_per_km * km + tariff.fare_per_s * seconds
    ride.trip_km, ride.trip_s, ride.fare, ride.price = km, seconds, fare * price, price
    # The mean over those who accept, and not the rider's own draw: it adds no noise and gives nothing away.
    ride.worth = fare * (max(price, 1.0) + 1 / tariff.elasticity)


@inner
def _highest_price(world: World, rider: int) -> float:
    draw = keyed_random.exponential(
        keyed_random.keyed_bits(world.key, keyed_random.PRICE, rider), np.int64(0)
    )
    return 1 + draw / world.tariff.elasticity


@inner
def admit_vehicles(state: State) -> None:
    """Drivers who come online or finish a move in this tick start an idle spell, or end their shift."""
    world, fleet, counts, progress = state.world, state.fleet, state.counts, state.counts.progress[0]
    tally = counts.tallies[progress.interval]
    driver = fleet.first_due[progress.tick - 1]
    prefetch(fleet.vehicles, np.int64(fleet.first_due[min(progress.tick, len(fleet.first_due) - 1)]))
    while driver != NOBODY:
        vehicle = fleet.vehicles[np.uint64(driver)]
        prefetch(fleet.vehicles, np.int64(vehicle.next_due))
        if vehicle.status == NOT_YET_ONLINE:
            counts.new_drivers[progress.interval, vehicle.zone] += 1
            tally.drivers_started += 1
        elif vehicle.free_s < vehicle.shift_end_s:
            counts.inbound[progress.interval, vehicle.zone] -= 1
        if vehicle.free_s < vehicle.shift_end_s:
            _start_idling(world, fleet, counts, driver)
        else:
            vehicle.status, vehicle.offline_s = OFFLINE, vehicle.free_s
            tally.shifts_ended += 1
        driver = vehicle.next_due


@inner
def _start_idling(world: World, fleet: Fleet, counts: Counts, driver: int) -> None:
    vehicle, idle = fleet.vehicles[driver], fleet.idle
    zone = vehicle.zone
    if idle.end[zone] == idle.start[zone + 1]:
        sweep_vehicles(fleet, counts, zone)
    if not vehicle.was_turned_down:  # a cancelled match does not end a spell
        vehicle.idle_spells += 1
        vehicle.gives_up_s = _gives_up_s(world, fleet, driver)
    vehicle.status, vehicle.was_turned_down = IDLE, False
    queued = list_vehicle(world, fleet, driver, zone, vehicle.x, vehicle.y)
    queued.since_s, queued.leaves_s = vehicle.free_s, min(vehicle.gives_up_s, vehicle.shift_end_s)


@inner
def list_vehicle(world: World, fleet: Fleet, driver: int, zone: int, x: float, y: float) -> Any:
    """Put a vehicle on offer at a place. The caller sets the times of the QUEUE_ENTRY that is returned."""
    idle, extent, own = fleet.idle, fleet.extent, np.uint64(zone)
    queued = idle.entries[np.uint64(idle.end[own])]
    queued.id, queued.x, queued.y, queued.node = driver, x, y, travel.node_of(world.roads, x, y)
    queued.declined, queued.ready_in_s, queued.in_reach = NOBODY, 0, True
    queued.range_km = np.inf
    idle.end[own] += 1
    extent[0, own], extent[1, own] = min(extent[0, own], x), min(extent[1, own], y)
    extent[2, own], extent[3, own] = max(extent[2, own], x), max(extent[3, own], y)
    return queued


@inner
def _gives_up_s(world: World, fleet: Fleet, driver: int) -> float:
    vehicle, rule = fleet.vehicles[driver], world.drivers_leave
    if rule not in (IDLE_SPELL, IDLE_SINCE_TRIP):
        return np.inf
    if rule == IDLE_SINCE_TRIP and vehicle.status == RELOCATING:
        return max(vehicle.gives_up_s, vehicle.free_s)
    draw = keyed_random.exponential(
        keyed_random.keyed_bits(world.key, keyed_random.PATIENCE, driver), vehicle.idle_spells
    )
    return vehicle.free_s + draw * keyed_random.at_time(world.driver_patience_s, vehicle.free_s, world.day_s)


@inner
def drop_unmoved_drivers(world: World, fleet: Fleet, counts: Counts, zone: int) -> None:
    """Under the rule of §4.2, each driver who is still idle after relocation leaves by chance (μ^s)."""
    if world.drivers_leave != AFTER_RELOCATION:
        return
    progress, interval_s = counts.progress[0], world.tick_s * world.ticks_per_interval
    patience_s = keyed_random.at_time(world.driver_patience_s, progress.now_s - interval_s / 2, world.day_s)
    staying = math.exp(-interval_s / patience_s)
    for slot in range(fleet.idle.start[zone], fleet.idle.end[zone]):
        queued = fleet.idle.entries[slot]
        draw = keyed_random.uniform(
            keyed_random.keyed_bits(world.key, keyed_random.LEAVING, queued.id), progress.interval
        )
        if queued.leaves_s != TAKEN and draw >= staying:
            vehicle = fleet.vehicles[queued.id]
            queued.leaves_s, vehicle.status, vehicle.offline_s = TAKEN, OFFLINE, progress.now_s
            counts.tallies[progress.interval].drivers_gave_up += 1


@inner
def _first_gone(lists: ZoneLists, zone: int, now_s: np.float32) -> int:
    """The slot from which a sweep has anything to do."""
    slot = lists.start[zone]
    while slot < lists.end[zone] and lists.entries[np.uint64(slot)].leaves_s >= now_s:
        slot += 1
    return slot


@inner
def sweep_riders(riders: Riders, counts: Counts, zone: int) -> int:
    """Remove the riders who were matched or have given up, and count the rest.

    Nobody can tell that a rider has left until a vehicle is on offer, so most ticks need no sweep.
    """
    progress, queues = counts.progress[0], riders.queues
    now_s, entries = np.float32(progress.now_s), queues.entries
    kept = _first_gone(queues, zone, now_s)
    for slot in range(kept, queues.end[zone]):
        rider = entries[np.uint64(slot)]
        if rider.leaves_s >= now_s:
            entries[np.uint64(kept)] = rider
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
    now_s, entries = np.float32(progress.now_s), idle.entries
    kept = _first_gone(idle, zone, now_s)
    for slot in range(kept, idle.end[zone]):
        queued = entries[np.uint64(slot)]
        if queued.leaves_s >= now_s:
            entries[np.uint64(kept)] = queued
            kept += 1
        elif queued.leaves_s != TAKEN:
            vehicle = fleet.vehicles[queued.id]
            vehicle.status, vehicle.offline_s = OFFLINE, queued.leaves_s
            if queued.leaves_s >= vehicle.shift_end_s:
                counts.tallies[progress.interval].shifts_ended += 1
            else:
                counts.tallies[progress.interval].drivers_gave_up += 1
    idle.end[zone] = kept
    return kept - idle.start[zone]

"""Who may serve whom, and how riders and drivers answer what they are offered."""

import math
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.world import keyed_random, travel
from ridehail_gym.engine.world.state import FOR_PROFIT, FOR_REQUESTS, FOR_WELFARE, SHIFT_END, World

# Riders' tolerances are Weibull with this shape: few cancel a short pick-up, and few bear twice the mean.
TOLERANCE_SHAPE = 3
_MEAN_OVER_SCALE = math.gamma(1 + 1 / TOLERANCE_SHAPE)
# The chance of a decline is 1 − exp(−(what the pick-up would earn with a rider / (this × the fare))²).
DECLINE_SCALE = 2.0
_ADVICE_S = 600  # a driver gives one answer in this time, so asking again at every tick gains nothing


@inner
def overruns_shift(world: World, now_s: float, job_s: float, shift_end_s: float) -> bool:
    return world.drivers_leave == SHIFT_END and now_s + job_s > shift_end_s


@inner
def is_within(straight_km: float, reach_km: float) -> bool:
    """The rule of zone matching, beside that of the zone's border."""
    return straight_km <= np.float32(reach_km)  # type: ignore[return-value]


@inner
def is_barred(
    world: World, pickup_s: float, trip_s: float, now_s: float, leaves_s: float, has_declined: bool
) -> bool:
    """The rule of city-wide matching, for one pair or for SIMD lanes of them."""
    is_late = (pickup_s > world.max_pickup_s) | overruns_shift(world, now_s, pickup_s + trip_s, leaves_s)
    return is_late | (leaves_s < now_s) | has_declined


@inner
def city_pickup_s(
    world: World, vehicle: Any, rider: Any, trip_s: float, now_s: float, factor: float
) -> float:
    """The time until the pick-up, or infinity if the pair is barred."""
    seconds = travel.drive_between(world, vehicle, rider, factor)[1] + vehicle.ready_in_s
    barred = is_barred(world, seconds, trip_s, now_s, vehicle.leaves_s, vehicle.declined == rider.id)
    if vehicle.range_km < np.inf:  # apart, as the distance takes a look-up of its own
        barred |= travel.drive_between(world, vehicle, rider, factor)[0] + rider.range_km > vehicle.range_km
    return np.inf if barred else seconds


@inner
def pickup_s(world: World, vehicle: Any, rider: Any, trip_s: float, now_s: float, factor: float) -> float:
    """As `city_pickup_s`, under either kind of matching."""
    if world.matches_city:
        return city_pickup_s(world, vehicle, rider, trip_s, now_s, factor)
    straight = travel.straight_km(vehicle.x - rider.x, vehicle.y - rider.y)
    if not is_within(straight, world.reach_km):
        return np.inf
    return travel.drive_s(world, straight, vehicle.node, rider.node, factor)


@kernel
def tabulate_pickups(
    world: World, vehicles: np.ndarray, riders: np.ndarray, trips_s: np.ndarray, now_s: float, out: np.ndarray
) -> None:
    """Fill `out`, `[3, vehicles, riders]`, with the seconds, the km, and 1 where the pair is allowed."""
    factor = travel.factor_at(world, now_s)
    for row, vehicle in enumerate(vehicles):
        for column, rider in enumerate(riders):
            km, drive_s = travel.drive_between(world, vehicle, rider, factor)
            out[0, row, column], out[1, row, column] = drive_s + vehicle.ready_in_s, km
            out[2, row, column] = pickup_s(world, vehicle, rider, trips_s[column], now_s, factor) < np.inf


@inner
def rider_cancels(world: World, rider: int, pickup_s: float) -> bool:
    if world.pickup_tolerance_s == np.inf:
        return False
    draw = keyed_random.exponential(
        keyed_random.keyed_bits(world.key, keyed_random.TOLERANCE, rider), np.int64(0)
    )
    return cancel_hazard(world, pickup_s) > draw


@inner
def cancel_hazard(world: World, pickup_s: float) -> float:
    """A rider bears such a pick-up with the chance exp(−this)."""
    return (pickup_s * _MEAN_OVER_SCALE / world.pickup_tolerance_s) ** TOLERANCE_SHAPE


@inner
def ride_gain(world: World, ride: Any, km: float, lost_s: float, charge: float) -> float:
    """What a ride adds to the objective, with this driving, time that riders lose, and extension's charge."""
    cost = world.tariff.cost_per_km * km + charge
    if world.objective == FOR_WELFARE:
        return ride.worth - cost - world.tariff.wait_cost_per_s * lost_s
    return 1.0 if world.objective == FOR_REQUESTS else ride.fare - cost * (world.objective == FOR_PROFIT)


@inner
def driver_declines(world: World, driver: int, rider: int, km: float, seconds: float, fare: float) -> bool:
    """Whether a driver turns down a fare that takes this unpaid drive."""
    unpaid = world.tariff.fare_per_km * km + world.tariff.fare_per_s * seconds
    draw = keyed_random.exponential(keyed_random.keyed_bits(world.key, keyed_random.DECLINING, driver), rider)
    return unpaid**2 > draw * (DECLINE_SCALE * fare) ** 2


@inner
def driver_complies(world: World, driver: int, now_s: float) -> bool:
    if world.compliance == 1:
        return True
    key = keyed_random.keyed_bits(world.key, keyed_random.COMPLIANCE, driver)
    return keyed_random.uniform(key, int(now_s / _ADVICE_S)) < world.compliance


@inner
def advised_place(world: World, driver: int, spell: int, zone: int) -> tuple[float, float]:
    """The random point of a zone at which a move ends."""
    return keyed_random.point_in(
        world.places,
        zone,
        keyed_random.uniform(keyed_random.keyed_bits(world.key, keyed_random.PATCH, driver), spell),
        keyed_random.uniform(keyed_random.keyed_bits(world.key, keyed_random.EAST, driver), spell),
        keyed_random.uniform(keyed_random.keyed_bits(world.key, keyed_random.NORTH, driver), spell),
    )

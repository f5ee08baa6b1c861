"""Turning counts for each period and zone into requests."""

import numpy as np

from ridehail_gym.engine.chance import at_time, pick, point_in
from ridehail_gym.engine.jit import allocating, kernel
from ridehail_gym.engine.state import Places


@allocating
def draw_times(counts: np.ndarray, day_s: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Ascending times, uniform within each period, and the zone of each."""
    times_s, zones = np.empty(counts.sum()), np.empty(counts.sum(), np.int32)
    period_s, end = day_s / len(counts), 0
    for period in range(len(counts)):
        start, elapsed = end, 0.0
        for zone in range(counts.shape[1]):
            for _ in range(counts[period, zone]):
                other = start + int(rng.random() * (end - start + 1))  # shuffle while filling
                zones[end] = zones[other]
                zones[other] = zone
                elapsed += rng.standard_exponential()  # normalised sums of these are sorted uniforms
                times_s[end] = elapsed
                end += 1
        scale = period_s / (elapsed + rng.standard_exponential())
        last_s = (period + 1) * period_s * (1 - 2e-7)  # still in the period when rounded to single precision
        for index in range(start, end):
            times_s[index] = min(period * period_s + times_s[index] * scale, last_s)
    return times_s, zones


@allocating
def draw_trips(
    requests: np.ndarray, cumulative_shares: np.ndarray, places: Places, day_s: int, rng: np.random.Generator
) -> None:
    """Give requests that have a time and an origin a destination and both ends' points."""
    periods, zones, _ = cumulative_shares.shape
    for request in requests:
        shares = cumulative_shares[min(int(request.time_s * periods / day_s), periods - 1), request.origin]
        request.destination = pick(shares, 0, zones, rng.random())
        request.origin_x, request.origin_y = point_in(
            places, request.origin, rng.random(), rng.random(), rng.random()
        )
        request.destination_x, request.destination_y = point_in(
            places, request.destination, rng.random(), rng.random(), rng.random()
        )


@kernel
def place_drivers(drivers: np.ndarray, places: Places, chances: np.ndarray) -> None:
    for index in range(len(drivers)):
        driver = drivers[index]
        driver.x, driver.y = point_in(
            places, driver.zone, chances[index, 0], chances[index, 1], chances[index, 2]
        )


@kernel
def give_patience(requests: np.ndarray, means_s: np.ndarray, day_s: int, exponentials: np.ndarray) -> None:
    for index in range(len(requests)):
        requests[index].patience_s = at_time(means_s, requests[index].time_s, day_s) * exponentials[index]

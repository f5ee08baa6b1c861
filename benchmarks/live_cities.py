"""What batch matching achieves in live cities on test days, which the calibration never saw.

python benchmarks/live_cities.py nyc-live-v1 chicago-live-v1 nyc-pool-v1 --days 28
"""

import argparse
import time

import h3
import numpy as np

from ridehail_gym import Scenario, load_scenario
from ridehail_gym.trips.fitting.service import batch_service

# The terminals of JFK, LaGuardia, O'Hare, Midway and Austin-Bergstrom
_AIRPORTS = ((40.645, -73.785), (40.773, -73.872), (41.979, -87.904), (41.788, -87.742), (30.202, -97.667))


def airports_of(city: Scenario) -> list[int]:
    zones = city.zones
    if zones.origin_lat_lon is None:
        return [zone for zone, name in enumerate(zones.names) if "airport" in name]
    places = np.array([h3.cell_to_latlng(name) for name in zones.names])
    apart = np.linalg.norm(places[:, None] - _AIRPORTS, axis=-1)
    return np.flatnonzero(apart.min(1) < 0.02).tolist()


def measure(name: str, days: int) -> str:
    start = time.process_time()
    city = load_scenario(name)
    made_s = time.process_time() - start
    batch_service(load_scenario(city, end="00:10"), [(0, "train")])  # compiles
    start = time.process_time()
    service = batch_service(city, [(seed, "test") for seed in range(days)])
    cpu_s, asked, served = time.process_time() - start, service.asked.sum(0), service.served.sum(0)
    shares, airports = served[asked > 0] / asked[asked > 0], airports_of(city)
    return (
        f"{name}: serves {service.completion:.1%}"
        + (f", and {served[airports].sum() / asked[airports].sum():.1%} at the airports" if airports else "")
        + f"; {np.mean(abs(shares - service.completion) <= 0.25):.0%} of zones are within 25 points; "
        f"{service.empty_share:.1%} of distance is empty; {made_s:.2f} s to make, and "
        f"{1e6 * cpu_s / asked.sum():.1f} µs a request"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--days", type=int, default=28)
    given = parser.parse_args()
    for scenario in given.scenarios:
        print(measure(scenario, given.days), flush=True)

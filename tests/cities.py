"""Small random cities and guidance, for tests."""

import numpy as np

from ridehail_gym import Clock, Demand, Guidance, Patience, Scenario, Supply, Zones


def random_city(seed, **changes):
    rng = np.random.default_rng(seed)
    zones = int(rng.integers(1, 6))

    def rates(most):  # some zones get nobody
        return rng.uniform(0, most, (3, zones)) * (rng.random(zones) > 0.2)

    parts = {
        "zones": Zones.squares(rng.uniform(0, 5, (zones, 2)), side_km=rng.uniform(0.5, 3)),
        "demand": Demand(rates(rng.choice([10, 80])), rng.dirichlet(np.ones(zones), (2, zones))),
        "supply": Supply(rates(rng.choice([4, 30])), shift_s=rng.choice([None, 1500])),
        "patience": Patience(rng.uniform(30, 1500, 2), rng.uniform(30, 1500, 3)),
        "clock": Clock(interval_s=600, tick_s=int(rng.choice([10, 60, 600])), day_s=4800),
        "pickup_radius_km": rng.choice([None, None, 1.5]),
    }
    return Scenario(**parts | changes)


def random_guidance(rng, zones):
    def sometimes(values):
        return values * (rng.random((zones, zones)) < 0.6) * (rng.random() < 0.7)

    shape = (zones, zones)
    return Guidance.of(
        zones,
        match_targets=sometimes(rng.uniform(0, 12, shape)),
        relocations=sometimes(rng.uniform(0, 2, shape)),
        values_km=sometimes(rng.normal(0, 3, shape)),
        relocation_shares=sometimes(rng.uniform(0, 0.4, shape)),
        nearest_first=sometimes(rng.random(shape)),
    )

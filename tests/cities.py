"""Small random cities and guidance, for tests."""

from dataclasses import replace

import numpy as np

from ridehail_gym import (
    Clock,
    Day,
    Demand,
    Guidance,
    Network,
    Patience,
    Rules,
    Scenario,
    Supply,
    Tariff,
    Zones,
)
from ridehail_gym.engine.world import state as s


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


def random_network(rng):
    """A one-way ring, so that every stop is in reach, and some short cuts."""
    stops = int(rng.integers(2, 12))
    places, ring = rng.uniform(-1, 6, (stops, 2)), np.arange(stops)
    links = np.concatenate(
        [np.column_stack([ring, np.roll(ring, 1)]), rng.integers(0, stops, (4 * stops, 2))]
    )
    links = np.unique(links[links[:, 0] != links[:, 1]], axis=0)
    km = np.linalg.norm(places[links[:, 0]] - places[links[:, 1]], axis=1) * rng.uniform(1, 1.5, len(links))
    seconds = km * rng.uniform(50, 150, len(links))
    return Network(places, links, seconds, km, rng.uniform(0.5, 1.5, (4, 5)), start_s=20, start_km=0.1)


def random_ruled_city(seed, **rules):
    """Any mixture of the rules, but for those given."""
    rng = np.random.default_rng([seed, 1])
    mixture = {
        "travel": str(rng.choice(["straight", "network"])),
        "drivers_leave": str(rng.choice(["idle", "after-relocation", "idle-since-trip", "shift-end"])),
        "matching": str(rng.choice(["zone", "city"])),
        "max_pickup_s": rng.uniform(60, 600),
        "cancellation": bool(rng.integers(2)),
        "pickup_tolerance_s": rng.uniform(100, 600),
        "objective": "profit",
    }
    city, rules = random_city(seed), Rules(**mixture | rules)
    return random_city(  # made anew, as changing a rule that the mixture never reads is a warning
        seed,
        rules=rules,
        network=random_network(rng),
        tariff=Tariff(base_fare=rng.uniform(0, 4), cost_per_km=rng.uniform(0, 1)),
        supply=replace(city.supply, shift_s=2500, shift_spread=0.5, overnight=bool(rng.integers(2))),
        pickup_radius_km=None if rules.matching == "city" else city.pickup_radius_km,
    )


def random_live_city(seed, **rules):
    """Any mixture of the rules that need plans, with prices and seats, over the whole day or a part of it."""
    rng = np.random.default_rng([seed, 2])
    switches = ("cruising", "declining", "en_route", "delays", "pro_rata", "pricing")
    mixture = {name: bool(rng.integers(2)) for name in switches} | {
        "matching": "city",
        "drivers_leave": "shift-end",
        "objective": "welfare",
        "compliance": float(rng.choice([1, 0.7])),
        "cruise_rest_s": float(rng.choice([0, 200])),
        "seats": int(rng.choice([1, 1, 2, 4])),
        "max_wait_s": rng.uniform(100, 700),
        "max_delay_s": rng.uniform(200, 900),
        "shortcuts": bool(seed % 2),
    }
    mixture["max_wait_s"] = min(mixture["max_wait_s"], mixture["max_delay_s"])
    mixture |= rules
    mixture["en_route"] |= not Rules(**mixture).has_plans
    city = random_ruled_city(seed, **mixture)
    return replace(city, clock=replace(city.clock, start_s=int(rng.choice([0, 1200])), end_s=4200))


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


def two_zones(**changes):
    parts = {
        "zones": Zones.squares([(0, 0), (4, 0)], side_km=0),
        "demand": Demand([0, 0], np.eye(2)),
        "supply": Supply([0, 0]),
        "patience": Patience(1e9, 1e9),
        "clock": Clock(day_s=3600),
        "detour": 1.5,
    }
    return Scenario(**parts | changes)


def scripted(requests, drivers):
    return Day(0, np.array(requests, s.REQUEST), np.array(drivers, s.DRIVER), key=1)

"""From a scenario's rules to the model's network: how long jobs take, and what they earn."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from mma_baseline.fares import least_price
from mma_baseline.planning.problem import FlowNetwork
from mma_baseline.settings import MMASettings, PlannerSettings
from mma_baseline.tuning import tuning_for
from ridehail_gym import Scenario, Zones
from ridehail_gym.scenario.gains import cost_per_km, cost_per_wait_s, trip_gain

_SAMPLED_POINTS = 128  # in each zone


def mean_distances_km(zones: Zones) -> np.ndarray:
    """[origins, destinations]: the mean straight distance between random points."""
    rng, points = np.random.default_rng(0), []
    for zone in range(len(zones)):
        patches = np.flatnonzero(zones.patch_zone == zone)
        weights = zones.patch_weight[patches]
        centres = zones.patch_centre_km[rng.choice(patches, _SAMPLED_POINTS, p=weights / weights.sum())]
        points.append(centres + rng.uniform(-0.5, 0.5, centres.shape) * zones.patch_side_km)
    everywhere = np.concatenate(points)
    return np.array([cdist(own, everywhere).mean(0).reshape(len(zones), -1).mean(1) for own in points])


def mma_network(scenario: Scenario, settings: MMASettings, pace: float = 1.0) -> FlowNetwork:
    """The network of §4.2. Where driving times are fitted or the city is one market, they are not rounded."""
    network = _network(scenario, settings, pace)
    if scenario.active_network or scenario.rules.matching == "city":
        trip_delays, relocation_delays = np.maximum(1, network.trip_delays), network.relocation_delays
    else:
        trip_delays = scenario.travel_intervals
        relocation_delays = trip_delays if settings.relocation else None
    return replace(network, trip_delays=trip_delays, relocation_delays=relocation_delays, beta=settings.beta)


def priced_network(
    scenario: Scenario, settings: PlannerSettings, pace: float | np.ndarray = 1.0
) -> FlowNetwork:
    """The network of `mma-priced`. The `pace` may be [horizon, 1, 1]."""
    return replace(_network(scenario, settings, pace, least_price(scenario)), priced=True)


def _network(
    scenario: Scenario, settings: PlannerSettings, pace: float | np.ndarray, price: float = 1.0
) -> FlowNetwork:
    """Pick-up time is counted, and travel times are not rounded."""
    rules, tariff, tuning = scenario.rules, scenario.tariff, tuning_for(scenario)
    if scenario.active_network:
        seconds, km = scenario.zone_legs
    else:
        km = mean_distances_km(scenario.zones) * scenario.detour
        seconds = km * 3600 / scenario.speed_kmh
    share, delays = tuning.pickup_share, seconds / scenario.clock.interval_s
    network = FlowNetwork(
        settings.horizon,
        trip_delays=pace * (delays + share * delays.diagonal()[:, None]),
        relocation_delays=np.maximum(1, pace * delays) if settings.relocation else None,
        alpha=settings.alpha,
    )
    if rules.objective == "completed":
        return network
    requests = scenario.expected_requests(0)[..., None] * scenario.destination_shares(0)
    mean_fare = (requests.sum(0) * tariff.fare(km, seconds)).sum() / max(requests.sum(), 1e-9)
    driven_km = km + share * km.diagonal()[:, None]
    waiting = cost_per_wait_s(scenario) * pace * share * seconds.diagonal()[:, None]
    fares = tariff.fare(km, pace * seconds)
    return replace(
        network,
        trip_values=trip_gain(scenario, fares, driven_km, price, waiting),
        alpha=settings.alpha + tuning.move_cost_factor * cost_per_km(scenario) * km,
        unit=float(trip_gain(scenario, mean_fare, 0, price)) or 1.0,
        fares=fares,
        trip_costs=cost_per_km(scenario) * driven_km + waiting,
    )

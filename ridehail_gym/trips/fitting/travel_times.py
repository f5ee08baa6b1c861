"""Links' times and lengths, and a factor for each hour, from trips whose routes are unknown."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ridehail_gym.scenario import Network, Scenario
from ridehail_gym.trips.fitting.link_values import Effects, LinkValues, effects_of
from ridehail_gym.trips.fitting.paths import link_shares
from ridehail_gym.trips.fitting.sample import Trips

FEWEST_TRIPS = 200  # to fit times or lengths to
_ROUNDS = 6
_HOURS = 24
_TRIPS_OF_A_PRIOR = 20  # an hour with so many trips is halfway between their factor and the wider average
# Pick-ups pay the constants too. Where places are blurred, a free constant would take over from distance.
_LONGEST_START_S, _LONGEST_START_KM = 120.0, 0.3
# How far links are expected to differ before any trip is seen, in logarithms
_AREA_SPREADS = {8.0: 0.2, 2.0: 0.15}  # by the side of a square, in km
_GROUP_SPREAD, _OWN_SPREAD = 0.15, 0.15


def fit_network(guess: Network, trips: Trips, city: Scenario, groupings: tuple[np.ndarray, ...]) -> Network:
    """The city's speed and detour scale the first guess, which stays where the trips say nothing."""
    legs, road_km = guess.legs(trips.from_xy, trips.to_xy), max(trips.straight_km.sum(), 1e-3) * city.detour
    network = replace(
        guess,
        link_s=guess.link_s * road_km / city.speed_kmh * 3600 / max(legs.seconds.sum(), 1e-3),
        link_km=guess.link_km * road_km / max(legs.km.sum(), 1e-3),
    )
    effects = _effects(guess, groupings)
    if len(timed := trips[np.isfinite(trips.seconds)]) >= FEWEST_TRIPS:
        network = _with_times(network, effects, timed, len(city.demand.rates))
    if len(metered := trips[np.isfinite(trips.km)]) >= FEWEST_TRIPS:
        network = _with_lengths(network, effects, metered)
    return network


def _effects(network: Network, groupings: tuple[np.ndarray, ...]) -> Effects:
    middles_km, count = network.stops_km[network.links].mean(1), len(network.links)
    return effects_of(
        [
            (np.zeros(count), 1.0),
            *((middles_km // side_km, spread) for side_km, spread in _AREA_SPREADS.items()),
            *((labels, _GROUP_SPREAD) for labels in groupings),
            (np.arange(count), _OWN_SPREAD),
        ]
    )


def _with_times(network: Network, effects: Effects, trips: Trips, classes: int) -> Network:
    """Times decide the paths, and paths the times. Averaging the paths of all rounds settles the two."""
    pairs, pair = _pairs_of_stops(network, trips)
    times, straight_km = LinkValues(network.link_s, effects, _LONGEST_START_S), trips.straight_km
    when = trips.day_class % classes, trips.hour
    shares = sparse.csr_array((len(pairs), len(network.links)))
    for done in range(_ROUNDS):
        shares = (shares * done + link_shares(network, times.values, pairs)) / (done + 1)
        plain_s = times.constant + straight_km * (shares @ times.values)[pair]
        factor = _factors(trips, plain_s, classes)[when]
        times.fit(shares, pair, straight_km, trips.seconds / factor * factor.mean())
    network = replace(network, link_s=times.values.round(2).clip(0.01), start_s=round(times.constant, 1))
    plain_s = network.legs(trips.from_xy, trips.to_xy).seconds
    return replace(network, factors=_factors(trips, plain_s, classes).round(4))


def _with_lengths(network: Network, effects: Effects, trips: Trips) -> Network:
    pairs, pair = _pairs_of_stops(network, trips)
    shares = link_shares(network, network.link_s, pairs)
    lengths = LinkValues(network.link_km, effects, _LONGEST_START_KM)
    for _ in range(2):  # the second starts with better scales
        lengths.fit(shares, pair, trips.straight_km, trips.km)
    scale = trips.km.sum() / (lengths.constant + trips.straight_km * (shares @ lengths.values)[pair]).sum()
    link_km = (lengths.values * scale).round(4).clip(1e-4)
    return replace(network, link_km=link_km, start_km=round(lengths.constant * scale, 3))


def _pairs_of_stops(network: Network, trips: Trips) -> tuple[np.ndarray, np.ndarray]:
    """The different pairs, and each trip's index among them."""
    stops = len(network.stops_km)
    keys = network.stop_of(trips.from_xy).astype(np.int64) * stops + network.stop_of(trips.to_xy)
    keys, pair = np.unique(keys, return_inverse=True)
    return np.column_stack(np.divmod(keys, stops)), pair


def _factors(trips: Trips, plain_s: np.ndarray, classes: int) -> np.ndarray:
    """[classes, hours]: real time over plain time, drawn towards the hour's and then the day's."""
    cell = trips.day_class % classes * _HOURS + trips.hour
    real, plain = (
        np.bincount(cell, s, classes * _HOURS).reshape(classes, -1) for s in (trips.seconds, plain_s)
    )
    prior_s = _TRIPS_OF_A_PRIOR * plain_s.mean()
    hourly = (real.sum(0) + prior_s * real.sum() / plain.sum()) / (plain.sum(0) + prior_s)
    return (real + prior_s * hourly) / (plain + prior_s)

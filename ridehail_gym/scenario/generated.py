"""Generated cities: a plausible live city for every seed, made from no data."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from ridehail_gym.scenario.arrivals import Demand, Patience, Supply
from ridehail_gym.scenario.cruising import with_balanced_pull
from ridehail_gym.scenario.history import Split
from ridehail_gym.scenario.limits import MAX_ZONES
from ridehail_gym.scenario.network import Network
from ridehail_gym.scenario.rules import LIVE, REALISTIC_RIDER_PATIENCE_S, Tariff
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.surprises import Surprises
from ridehail_gym.scenario.zones import Zones
from ridehail_gym.support.errors import check_number

CITY_SEEDS: dict[Split, range] = {"test": range(1000), "tune": range(1000, 2000), "train": range(2000, 2**31)}
GENERATED = ("generated", "generated-v1")  # the names, by version

_FEWEST_ZONES = 4
_HOURS = np.arange(24) + 0.5
_PATCHES_ACROSS = 4  # a zone
_STOPS_ACROSS = 2.2
_PICKUP_S = 300.0  # allowed for each ride when the fleet is sized


@dataclass(frozen=True)
class GeneratedOptions:
    """Which city. Without `zones`, the seed chooses 16 to 32."""

    seed: int = 0
    zones: int | None = None

    def __post_init__(self) -> None:
        check_number("seed", self.seed, whole=True)
        if self.zones is not None:
            check_number("zones", self.zones, _FEWEST_ZONES, MAX_ZONES, whole=True)


class _Land(NamedTuple):
    """What draws trips to each zone. Each `[zones]` array sums to 1, or to 0 where there is no airport."""

    homes: np.ndarray
    jobs: np.ndarray
    nightlife: np.ndarray
    airport: np.ndarray


class _Kind(NamedTuple):
    """The ranges from which a kind of city is drawn."""

    zones: tuple[int, int]
    spacing_km: tuple[float, float]
    speed_kmh: tuple[float, float]  # at a spacing of 2 km
    requests_a_zone: tuple[float, float]
    airports: tuple[tuple[float, float], ...]  # each one's rank among the cells by density, over the zones
    flying: tuple[float, float]  # the weight of trips to the airports
    fleet: tuple[float, float]  # over the estimate of what is needed
    most_rest_s: float  # before a cruise
    core: float = 1.0  # the larger, the more trips crowd into the centres


_TOWN = _Kind(
    zones=(16, 33),
    spacing_km=(1.0, 3.8),
    speed_kmh=(17, 27),
    requests_a_zone=(100, 1500),
    airports=((1, 3.5),),
    flying=(0.01, 0.09),
    fleet=(0.75, 1.2),
    most_rest_s=1200,
)
# Where drivers rest for long, any rule that keeps them moving gains.
_TOWN_V1 = _TOWN._replace(fleet=(0.92, 1.12), most_rest_s=240)
_METROPOLIS = _Kind(
    zones=(32, 61),
    spacing_km=(1.8, 2.8),
    speed_kmh=(14, 21),
    requests_a_zone=(700, 1700),
    airports=((3, 6), (1, 2.5)),
    flying=(0.01, 0.04),
    fleet=(0.95, 1.12),
    most_rest_s=60,
    core=1.45,
)
_METROPOLIS_SHARE = 0.3


@lru_cache(4)
def generated_city(options: GeneratedOptions, version: int = 0) -> Scenario:
    """Make the city of a seed.

    Args:
        options: The seed, and the number of zones if it is fixed.
        version: From 1, some cities are as dense as New York, and drivers cruise to where they are needed.

    Returns:
        A live city whose size, centres, commutes, airport, river, speeds, tariff, density, fleet, drivers'
        habits and surprises are all drawn.
    """
    rng, kind = np.random.default_rng([options.seed, version] if version else options.seed), _TOWN
    if version:
        kind = _METROPOLIS if rng.random() < _METROPOLIS_SHARE else _TOWN_V1
    usual_count = int(rng.integers(*kind.zones))
    count, spacing_km = options.zones or usual_count, _log_uniform(rng, *kind.spacing_km)
    zones, land = _zones(rng, count, spacing_km, kind)
    speed_kmh = rng.uniform(*kind.speed_kmh) * (spacing_km / 2) ** 0.3
    network = _network(rng, zones, land, spacing_km, speed_kmh)
    centres = zones.centres_km
    trip_s = network.legs(centres[:, None] + spacing_km / 3, centres).seconds
    demand = _demand(rng, land, trip_s, count * _log_uniform(rng, *kind.requests_a_zone), kind)
    level = _log_uniform(rng, 0.7, 1.4)
    city = Scenario(
        name=f"{GENERATED[version]}:seed={options.seed}" + (f",zones={count}" if options.zones else ""),
        zones=zones,
        network=network,
        speed_kmh=speed_kmh,
        demand=demand,
        supply=_supply(rng, demand, land, trip_s, network.factors, kind),
        patience=Patience(rider_s=np.array([REALISTIC_RIDER_PATIENCE_S])),
        rules=replace(
            LIVE,
            cruise_rest_s=round(kind.most_rest_s * rng.random() ** 2),
            delay_spread=round(rng.uniform(0.2, 0.4), 2),
            shortcuts=not version,
        ),
        surprises=_surprises(rng),
        tariff=Tariff(
            base_fare=round(level * rng.uniform(2, 4.5), 2),
            fare_per_km=round(level * rng.uniform(0.8, 1.7), 2),
            fare_per_min=round(level * rng.uniform(0.15, 0.45), 2),
            cost_per_km=round(rng.uniform(0.25, 0.5), 2),
            wait_cost_per_hour=round(level * Tariff.wait_cost_per_hour, 1),
        ),
        provenance={"credit": "Generated from a seed. It is a map of no real city."},
    )
    return with_balanced_pull(city) if version else city


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _surprises(rng: Generator) -> Surprises:
    """Around the defaults, which are those of real cities."""
    return Surprises(
        city_sd=round(rng.uniform(0.02, 0.12), 3),
        zone_sd=round(rng.uniform(0.12, 0.25), 3),
        event_share=round(_log_uniform(rng, 0.004, 0.02), 4),
    )


def _lattice(radius: float) -> np.ndarray:
    """[points, 2]: the centres of hexagons, one unit apart, within a circle."""
    reach = int(1.2 * radius) + 1
    across, up = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    points = np.column_stack([across + up / 2, up * np.sqrt(0.75)])
    return points[np.hypot(*points.T) <= radius]


def _zones(rng: Generator, count: int, spacing_km: float, kind: _Kind) -> tuple[Zones, _Land]:
    """The busiest hexagons around a few centres, and in most cities one more for an airport."""
    radius, has_airport = np.sqrt(count / np.pi), rng.random() < 0.7 or kind is _METROPOLIS
    hubs = np.vstack([[0, 0], rng.normal(0, 0.6 * radius, (rng.integers(0, 4), 2))])
    sizes, widths = np.append(1, rng.uniform(0.1, 0.7, len(hubs) - 1)), rng.uniform(0.15, 0.4, len(hubs))
    stretch, coast = rng.uniform(1, 1.7) ** np.array([1, -1]), rng.uniform(0.2, 2) * radius

    def density(points: np.ndarray, spread: float) -> np.ndarray:
        apart = np.linalg.norm((points[..., None, :] - hubs) * stretch, axis=-1)
        return np.exp(-apart / (spread * radius * widths)) @ sizes

    cells = _lattice(3 * radius)
    cells = cells[cells[:, 0] < coast]
    cells = cells[np.argsort(-density(cells, 2) * rng.lognormal(0, 0.2, len(cells)), kind="stable")]
    chosen, airport = np.arange(count), np.zeros(count)
    for last, ranks in enumerate(kind.airports * has_airport, 1):
        further = np.setdiff1d(np.arange(len(cells)), chosen[count - last + 1 :])
        chosen[-last], airport[-last] = further[min(len(further) - 1, int(count * rng.uniform(*ranks)))], 1
    cells = cells[chosen]

    def shares(spread: float, roughness: float) -> np.ndarray:
        mass = density(cells, spread) ** kind.core * rng.lognormal(0, roughness, count) * (1 - airport)
        return mass / mass.sum()

    land = _Land(shares(rng.uniform(1, 3), 0.4), shares(rng.uniform(0.6, 1.2), 0.4), shares(1, 0.8), airport)
    land = land._replace(airport=airport / max(airport.sum(), 1))
    offsets = _lattice(_PATCHES_ACROSS / 2 - 0.2) / _PATCHES_ACROSS
    patches, angles = cells[:, None] + offsets, np.radians(np.arange(30, 360, 60))
    weights = density(patches, 1.5) * rng.lognormal(0, 0.6, patches.shape[:2])
    weights[airport > 0] *= np.where(offsets.any(1), 1e-3, 1)  # one terminal
    airports = int(airport.sum())
    zones = Zones(
        names=(*map(str, range(count - airports)), *("second airport", "airport")[2 - airports :]),
        outlines_km=spacing_km
        * (cells[:, None] + np.column_stack([np.cos(angles), np.sin(angles)]) / 3**0.5),
        patch_zone=np.arange(count).repeat(len(offsets)),
        patch_centre_km=spacing_km * patches.reshape(-1, 2),
        patch_weight=(weights / weights.sum(1, keepdims=True)).ravel(),
        patch_side_km=0.8 * spacing_km / _PATCHES_ACROSS,
    )
    return zones, land


def _network(rng: Generator, zones: Zones, land: _Land, spacing_km: float, speed_kmh: float) -> Network:
    """Streets that are slow where the jobs are and fast out of town, and in half the cities a river."""
    from scipy.spatial import Delaunay  # SciPy is slow to load, and most scenarios do not need it

    centres = zones.centres_km
    stops = _lattice(np.hypot(*centres.T).max() / spacing_km * _STOPS_ACROSS + 2) * spacing_km / _STOPS_ACROSS
    stops = stops + rng.normal(0, 0.05 * spacing_km, stops.shape)
    stops = stops[np.linalg.norm(stops[:, None] - centres, axis=-1).min(1) < 0.7 * spacing_km]
    sides = Delaunay(stops).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    links = np.unique(np.vstack([sides, sides[:, ::-1]]), axis=0)
    starts, ends = stops[links.T]
    km = np.linalg.norm(ends - starts, axis=1) * rng.uniform(1.05, 1.25)
    apart_km = np.linalg.norm((starts + ends)[:, None] / 2 - centres, axis=-1)
    crowding = np.exp(-apart_km / spacing_km) @ land.jobs
    pace = (0.65 + rng.uniform(0.4, 1.0) * crowding / crowding.max()) * rng.lognormal(0, 0.12, len(links))
    pace[km > 1.5 * spacing_km] *= rng.uniform(0.6, 1)  # highways
    if rng.random() < 0.5:
        angle = rng.uniform(0, 2 * np.pi)
        bank = stops @ [np.cos(angle), np.sin(angle)] > rng.uniform(0.3, 1.5) * spacing_km
        crossings = np.flatnonzero(bank[links[:, 0]] & ~bank[links[:, 1]])
        bridges = links[rng.permutation(crossings)[: rng.integers(2, 5)]]
        is_bridge = (np.sort(links)[:, None] == np.sort(bridges)).all(-1).any(-1)
        pace[(bank[links[:, 0]] != bank[links[:, 1]]) & ~is_bridge] *= 20  # so slow that no path takes them
    rush = rng.uniform(0.15, 0.5) * (0.8 * _peak(8.5, 1.3) + _peak(17.3, 1.8))
    weekday, weekend = 0.75 + 0.3 * _peak(14, 5) + rush, 0.75 + 0.3 * _peak(15, 5)
    return Network(
        stops,
        links,
        link_s=km * pace * 3600 / speed_kmh,
        link_km=km,
        factors=np.array([weekday, weekday, weekday, weekend]),
        start_s=rng.uniform(40, 130),
        start_km=rng.uniform(0.1, 0.3),
    )


def _peak(hour: float, width: float) -> np.ndarray:
    """[hours]: a bell of height 1, around the clock."""
    return np.exp(-0.5 * (((_HOURS - hour + 12) % 24 - 12) / width) ** 2)


def _demand(rng: Generator, land: _Land, trip_s: np.ndarray, requests: float, kind: _Kind) -> Demand:
    """A gravity model for each purpose of a trip, with its own hours."""
    homes, jobs, nightlife, airport = land
    anywhere, nearness = (homes + jobs + nightlife) / 3, np.exp(-trip_s / _log_uniform(rng, 350, 1500))
    commuting, going_out, flying = rng.uniform(0.08, 0.3), rng.uniform(0.05, 0.2), rng.uniform(*kind.flying)
    morning, evening = rng.normal(8.2, 0.6), rng.normal(17.8, 0.8)
    # Origins, destinations, hours, and the weight on a working day and at the weekend.
    purposes: list[tuple[Any, ...]] = [
        (homes, jobs * nearness, _peak(morning, rng.uniform(0.9, 1.8)), commuting, commuting / 5),
        (jobs, homes * nearness, _peak(evening, rng.uniform(1.2, 2.4)), commuting, commuting / 5),
        (anywhere, nightlife * nearness, _peak(20, 1.8), going_out, 1.5 * going_out),
        (nightlife, homes * nearness, _peak(rng.normal(23.5, 0.8), 2), going_out, 2 * going_out),
        (anywhere, anywhere * nearness, 0.08 + _peak(14, 4.5), 0.5, rng.uniform(0.3, 0.6)),
        (anywhere, airport, 0.05 + _peak(6.5, 2) + _peak(15, 3), flying, flying),
        (airport, anywhere, 0.05 + _peak(11, 3) + _peak(20, 3), *[flying * rng.uniform(0.6, 1.4)] * 2),
    ]
    trips = np.zeros((2, len(_HOURS), *trip_s.shape))
    for origins, destinations, hours, *weights in purposes:
        pairs = origins[:, None] * destinations / destinations.sum(-1, keepdims=True).clip(1e-300)
        trips += np.multiply.outer(np.outer(weights, hours / hours.sum()), pairs)
    trips = trips[[0, 0, 0, 1]]
    # As with real taxis, more riders hail from the busy zones than ride to them.
    trips *= (anywhere + airport * anywhere.max() / 2)[:, None] ** rng.uniform(0, 0.6)
    hourly = trips.sum(-1) * np.array([0.92, 1, 1.08, 1])[:, None, None]
    # Ten-minute periods, on straight lines between the hours' middles
    rates = np.sum([np.roll(hourly.repeat(6, 1), lag, 1) for lag in range(-3, 3)], 0)
    return Demand(rates * requests / rates.sum((1, 2)).mean(), trips / trips.sum(-1, keepdims=True))


def _supply(
    rng: Generator, demand: Demand, land: _Land, trip_s: np.ndarray, factors: np.ndarray, kind: _Kind
) -> Supply:
    """Shifts that follow the day's work, though not closely, for a fleet that is more or less short."""
    from scipy.linalg import circulant
    from scipy.optimize import nnls

    hourly = demand.rates.reshape(len(factors), len(_HOURS), 6, -1).sum(2)
    job_s = (demand.destination_shares * trip_s).sum(-1) * factors[..., None] + _PICKUP_S
    busy = (hourly * job_s).sum(-1) / 3600
    following = rng.uniform(0.7, 1)
    wanted = following * busy + (1 - following) * busy.mean(1, keepdims=True)
    spare = np.sqrt(wanted * len(trip_s)) / 2  # sparse cities need more
    wanted = (wanted + spare) * rng.uniform(*kind.fleet)
    shifts = Supply(np.ones((1, 1)), round(rng.uniform(6, 9) * 3600), shift_spread=0.5)
    each = np.eye(len(_HOURS))
    online = circulant(shifts.still_at_work(np.arange(len(_HOURS)) * 3600.0))
    smooth = np.vstack([online, 2 * (each - np.roll(each, 1, 0))])
    starts = np.array([nnls(smooth, np.append(day, 0 * day))[0] for day in wanted]) + 1e-3
    from_home = rng.uniform(0, 0.5)
    places = from_home * land.homes + (1 - from_home) * hourly[1] / hourly[1].sum(1, keepdims=True)
    return Supply(
        starts.mean(0)[:, None] * places,
        shifts.shift_s,
        shift_spread=shifts.shift_spread,
        overnight=True,
        class_factors=starts / starts.mean(0),
    )

"""From a street map to a network. Each stop stands for the streets that are nearest to it by road."""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ridehail_gym.scenario import Network
from ridehail_gym.trips.hexagons import Plane
from ridehail_gym.trips.stops import neighbours_together
from ridehail_gym.trips.streets.street_map import StreetMap
from ridehail_gym.trips.streets.tags import KIND_KMH

_GROWTH = 1.1  # of the stops, in each round of choosing
_NEAR_KM = 2.0  # streets further from every trip's end are passed through, if at all
_CLOSEST_STOPS_KM = 0.06  # or the detour between two, as across a motorway, would be vast
_MOST_DRAWN = 60_000  # segments


def network_from_streets(
    streets: StreetMap, plane: Plane, ends_km: np.ndarray, most_stops: int, rng: np.random.Generator
) -> tuple[Network, tuple[np.ndarray, ...]]:
    """A first guess on `plane`, as the trips' `ends_km` are, and ways to label the links that are alike."""

    def moved(xy_km: np.ndarray, old: Plane, new: Plane) -> np.ndarray:
        return np.column_stack(new.km(*old.degrees(*xy_km.T)))

    nodes_km, kerbs = moved(streets.nodes_km, streets.plane, plane).round(3), streets.kerbs
    kerbs_km, ends = moved(kerbs.xy_km, streets.plane, plane).round(3), KDTree(ends_km)
    is_near = np.isfinite(ends.query(nodes_km, distance_upper_bound=_NEAR_KM)[0])
    at_kerb = np.isin(np.arange(len(nodes_km)), streets.ends[streets.tags["has_kerb"]])
    used = np.bincount(kerbs.node[KDTree(kerbs_km).query(ends_km)[1]], minlength=len(nodes_km))
    stops = _choose_stops(streets, used, is_near, most_stops, rng)
    stops = stops[neighbours_together(nodes_km[stops])]

    links, link_km, segment = _links(streets, stops)
    tags, (east, north) = streets.tags[segment], np.subtract(*nodes_km[streets.ends[segment].T]).T
    heading = np.column_stack([tags["street"], np.arctan2(east, north) // (np.pi / 2)])
    anchors = is_near[kerbs.node]
    drawn = streets.streets[is_near[streets.ends[streets.streets]].any(1)]
    drawn = drawn[np.argsort(-_kmh(streets.tags[drawn]), kind="stable")[:_MOST_DRAWN]]
    guess = Network(
        stops_km=nodes_km[stops],
        links=links,
        link_km=link_km,
        link_s=link_km / _kmh(tags) * 3600,
        anchors_km=kerbs_km[anchors],
        anchor_stops=_nearest_stops(streets, stops, at_kerb[stops])[1][kerbs.node[anchors]],
        streets_km=nodes_km[streets.ends[drawn]].reshape(-1, 4),
    )
    return guess, (tags["kind"], heading)


def _kmh(tags: np.ndarray) -> np.ndarray:
    return np.array(list(KIND_KMH.values()))[tags["kind"]]


def _nearest_stops(
    streets: StreetMap, stops: np.ndarray, allowed: np.ndarray | slice = np.s_[:]
) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the km by road to its nearest stop, and that stop's index. One-way rules are ignored."""
    km, _, source = dijkstra(streets.graph, False, stops[allowed], return_predecessors=True, min_only=True)
    index = np.zeros(len(km), np.int64)
    index[stops] = np.arange(len(stops))
    return km, index[source]


def _choose_stops(
    streets: StreetMap, used: np.ndarray, is_near: np.ndarray, most: int, rng: np.random.Generator
) -> np.ndarray:
    """Nodes. Each round splits the stops that stand for most driving, at the node that they serve worst.

    Half the weight is the trips' ends, and half the streets' length, so that through roads get stops too.
    """
    length = np.bincount(streets.ends.ravel(), streets.segment_km.repeat(2)) * np.where(is_near, 1, 0.01)
    weight = used / used.sum() + length / length.sum()
    is_junction = np.bincount(streets.ends[streets.streets].ravel()) != 2
    stops = np.array([used.argmax()])
    while len(stops) < most:
        km, stop = _nearest_stops(streets, stops)
        is_apart = KDTree(streets.nodes_km[stops]).query(streets.nodes_km)[0] >= _CLOSEST_STOPS_KM
        need = np.bincount(stop, weight * km)
        merit = is_apart * (km * rng.uniform(0.9, 1, len(km))) * np.where(is_junction, 1, 0.3)
        merit *= weight**0.25
        ranked = np.lexsort((-merit, stop))
        best = ranked[np.searchsorted(stop[ranked], np.argsort(-need, kind="stable"))]
        best = best[merit[best] > 0]
        clashes = KDTree(streets.nodes_km[best]).query_pairs(_CLOSEST_STOPS_KM, output_type="ndarray")
        best = np.delete(best, clashes[:, 1])[: min(most, int(np.ceil(len(stops) * _GROWTH))) - len(stops)]
        if not len(best):
            break
        stops = np.append(stops, best)
    return stops


def _links(streets: StreetMap, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A link wherever a street leads from one stop's own to another's. With its km, and that segment."""
    km, stop = _nearest_stops(streets, stops)
    pairs, through_km = stop[streets.ends], km[streets.ends].sum(1) + streets.segment_km
    crossing = np.flatnonzero(pairs[:, 0] != pairs[:, 1])
    crossing = crossing[np.argsort((through_km / _kmh(streets.tags))[crossing], kind="stable")]
    links, quickest = np.unique(pairs[crossing], axis=0, return_index=True)
    return links, through_km[crossing[quickest]], crossing[quickest]

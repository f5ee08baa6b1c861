"""Stops and links before any time is fitted, laid out with no map."""

import numpy as np
from scipy.spatial import Delaunay, KDTree
from threadpoolctl import threadpool_limits

from ridehail_gym.scenario import Network

_POINTS_PER_STOP = 50  # that k-means sees
_CLOSEST_STOPS_KM = 0.02


def network_from_trips(ends_km: np.ndarray, stops: int, rng: np.random.Generator) -> Network | None:
    """K-means centres of the trips' ends, joined both ways by Delaunay edges. None for under three."""
    centres = _cluster_centres(ends_km, stops, rng).round(3)
    too_close = KDTree(centres).query_pairs(_CLOSEST_STOPS_KM, output_type="ndarray")
    centres = np.delete(centres, too_close[:, 1], 0)
    if len(centres) < 3:
        return None
    centres = centres[neighbours_together(centres)]
    triangles = Delaunay(centres, qhull_options="QJ" if len(centres) > 3 else None).simplices
    sides = np.stack([triangles, np.roll(triangles, 1, axis=1)], -1).reshape(-1, 2)
    links = np.unique(np.vstack([sides, sides[:, ::-1]]), axis=0)
    km = np.linalg.norm(centres[links[:, 0]] - centres[links[:, 1]], axis=1)
    return Network(centres, links, km, km)


def _cluster_centres(points_km: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """At most `count`, closer together where the points are denser."""
    from sklearn.cluster import KMeans  # slow to load, and only realistic cities need it

    chosen = rng.choice(points_km, min(len(points_km), count * _POINTS_PER_STOP), replace=False)
    points, weights = np.unique(chosen.round(3), axis=0, return_counts=True)
    means = KMeans(min(count, len(points)), n_init=1, max_iter=20, random_state=rng.integers(2**31))
    with threadpool_limits(1):  # sums over threads would differ between machines
        return means.fit(points, sample_weight=weights).cluster_centers_


def neighbours_together(points_km: np.ndarray) -> np.ndarray:
    """An order in which near stops have near numbers, so that the engine's look-ups stay in the cache."""
    return KDTree(points_km, leafsize=1).indices

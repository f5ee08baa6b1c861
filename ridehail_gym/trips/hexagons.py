"""Zones: the busiest H3 cells, laid on a plane (D.2)."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from h3.api import basic_int as h3

from ridehail_gym.scenario import Zones
from ridehail_gym.scenario.limits import MAX_ZONES
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.ledger import Ledger

KM_PER_DEGREE = 6371.0088 * math.pi / 180
_MOST_LOST = 0.2  # of the trips, without a warning
_PATCHES_PER_EDGE = 10
_PATCH_SPAN = 2**24  # more patches than go round the Earth


@dataclass(frozen=True)
class Plane:
    """Kilometres east and north of a point. Within 30 km of it, distances are right to about 0.5%."""

    lat: float
    lon: float

    def km(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east = np.asarray(lon, np.float64) - self.lon
        east -= 360 * np.rint(east / 360)
        return east * self.km_per_lon, (np.asarray(lat, np.float64) - self.lat) * KM_PER_DEGREE

    def degrees(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.lat + y / KM_PER_DEGREE, self.lon + x / self.km_per_lon

    @property
    def km_per_lon(self) -> float:
        return KM_PER_DEGREE * math.cos(math.radians(self.lat))


def busiest_cells(flows: pl.DataFrame, count: int, ledger: Ledger) -> tuple[list[int], int]:
    """The cells with most pick-ups, busiest first, and the number of trips that stay within them.

    `flows` counts `trips` for each `origin` and `destination`. A cell that no such trip touches is left out.
    """
    ends = [
        flows.group_by(cell=end).agg(pl.col("trips").sum().alias(end)) for end in ("origin", "destination")
    ]
    ranked = ends[0].join(ends[1], on="cell", how="full", coalesce=True).fill_null(0)
    order = ranked.sort("origin", "destination", "cell", descending=True)["cell"]
    cells = order.head(count).to_list()
    within = flows.filter(pl.col("origin").is_in(cells), pl.col("destination").is_in(cells))
    if within.is_empty():
        raise RideHailError(
            f"No trip both starts and ends in the top {count} zones. Raise --zones or lower --resolution."
        )
    if (lost := 1 - float(within["trips"].sum()) / float(flows["trips"].sum())) > _MOST_LOST:
        rank = pl.max_horizontal(
            pl.col("origin", "destination").replace_strict(order, range(1, len(order) + 1))
        )
        ranks, trips = flows.select(rank, "trips").to_numpy().T
        needed = int(np.quantile(ranks, 1 - _MOST_LOST, weights=trips, method="inverted_cdf"))
        fix = f"--zones {needed} would keep four fifths" if needed <= MAX_ZONES else "Raise --zones"
        ledger.warn(
            f"{lost:.0%} of the trips start or end outside the {count} zones, and are dropped. "
            f"{fix}; a lower --resolution makes each zone larger."
        )
    touched = {*within["origin"], *within["destination"]}
    return [cell for cell in cells if cell in touched], int(within["trips"].sum())


class ZoneBuilder:
    """Zones whose random points follow where trips really start and end."""

    def __init__(self, cells: list[int]) -> None:
        self.cells = cells
        lat, lon = h3.cell_to_latlng(cells[0])
        self.plane = Plane(round(lat, 6), round(lon, 6))
        edge_km = h3.average_hexagon_edge_length(h3.get_resolution(cells[0]), "km")
        self._side_km = round(edge_km / _PATCHES_PER_EDGE, 3)
        self._patches = pl.DataFrame(schema={"patch": pl.Int64, "ends": pl.Int64})

    def locate(self, rows: pl.DataFrame, cell: str, prefix: str, zone: str) -> list[pl.Series]:
        """The `zone`, null outside, and `{prefix}x` and y, from `cell` and `{prefix}lat` and lon."""
        x, y = self.plane.km(rows[f"{prefix}lat"].to_numpy(), rows[f"{prefix}lon"].to_numpy())
        index = rows[cell].replace_strict(
            self.cells, range(len(self.cells)), default=None, return_dtype=pl.Int32
        )
        return [index.alias(zone), pl.Series(f"{prefix}x", x), pl.Series(f"{prefix}y", y)]

    def add(self, zone: pl.Series, x: pl.Series, y: pl.Series) -> None:
        east, north = ((axis / self._side_km).floor().cast(pl.Int64) + _PATCH_SPAN // 2 for axis in (x, y))
        patch = (zone.cast(pl.Int64) * _PATCH_SPAN + east) * _PATCH_SPAN + north  # one key groups faster
        counted = patch.to_frame("patch").group_by("patch").agg(ends=pl.len().cast(pl.Int64))
        self._patches = pl.concat([self._patches, counted]).group_by("patch").sum()

    def build(self) -> Zones:
        patch, ends = self._patches.sort("patch").to_numpy().T
        place = np.column_stack([patch // _PATCH_SPAN, patch]) % _PATCH_SPAN - _PATCH_SPAN // 2
        borders = [np.array(h3.cell_to_boundary(cell)) for cell in self.cells]
        corners = max(map(len, borders))  # a few cells have five corners, or more than six
        lat, lon = np.stack([np.pad(b.T, [(0, 0), (0, corners - len(b))], "edge") for b in borders], 1)
        return Zones(
            names=tuple(map(h3.int_to_str, self.cells)),
            outlines_km=np.stack(self.plane.km(lat, lon), -1).round(4),
            patch_zone=patch // _PATCH_SPAN**2,
            patch_centre_km=(place + 0.5) * self._side_km,
            patch_weight=ends,
            patch_side_km=self._side_km,
            origin_lat_lon=(self.plane.lat, self.plane.lon),
        )

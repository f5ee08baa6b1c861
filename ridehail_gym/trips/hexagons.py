"""H3 cells: finding them for millions of points, keeping the busiest, and laying them on a plane (D.2)."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from h3.api import basic_int as h3

from ridehail_gym.errors import RideHailError
from ridehail_gym.scenario import Zones

KM_PER_DEGREE = 6371.0088 * math.pi / 180
_SQUARES_PER_EDGE = 24
_PATCHES_PER_EDGE = 10
_ROW = 2**32  # packs a square's row and column into one number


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


class CellFinder:
    """The H3 cell of each point, with few calls to H3, which takes one point at a time.

    Cells are convex, so a small square whose corners share a cell lies inside it. Only the points of
    squares that straddle a border are looked up singly.
    """

    def __init__(self, resolution: int) -> None:
        self._resolution = resolution
        self._side = h3.average_hexagon_edge_length(resolution, "km") / _SQUARES_PER_EDGE / KM_PER_DEGREE
        self._squares = pl.DataFrame(schema={"square": pl.Int64, "cell": pl.Int64})  # 0 on a border

    def __call__(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        row = ((lat.astype(np.float64) + 90) / self._side).astype(np.int64)
        column = ((lon.astype(np.float64) + 360) / self._side).astype(np.int64)
        points = pl.DataFrame({"square": row * _ROW + column})
        self._learn(points.unique().join(self._squares, on="square", how="anti")["square"].to_numpy())
        found = points.join(self._squares, on="square", how="left", maintain_order="left")
        cells = found["cell"].to_numpy(writable=True)
        on_border = np.flatnonzero(cells == 0)
        cells[on_border] = self._singly(lat[on_border], lon[on_border])
        return cells

    def _learn(self, squares: np.ndarray) -> None:
        corners, which = np.unique(np.add.outer([0, 1, _ROW, _ROW + 1], squares), return_inverse=True)
        cells = self._singly(corners // _ROW * self._side - 90, corners % _ROW * self._side - 360)
        cells = cells[which].reshape(4, -1)
        inside = np.where((cells == cells[0]).all(0), cells[0], 0)
        self._squares = pl.concat([self._squares, pl.DataFrame({"square": squares, "cell": inside})])

    def _singly(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        cells = map(h3.latlng_to_cell, lat.tolist(), lon.tolist(), [self._resolution] * len(lat))
        return np.fromiter(cells, np.int64, len(lat))


def busiest_cells(flows: pl.DataFrame, count: int) -> tuple[list[int], int]:
    """The cells with most pick-ups, busiest first, and the number of trips that stay within them.

    `flows` counts `trips` for each `origin` and `destination`. A cell that no such trip touches is left out.
    """
    ends = [
        flows.group_by(cell=end).agg(pl.col("trips").sum().alias(end)) for end in ("origin", "destination")
    ]
    ranked = ends[0].join(ends[1], on="cell", how="full", coalesce=True).fill_null(0)
    cells = ranked.sort("origin", "destination", "cell", descending=True)["cell"].head(count).to_list()
    within = flows.filter(pl.col("origin").is_in(cells), pl.col("destination").is_in(cells))
    if within.is_empty():
        raise RideHailError(
            f"No trip both starts and ends in the top {count} zones. Raise --zones or lower --resolution."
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
        self._patches: list[pl.DataFrame] = []

    def locate(self, rows: pl.DataFrame, cell: str, prefix: str, zone: str) -> list[pl.Series]:
        """The `zone`, null outside, and `{prefix}x` and y, from `cell` and `{prefix}lat` and lon."""
        x, y = self.plane.km(rows[f"{prefix}lat"].to_numpy(), rows[f"{prefix}lon"].to_numpy())
        index = rows[cell].replace_strict(
            self.cells, range(len(self.cells)), default=None, return_dtype=pl.Int32
        )
        return [index.alias(zone), pl.Series(f"{prefix}x", x), pl.Series(f"{prefix}y", y)]

    def add(self, zone: pl.Series, x: pl.Series, y: pl.Series) -> None:
        east, north = ((axis / self._side_km).floor().cast(pl.Int32) for axis in (x, y))
        counted = pl.DataFrame({"zone": zone, "x": east, "y": north}).group_by("zone", "x", "y").len()
        merged = pl.concat([*self._patches, counted.cast({"len": pl.Int64})])
        self._patches = [merged.group_by("zone", "x", "y").sum()]

    def build(self) -> Zones:
        patches = self._patches[0].sort("zone", "x", "y")
        borders = [np.array(h3.cell_to_boundary(cell)) for cell in self.cells]
        corners = max(map(len, borders))  # a few cells have five corners, or more than six
        lat, lon = np.stack([np.pad(b.T, [(0, 0), (0, corners - len(b))], "edge") for b in borders], 1)
        return Zones(
            names=tuple(map(h3.int_to_str, self.cells)),
            outlines_km=np.stack(self.plane.km(lat, lon), -1).round(4),
            patch_zone=patches["zone"].to_numpy(),
            patch_centre_km=(patches.select("x", "y").to_numpy() + 0.5) * self._side_km,
            patch_weight=patches["len"].to_numpy(),
            patch_side_km=self._side_km,
            origin_lat_lon=(self.plane.lat, self.plane.lon),
        )

"""`--crs`: coordinates of another system, as degrees of WGS 84."""

from functools import cache

import numpy as np
import pyproj

from ridehail_gym.support.errors import RideHailError

_KRASOVSKY = pyproj.Geod(ellps="krass")
_BEYOND_AREA_DEGREES = 3  # a projection is often used a little outside its own zone


class System:
    """Any that PROJ knows, or China's GCJ-02, which it does not."""

    def __init__(self, name: str) -> None:
        self.name, self.is_projected = name, False
        self._crs: pyproj.CRS | None = None
        if name.upper().replace("-", "") == "GCJ02":
            return
        try:
            self._crs = pyproj.CRS(name)
            self._transformer = pyproj.Transformer.from_crs(self._crs, 4326, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise RideHailError(f"Unknown --crs {name!r}. Use a code like EPSG:25832, or GCJ-02.") from None
        self.is_projected = not self._crs.is_geographic

    def degrees(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes and latitudes. A zero, which stands for no place, stays."""
        if self._crs is not None:
            lon, lat = self._transformer.transform(x, y)
        else:
            lon, lat = x, y
            for _ in range(3):  # the shift changes slowly, so that this settles to a centimetre
                east, north = _gcj_shift(lon, lat)
                lon, lat = x - east, y - north
        return np.where(x * y == 0, x, lon), np.where(x * y == 0, y, lat)

    def is_far_from_home(self, lon: float, lat: float) -> bool:
        area = (
            (73, 3, 136, 54) if self._crs is None else self._crs.area_of_use and self._crs.area_of_use.bounds
        )
        if not area:
            return False
        west, south, east, north = np.add(area, np.array([-1, -1, 1, 1]) * _BEYOND_AREA_DEGREES)
        return not (south <= lat <= north and (west <= lon <= east or west > east))


system = cache(System)


def look_like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    return not (np.abs([x, y]) > 360).any() and bool((np.abs(x * y) > 0).any())


def _gcj_shift(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Degrees that GCJ-02 adds. The coefficients are unofficial; the eviltransform project lists them."""
    x, y = lon - 105, lat - 35

    def waves(at: np.ndarray, heights: dict[float, int]) -> np.ndarray:
        return 2 / 3 * np.sum([height * np.sin(np.pi * at / span) for span, height in heights.items()], 0)

    shared = waves(x, {1 / 6: 20, 1 / 2: 20}) + 0.1 * x * y
    east_m = (
        shared + waves(x, {1: 20, 3: 40, 12: 150, 30: 300}) + 300 + x + 2 * y + 0.1 * (x**2 + abs(x) ** 0.5)
    )
    north_m = shared + waves(y, {1: 20, 3: 40, 12: 160, 30: 320}) - 100 + 2 * x + 3 * y
    north_m += 0.2 * (y**2 + abs(x) ** 0.5)
    flattened = 1 - _KRASOVSKY.es * np.sin(np.radians(lat)) ** 2
    radius_m = _KRASOVSKY.a / np.sqrt(flattened)
    parallel_m, meridian_m = radius_m * np.cos(np.radians(lat)), radius_m * (1 - _KRASOVSKY.es) / flattened
    return np.degrees(east_m / parallel_m), np.degrees(north_m / meridian_m)

"""Where a map and the trips meet: the map is cut to the trips, and trips off the map are dropped."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.files import PathLike
from ridehail_gym.trips.hexagons import KM_PER_DEGREE, Plane
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.trip_rows import ENDS
from ridehail_gym.trips.spool import Spool
from ridehail_gym.trips.streets.map_file import MapFile, Way
from ridehail_gym.trips.streets.street_map import StreetMap

OFF_THE_MAP = "starts or ends off the map of --roads"
_FURTHEST_KERB_KM = 0.25
_MARGIN_KM = 3.0  # for routes that leave the trips' own extent
_LONGEST_WAY_KM = 15.0
_STRAY = 0.001  # the share of places that may lie beyond that extent, on each side
_PLACES_PER_BATCH = 5_000
_LEAST_COVERED, _WELL_COVERED = 0.05, 0.9


class Coverage:
    def __init__(self, path: PathLike, ledger: Ledger) -> None:
        self._file, self._waiting, self._ledger = MapFile(path, ledger), Spool(), ledger
        self.streets: StreetMap | None = None  # once `covered` has run

    def covered(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """The trips with both ends near a street."""
        places = []
        for trips in batches:
            self._waiting.add(trips)
            some = trips.gather_every(1 + len(trips) // _PLACES_PER_BATCH)
            places += [some.select(f"{end}_lat", f"{end}_lon").to_numpy() for end in ENDS]
        if not sum(map(len, places)):
            return
        whole = self._cut_to(np.vstack(places))
        self.streets = streets = whole.largest_part()
        if streets is None:
            raise RideHailError(
                f"{self._file.name} has streets where the trips are, but none with a way there and back. "
                "Give --roads a map with all the drivable streets."
            )
        seen = 0
        for trips in self._waiting.drain():
            seen += len(trips)
            lat_lon = (trips.select(f"^({'|'.join(ENDS)})_{axis}$").to_numpy() for axis in ("lat", "lon"))
            ends_km = np.stack(streets.plane.km(*lat_lon), -1)
            gaps_km = streets.kerb_finder.query(ends_km, distance_upper_bound=_FURTHEST_KERB_KM)[0]
            is_off = np.isinf(gaps_km).any(1)
            yield self._ledger.drop(trips, {OFF_THE_MAP: pl.lit(pl.Series(is_off))})
        kept = seen - self._ledger.dropped[OFF_THE_MAP]
        found = f"{self._file.name} covers {kept:,} of {seen:,} trips ({kept / seen:.0%})."
        if kept >= _WELL_COVERED * seen:
            self._ledger.note(found)
            return
        cause = (
            "A larger map, or one with the small streets, may keep them; for places in China, try --crs "
            f"GCJ-02. {1 - streets.segment_km.sum() / whole.segment_km.sum():.0%} of its streets were cut as "
            "unreachable, by its bridges, one-way streets and barriers."
        )
        if kept < _LEAST_COVERED * seen:
            raise RideHailError(f"{found} {cause} Or leave out --roads.")
        self._ledger.warn(f"{found} The others are dropped. {cause}")

    def _cut_to(self, lat_lon: np.ndarray) -> StreetMap:
        middle = Plane(*np.quantile(lat_lon, 0.5, axis=0, method="lower"))
        low, high = np.quantile(np.transpose(middle.km(*lat_lon.T)), [_STRAY, 1 - _STRAY], axis=0)
        plane = Plane(*map(float, middle.degrees(*(low + high) / 2)))
        reach_km = (high - low) / 2 + _MARGIN_KM
        if streets := StreetMap.of(self._ways(plane, reach_km), plane, reach_km):
            return streets
        raise RideHailError(
            f"{self._file.name} holds no drivable street where the trips are, around latitude "
            f"{middle.lat:.2f}, longitude {middle.lon:.2f}. Give --roads a map of this city, or check --crs."
        )

    def _ways(self, plane: Plane, reach_km: np.ndarray) -> Iterator[Way]:
        """Most ways of a region's map are far off, and skipping those unread is several times faster."""
        east, north = ((reach_km + _LONGEST_WAY_KM) / (plane.km_per_lon, KM_PER_DEGREE)).tolist()

        def is_wanted(lat: float, lon: float) -> bool:
            return abs(lat - plane.lat) < north and abs((lon - plane.lon + 180) % 360 - 180) < east

        return self._file.ways(is_wanted)

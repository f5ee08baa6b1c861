"""Undoing rounding, so that requests do not come in bursts or stand on the very spot of a vehicle."""

import numpy as np
import polars as pl

from ridehail_gym.trips.cleaning.areas import Areas, ground_around
from ridehail_gym.trips.cleaning.calendar import DAY_S
from ridehail_gym.trips.cleaning.survey import Survey, written_points
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.trip_rows import ENDS


class Spreader:
    def __init__(
        self,
        survey: Survey,
        on_map: Areas | None,
        has_centroids: bool,
        rng: np.random.Generator,
        ledger: Ledger,
    ) -> None:
        self._on_map, self._rng = on_map, rng
        self._step_s, self._centroids = survey.time_step_s(), survey.centroids(has_centroids)
        self._step_degrees = survey.degree_step() if self._centroids is None else 0
        if self._step_s > 1:
            nearest_s = max((unit_s for unit_s in survey.nearest_s if unit_s <= self._step_s), default=0)
            span = (
                f"from {nearest_s / 120:g} min before, as they were rounded to the nearest {nearest_s // 60}"
                if nearest_s
                else "that follows. If they were rounded to the nearest, pass --nearest-minutes"
            )
            minutes = self._step_s // 60
            ledger.note(f"Times are rounded to {minutes} min, and are spread over the span {span}.")
        if self._step_degrees:
            ledger.note(
                f"Coordinates are rounded to {self._step_degrees:g}°, and are spread over that square."
            )
        ledger.has_exact_places &= self._centroids is None and self._step_degrees < 0.01
        if self._centroids is not None:
            # The centres of areas and those of the tracts within them each share out the whole city.
            kinds = self._centroids.partition_by("coarse", include_key=False)
            lon_lat = (kind.select("lon", "lat").to_numpy().astype(float) for kind in kinds)
            self._around = Areas([shape for points in lon_lat for shape in ground_around(points)])
            if len(kinds) > 1:
                ledger.note(
                    "A place with no census tract is the centre of a whole area, and is spread over it."
                )
            ledger.note(f"Coordinates are {len(self._centroids):,} centroids, and are spread around them.")

    def __call__(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Give each end a point, and each row its `time_s` since midnight, which may be just below 0."""
        time_s = (rows["local_s"] % DAY_S).to_numpy().astype(np.float64)
        if self._step_s > 1:
            nearest_s = rows["nearest_s"].fill_null(0).to_numpy()
            early_s = (nearest_s <= self._step_s) * nearest_s / 2
            late_s = self._rng.random(len(rows)) * (self._step_s - 0.01)
            time_s += (time_s % self._step_s == 0) * (late_s - early_s)
        for end in ENDS:
            lat, lon = (
                rows[f"{end}_{axis}"].cast(pl.Float64).to_numpy(writable=True) for axis in ("lat", "lon")
            )
            if self._centroids is not None:
                known = written_points(rows, end).join(
                    self._centroids.with_row_index(),
                    on=self._centroids.columns,
                    how="left",
                    maintain_order="left",
                )
                self._scatter(lat, lon, known["index"], self._around)
            elif self._step_degrees:
                lat, lon = (
                    np.array([lat, lon]) + (self._rng.random((2, len(rows))) - 0.5) * self._step_degrees
                )
            if self._on_map is not None:
                self._scatter(lat, lon, rows[f"{end}_area"], self._on_map)
            rows = rows.with_columns(
                pl.Series(f"{end}_lat", lat, nan_to_null=True), pl.Series(f"{end}_lon", lon, nan_to_null=True)
            )
        return rows.drop("nearest_s", "^coarse_.*$").with_columns(time_s=time_s)

    def _scatter(self, lat: np.ndarray, lon: np.ndarray, area: pl.Series, areas: Areas) -> None:
        given = area.is_not_null().to_numpy() if area.has_nulls() else slice(None)
        lat[given], lon[given] = areas.points(
            area.drop_nulls().to_numpy(), self._rng.random((3, area.count()))
        )

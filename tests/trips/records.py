"""Made-up trip records with known parameters."""

import warnings
from datetime import datetime

import numpy as np
import polars as pl

from ridehail_gym import RideHailWarning
from ridehail_gym.trips import import_trips

MONDAY = datetime(2019, 4, 15)
SPEED_KMH, DETOUR = 24.0, 1.4
CENTRE = np.array([40.75, -73.98])


def great_circle_km(lat, lon, other_lat, other_lon):
    lat, lon, other_lat, other_lon = np.radians([lat, lon, other_lat, other_lon])
    half = (
        np.sin((other_lat - lat) / 2) ** 2
        + np.cos(lat) * np.cos(other_lat) * np.sin((other_lon - lon) / 2) ** 2
    )
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


def records(count=300, days=1, seed=0, first=MONDAY, centre=CENTRE):
    rng = np.random.default_rng(seed)
    start, end = (centre + rng.normal(0, 0.015, (2, count, 2))).round(6)
    road_km = DETOUR * great_circle_km(*start.T, *end.T)
    pickup = np.datetime64(first, "ms") + np.sort(rng.integers(0, days * 86_400, count)) * 1000
    return pl.DataFrame(
        {
            "pickup_datetime": pickup,
            "dropoff_datetime": pickup + np.rint(road_km / SPEED_KMH * 3600).astype(int) * 1000,
            "distance_km": road_km.round(4),
            "pickup_latitude": start[:, 0],
            "pickup_longitude": start[:, 1],
            "dropoff_latitude": end[:, 0],
            "dropoff_longitude": end[:, 1],
            "note": rng.choice(["cash", "card"], count),
        }
    )


def imported(source, **options):
    """With a given fleet, which saves calibrating. Warnings stay in the provenance."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RideHailWarning)
        return import_trips(source, **{"drivers": 20, "replay": True} | options)


def said(scenario):
    return " ".join(scenario.provenance["notes"] + scenario.provenance["warnings"])


def as_csv(frame, dates="%Y-%m-%d %H:%M:%S", **options):
    return frame.write_csv(datetime_format=dates, **options)


def changed(frame, rows, **values):
    chosen = pl.int_range(pl.len()).is_in(rows)
    return frame.with_columns(
        **{name: pl.when(chosen).then(value).otherwise(name) for name, value in values.items()}
    )


def replayed_degrees(scenario, end="origin"):
    lat, lon = scenario.zones.origin_lat_lon
    x, y = (scenario.replay.trips[f"{end}_{axis}"].astype(float) / 111.19508 for axis in "xy")
    return lat + y, lon + x / np.cos(np.radians(lat))

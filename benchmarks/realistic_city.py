"""How near a realistic city comes to the real one, on a day of New York's taxi trips.

    python benchmarks/realistic_city.py TRIPS [--roads MAP]... [--only-roads]

TRIPS is a folder of the TLC's yellow and green trips of one day, as Parquet with coordinates. MAP is a street
map of Manhattan. Each import has a process of its own, keeps every request, and sizes its fleet.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import h3
import numpy as np
import polars as pl
from import_speed import Cost, apart
from timing import verdict

from ridehail_gym import RideHailWarning, Scenario, Simulator, draw_day, load_scenario, save_scenario
from ridehail_gym.engine.interface import COMPLETED
from ridehail_gym.trips import describe_scenario, import_trips

ZONES = 60
AMPLE_DRIVERS = 200_000  # batch matching never sends a vehicle back from the outskirts
BIASES = {"worst_hour_bias": "worst hour", "short_trip_bias": "under 1 km", "long_trip_bias": "over 10 km"}


def fit(trips: Any, **options: Any) -> Scenario:
    warnings.simplefilter("ignore", RideHailWarning)
    return import_trips(trips, rules="realistic", zones=ZONES, **options)


def fit_into(out: Path, trips: Path, roads: Path | None) -> None:
    save_scenario(fit(trips, roads=roads), out)


def imported(trips: Path, roads: Path | None = None) -> tuple[Scenario, Cost]:
    with tempfile.TemporaryDirectory() as folder:
        cost = apart(fit_into, out := Path(folder, "city.scenario"), trips, roads)
        return load_scenario(out), cost


def report_errors(city: Scenario, cost: Cost) -> dict[str, Any]:
    described = describe_scenario(city)
    held_out = described["held_out"]
    print(f"  {described['trips_kept']:,} trips kept, {held_out['trips']:,} held out; {city}")
    print(f"  {cost.wall_s:.0f} s, {cost.processor_s:.0f} s of processor, {cost.peak_gb:.2f} GB at the peak")
    for measure in held_out["network"]:
        for travel in ("network", "straight"):
            errors = held_out[travel][measure]
            biases = ", ".join(f"{title} {errors[name]:+.1%}" for name, title in BIASES.items())
            print(
                f"  {measure}, {travel}: off by {errors['mean_error']:.4g}, R² {errors['r2']:.3f}, {biases}"
            )
    return held_out["network"]


def check_network(city: Scenario, cost: Cost) -> None:
    print("With no map")
    duration = report_errors(city, cost)["duration_s"]
    print("  duration:", verdict(duration["mean_error"] <= 225, "≤ 225 s"))
    print("  its R²:", verdict(duration["r2"] >= 0.78, "≥ 0.78"))
    print("  its biases:", verdict(all(abs(duration[name]) <= 0.1 for name in BIASES), "≤ 10%"))
    print("  the import's processor time:", verdict(cost.processor_s < 60, "< 60 s"), flush=True)


def check_streets(roads: Path, city: Scenario, cost: Cost) -> None:
    print(f"With {roads.name}")
    errors = report_errors(city, cost)
    print("  duration:", verdict(errors["duration_s"]["mean_error"] <= 180, "≤ 180 s"))
    print("  distance:", verdict(errors["distance_km"]["mean_error"] <= 0.3, "≤ 300 m"))
    print("  the import's processor time:", verdict(cost.processor_s < 120, "< 120 s"))
    print("  its memory:", verdict(cost.peak_gb < 2, "< 2 GB"), flush=True)


def played(city: Scenario) -> Simulator:
    started = time.process_time()
    simulator = Simulator(city, draw_day(city, 0))
    while not simulator.done:
        simulator.step()
    totals, spent_s = simulator.totals(), time.process_time() - started
    print(
        f"  {totals['requests']:,} requests, {city.supply.drivers:,} drivers: "
        f"{totals['completed'] / totals['requests']:.1%} completed in {spent_s:.1f} s of processor"
    )
    return simulator


def real_trips(folder: Path, city: Scenario) -> pl.DataFrame:
    """Those within the zones that took a minute to three hours, read without the importer."""
    places = [f"{end}_{axis}" for end in ("pickup", "dropoff") for axis in ("latitude", "longitude")]
    trips = pl.concat(
        pl.read_parquet(file)
        .rename(lambda name: name.lower().removeprefix("tpep_").removeprefix("lpep_"))
        .select("pickup_datetime", "dropoff_datetime", "trip_distance", *places)
        for file in sorted(folder.glob("*.parquet"))
    )
    seconds = (pl.col("dropoff_datetime") - pl.col("pickup_datetime")).dt.total_seconds()
    trips = trips.drop_nulls().filter(seconds.is_between(60, 3 * 3600))
    cells = set(city.zones.names)
    resolution = h3.get_resolution(city.zones.names[0])
    return trips.filter(
        pl.Series(
            all(h3.latlng_to_cell(*end, resolution) in cells for end in (row[:2], row[2:]))
            for row in trips.select(places).iter_rows()
        )
    )


def carrying_by_hour(start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
    """[24]: the mean number of these spans that are running."""
    driven_s = [(np.minimum(end_s, edge) - start_s).clip(0).sum() for edge in np.arange(25) * 3600.0]
    return np.diff(driven_s) / 3600


def check_replay(trips: pl.DataFrame) -> None:
    print("Replayed with ample vehicles")
    city = fit(trips, replay=True, drivers=AMPLE_DRIVERS)
    simulator = played(city)
    requests, rides = simulator.day.requests, simulator.state.riders.rides
    assert len(requests) == len(trips), "the import dropped trips, so the two sides differ"
    served = rides["status"] == COMPLETED
    start_s = (requests["time_s"].astype(float) + rides["wait_s"] + rides["pickup_s"])[served]
    modelled = carrying_by_hour(start_s, start_s + rides["trip_s"][served])
    real_s = [
        trips[f"{end}_datetime"].dt.epoch("s").to_numpy() - simulator.day.date * 86_400
        for end in ("pickup", "dropoff")
    ]
    real = carrying_by_hour(*real_s)
    off = modelled / real - 1
    for hour in range(24):
        print(f"  {hour:02}:00 {real[hour]:7,.0f} real {modelled[hour]:7,.0f} simulated {off[hour]:+7.1%}")
    worst = np.abs(off).argmax()
    print(f"  vehicles with a rider, at worst {off[worst]:+.1%}:", verdict(abs(off[worst]) <= 0.1, "≤ 10%"))

    day = draw_day(load_scenario(city, replay=False), 0)
    ends = (
        np.column_stack([day.requests[f"{end}_{axis}"] for axis in "xy"]) for end in ("origin", "destination")
    )
    drawn = city.legs(*ends, day.requests["time_s"], day.date)
    print(
        f"  the mean trip takes {np.mean(real_s[1] - real_s[0]):.0f} s in the records, "
        f"{rides['trip_s'].mean():.0f} s replayed and {drawn.seconds.mean():.0f} s on a drawn day"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("trips", type=Path)
    parser.add_argument("--roads", type=Path, action="append", default=[])
    parser.add_argument("--only-roads", action="store_true")
    options = parser.parse_args()
    if not any(options.trips.glob("*.parquet")):
        parser.error(f"{options.trips} holds no Parquet files.")
    for roads in options.roads:
        check_streets(roads, *imported(options.trips, roads))
    if not options.only_roads:
        city, cost = imported(options.trips)
        check_network(city, cost)
        print("The whole day, by batch matching")
        played(city)
        check_replay(real_trips(options.trips, city))


if __name__ == "__main__":
    main()

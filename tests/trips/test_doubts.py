"""No number passes for fitted in silence if it rests on the wrong column, an assumption, or a few rows."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from ridehail_gym import RideHailError
from ridehail_gym.trips import describe_scenario
from trips.records import DETOUR, SPEED_KMH, imported, records, said

ROW = pl.int_range(pl.len())


@pytest.mark.slow
@pytest.mark.parametrize("dates", ["%d/%m/%Y %-H:%M:%S", "%m/%d/%Y %I:%M:%S %p"])
def test_unused_times_and_statuses_are_named(dates):
    wait, served = timedelta(minutes=12), ROW % 5 > 0
    trips = records().select(
        "^.*itude$",
        "distance_km",
        start_at=pl.col("pickup_datetime") - wait,
        arrived_at=pl.when(served).then("pickup_datetime"),
        end_at=pl.when(served).then("dropoff_datetime").otherwise(pl.col("pickup_datetime") - wait / 2),
        paid_at=pl.col("dropoff_datetime") + wait,
        end_state=pl.when(served).then(pl.lit("drop off")).otherwise(pl.lit("rider cancel")),
    )
    trips = trips.with_columns(pl.col("^.*_at$").dt.strftime(dates))
    guessed = said(imported(trips))
    assert "'arrived_at' is not used" in guessed
    assert "'end_state' is not used" in guessed
    assert "paid_at" not in guessed
    named = imported(
        trips, columns={"request_time": "start_at", "pickup_time": "arrived_at", "status": "end_state"}
    )
    assert named.speed_kmh == pytest.approx(SPEED_KMH, rel=0.005)
    assert "not used" not in said(named)
    assert "not known" not in said(named)


def test_assumed_minutes_take_no_price():
    trips = records().select(
        "pickup_datetime", "^.*itude$", fare=3 + 1.5 * pl.col("distance_km") / DETOUR * 1.3
    )
    marks = describe_scenario(imported(trips, rules="realistic"))["parameters"]
    prices = [marks[name] for name in ("base_fare", "fare_per_km", "fare_per_min")]
    assert [price["value"] for price in prices] == pytest.approx([3, 1.5, 0], abs=0.01)
    assert [price["basis"] for price in prices] == ["fitted", "fitted", "assumed"]
    assert "assumed detour" in marks["fare_per_km"]["how"]


def test_unknown_statuses_are_listed_until_they_are_given_a_meaning():
    waits_s = np.random.default_rng(0).exponential(160, 200)
    orders = records(200).with_columns(
        key=pl.when(ROW < 140).then(4).otherwise(9), waited=pl.when(ROW < 140).then(pl.Series(waits_s))
    )
    options = {
        "pickups_only": True,
        "columns": {"status": "key", "wait_s": "waited", "request_time": "pickup_datetime"},
    }
    unknown = said(imported(orders, **options))
    assert "'4' (140 rows), '9' (60 rows)" in unknown
    assert "wait_s=waited is not used, and rider_patience is assumed" in unknown
    known = imported(orders, statuses={4: "cancelled", "9": "unserved"}, **options)
    assert known.patience.rider_s[-1] == pytest.approx(waits_s[:140].mean())
    assert "not known" not in said(known)
    assert "--status is not used" in said(imported(orders, statuses={4: "cancelled"}))
    with pytest.raises(RideHailError, match="cancelled"):
        imported(orders, statuses={4: "gone"})


@pytest.mark.parametrize("role", ["wait_s", "log_driver", "map_id", "day", "route"])
def test_a_named_column_is_never_ignored_in_silence(role):
    named = {role: "spare", "pickup_lat": "pickup_latitude", "pickup_lon": "pickup_longitude"}
    named |= {"dropoff_lat": "dropoff_latitude", "dropoff_lon": "dropoff_longitude"}
    assert f"--column {role}=spare is not used" in said(
        imported(records(50).with_columns(spare=1), columns=named)
    )


@pytest.mark.slow
def test_numbers_that_rest_on_a_few_rows():
    trips = records().with_columns(
        pl.when(ROW < 5).then(pl.col("dropoff_datetime", "distance_km")).name.keep()
    )
    doubts = said(imported(trips, zones=400))
    assert "The speed rests on only 5 of 300" in doubts
    assert "The detour rests on only 5 of 300" in doubts
    assert "too few to have a vehicle near" in said(imported(records(60, days=10), zones=400, drivers=None))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "values", "warning"),
    [
        ("date", pl.lit("2020-01-01"), "is not used: the times have their own dates"),
        ("fare", pl.when(ROW < 9).then(12.5), "is not used, and base_fare is assumed"),
        ("passengers", pl.when(ROW < 9).then(2), "is not used, and party_size is assumed"),
    ],
)
def test_a_named_column_that_changes_nothing_says_why(role, values, warning):
    scenario = imported(records(100).with_columns(spare=values), rules="live", columns={role: "spare"})
    assert f"--column {role}=spare {warning}" in said(scenario)

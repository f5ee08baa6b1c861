"""What is fitted, against brute force and known truth."""

from collections import Counter
from datetime import timedelta

import h3
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ridehail_gym import RideHailError, RideHailWarning, Simulator, draw_day
from ridehail_gym.trips import describe_scenario, import_trips, spool
from ridehail_gym.trips.cleaning.cells import CellFinder
from ridehail_gym.trips.fitting import real_days
from trips.records import DETOUR, MONDAY, SPEED_KMH, imported, records, said

WEEKS = records(14_000, days=35)
START = pl.col("pickup_datetime")


def cells(trips, end):
    points = trips.select(pl.col(f"{end}_latitude", f"{end}_longitude").cast(pl.Float32))
    return [h3.latlng_to_cell(*point, 7) for point in points.rows()]


@settings(max_examples=15)
@given(st.floats(-60, 75), st.floats(-179, 179), st.integers(4, 10))
def test_cells_are_those_of_h3(lat, lon, resolution):
    points = np.array([[lat], [lon]]) + np.random.default_rng(0).normal(
        0, 0.3 / 2.6 ** (resolution - 4), (2, 1500)
    )
    expected = [h3.str_to_int(h3.latlng_to_cell(*point, resolution)) for point in points.T]
    finder = CellFinder(resolution)
    assert [*finder(*points[:, :700]), *finder(*points[:, 700:])] == expected


def test_zones_counts_and_shares_equal_brute_force(monkeypatch):
    monkeypatch.setattr(spool, "BATCH_ROWS", 4000)
    scenario = imported(WEEKS, zones=3, test_days=0)
    origins, destinations = cells(WEEKS, "pickup"), cells(WEEKS, "dropoff")
    names = [cell for cell, _ in Counter(origins).most_common(3)]
    assert list(scenario.zones.names) == names
    history, flows = np.zeros((35, 144, 3)), np.zeros((4, 24, 3, 3))
    for time, origin, destination in zip(WEEKS["pickup_datetime"], origins, destinations, strict=True):
        if origin in names and destination in names:
            history[(time - MONDAY).days, time.hour * 6 + time.minute // 10, names.index(origin)] += 1
            flows[
                [0, 1, 1, 1, 2, 3, 3][time.weekday()],
                time.hour,
                names.index(origin),
                names.index(destination),
            ] += 1
    assert (scenario.history.requests == history).all()
    assert scenario.provenance["trips_kept"] == len(scenario.replay.trips) == history.sum()
    assert scenario.demand.rates[2] == pytest.approx(history[4::7].mean(0))
    trips = flows.sum(-1, keepdims=True)
    assert (np.abs(scenario.demand.destination_shares - flows / trips.clip(1)) <= 1 / (trips + 1)).all()


def test_each_class_of_day_has_its_own_destinations():
    north = (
        pl.when(START.dt.weekday() >= 6).then(40.78).otherwise(40.72)
        + pl.col("dropoff_latitude") / 1e3 % 1e-4
    )
    scenario = imported(WEEKS.with_columns(dropoff_latitude=north), zones=40)
    ends_north_km = scenario.demand.destination_shares[:, :, 0].mean(1) @ scenario.zones.centres_km[:, 1]
    assert ends_north_km[3] - ends_north_km[:3] == pytest.approx(0.06 * 111.2, rel=0.15)


def test_speed_and_detour_are_recovered_despite_broken_meters():
    broken = pl.int_range(pl.len()) % 20
    trips = records(2000).with_columns(
        dropoff_datetime=pl.when(broken == 0).then(START + timedelta(hours=23)).otherwise("dropoff_datetime"),
        distance_km=pl.when(broken == 1).then(9999.0).otherwise("distance_km"),
    )
    miles = trips.with_columns(trip_distance=pl.col("distance_km") / 1.609344).drop("distance_km")
    for scenario in (imported(trips), imported(miles)):
        assert (scenario.speed_kmh, scenario.detour) == pytest.approx((SPEED_KMH, DETOUR), rel=0.003)
    mislabelled = imported(trips.rename({"distance_km": "trip_miles"}))
    assert "distance_km=NAME" in said(mislabelled)
    assert mislabelled.speed_kmh / mislabelled.detour == pytest.approx(SPEED_KMH / DETOUR, rel=0.003)


def test_drawn_points_follow_the_real_ones():
    scenario = imported(records(5000))
    drawn = draw_day(scenario, 0, "test").requests
    for axis in ("origin_x", "origin_y", "destination_x"):
        levels = [0.1, 0.3, 0.5, 0.7, 0.9]
        assert np.quantile(drawn[axis], levels) == pytest.approx(
            np.quantile(scenario.replay.trips[axis], levels), abs=0.15
        )


def test_nothing_is_fitted_on_the_test_days():
    trips = WEEKS.with_columns(
        driver_id=pl.int_range(pl.len()) % 8, wait_s=100, cancelled=pl.int_range(pl.len()) % 9 == 0
    )
    held_out = MONDAY + timedelta(days=28) <= START
    future = trips.filter(held_out).with_columns(
        pl.col("^.*latitude$") + 0.02, pl.col("distance_km") * 1.2, wait_s=900
    )
    one, other = (imported(t) for t in (trips, pl.concat([trips.filter(~held_out), future, future[::2]])))
    assert (one.history.test_days, one.history.tune_days) == (7, 3)
    assert not np.array_equal(one.history.requests[28:], other.history.requests[28:])
    assert one.supply.entries is not None
    fitted = [
        [
            s.zones.patch_weight,
            s.demand.rates,
            s.demand.destination_shares,
            s.patience.rider_s,
            s.supply.entries,
            s.speed_kmh,
            s.detour,
        ]
        for s in (one, other)
    ]
    np.testing.assert_equal(*fitted)
    assert draw_day(one, 0, "test").date == one.history.dates[28]


@pytest.mark.slow
def test_thinning_keeps_real_trips_and_hits_the_mean():
    whole, thin = imported(WEEKS, test_days=0), imported(WEEKS, requests=100, test_days=0)
    assert np.isin(thin.replay.trips, whole.replay.trips).all()
    assert describe_scenario(thin)["requests"] == 100
    assert thin.history.requests.sum() == len(thin.replay.trips) == pytest.approx(3500, rel=0.05)
    assert imported(WEEKS, requests=100, test_days=0, seed=1).identity != thin.identity
    with pytest.raises(RideHailError, match="cannot be enlarged"):
        imported(WEEKS, requests=1000)
    assert describe_scenario(imported(WEEKS, requests=1000, replay=False, test_days=0))["requests"] == 1000


def test_pickups_alone():
    pickups = records(4000, days=2).select(
        time="pickup_datetime", lat="pickup_latitude", lon="pickup_longitude"
    )
    scenario = imported(pickups, pickups_only=True, zones=5)
    for day in map(scenario.replay.day, range(2)):
        assert sorted(day["destination_x"]) == sorted(day["origin_x"])
        assert abs(np.corrcoef(day["destination_x"], day["origin_x"])[0, 1]) < 0.1
    marks = describe_scenario(scenario)["parameters"]
    assert [marks[name]["basis"] for name in ("demand", "destinations", "speed_kmh")] == [
        "fitted",
        "assumed",
        "assumed",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("completion", [0.5, 0.8])
def test_the_calibrated_fleet_holds_on_other_days(completion):
    scenario = imported(records(6000), zones=5, drivers=None, completion=completion, replay=False)
    totals = Counter()
    for seed in range(10):
        simulator = Simulator(scenario, draw_day(scenario, seed, "test"))
        while not simulator.done:
            totals.update(simulator.step())
    assert totals["completed"] / totals["requests"] == pytest.approx(completion, abs=0.025)


def test_a_few_rows_give_fewer_zones_and_a_warning():
    with pytest.warns(RideHailWarning) as caught:
        scenario = import_trips(records(2))
    assert len(scenario.zones) <= 4
    assert any(f"only {len(scenario.zones)} of the 19 zones" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": 401}, "at most 400"),
        ({"requests": 10**8}, "at most 10,000,000"),
        ({"drivers": 10**6}, "at most 250,000"),
        ({"resolution": 15}, "resolution"),
        ({"completion": 0.7}, "not both"),
        ({"drivers": None, "completion": 73}, "at most 0.99"),
        ({"zone": 3}, "Did you mean 'zones'"),
        ({"columns": {"pickup_tim": "a"}}, "Did you mean 'pickup_time'"),
        ({"timezone": "Gotham"}, "time zone"),
        ({"utc": True}, "--timezone"),
        ({"encoding": "base64"}, "encoding"),
        ({"since": "01/04/2019"}, "date like"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_opened(options, message):
    with pytest.raises(RideHailError, match=message):
        imported("no such file.csv", **options)


def test_limits_that_depend_on_the_data(monkeypatch):
    with pytest.raises(RideHailError, match="no training day"):
        imported(records(), test_days=1)
    with pytest.raises(RideHailError, match="zones × days"):
        imported(records(5000, days=600), zones=400)
    monkeypatch.setattr(real_days, "MAX_REPLAYED", 100)
    with pytest.raises(RideHailError, match="--requests"):
        imported(records())

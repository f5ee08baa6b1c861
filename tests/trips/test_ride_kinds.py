"""Shared, surged, round, prebooked and repeated rides are demand, and do not bend what is fitted."""

from dataclasses import astuple
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from ridehail_gym import RideHailError, Simulator, draw_day, load_scenario
from trips.records import DETOUR, SPEED_KMH, imported, records, said

START, END, KM = pl.col("pickup_datetime"), pl.col("dropoff_datetime"), pl.col("distance_km")
ROW, SECONDS = pl.int_range(pl.len()), (END - START).dt.total_seconds()
PRICES, DELAY = (3, 1.5, 0.2), 0.1


def rides(count):
    luck = np.random.default_rng(1).lognormal(-(DELAY**2) / 2, DELAY, count)
    trips = records(count).with_columns(dropoff_datetime=START + pl.duration(seconds=SECONDS * luck))
    return trips.with_columns(fare=3 + 1.5 * KM + 0.2 * SECONDS / 60)


FEW, MANY = rides(240), rides(1500)  # too few for a network, and enough


def shared(trips, chosen, longer=1.5, paid=0.7):
    by = pl.when(chosen).then(longer).otherwise(1)
    fare = pl.col("fare") * pl.when(chosen).then(paid).otherwise(1)
    return trips.with_columns(KM * by, fare, dropoff_datetime=START + pl.duration(seconds=SECONDS * by))


def fitted(trips, **options):
    return imported(trips, **{"rules": "realistic", "zones": 60} | options)


def how(scenario, parameter):
    return scenario.provenance["parameters"][parameter]["how"]


def assert_true_to_plain_rides(scenario, trips):
    assert (scenario.speed_kmh, scenario.detour) == pytest.approx((SPEED_KMH, DETOUR), rel=0.02)
    assert astuple(scenario.tariff)[:3] == pytest.approx(PRICES, rel=0.04)
    assert len(scenario.replay.trips) == len(trips)


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("shared_match_flag", "Y", "N"),
        ("shared_request_flag", "Y", " "),
        ("Shared Trip Authorized", True, False),
        ("SR_Flag", 2, None),
        ("Trips Pooled", 2, 1),
        ("is_pooled", "1.0", "0.0"),
        ("ride_type", "UberPOOL", "Non-shared"),
    ],
)
def test_rides_marked_as_shared_are_only_demand(column, yes, no):
    most = ROW % 5 < 3  # so that only the mark can tell which rides are the plain ones
    trips = shared(FEW, most).with_columns(
        pl.when(most).then(pl.lit(yes)).otherwise(pl.lit(no)).alias(column)
    )
    scenario = fitted(trips)
    assert_true_to_plain_rides(scenario, trips)
    for parameter in ("speed_kmh", "detour", "base_fare"):
        assert "144 shared rides are left out" in how(scenario, parameter)


@pytest.mark.parametrize(
    "columns", [{"product": 3}, {"service_type": "Rideshare"}, {"surge": 1.0}, {"shared": None, "surge": [2]}]
)
def test_columns_that_mark_nothing_change_nothing(columns):
    trips = FEW.with_columns(**{name: pl.lit(value) for name, value in columns.items()})
    assert fitted(trips).identity == fitted(FEW).identity


def test_an_empty_column_of_matches_yields_to_that_of_requests():
    trips = shared(FEW, ROW % 5 < 3).with_columns(shared_request_flag=ROW % 5 < 3, shared_match_flag=None)
    assert_true_to_plain_rides(fitted(trips), trips)


def test_records_of_shared_rides_alone_say_why_nothing_is_fitted():
    scenario = fitted(FEW.with_columns(shared=True))
    assert "240 shared rides are left out" in said(scenario)
    assert "240 shared rides are left out" in how(scenario, "base_fare")


@pytest.mark.parametrize(
    ("column", "yes", "no", "paid"),
    [
        ("surge_multiplier", "1,5x", "1x", 1.5),
        ("surge_factor", 1.5, 0.0, 1.5),
        ("is_surge", 1, 0, 1.5),
        ("shared_request_flag", "Y", "N", 0.7),
    ],
)
def test_a_repriced_ride_counts_for_travel_but_not_for_fares(column, yes, no, paid):
    most = ROW % 5 < 3
    mark = pl.when(most).then(pl.lit(yes)).otherwise(pl.lit(no)).alias(column)
    scenario = fitted(shared(FEW, most, 1, paid).with_columns(mark, shared_match_flag=pl.lit("N")))
    assert_true_to_plain_rides(scenario, FEW)
    assert "144 surged or discounted fares are left out" in how(scenario, "fare_per_km")
    assert "left out" not in how(scenario, "speed_kmh")


TENTH = ROW % 10 == 0
ODD = {
    "shared": shared(MANY, TENTH),
    "surged": shared(MANY, TENTH, 1, 1.5),
    "discounted": shared(MANY, TENTH, 1, 0.5),
    "round": MANY.with_columns(
        pl.when(TENTH).then(value).otherwise(name).alias(name)
        for name, value in {
            "dropoff_latitude": pl.col("pickup_latitude") + 1e-4,
            "dropoff_longitude": pl.col("pickup_longitude"),
            "dropoff_datetime": START + timedelta(minutes=30),
            "distance_km": 12.0,
        }.items()
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ODD)
def test_a_tenth_of_odd_trips_with_no_mark_hardly_move_the_fits(kind):
    scenario = fitted(ODD[kind], stops=10)
    assert_true_to_plain_rides(scenario, MANY)
    assert "odd ones" in how(scenario, "base_fare")
    assert ("odd ones" in how(scenario, "network")) == (kind in ("shared", "round"))
    ends = np.random.default_rng(0).normal(scenario.zones.patch_centre_km.mean(0), 1.4, (2, 2400, 2))
    seconds, km = scenario.legs(*ends, np.arange(2400) * 36, 0)
    true_km = DETOUR * np.linalg.norm(ends[0] - ends[1], axis=1).sum()
    assert (km.sum(), seconds.sum()) == pytest.approx((true_km, true_km / SPEED_KMH * 3600), rel=0.02)


def test_round_trips_with_no_distances_are_counted():
    scenario = imported(ODD["round"].drop("distance_km"), zones=60)
    assert scenario.speed_kmh / scenario.detour == pytest.approx(SPEED_KMH / DETOUR, rel=0.01)
    assert int(how(scenario, "speed_kmh").split("without ")[1].split()[0]) == pytest.approx(150, abs=5)


def test_matsims_direct_distance_takes_the_detour_out_of_distance_and_time():
    legs = shared(FEW, True, 1.35).with_columns(directTravelDistance_m=FEW["distance_km"] * 1000)
    assert_true_to_plain_rides(fitted(legs.with_columns(fare=FEW["fare"])), legs)
    assert fitted(FEW.with_columns(directTravelDistance_m=None)).identity == fitted(FEW).identity


@pytest.mark.slow
def test_a_live_city_of_rounded_places_has_the_true_delays_and_shares_rides_in_straight_lines():
    trips = rides(3000).with_columns((pl.col("^.*itude$") / 0.005).round() * 0.005 + 0.000123)
    city = fitted(trips, rules="live", replay=False, drivers=150)
    assert (city.network, city.rules.delay_spread) == (None, pytest.approx(DELAY, abs=0.015))
    simulator = Simulator(city := load_scenario(city, seats=4), draw_day(city, 0))
    while not simulator.done:
        simulator.step()
    assert simulator.totals()["shared"] > 100


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Requested Pickup Time", "scheduled_at", "earliest_pickup_time"])
@pytest.mark.parametrize("blank_if_for_now", [False, True])
def test_a_booking_is_demand_at_the_time_asked_for_and_no_wait(name, blank_if_for_now):
    ahead, cancels = ROW % 2 == 0, ROW % 5 == 0
    orders = records(300).filter(START.dt.hour() < 23).drop("dropoff_datetime")
    for_now = orders.with_columns(
        request_time=START,
        pickup_datetime=pl.when(~cancels).then(START + timedelta(minutes=4)),
        cancel_time=pl.when(cancels).then(START + timedelta(minutes=1)),
    )
    lead = pl.duration(minutes=ahead * (20 + 7 * ROW))
    booked = for_now.with_columns(
        pl.when(ahead | (not blank_if_for_now)).then("request_time").alias(name),
        pl.col("request_time", "cancel_time") - lead,
    )
    scenario = imported(booked, zones=60)
    assert scenario.replay.trips.tolist() == imported(for_now, zones=60).replay.trips.tolist()
    assert scenario.patience.rider_s.mean() == pytest.approx(4 * 240 + 60, rel=0.05)
    assert "no wait on record" not in said(scenario)
    alone = imported(for_now.rename({"request_time": name}), zones=60)
    assert alone.replay.trips.tolist() == scenario.replay.trips.tolist()


@pytest.mark.parametrize("as_text", [True, False])
def test_unix_times_that_a_spreadsheet_rounded_are_named_and_spread(as_text):
    trips = records(1500).select("^.*itude$", time=START.dt.epoch("ms"))

    def saved(digits):
        times = pl.Series([f"{time:.{digits}E}" for time in trips["time"]])
        return trips.with_columns(time=times if as_text else times.cast(float).cast(int))

    scenario = imported(saved(5), timezone="UTC")
    assert "'time' are rounded to 10,000 s" in said(scenario)
    assert (scenario.demand.rates.sum((0, 2)) == 0).sum() < 10
    with pytest.raises(RideHailError, match="spreadsheet"):
        imported(saved(2))
    assert "spreadsheet" not in said(imported(trips.with_columns(pl.col("time") // 600_000 * 600)))


def test_a_rider_who_tries_again_counts_once_or_is_warned_of():
    asked = records(400).select("^.*itude$", request_time=START, user_id=ROW)
    asked = asked.filter(pl.col("request_time").dt.hour() > 0)
    earlier = [asked[::n].with_columns(pl.col("request_time") - timedelta(seconds=40 * n)) for n in (2, 3)]
    tries = pl.concat([*earlier, asked])
    assert imported(tries).identity == imported(asked).identity
    assert "--column rider=NAME" in said(imported(tries.drop("user_id")))
    driven = tries.with_columns(duration_s=600)
    for rows in (driven, driven.drop("user_id")):
        assert imported(rows).provenance["trips_valid"] == len(tries)
        assert "rider=" not in said(imported(rows))
    busy = records(5000).select(pl.col("^.*itude$").round(2), request_time=START)
    assert "rider=" not in said(imported(busy))

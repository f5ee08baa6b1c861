"""No request is lost or doubled, and a doubtful result says what it rests on."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from ridehail_gym import RideHailError
from ridehail_gym.trips import spool
from ridehail_gym.trips.reading import counts
from trips.records import CENTRE, MONDAY, changed, imported, records, said

TRIPS = records(600, days=2)
START, END = pl.col("pickup_datetime"), pl.col("dropoff_datetime")
ROW = pl.int_range(pl.len())
WARDS = pl.DataFrame({"id": [0, 1], "lat": CENTRE[0] + [0, 0.02], "lon": CENTRE[1] + [0, 0.02]})


def valid(source, **options):
    return imported(source, **options).provenance["trips_valid"]


def how(scenario, parameter):
    return scenario.provenance["parameters"][parameter]["how"]


def by_ward(trips):
    return trips.select(
        pickup_time=START.dt.truncate("1h"),
        pickup_ward=(pl.col("pickup_latitude") > CENTRE[0]).cast(int),
        dropoff_ward=(pl.col("dropoff_latitude") > CENTRE[0]).cast(int),
    )


def test_a_row_with_a_count_is_that_many_trips(monkeypatch):
    monkeypatch.setattr(counts, "BATCH_ROWS", 70)
    single = by_ward(TRIPS).sort(pl.all())
    totals = single.group_by(pl.all(), maintain_order=True).agg(trips_total=pl.len())
    expected, hour = imported(single, zone_map=WARDS), pl.col("pickup_time")
    apart = totals.with_columns(date=hour.dt.date(), hour=hour.dt.hour()).drop("pickup_time")
    for source in (totals.rename({"pickup_time": "pickup_hr"}), apart):
        scenario = imported(source, zone_map=WARDS)
        assert scenario.identity == expected.identity
        assert scenario.provenance["rows_read"] == len(TRIPS)
    assert valid(totals.with_columns(pl.col("trips_total") / 4), zone_map=WARDS) == len(TRIPS) / 4
    assert valid([totals[:120], totals[80:]], zone_map=WARDS) == len(TRIPS)
    with pytest.raises(RideHailError, match="trips in one row of 'trips_total'"):
        imported(totals.with_columns(trips_total=10**12), zone_map=WARDS)


def test_a_count_beside_an_exact_time_must_be_named():
    trips = changed(TRIPS.with_columns(total_trips=3), [0], total_trips=-1)
    scenario = imported(trips)
    assert scenario.provenance["trips_valid"] == len(TRIPS)
    assert "--column count=NAME" in said(scenario)
    named = imported(trips, columns={"count": "total_trips"}).provenance
    assert (named["trips_valid"], named["dropped"]["no readable count"]) == (3 * 599, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["order_id", "id"])
def test_a_repeated_id_counts_once(name, monkeypatch):
    monkeypatch.setattr(spool, "BATCH_ROWS", 93)
    orders = TRIPS.with_columns(ROW.alias(name))
    scenario = imported(pl.concat([orders, orders[::6], orders[:1]]))
    assert scenario.identity == imported(TRIPS).identity
    assert scenario.provenance["dropped"]["repeats an earlier row, id included"] == 101


def test_of_one_orders_rows_the_served_one_stays():
    orders = TRIPS.with_columns(order_id=ROW, status=pl.lit("done"))
    first_tries = orders[:50].with_columns(status=pl.lit("cancelled"), dropoff_latitude=pl.lit(None, float))
    assert imported(pl.concat([first_tries, orders])).identity == imported(TRIPS).identity


def test_ids_that_start_again_or_were_mangled_lose_nothing():
    assert valid([part.with_columns(order_id=ROW) for part in (TRIPS[::2], TRIPS[1::2])]) == len(TRIPS)
    assert valid(records(600).with_columns(order_id=ROW // 2)) == 600
    for mangled in (pl.lit("1.4E+17"), pl.lit(7)):
        assert valid(by_ward(TRIPS).with_columns(order_id=mangled), zone_map=WARDS) == len(TRIPS)


def test_files_that_partly_overlap_count_once(tmp_path):
    TRIPS[:400].write_csv(tmp_path / "a.csv")
    TRIPS[250:].write_parquet(tmp_path / "b.parquet")
    scenario = imported(tmp_path)
    assert scenario.identity == imported(TRIPS).identity
    assert "150 in a.csv and b.parquet" in said(scenario)
    assert imported([TRIPS, TRIPS.reverse()]).identity == scenario.identity
    assert valid([by_ward(TRIPS)] * 2, zone_map=WARDS) == len(TRIPS)
    assert valid([TRIPS.filter(ROW % 3 != 0), TRIPS.filter(ROW % 3 != 1), TRIPS[::5]]) == len(TRIPS)


def test_trips_that_rounding_makes_alike_are_no_overlap():
    first, second = (by_ward(records(3000, seed=seed)) for seed in (1, 2))
    assert valid([first, second], zone_map=WARDS) == 6000
    assert valid([first, second[::10]], zone_map=WARDS) == 3300
    hour = pl.col("pickup_time").dt.hour()
    assert valid([first.filter(hour < 15), first.filter(hour >= 9)], zone_map=WARDS) == 3000


def test_two_large_fleets_with_rounded_records_are_no_overlap():
    assert valid([by_ward(records(20_000, seed=seed)) for seed in (1, 2)], zone_map=WARDS) == 40_000


@pytest.mark.parametrize(
    ("status", "blanks"),
    [
        ("No Cars Available", {}),
        ("Kein Fahrer", {}),
        (None, {}),
        ("Cancelled", dict.fromkeys(["pickup_datetime", "dropoff_datetime"], datetime(1970, 1, 1))),
        ("no_drivers_found", {"dropoff_latitude": 40.75, "dropoff_longitude": -73.98, "distance_km": 0.0}),
    ],
)
def test_unserved_requests_are_demand(status, blanks):
    asked = TRIPS.with_columns(request_time=START, status=pl.lit("Trip Completed"))
    blank = dict.fromkeys(["dropoff_latitude", "dropoff_longitude", "dropoff_datetime", "distance_km"])
    blank |= {"dropoff_datetime": START} if "distance_km" in blanks else {}
    asked = changed(asked, range(0, 600, 5), status=pl.lit(status), **blank | blanks)
    scenario = imported(asked if status else asked.drop("status"), zones=400)
    assert scenario.provenance["trips_kept"] == len(TRIPS)
    assert scenario.speed_kmh == pytest.approx(24, rel=0.005)
    assert ("stand in for the 20%" in how(scenario, "destinations")) == ("distance_km" not in blanks)


def test_a_served_trip_with_no_destination_is_still_dropped():
    asked = TRIPS.with_columns(request_time=START, status=pl.lit("Trip Completed"))
    assert valid(changed(asked, [1], dropoff_latitude=None, dropoff_datetime=None)) == len(TRIPS) - 1


def test_patience_rests_on_the_match_or_says_what_stood_in():
    rng, trips = np.random.default_rng(1), records(3000)
    match_s, quit_s = (pl.lit(pl.Series(rng.exponential(mean_s, 3000).astype(int))) for mean_s in (60, 300))
    served = match_s < quit_s
    orders = trips.drop("dropoff_datetime").with_columns(
        requested_at=START,
        driver_accepted_at=pl.when(served).then(START + pl.duration(seconds=match_s)),
        cancelled_at=pl.when(~served).then(START + pl.duration(seconds=quit_s)),
        pickup_datetime=pl.when(served).then(START + pl.duration(seconds=match_s + 300)),
    )
    scenario = imported(orders)
    assert scenario.patience.rider_s.mean() == pytest.approx(300, rel=0.12)
    assert "patience" not in said(scenario)
    scenario = imported(orders.drop("driver_accepted_at"))
    for text in (how(scenario, "rider_patience"), said(scenario)):
        assert "the pick-up ('pickup_datetime') stands in for the match" in text
    assert "understates" in said(imported(orders.drop("driver_accepted_at", "pickup_datetime")))


def test_other_stand_ins_are_named_beside_what_rests_on_them():
    assert "pick-up's time stands in" in how(imported(TRIPS), "demand")
    assert "stand" not in how(imported(TRIPS.with_columns(request_time=START)), "demand")
    assert "assumed detour" in how(imported(TRIPS.drop("distance_km")), "speed_kmh")


@pytest.mark.parametrize(("scale", "speed"), [(5, "4.8"), (1 / 3, "72")])
def test_a_speed_that_no_city_has_names_its_columns(scale, speed):
    trips = TRIPS.with_columns(trip_seconds=(END - START).dt.total_seconds() * scale)
    warning = next(text for text in imported(trips).provenance["warnings"] if "km/h" in text)
    assert speed in warning
    assert "'trip_seconds', 'distance_km'" in warning or "'distance_km', 'trip_seconds'" in warning
    assert "km/h" not in said(imported(trips, speed_kmh=5)) + said(imported(TRIPS))


def test_a_night_that_is_busier_than_the_day_suggests_utc():
    usual = records(3000)
    late = records(600, seed=1).filter(
        START.is_between(MONDAY + timedelta(hours=3), MONDAY + timedelta(hours=6))
    )
    assert "03:00" not in said(imported(usual))
    crowded = pl.concat([usual, *[late] * 5])
    assert "rest on 'pickup_datetime'. If those are in UTC" in said(imported(crowded))

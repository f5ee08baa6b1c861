"""Which column takes which role, when several could."""

from datetime import timedelta

import polars as pl
import pytest

from ridehail_gym import RideHailError
from ridehail_gym.trips.reading import tables
from trips.records import CENTRE, SPEED_KMH, imported, records, said

TRIPS = records(300, days=2)
START, END = pl.col("pickup_datetime"), pl.col("dropoff_datetime")
SECONDS = (END - START).dt.total_seconds()
DATES = {
    "date": START.dt.date(),
    "text": START.dt.to_string("%d/%m/%Y"),
    "midnight": START.dt.truncate("1d"),
    "number": START.dt.to_string("%Y%m%d").cast(pl.Int64),
}


@pytest.fixture(scope="module")
def identity():
    return imported(TRIPS).identity


@pytest.mark.slow
@pytest.mark.parametrize("name", ["order_date", "created_at"])
@pytest.mark.parametrize("kind", DATES)
def test_a_date_is_not_a_request_time(name, kind, identity):
    dated = TRIPS.with_columns(DATES[kind].alias(name))
    assert imported(dated).identity == identity
    assert imported(dated.with_columns(START.dt.time(), END.dt.time())).identity == identity


def test_a_date_yields_to_the_next_best_column(identity):
    asked = TRIPS.with_columns(created_at=START - timedelta(seconds=9))
    assert imported(asked.with_columns(request_date=DATES["date"])).identity == imported(asked).identity
    apart = TRIPS.with_columns(pickup_date=DATES["date"], time=START.dt.time()).drop("pickup_datetime")
    assert imported(apart).identity == identity
    ended = TRIPS.with_columns(end_date=END.dt.date(), duration_s=SECONDS).drop("dropoff_datetime")
    assert imported(ended).identity == identity


def test_each_time_of_day_takes_its_own_date():
    booked = TRIPS.with_columns(request_datetime=START - timedelta(hours=25))
    apart = booked.with_columns(
        request_date=pl.col("request_datetime").dt.date(),
        request_time=pl.col("request_datetime").dt.time(),
        pickup_date=START.dt.date(),
        pickup_time=START.dt.time(),
    )
    assert imported(apart.drop("request_datetime", "pickup_datetime")).identity == imported(booked).identity


def test_times_that_begin_with_many_at_midnight_are_times(monkeypatch):
    monkeypatch.setattr(tables, "_HEAD_ROWS", 2)
    scenario = imported(TRIPS.with_columns(request_time=START.dt.truncate("1h")))
    assert scenario.provenance["columns"]["request_time"] == ["request_time"]


def test_one_table_with_only_dates_is_refused_among_others():
    with pytest.raises(RideHailError, match="'pickup_datetime' has dates but no time of day"):
        imported([TRIPS[:250], TRIPS[250:].with_columns(DATES["date"])])


def test_request_times_that_are_mostly_replaced_are_named():
    scenario = imported(TRIPS.with_columns(created_at=pl.lit("2019-06-01 03:00:00")))
    assert "300 of 300 times in 'created_at'" in said(scenario)


@pytest.mark.parametrize(
    ("rival", "named"),
    [
        ({"created_at": START - timedelta(hours=2)}, {"pickup_time": "pickup_datetime"}),
        ({"trip_seconds": SECONDS / 5}, {"dropoff_time": "dropoff_datetime"}),
        ({"trip_time": SECONDS / 5, "took": SECONDS / 60}, {"duration_min": "took"}),
        ({"distance_m": 1}, {"distance_km": "distance_km"}),
        ({"pickup_zone": 1}, {"pickup_zone": ""}),
    ],
)
def test_a_named_column_displaces_guessed_rivals(rival, named, identity):
    assert imported(TRIPS.with_columns(**rival), columns=named).identity == identity


def test_trip_time_is_used_only_if_it_is_in_seconds(identity):
    scenario = imported(TRIPS.with_columns(trip_time=SECONDS // 60))
    assert scenario.identity == identity
    assert "duration_s" not in scenario.provenance["columns"]
    rounded = TRIPS.with_columns(END.dt.round("15m"), trip_time=SECONDS)
    assert imported(rounded).speed_kmh == pytest.approx(SPEED_KMH, rel=0.01)
    too_fine = TRIPS.with_columns(trip_time=SECONDS * 30).drop("dropoff_datetime")
    assert "speed rests on only" in said(imported(too_fine, detour=5))
    hourly = TRIPS.with_columns(START.dt.truncate("1h"), END.dt.truncate("1h"))
    assert "If the times are rounded" in said(imported(hourly))


@pytest.mark.slow
def test_zone_ids_stand_in_for_missing_coordinates(identity):
    zone_map = pl.DataFrame({"id": [0, 1], "lat": CENTRE[0] + [0, 0.02], "lon": CENTRE[1] + [0, 0.02]})
    both = TRIPS.with_columns(PULocationID=pl.int_range(300) % 2, DOLocationID=pl.int_range(300) // 2 % 2)
    by_zone = both.select(pl.exclude("^.*itude$"))
    emptied = pl.concat([both.clear(), by_zone], how="diagonal")
    union = pl.concat([TRIPS[:100], by_zone[100:]], how="diagonal")
    for source, expected in [(emptied, by_zone), (union, [TRIPS[:100], by_zone[100:]]), (both, TRIPS)]:
        assert imported(source, zone_map=zone_map).identity == imported(expected, zone_map=zone_map).identity
    with pytest.raises(RideHailError, match="--zone-map"):
        imported(emptied)
    assert "200 rows have a zone id (PULocationID) but no coordinates" in said(imported(union))
    assert imported(both).identity == identity


def test_none_is_a_default_or_no_column(identity):
    assert imported(TRIPS, where=None, columns=None, zones=None, name=None).identity == identity
    assert "distance_km" not in imported(TRIPS, columns={"distance_km": None}).provenance["columns"]
    for options, message in [
        ({"columns": {"pickup_time": None}}, "no column of times"),
        ({"where": [None]}, "where must be text"),
        ({"where": pl.col("note") == "cash"}, "where must be text"),
        ({"replay": "no"}, "True or False"),
        ({"encoding": 8}, "encoding must be"),
    ]:
        with pytest.raises(RideHailError, match=message):
            imported(TRIPS, **options)

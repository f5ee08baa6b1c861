"""Every row is accounted for, and what the records get wrong is handled or named."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.stats import kstest

from ridehail_gym import RideHailError
from trips.records import MONDAY, SPEED_KMH, changed, imported, records, replayed_degrees, said

TIMES = pl.col("pickup_datetime", "dropoff_datetime")
START = pl.col("pickup_datetime")
SWAPPED = {
    f"{end}_{axis}": pl.col(f"{end}_{other}")
    for end in ("pickup", "dropoff")
    for axis, other in (("latitude", "longitude"), ("longitude", "latitude"))
}


def test_each_dropped_row_is_counted_once_under_its_reason():
    sound = trips = records(400)
    trips = changed(trips, [0], pickup_datetime=None)
    trips = changed(trips, [1, 2], pickup_latitude=0.0, pickup_longitude=0.0)
    trips = changed(trips, [2, 3, 4], dropoff_longitude=0.0)
    trips = changed(trips, [5], dropoff_latitude=None)
    trips = changed(trips, [6], pickup_latitude=4075.0, pickup_longitude=-7398.0)
    trips = changed(trips, [7], dropoff_latitude=48.85, dropoff_longitude=2.35)
    trips = changed(trips, [8], dropoff_datetime=START - timedelta(minutes=5))
    trips = changed(trips, [9], dropoff_datetime=START, distance_km=0.0)
    trips = changed(trips, [10, 11], pickup_datetime=datetime(2002, 12, 31, 23))
    scenario = imported(trips, zones=400)
    assert scenario.provenance["dropped"] == {
        "no readable time": 1,
        "zero coordinates": 4,
        "no drop-off place": 1,
        "coordinates that are not degrees": 1,
        "far from the city": 1,
        "ends before it starts": 1,
        "no duration and no distance": 1,
        "stray date": 2,
    }
    assert scenario.provenance["rows_read"] == 400
    assert scenario.provenance["trips_kept"] == len(scenario.replay.trips) == 388
    assert scenario.identity == imported(sound[12:], zones=400).identity
    assert "2002-12-31" in said(scenario)


@pytest.mark.slow
@pytest.mark.parametrize(("centre", "rows"), [((40.7, -74.0), 200), ((30.7, 104.1), 200), ((41.1, -8.6), 30)])
def test_swapped_coordinates_are_swapped_back(centre, rows):
    trips = records(200, centre=np.array(centre))
    scenario = imported(changed(trips, range(rows), **SWAPPED))
    assert scenario.identity == imported(trips).identity
    assert list(scenario.provenance["repaired"].values()) == [rows]


def test_a_city_on_the_date_line():
    trips = records(300, centre=np.array([-16.8, 180.0]))
    wrapped = trips.with_columns((pl.col("^.*longitude$") + 180) % 360 - 180)
    assert imported(wrapped).speed_kmh == pytest.approx(SPEED_KMH, rel=0.01)
    assert imported(wrapped).provenance["trips_valid"] == 300


def test_partial_days_at_the_ends_are_left_out_and_a_hole_is_named():
    trips = records(6000, days=6).filter(
        START.is_between(MONDAY + timedelta(hours=15), MONDAY + timedelta(days=5, hours=9)),
        ~START.is_between(MONDAY + timedelta(days=2, hours=8), MONDAY + timedelta(days=2, hours=14)),
    )
    scenario = imported(trips)
    assert scenario.history.dates.astype("datetime64[D]").astype(str).tolist() == [
        f"2019-04-{d}" for d in range(16, 20)
    ]
    assert scenario.provenance["dropped"]["partial day"] == len(trips.filter(START.dt.day().is_in([15, 20])))
    assert "no trips on 2019-04-17" in said(scenario)
    assert "No day has a trip in 18" in said(imported(records(6000).filter(START.dt.hour() < 6)))


def test_a_trip_over_midnight_belongs_to_the_day_of_its_request():
    trips = records(3000, days=2)
    assert trips.select((START.dt.day() != pl.col("dropoff_datetime").dt.day()).any()).item()
    scenario = imported(trips, zones=400)
    assert np.diff(scenario.replay.day_starts).tolist() == [
        len(trips.filter(START.dt.day() == d)) for d in (15, 16)
    ]
    assert "midnight" not in said(scenario)


def test_files_cut_at_midnight_get_their_last_hour_back():
    whole = records(60_000)
    cut = whole.filter(pl.col("dropoff_datetime").dt.day() == 15)
    truth, fitted = (imported(trips).demand.rates[0, -2:].sum() for trips in (whole, cut))
    assert imported(cut).history.requests[0, -2:].sum() < 0.7 * truth
    assert fitted == pytest.approx(truth, rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("first", [datetime(2019, 3, 9, 5), datetime(2019, 11, 2, 4)])
def test_utc_and_clock_times_agree_across_a_change_of_the_clocks(first):
    utc = records(900, days=3, first=first)
    aware = utc.with_columns(TIMES.dt.replace_time_zone("UTC"))
    clock = aware.with_columns(TIMES.dt.convert_time_zone("America/New_York").dt.replace_time_zone(None))
    options = {"timezone": "America/New_York"}
    scenario = imported(clock, **options)
    assert scenario.speed_kmh == pytest.approx(SPEED_KMH, rel=0.005)
    assert "clocks change" in said(scenario)
    assert imported(utc, utc=True, **options).identity == scenario.identity
    assert imported(aware, **options).identity == scenario.identity
    assert imported(utc.with_columns(TIMES.dt.epoch("s")), **options).identity == scenario.identity
    assert "--timezone" in said(imported(aware))


def test_the_request_time_is_used_unless_it_is_a_booking():
    trips = records(200).filter(START.dt.hour() >= 6)
    asked = trips.with_columns(request_datetime=START - timedelta(minutes=4))
    asked = changed(asked, [0], request_datetime=START - timedelta(hours=5))
    expected = imported(trips, zones=400).replay.trips["time_s"] - np.r_[0, [240] * (len(trips) - 1)]
    assert imported(asked, zones=400).replay.trips["time_s"].tolist() == sorted(expected)


@pytest.mark.parametrize("minutes", [1, 15, 60])
def test_rounded_times_are_spread_within_their_span(minutes):
    trips = records(3000)
    rounded = imported(trips.with_columns(START.dt.truncate(f"{minutes}m")), zones=400).replay.trips["time_s"]
    exact = imported(trips, zones=400).replay.trips["time_s"]
    assert (rounded // (60 * minutes) == exact // (60 * minutes)).all()
    assert kstest(rounded / (60 * minutes) % 1, "uniform").pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("hourly", [False, True])
def test_times_rounded_to_the_nearest_are_not_late(hourly):
    trips = records(3000).filter(START.dt.hour().is_in([0, 8, 17]))
    written = START.dt.round("15m").dt.truncate("1h" if hourly else "1m")
    chicago = trips.select("^.*itude$", trip_start_timestamp=written, trip_seconds=600)
    other = chicago.rename({"trip_start_timestamp": "time"})

    def mean_s(source, **options):
        replay = imported(source, zones=400, **options).replay
        assert len(replay.trips) == len(trips)
        return replay.trips["time_s"][abs(replay.trips["time_s"] - 30_600) < 9000].mean()

    assert mean_s(chicago) == mean_s(other, nearest_minutes=15) == pytest.approx(mean_s(trips), abs=150)
    assert mean_s(chicago, nearest_minutes=0) == mean_s(other) > mean_s(trips) + 250


def test_a_time_rounded_up_to_midnight_goes_back_to_its_day():
    trips = records(9000, days=3).with_columns(START.dt.round("1h")).filter(START.dt.day() < 18)
    trips = trips.drop("dropoff_datetime")
    trips = pl.concat([trips, *[trips.filter(MONDAY + timedelta(days=1) == START)] * 9])
    counts = imported(trips, zones=400, nearest_minutes=60).history.requests.sum(2)
    assert counts.sum() == len(trips)
    assert [counts[0, -3:].sum(), counts[1, :3].sum()] == pytest.approx([625, 625], rel=0.2)
    assert counts[1, -3:].sum() == pytest.approx(62, rel=0.4)
    assert counts[2, -3:].sum() > 0


@pytest.mark.parametrize(("step", "note"), [(0.013, "centroids"), (0.001, "rounded to 0.001°")])
def test_rounded_places_are_spread_near_where_they_were(step, note):
    trips = records(3000).with_columns((pl.col("^.*itude$") / step).round() * step)
    scenario = imported(trips.unique("pickup_datetime", maintain_order=True), zones=400)
    written = trips.unique("pickup_datetime", maintain_order=True).select(
        "pickup_latitude", "pickup_longitude"
    )
    moved = np.abs(np.column_stack(replayed_degrees(scenario)) - written.to_numpy()) / step
    assert note in said(scenario)
    assert np.quantile(moved, 0.95) < 0.51
    assert moved.mean() == pytest.approx(0.25, abs=0.03)
    assert len(np.unique(scenario.replay.trips[["origin_x", "origin_y"]])) == len(written)


def test_filters():
    trips = records(600, days=3).with_columns(whole=pl.col("note") == "cash", fleet=pl.int_range(600) % 5)
    wanted = trips.filter("whole", pl.col("fleet") > 1, START.dt.day() == 16)
    scenario = imported(trips, where=["whole", "Fleet != 0,1"], since="2019-04-16", until="2019-04-16")
    assert scenario.identity == imported(wanted).identity
    assert imported(trips, where="whole=no").identity == imported(trips, where="note=CARD").identity
    for where, message in [
        ("fleet>2", "Write COLUMN"),
        ("firm=2", "no column 'firm'"),
        ("fleet=9", "--where: 600"),
    ]:
        with pytest.raises(RideHailError, match=message):
            imported(trips, where=where)

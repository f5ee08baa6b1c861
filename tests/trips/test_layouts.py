"""Published layouts, files with no header, and times with no true date give the plain file's scenario."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from ridehail_gym import RideHailError
from ridehail_gym.trips.reading import tables
from ridehail_gym.trips.reading.durations import spelled_seconds
from trips.records import DETOUR, MONDAY, SPEED_KMH, as_csv, changed, imported, records, said

TRIPS = records(300, centre=np.array([30.66, 104.06]))
START, END, KM = pl.col("pickup_datetime"), pl.col("dropoff_datetime"), pl.col("distance_km")
TIMES = pl.col("pickup_datetime", "dropoff_datetime")
SECONDS = (END - START).dt.total_seconds()
OF_DAY_S = (TIMES - MONDAY).dt.total_seconds()
PLACES = ["pickup_latitude", "pickup_longitude", "dropoff_latitude", "dropoff_longitude"]


def places(names):
    return dict(zip(names.split(), PLACES, strict=True))


@pytest.fixture(scope="module")
def plain():
    return imported(TRIPS)


def assert_alike(scenario, plain):
    """The same trips at the same times of day, whatever their date."""
    assert scenario.replay.trips.tolist() == plain.replay.trips.tolist()
    assert (scenario.speed_kmh, scenario.detour) == pytest.approx((SPEED_KMH, DETOUR), rel=0.002)


PUBLISHED = {
    "San Francisco": {
        "start_time_local": START,
        "end_time_local": END,
        "trip_distance_meters": KM * 1000,
        **places(" ".join(name.replace("_", "_location_") for name in PLACES)),
    },
    "RideAustin": {
        "started_on": START,
        "completed_on": END,
        "distance_travelled": KM * 1000,
        **places("start_location_lat start_location_long end_location_lat end_location_long"),
    },
    "Washington DC": {
        "ORIGINDATETIME_TR": START,
        "DESTINATIONDATETIME_TR": END.dt.round("1h"),
        "MILEAGE": KM / 1.609344,
        "DURATION": SECONDS,
        **places("ORIGIN_BLOCK_LATITUDE ORIGIN_BLOCK_LONGITUDE DESTINATION_BLOCK_LAT DESTINATION_BLOCK_LONG"),
    },
    "Citi Bike": {
        "starttime": START,
        "stoptime": END,
        "km": KM,
        **places("start_station_latitude start_station_longitude end_station_latitude end_station_longitude"),
    },
    "Haikou": {
        "departure_time": START,
        "arrive_time": START + timedelta(minutes=4),
        "normal_time": SECONDS / 60,
        "start_dest_distance": KM * 1000,
        **places("starting_lat starting_lng dest_lat dest_lng"),
    },
    "HKU": {
        "start_time": (START - MONDAY).dt.total_seconds(),
        "trip_distance": KM,
        "trip_time": SECONDS,
        "origin_grid_id": 1,
        "designed_reward": 0,
        **places("origin_lat origin_lng dest_lat dest_lng"),
    },
    "HIVE": {
        "departure_time": START - (MONDAY - datetime(1970, 1, 1)),
        "km": KM,
        "duration": SECONDS,
        **places("o_lat o_lon d_lat d_lon"),
    },
}


@pytest.mark.parametrize("layout", PUBLISHED)
def test_a_published_layout_needs_no_options(layout, plain):
    assert_alike(imported(TRIPS.select(**PUBLISHED[layout])), plain)


def test_files_that_put_their_own_name_before_each_column_combine(tmp_path, plain):
    for part, rows in enumerate((TRIPS[:100], TRIPS[100:])):
        named = rows.select(**PUBLISHED["Haikou"]).select(pl.all().name.prefix(f"orders_{part}."))
        (tmp_path / f"orders_{part}.txt").write_text(as_csv(named.with_row_index(), separator="\t"))
    assert_alike(imported(tmp_path), plain)
    assert_alike(imported(tmp_path, columns={"request_time": "orders_0.departure_time"}), plain)


DIDI = TRIPS.select(
    pl.format("a{}", pl.int_range(pl.len())).alias("order"),
    TIMES.dt.epoch("s") - 8 * 3600,
    *(PLACES[at] for at in (1, 0, 3, 2)),
    reward=KM,
)


@pytest.mark.slow
@pytest.mark.parametrize("width", [7, 8])
def test_didis_orders_have_no_header_and_no_ending(width, tmp_path):
    for part, rows in enumerate((DIDI[:100], DIDI[100:])):
        rows[:, :width].write_csv(tmp_path / f"order_2019041{part}", include_header=False)
    scenario = imported(tmp_path, timezone="Asia/Shanghai")
    assert scenario.identity == imported(TRIPS.drop("distance_km")).identity
    assert "DiDi's Chengdu orders" in said(scenario)
    frame = pd.read_csv(tmp_path / "order_20190411", header=None)
    assert imported(frame, timezone="Asia/Shanghai").provenance["trips_valid"] == 200


def test_any_other_file_with_no_header_takes_names_or_positions(tmp_path, plain):
    path, roles = tmp_path / "trips.csv", ["pickup_time", "dropoff_time", "distance_km"]
    roles += ["pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon"]
    path.write_text(as_csv(TRIPS.with_columns(note=pl.lit("cancelled")), include_header=False))
    assert imported(path, header=",".join(TRIPS.columns)).identity == plain.identity
    positions = {role: at + 1 for at, role in enumerate(roles)}
    assert imported(path, columns=positions).identity == plain.identity
    assert imported(TRIPS, columns=positions).identity == plain.identity
    for source, options, message in [
        (path, {}, r"no header.*1 \('2019-04-15.*--header"),
        (path, {"header": "a,b"}, "2 names.*8 columns"),
        (TRIPS, {"header": roles}, "has a header already"),
    ]:
        with pytest.raises(RideHailError, match=message):
            imported(source, **options)


def test_latitude_first_is_not_taken_for_didis_order(tmp_path):
    DIDI[:, [0, 1, 2, 4, 3, 6, 5]].write_csv(tmp_path / "trips.csv", include_header=False)
    with pytest.raises(RideHailError, match="no header"):
        imported(tmp_path)


def test_all_missing_roles_are_named_at_once_beside_whole_names():
    long = "the_moment_at_which_the_rider_got_into_the_vehicle"
    odd = TRIPS.rename({"pickup_datetime": long, PLACES[1]: "x", PLACES[2]: "b", PLACES[3]: "a"})
    with pytest.raises(RideHailError) as error:
        imported(odd)
    for part in ("pickup_time=", "pickup_lon=", "dropoff_lat=", "dropoff_lon=", repr(long)):
        assert part in str(error.value)
    assert "pickup_lat=" not in str(error.value)


def test_a_request_and_a_drop_off_ask_for_the_pick_up():
    asked = TRIPS.rename({"pickup_datetime": "request_time"})
    scenario = imported(asked)
    assert "--column pickup_time=NAME" in said(scenario)
    assert "dropoff_time" not in scenario.provenance["columns"]
    assert imported(asked, columns={"pickup_time": "request_time"}).speed_kmh == pytest.approx(24, rel=0.01)


UNDATED = {
    "seconds": (OF_DAY_S, {}),
    "seconds that wrap": (OF_DAY_S % 86_400, {}),
    "seconds with a fraction": (OF_DAY_S + 0.25, {}),
    "seconds with a decimal comma": (OF_DAY_S.cast(pl.String) + ",5", {}),
    "minutes": (OF_DAY_S / 60, {"clock": "minutes"}),
    "hours": (OF_DAY_S / 3600, {"clock": "hours"}),
    "fractions of a day": (OF_DAY_S / 86_400 % 1, {}),
    "hhmmss": (TIMES.dt.to_string("%H%M%S"), {}),
    "durations": (TIMES - MONDAY, {}),
    "times": (TIMES.dt.time(), {}),
    "times past 24:00": (TIMES.dt.to_string("%T").str.replace("^00", "24").str.replace("^01", "25"), {}),
    "twelve hours": (TIMES.dt.to_string("%-I:%M:%S %p"), {}),
    "1970": (TIMES - (MONDAY - datetime(1970, 1, 1)), {}),
    "1970 in a spreadsheet": ((OF_DAY_S / 86_400 + 25_569).round(6), {}),
    "1900": ((TIMES - (MONDAY - datetime(1900, 1, 1))).dt.to_string("%F %T"), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", UNDATED)
def test_times_with_no_true_date_are_one_day(kind, plain):
    written, options = UNDATED[kind]
    scenario = imported(TRIPS.with_columns(written), **options)
    assert_alike(scenario, plain)
    assert "no true date" in said(scenario)


@pytest.mark.parametrize(("first_h", "last_h"), [(9, 21), (12, 13)])
@pytest.mark.parametrize("fraction", [0, 0.43])
def test_seconds_of_the_daytime_are_no_spreadsheet_dates(first_h, last_h, fraction):
    trips = records(1000).filter(START.dt.hour().is_between(first_h, last_h, "left"))
    assert_alike(imported(trips.with_columns(OF_DAY_S + fraction)), imported(trips))


def test_undated_times_take_a_date_from_a_column_or_the_files_name(tmp_path, plain):
    counted = TRIPS.with_columns(OF_DAY_S)
    assert imported(counted.with_columns(date=MONDAY.date())).identity == plain.identity
    for name in ("a.csv", "b.csv"):
        counted[name == "b.csv" :].write_csv(tmp_path / name)
    assert "added up as one day" in said(imported(tmp_path))
    (tmp_path / "a.csv").rename(tmp_path / "2019-04-15.csv")
    (tmp_path / "b.csv").rename(tmp_path / "trips_20190416.csv")
    assert imported(tmp_path).history.dates.tolist() == [18001, 18002]


def test_a_count_of_unknown_unit_needs_an_option():
    with pytest.raises(RideHailError, match="--clock minutes"):
        imported(TRIPS.with_columns(OF_DAY_S // 60))


def test_placeholders_at_the_top_of_a_sorted_file_stay_stray(monkeypatch):
    monkeypatch.setattr(tables, "_HEAD_ROWS", 2)
    for trips in (
        changed(TRIPS, [0, 1, 2], pickup_datetime=datetime(1970, 1, 1, 0, 0, 7)),
        changed(TRIPS.with_columns(TIMES.dt.epoch("s")), [0, 1, 2], pickup_datetime=7),
    ):
        scenario = imported(trips)
        assert (scenario.provenance["days"]["first"], scenario.provenance["trips_valid"]) == (
            "2019-04-15",
            297,
        )


def test_a_clock_of_twelve_hours_is_named(plain):
    halved = TRIPS.with_columns(TIMES.dt.to_string("%F %I:%M:%S"))
    with pytest.raises(RideHailError, match=r"'pickup_datetime'.*12-hour clock"):
        imported(halved)
    shared = imported(halved, clock=12)
    time_s = shared.replay.trips["time_s"]
    assert sorted(time_s % 43_200) == sorted(plain.replay.trips["time_s"] % 43_200)
    assert (time_s >= 43_200).mean() == pytest.approx(0.5, abs=0.02)
    assert shared.speed_kmh == plain.speed_kmh
    assert "AM or PM is made up" in shared.provenance["parameters"]["demand"]["how"]
    morning = TRIPS.filter(START.dt.hour().is_between(1, 12))
    marked = morning.with_columns(TIMES.dt.to_string("%F %I:%M:%S %p"))
    assert imported(morning, clock=24).identity == imported(marked).identity


@pytest.mark.parametrize("name", ["duration", "trip_seconds", "duration_min"])
def test_durations_written_as_a_clock(name, plain):
    written = (MONDAY + (END - START)).dt.to_string("%T").alias(name)
    assert imported(TRIPS.with_columns(written).drop("dropoff_datetime")).identity == plain.identity


def test_spellings_of_a_duration():
    written = [
        "0:10:05",
        "0 days 00:10:05",
        "1899-12-31 00:10:05",
        "PT10M5S",
        "10 min 5 s",
        "10:05",
        "605.0s",
    ]
    assert spelled_seconds(pl.Series([*written, "long", "", "605"]), True).to_list() == [605] * 7 + [None] * 3
    assert spelled_seconds(pl.Series(["00:10", "00:25", "01:05"]), True).to_list() == [600, 1500, 3900]


def test_a_duration_in_words_is_passed_over(plain):
    assert imported(TRIPS.with_columns(duration=pl.lit("short"))).identity == plain.identity

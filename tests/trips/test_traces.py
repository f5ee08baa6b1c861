"""GPS traces give back the trips and shifts that they were made from."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from ridehail_gym import RideHailError
from ridehail_gym.trips import spool
from trips.records import CENTRE, MONDAY, changed, imported, replayed_degrees, said

CABS, DAYS, TRIPS_A_SHIFT = 12, 3, 16
STEP_DEGREES = 0.002  # a minute, which is 13.34 km/h


def traces(hours=8):
    """A cab starts between 06:00 and 09:00, and drives north with a rider from minute 10 to 20 of each 30."""
    cab, day, minute = (axis.ravel() for axis in np.mgrid[:CABS, :DAYS, : hours * 60])
    time_s = day * 86_400 + 6 * 3600 + cab * 901 + minute * 60 + 7
    north = np.minimum(minute % 30 - 10, 10).clip(0) - (minute % 30 - 20).clip(0)
    return pl.DataFrame(
        {
            "taxi_id": cab,
            "time": np.datetime64(MONDAY, "ms") + time_s * 1000,
            "lat": CENTRE[0] + 0.000_013 * (cab + CABS * (minute // 30 + 16 * day)) + north * STEP_DEGREES,
            "lon": CENTRE[1] + 0.001_313 * cab + 0.000_131,
            "occupancy": (minute % 30 // 10 == 1).astype(int),
        }
    )


POINTS = traces()
FLAG = pl.col("occupancy")
PICKUPS = POINTS.filter(FLAG.diff() == 1)


@pytest.fixture(scope="module")
def city():
    return imported(POINTS, test_days=0)


def test_trips_are_cut_where_the_flag_changes(city):
    assert city.provenance["rows_read"] == city.provenance["trips_kept"] == CABS * DAYS * TRIPS_A_SHIFT
    since_midnight_s = (PICKUPS["time"].sort() - MONDAY).dt.total_seconds() % 86_400
    assert city.replay.trips["time_s"].tolist() == since_midnight_s.to_list()
    north = replayed_degrees(city, "destination")[0] - replayed_degrees(city)[0]
    assert north == pytest.approx(10 * STEP_DEGREES, rel=0.01)
    assert (city.speed_kmh, city.detour) == pytest.approx((13.34, 1), rel=0.005)


SAME = {
    "shuffled": POINTS.sample(fraction=1, shuffle=True, seed=0),
    "split with an overlap": [POINTS[:9000], POINTS[8000:]],
    "words": POINTS.with_columns(status=FLAG.replace_strict({0: "Free", 1: "Hired"})).drop("occupancy"),
    "a light": POINTS.with_columns(for_hire_light=FLAG == 0).drop("occupancy"),
    "riders": POINTS.with_columns(FLAG * 3),
    "a flicker": changed(POINTS, [4, 25], occupancy=1),
    "lost fixes": changed(changed(POINTS, [4], lat=0.0, lon=0.0), [14], lat=41.5),
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", SAME)
def test_a_variant_gives_the_same_city(variant, city, monkeypatch):
    monkeypatch.setattr(spool, "BATCH_ROWS", 5000)
    scenario = imported(SAME[variant], test_days=0)
    assert scenario.replay.trips.tolist() == city.replay.trips.tolist()
    assert scenario.speed_kmh == city.speed_kmh


@pytest.mark.slow
def test_a_folder_of_cabs_with_no_header(tmp_path, city):
    for (cab,), points in POINTS.reverse().group_by("taxi_id"):
        points = points.select("lat", "lon", "occupancy", pl.col("time").dt.epoch("s"))
        points.write_csv(tmp_path / f"new_{cab}.txt", separator=" ", include_header=False)
    (tmp_path / "_cabs.txt").write_text('<cab id="1" updates="1440"/>')
    assert imported(tmp_path, test_days=0).identity == city.identity


def test_shenzhens_day_with_no_header_or_date(tmp_path):
    day = POINTS.filter(pl.col("time").dt.day() == 15).with_columns(pl.col("lon") + 188)
    day = day.select("taxi_id", pl.col("time").dt.to_string("%T"), "lon", "lat", "occupancy", speed=20)
    day.write_csv(tmp_path / "TaxiData", include_header=False)
    assert imported(tmp_path).provenance["trips_valid"] == CABS * TRIPS_A_SHIFT


def test_records_of_only_the_changes(city):
    scenario = imported(POINTS.filter(FLAG.diff() != 0), test_days=0)
    assert scenario.replay.trips.tolist() == city.replay.trips.tolist()
    assert scenario.provenance["parameters"]["detour"]["basis"] == "assumed"


def test_a_trip_counts_if_its_pick_up_is_seen():
    scenario = imported(POINTS[15:-15])
    assert scenario.provenance["dropped"] == {"under way where its trace begins or resumes": 1}
    assert scenario.provenance["trips_kept"] == len(PICKUPS) - 1
    assert "1 requests have no destination" in said(scenario)
    assert imported(POINTS, pickups_only=True).provenance["trips_kept"] == len(PICKUPS)
    assert imported(POINTS, where="taxi_id=1,2").provenance["trips_kept"] == 2 * DAYS * TRIPS_A_SHIFT


@pytest.mark.parametrize("hours", [5, 9])
def test_the_realistic_rules_take_their_shifts_from_traces(hours):
    scenario = imported(traces(hours), rules="realistic", test_days=0)
    assert scenario.supply.shift_s == pytest.approx(hours * 3600, abs=120)
    assert set(scenario.supply.entries[:, 0]) == {6 * 3600 + cab * 901 + 7 for cab in range(CABS)}
    shift = scenario.provenance["parameters"]["shift"]
    assert shift["basis"] == "fitted"
    assert "a vehicle stands in for a driver" in said(scenario)


def test_a_vehicle_that_is_silent_for_hours_starts_a_new_shift():
    second = traces(4).with_columns(pl.col("time") + timedelta(hours=6))
    scenario = imported([traces(4), second], rules="realistic", test_days=0)
    assert scenario.supply.shift_s == pytest.approx(4 * 3600, abs=120)


def test_the_papers_rules_take_entries_from_traces_or_from_a_log_of_flags(city):
    starts_s = sorted([6 * 3600 + cab * 901 + 7 for cab in range(CABS)] * DAYS)
    assert sorted(city.supply.entries[:, 0]) == starts_s
    later = POINTS.with_columns(pl.col("time") + timedelta(hours=1))
    assert sorted(imported(POINTS, driver_log=later, test_days=0).supply.entries[:, 0] - 3600) == starts_s


def test_traces_that_cannot_be_cut_get_their_cause():
    mixed = POINTS.with_columns(pl.col("lon") + pl.col("taxi_id") % 2 / 20).drop("taxi_id")
    for points, message in [
        (mixed, "--column driver=NAME"),
        (POINTS.drop("taxi_id").with_row_index("id"), "under way where its trace begins"),
        (POINTS.with_columns(occupancy=0), "hold no trip"),
        (POINTS.drop("time", "lon"), "pickup_time=NAME --column pickup_lon=NAME"),
        (POINTS.rename({"occupancy": "flag"}), "--column occupied=NAME"),
    ]:
        with pytest.raises(RideHailError, match=message):
            imported(points)
    assert "as GPS points are" in said(imported(POINTS.drop("occupancy"), pickups_only=True))


def test_pick_ups_with_their_number_of_riders_are_no_traces():
    pickups = PICKUPS.with_columns(occupancy=pl.col("taxi_id") % 3 + 1)
    scenario = imported(pickups, pickups_only=True)
    assert scenario.provenance["trips_kept"] == len(PICKUPS)
    assert "GPS" not in said(scenario)

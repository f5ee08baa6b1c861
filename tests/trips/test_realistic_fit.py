"""Importing under the realistic rules recovers what is known of a made-up city."""

from dataclasses import astuple
from datetime import timedelta

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

from ridehail_cli import main
from ridehail_gym import RideHailError, Simulator, Tariff, draw_day, load_scenario
from ridehail_gym.scenario.rules import REALISTIC
from ridehail_gym.trips import describe_scenario
from ridehail_gym.trips.fitting import realistic as fitting
from trips import grid_city as grid
from trips.records import MONDAY, changed, imported, records, said

A_MONDAY, A_SATURDAY = 4, 2  # dates


def realistic(source, **options):
    return imported(source, **{"rules": "realistic", "zones": 40, "test_days": 0} | options)


def bases(scenario):
    return {name: mark["basis"] for name, mark in describe_scenario(scenario)["parameters"].items()}


def served(scenario, days):
    totals = np.zeros(2)
    for seed in range(days):
        simulator = Simulator(scenario, draw_day(scenario, seed, "test"))
        while not simulator.done:
            simulator.step()
        totals += [simulator.totals()[name] for name in ("completed", "requests")]
    return totals[0] / totals[1]


@pytest.fixture(scope="module")
def city():
    return realistic(grid.trips(20_000, days=7), stops=170)


@pytest.mark.slow
@pytest.mark.parametrize(("east", "kmh"), [(1, grid.WEST_KMH), (10, grid.EAST_KMH)])
def test_each_half_of_the_city_has_its_own_speed(city, east, kmh):
    seconds, km = grid.leg(city, (east, 4), (east, 8))
    assert km / seconds * 3600 == pytest.approx(kmh, rel=0.1)


def test_legs_are_near_the_true_ones_and_the_straight_line_is_not(city):
    corners, truth = np.array(grid.CORNERS), grid.true_legs()

    def off(scenario):
        return np.abs(np.array(grid.leg(scenario, corners[:, None], corners)) - truth).sum((1, 2))

    assert (off(city) < 0.06 * truth.sum((1, 2))).all()
    assert (off(load_scenario(city, travel="straight")) > 1.5 * off(city)).all()


def test_each_hour_and_class_of_day_has_its_factor(city):
    def slowing(hour, date):
        return grid.leg(city, (1, 1), (9, 9), hour, date).seconds / grid.leg(city, (1, 1), (9, 9)).seconds

    assert slowing(grid.RUSH_HOUR, 0) == pytest.approx(grid.RUSH_FACTOR, rel=0.04)
    assert slowing(grid.RUSH_HOUR + 1, 0) == pytest.approx(1, rel=0.04)
    assert slowing(12, A_SATURDAY) == pytest.approx(grid.WEEKEND_FACTOR, rel=0.04)


def test_the_tariff_is_recovered(city):
    assert astuple(city.tariff)[:3] == pytest.approx(astuple(grid.TARIFF)[:3], rel=0.005)
    assert city.rules == REALISTIC
    assert [bases(city)[name] for name in ("network", "base_fare", "cost_per_km")] == [
        *("fitted", "fitted", "assumed")
    ]


def test_the_held_out_errors_are_those_of_new_trips(city):
    new = grid.trips(4000, days=7, seed=1)
    ends = [
        (new.select(f"^{end}_l.*$").to_numpy() - grid.degrees((0, 0)))[:, ::-1]
        / (grid.degrees((1, 1)) - grid.degrees((0, 0)))[::-1]
        for end in ("pickup", "dropoff")
    ]
    dates, time_s = np.divmod(new["pickup_datetime"].dt.epoch("s").to_numpy(), 86_400)
    real_s = (new["dropoff_datetime"] - new["pickup_datetime"]).dt.total_seconds().to_numpy()
    for travel in ("network", "straight"):
        scenario, errors_s = load_scenario(city, travel=travel), np.empty(len(new))
        for date in set(dates):
            own = dates == date
            seconds = grid.leg(scenario, ends[0][own], ends[1][own], time_s[own] / 3600, date).seconds
            errors_s[own] = seconds - real_s[own]
        reported = describe_scenario(city)["held_out"][travel]["duration_s"]
        assert reported["mean_error"] == pytest.approx(np.abs(errors_s).mean(), rel=0.06)
        assert reported["r2"] == pytest.approx(1 - np.mean(errors_s**2) / real_s.var(), abs=0.03)


def test_the_network_never_sees_the_held_out_trips(monkeypatch):
    seen, fit = [], fitting.fit_network
    monkeypatch.setattr(fitting, "fit_network", lambda *given: seen.append(given[1]) or fit(*given))
    held_out = describe_scenario(realistic(grid.trips(1000)))["held_out"]["trips"]
    assert (len(seen[0]), held_out, seen[0].held_out.any()) == (800, 200, False)


@pytest.mark.slow
def test_fewer_trips_give_fewer_stops_and_at_last_the_straight_line():
    many, few, fewest = (realistic(grid.trips(count)) for count in (3000, 600, 150))
    assert len(many.network.stops_km) > 4 * len(few.network.stops_km)
    assert (fewest.network, fewest.rules.travel, bases(fewest)["network"]) == (None, "straight", "assumed")
    assert served(fewest, 1) > 0


def test_a_city_of_straight_lines_keeps_them():
    assert realistic(records(1000)).rules.travel == "straight"


def test_wild_fares_and_another_currency_do_not_bend_the_tariff():
    trips = grid.trips(240).with_columns(pl.col("fare_amount") * 100)
    trips = changed(changed(trips, range(10), fare_amount=99_999.0), range(10, 20), fare_amount=-5.0)
    tariff, usual = realistic(trips).tariff, realistic(grid.trips(240)).tariff
    assert np.divide(astuple(tariff)[:4], 100) == pytest.approx(astuple(usual)[:4], rel=0.04)


def test_a_tariff_may_be_given_in_part_and_is_assumed_with_no_fares():
    partly = realistic(grid.trips(240), base_fare=2.5, cost_per_km=0.1)
    assert astuple(partly.tariff)[:4] == pytest.approx((2.5, 1.1, 0.35, 0.1), rel=0.005)
    assert [bases(partly)[name] for name in ("base_fare", "fare_per_km")] == ["given", "fitted"]
    unpaid = realistic(grid.trips(240).drop("fare_amount"))
    assert (unpaid.tariff, bases(unpaid)["base_fare"]) == (Tariff(), "assumed")


@pytest.mark.parametrize("option", [{"base_fare": 1}, {"stops": 50}, {"roads": "map.osm"}])
def test_realistic_options_need_the_realistic_rules(option):
    with pytest.raises(RideHailError, match="needs --rules realistic"):
        imported(records(), **option)


def test_with_no_driver_ids_the_fleet_online_follows_the_busy_vehicles():
    """Requests are even, but trips take three times as long at 18:00 as at 06:00."""
    start = pl.col("pickup_datetime")
    wave = 1 - 0.5 * (start.dt.epoch("s") % 86_400 / 86_400 * 2 * np.pi).sin()
    trips = records(8000).with_columns(dropoff_datetime=start + pl.duration(seconds=600 * wave))
    scenario = realistic(trips, drivers=3000, stops=3)
    day, hours = draw_day(scenario, 0), np.arange(24) + 0.5
    at_work = (day.drivers["time_s"] <= hours[:, None] * 3600) & (hours[:, None] * 3600 < day.shift_ends_s)
    online = at_work.sum(1)
    assert online / online.mean() == pytest.approx(1 - 0.5 * np.sin(hours / 24 * 2 * np.pi), abs=0.12)


def worked(starts, hours=6):
    """Trips every half hour for each driver, who starts at a time since Monday."""
    rows = [
        (driver, MONDAY + start + timedelta(minutes=30 * trip))
        for driver, start in starts
        for trip in range(2 * hours)
    ]
    ids, times = map(pl.Series, zip(*rows, strict=True))
    ends = times + timedelta(minutes=29)
    return records(len(rows)).with_columns(driver_id=ids, pickup_datetime=times, dropoff_datetime=ends)


def test_shifts_come_from_driver_records_for_each_class_of_day():
    """Thirty drivers start at 07:00 on weekdays, and fifteen at 09:00 at weekends."""
    starts = [
        (driver, timedelta(day, driver, hours=7 if day % 7 < 5 else 9))
        for day in range(14)
        for driver in range(30 if day % 7 < 5 else 15)
    ]
    scenario = realistic(worked(starts), drivers=180, speed_kmh=20)
    for date, hour, drivers in ((A_MONDAY, 7, 210), (A_SATURDAY, 9, 105)):
        hourly = scenario.expected_drivers(date).reshape(24, -1).sum(1)
        assert hourly == pytest.approx(drivers * (np.arange(24) == hour), abs=0.1)
    assert (scenario.supply.shift_s, bases(scenario)["shift"]) == (6 * 3600 - 60, "fitted")
    assert "loyal" not in said(scenario)


def test_records_of_a_few_hours_keep_the_drivers_who_are_there_at_first():
    scenario = realistic(worked([(driver, timedelta(seconds=driver)) for driver in range(30)], 3))
    assert set(scenario.supply.entries[:, 0]) == set(range(30))
    assert bases(scenario)["shift"] == "assumed"


@pytest.mark.parametrize(
    ("drivers", "why"), [(100_000, "under an hour at a stretch"), (40, "as if the ids were vehicles'")]
)
def test_ids_that_show_no_shifts_are_not_used(drivers, why):
    trips = records(3000, days=2)
    ids = np.random.default_rng(0).integers(drivers, size=len(trips))
    scenario = realistic(trips.with_columns(driver_id=ids), speed_kmh=20, zones=100)
    assert why in said(scenario)
    assert scenario.identity == realistic(trips, speed_kmh=20, zones=100).identity


@pytest.mark.slow
def test_the_command_sizes_the_fleet_and_shows_the_errors(tmp_path, capsys):
    grid.trips(3000).write_parquet(trips := tmp_path / "trips.parquet")
    out = str(tmp_path / "city")
    for command in (["import", str(trips), "--rules", "realistic", "--out", out], ["inspect", out]):
        with pytest.raises(SystemExit, match="0"):
            main(command)
        shown = capsys.readouterr().out
        for measure in ("Duration", "Distance", "Fare"):
            assert f"{measure}, network" in shown
            assert f"{measure}, straight line" in shown
    assert served(load_scenario(out), 3) == pytest.approx(0.8, abs=0.03)


def test_a_fleet_larger_than_the_demand_is_warned_of():
    assert "scale demand up with --requests" in said(realistic(records(14, days=7), drivers=None))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "publisher", "classes", "days"),
    [("NYC", "Taxi & Limousine Commission", 1, 1), ("Chicago", "City of Chicago", 4, 7)],
)
def test_the_shipped_cities(name, publisher, classes, days):
    scenario = gym.make(f"ridehail_gym:RideHail-{name}-Realistic-v0").unwrapped.scenario
    assert (scenario.rules, len(scenario.network.factors)) == (REALISTIC, classes)
    assert publisher in describe_scenario(scenario)["credit"]
    assert scenario.replay is scenario.supply.entries is scenario.network.streets_km is None
    assert served(scenario, days) == pytest.approx(0.8, abs=0.015)

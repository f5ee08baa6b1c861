"""Importing under the live rules recovers known surprises, delays and parties, and calibrates the fleet."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from ridehail_cli import main
from ridehail_gym import Demand, Scenario, Simulator, Supply, Surprises, Zones, draw_day, load_scenario
from ridehail_gym.scenario import History
from ridehail_gym.simulation.drawn_surprises import demand_factors, usual_requests
from ridehail_gym.trips import describe_scenario
from ridehail_gym.trips.fitting.surprises import fit_demand_surprises
from ridehail_gym.trips.fitting.variation import ordinary_days
from trips import grid_city as grid
from trips.records import imported, records, said

ZONES = Zones.squares(2 * np.indices((4, 4)).reshape(2, -1).T, side_km=2)
TRUE = Surprises(level_sd=0.06, city_sd=0.1, zone_sd=0.15, zone_memory=0.7, zone_km=2, events_a_day=0)
DAYS = 84


def counts(surprises, seed=0):
    """[days, periods, zones], with quiet weekends."""
    demand = Demand(np.full((24, 16), 40), np.full((16, 16), 1 / 16))
    city, rng = Scenario(ZONES, demand, Supply(np.ones(16)), surprises=surprises), np.random.default_rng(seed)
    usual = usual_requests(city, 0)
    weekly = np.resize([1, 1, 0.6, 0.5, 1, 1, 1], DAYS)
    return np.array([level * usual * demand_factors(city, usual, rng) for level in weekly]), rng


def ordinary(expected, rng):
    return ordinary_days(History(np.arange(len(expected)), rng.poisson(expected)))


def test_known_drifts_are_recovered():
    found = fit_demand_surprises(ordinary(*counts(TRUE)), ZONES.apart_km)
    assert found.events_a_day < 0.1
    for name in ("level_sd", "city_sd", "zone_sd", "zone_memory", "zone_km"):
        assert getattr(found, name) == pytest.approx(getattr(TRUE, name), rel=0.3), name


def test_known_events_are_recovered_and_do_not_pass_for_drift():
    true = replace(TRUE, events_a_day=1, event_share=0.03, event_s=3 * 3600)
    found = fit_demand_surprises(ordinary(*counts(true)), ZONES.apart_km)
    for name in ("events_a_day", "event_share", "event_s", "zone_sd"):
        assert getattr(found, name) == pytest.approx(getattr(true, name), rel=0.35), name


def test_a_trend_a_holiday_and_gaps_do_not_pass_for_surprise():
    expected, rng = counts(TRUE)
    clean = ordinary(expected, rng).variation()
    expected *= np.geomspace(0.7, 1.4, DAYS)[:, None, None]
    expected[20] *= 0.5
    expected[33, 60:78] = 0
    expected[40:43] = 0
    days = ordinary(expected, rng)
    assert not {20, 33, 40, 41, 42} & set(days.dates)
    assert len(days.dates) >= DAYS - 8
    for name in ("total_sd", "variance_over_mean", "next_hour"):
        assert days.variation()[name] == pytest.approx(clean[name], rel=0.15), name


def test_poisson_days_have_next_to_no_surprise():
    found = fit_demand_surprises(ordinary(*counts(None)), ZONES.apart_km)
    assert max(found.level_sd, found.city_sd, found.zone_sd) < 0.03
    assert found.events_a_day == 0


@pytest.mark.slow
def test_surprises_are_fitted_from_four_weeks_and_are_otherwise_assumed(city):
    expected, rng = counts(TRUE)
    assert ordinary(expected[:27], rng) is None
    month = imported(records(3000, 28), rules="live", zones=4, speed_kmh=24, drivers=5, replay=False)
    for scenario, basis in ((city, "assumed"), (month, "fitted")):
        assert describe_scenario(scenario)["parameters"]["surprises"]["basis"] == basis
        assert (scenario.surprises.zone_sd == Surprises().zone_sd) == (basis == "assumed")
    assert month.supply.drivers == 5


@pytest.fixture(scope="module")
def trips():
    passengers = np.random.default_rng(0).choice(4, 6000, p=[0.2, 0.48, 0.24, 0.08])  # 0 is no count
    return grid.trips(6000, days=4).with_columns(passenger_count=pl.Series(passengers))


@pytest.fixture(scope="module")
def city(trips):
    return imported(trips, rules="live", zones=20, stops=60, test_days=0, drivers=None, replay=False)


def test_delays_have_the_size_of_the_errors_of_the_fit(city, trips):
    starts, ends = (
        (trips.select(f"{end}_latitude", f"{end}_longitude").to_numpy() - grid.CENTRE)[:, ::-1]
        * grid.SIDE
        / np.subtract(grid.degrees((grid.SIDE, grid.SIDE)), grid.degrees((0, 0)))[::-1]
        + grid.SIDE // 2
        for end in ("pickup", "dropoff")
    )
    hours = trips["pickup_datetime"].dt.hour().to_numpy().astype(int)
    real_s = (trips["dropoff_datetime"] - trips["pickup_datetime"]).dt.total_seconds().to_numpy()
    errors = np.log(real_s / grid.leg(city, starts, ends, hours).seconds)
    assert 0.1 < city.rules.delay_spread == pytest.approx(errors.std(), rel=0.2)


def test_parties_have_the_recorded_sizes(city):
    assert city.party_shares == pytest.approx((0.6, 0.3, 0.1), abs=0.02)


@pytest.mark.slow
def test_the_fleet_and_its_cruising_meet_their_aims_on_other_days(city):
    totals = np.zeros(5)
    for seed in range(20):
        simulator = Simulator(city, draw_day(city, seed, "test"))
        while not simulator.done:
            simulator.step()
        names = ("completed", "requests", "pickup_km", "cruise_km", "trip_km")
        totals += [simulator.totals()[name] for name in names]
    assert totals[0] / totals[1] == pytest.approx(0.85, abs=0.025)
    assert totals[2:4].sum() / totals[2:].sum() == pytest.approx(0.41, abs=0.025)
    assert describe_scenario(city)["parameters"]["cruise_rest_s"]["basis"] == "calibrated"
    assert "driven empty" not in said(city)


@pytest.mark.slow
def test_an_empty_share_that_no_rest_can_mend_is_a_warning(trips):
    crowded = imported(
        trips[:150], rules="live", zones=20, speed_kmh=20, test_days=0, drivers=500, replay=False
    )
    assert crowded.rules.cruise_rest_s == 4 * 3600
    assert "driven empty" in said(crowded)


@pytest.mark.slow
def test_chicago_draws_days_within_a_third_of_its_real_ones(capsys):
    variation = describe_scenario("chicago-live")["variation"]
    for name in ("total_sd", "variance_over_mean", "next_hour"):
        assert variation["drawn"][name] == pytest.approx(variation["real"][name], rel=1 / 3), name
    calm = describe_scenario(load_scenario("chicago-live", surprise=0))["variation"]["drawn"]
    assert calm["variance_over_mean"] == pytest.approx(1, abs=0.05)
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", "chicago-live:events=3@17:00-19:00+500,jams=3@17:00-19:00x2"])
    assert f"{variation['real']['next_hour']:.2f}" in capsys.readouterr().out

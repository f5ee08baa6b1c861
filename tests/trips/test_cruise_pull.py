"""The pull that brings cruising drivers to airports and outskirts."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ridehail_agents import Batch
from ridehail_cli.inspecting import command as inspect
from ridehail_gym import RideHailError, load_scenario, run_day, save_scenario
from ridehail_gym.scenario.cruising import CRUISE_REACH_S
from ridehail_gym.trips.fitting.fleet_size import calibrate_cruising
from ridehail_gym.trips.fitting.service import batch_service, with_corrected_pull

AIRPORT_TOWN = "generated-v1:seed=1009"


def with_pull(city, pull):
    return replace(city, supply=replace(city.supply, cruise_pull=pull))


def airports_gap(city):
    service = batch_service(city, [(day, "tune") for day in range(3)])
    airport = city.zones.names.index("airport")
    return service.served[:, airport].sum() / service.asked[:, airport].sum() - service.completion


@pytest.mark.slow
def test_the_gravity_model_and_its_corrections_each_get_an_airport_served():
    city = load_scenario(AIRPORT_TOWN)
    corrected = with_pull(city, np.ones_like(city.supply.cruise_pull))
    assert airports_gap(corrected) < -0.15
    for turn in range(6):
        corrected = with_corrected_pull(corrected, turn)
    assert abs(airports_gap(city)) < 0.1
    assert abs(airports_gap(corrected)) < 0.1


def test_a_pull_is_stored_and_checked(tmp_path):
    city = load_scenario(AIRPORT_TOWN)
    save_scenario(city, tmp_path / "city")
    assert load_scenario(tmp_path / "city").identity == city.identity != with_pull(city, None).identity
    with pytest.raises(RideHailError, match="cruise_pull covers 2 zones"):
        with_pull(city, [1, 2])
    with pytest.raises(RideHailError, match="cruise_pull"):
        with_pull(city, -city.supply.cruise_pull)


@pytest.mark.slow
def test_some_generated_cities_are_as_dense_as_new_york():
    cities = [load_scenario("generated-v1", seed=seed) for seed in range(1000, 1015)]
    city = max(cities, key=lambda each: each.demand.rates.sum())
    requests = city.demand.rates.sum(1).mean(0)
    assert requests.sum() > 70_000
    assert np.sort(requests)[-len(requests) // 6 :].sum() > requests.sum() / 2
    assert city.travel_s[requests.argmax(), city.zones.names.index("airport")] > 3 * CRUISE_REACH_S


@pytest.mark.slow
def test_a_fit_reports_its_rounds_and_inspect_shows_what_is_served(capsys):
    city, rounds = load_scenario("generated-v1:seed=1,zones=6,scale=0.2,end=02:00"), []
    calibrate_cruising(city, None, lambda *both: rounds.append(both))
    assert rounds == [(done, 24) for done in range(24)]
    inspect(source := "generated-v1:seed=1,zones=6,scale=0.2,end=02:00", as_json=True)
    served = json.loads(capsys.readouterr().out)["served"]
    days = [run_day(Batch(city), source, day, "tune") for day in range(served["days"])]
    assert served["city"] == pytest.approx(
        sum(day["completed"] for day in days) / sum(day["requests"] for day in days)
    )

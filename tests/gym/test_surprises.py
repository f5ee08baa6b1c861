"""Days with surprises: their mean, their options, and what each option leaves alone."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

from ridehail_gym import (
    Demand,
    Event,
    Jam,
    Patience,
    RideHailError,
    RideHailWarning,
    Scenario,
    Simulator,
    Supply,
    Surprises,
    Zones,
    draw_day,
    load_scenario,
    save_scenario,
)
from ridehail_gym.scenario.rules import MAX_MONEY
from ridehail_gym.simulation.day import check_day_fits
from ridehail_gym.simulation.drawn_surprises import demand_factors, traffic, usual_requests


@pytest.fixture(scope="module")
def village():
    zones = Zones.squares([(0, 0), (2, 0), (30, 0)], side_km=2)
    rates = np.outer([1, 6, 3, 8], [40, 15, 2])
    city = Scenario(zones, Demand(rates, np.full((3, 3), 1 / 3)), Supply(np.full((4, 3), 20)))
    wild = Surprises(events_a_day=3, event_share=0.1, jams_a_day=4, jam_slowdown=1, traffic_sd=0.2)
    return load_scenario(replace(city, surprises=wild), rules="live")


def rows(records):
    return set(records.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("factors", [demand_factors, traffic])
def test_surprises_keep_the_mean_of_every_zone_and_time(village, factors):
    rng, usual = np.random.default_rng(0), usual_requests(village, 0)
    drawn = np.array([factors(village, usual, rng) for _ in range(800)])
    drawn = drawn.reshape(-1, 8, 18, 3).mean(2)
    assert drawn.std(0).min() > 0.15
    assert np.abs((drawn.mean(0) - 1) / drawn.std(0)).max() < 4 / np.sqrt(len(drawn))


def test_drifts_have_the_stated_spread_memory_and_reach(village):
    own = Surprises(
        level_sd=0, city_sd=0, zone_sd=0.1, zone_memory=0.6, zone_km=4, events_a_day=0, strength=2
    )
    city, rng = replace(village, surprises=own), np.random.default_rng(0)
    logs = np.log([demand_factors(city, usual_requests(city, 0), rng) for _ in range(300)])
    assert logs.std() == pytest.approx(0.2, rel=0.03)
    assert np.corrcoef(logs[:, 6:].ravel(), logs[:, :-6].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)
    assert np.corrcoef(logs.reshape(-1, 3).T)[0] == pytest.approx([1, np.exp(-0.5), 0], abs=0.04)


@pytest.mark.slow
def test_no_surprise_is_poisson_with_the_usual_fleet_and_traffic(village):
    days = [draw_day(load_scenario(village, surprise=0), seed) for seed in range(200)]
    counts = np.array([np.bincount(day.requests["origin"]) for day in days])
    assert counts.mean(0) == pytest.approx(village.demand.rates.sum((0, 1)), rel=0.04)
    assert counts.var(0) / counts.mean(0) == pytest.approx(1, abs=0.3)
    assert all((day.traffic == 1).all() for day in days)
    assert np.mean([day.requests["patience_s"].mean() for day in days]) == pytest.approx(300, rel=0.01)
    assert np.array_equal(days[0].drivers, draw_day(replace(village, surprises=None), 0).drivers)


@pytest.mark.slow
def test_turnout_varies_about_the_usual_fleet_within_its_bound(village):
    city = replace(village, supply=Supply(village.supply.rates, shift_s=9000))
    for strength in (1, 4):
        own = load_scenario(city, surprise=strength)
        drivers = np.array([len(draw_day(own, seed).drivers) for seed in range(300)])
        assert drivers.mean() == pytest.approx(240, rel=0.007 * strength)
        assert drivers.std() / 240 == pytest.approx(0.04 * strength, rel=0.15)
        assert 0.95 * own.most_drivers < drivers.max() <= own.most_drivers


def test_options_only_add_to_a_day_or_take_from_it():
    usual = draw_day("chicago-live", 3)
    busier = draw_day("chicago-live:demand=1.2", 3)
    assert rows(usual.requests) < rows(busier.requests)
    assert len(busier.requests) / len(usual.requests) == pytest.approx(1.2, abs=0.02)
    assert np.array_equal(usual.drivers, busier.drivers)
    assert np.allclose(usual.traffic, busier.traffic)
    calm = draw_day("chicago-live:surprise=0", 3)
    assert 0.75 < len(rows(calm.requests) & rows(usual.requests)) / len(calm.requests) < 1
    fewer, more = sorted((rows(calm.drivers), rows(usual.drivers)), key=len)
    assert fewer < more
    other = draw_day("chicago-live:seats=4,pricing=true", 3)
    for name in ("requests", "drivers", "key", "shift_ends_s", "traffic"):
        assert np.array_equal(getattr(usual, name), getattr(other, name))


def test_presets_switch_surprises_and_keep_the_fitted_figures():
    fitted = load_scenario("chicago-live").surprises
    assert fitted != Surprises()
    for rules in ("paper", "realistic"):
        off = load_scenario("chicago-live", rules=rules)
        assert off.surprises.strength == 0
        assert load_scenario(off, rules="live").surprises == fitted
    assert load_scenario("toy:rules=live").surprises == Surprises()
    assert load_scenario("toy:surprise=0").identity == load_scenario("toy").identity


def test_real_counts_are_replayed_with_drawn_places():
    city = load_scenario("chicago-live:replay=counts")
    index, day = city.history.days_of("test")[2], draw_day(city, 2, "test")
    counts = np.histogram2d(day.requests["time_s"], day.requests["origin"], (144, 40), [(0, 86400), (0, 40)])
    assert day.date == city.history.dates[index]
    assert np.array_equal(counts[0], city.history.requests[index])
    more = draw_day(load_scenario(city, demand=1.3), 2, "test")
    assert rows(day.requests) < rows(more.requests)
    assert len(more.requests) / len(day.requests) == pytest.approx(1.3, abs=0.02)
    assert not load_scenario(city, replay=False).replays


def test_events_and_jams_by_hand(village, tmp_path):
    city = load_scenario(village, events="1@17:00-19:00+50/0@8:00-9:00-3", jams="2@07:05-08:00x3")
    assert city.events == (Event(1, 61200, 68400, 50), Event(0, 28800, 32400, -3))
    assert city.jams == (Jam(2, 25500, 28800, 3),)
    usual, day = draw_day(village, 0), draw_day(city, 0)
    check_day_fits(day, city)
    assert len(rows(day.requests) - rows(usual.requests)) == 50
    assert len(rows(usual.requests) - rows(day.requests)) == 3
    slowed = np.ones((144, 3))
    slowed[42:48, 2] = 2, 3, 3, 3, 3, 3
    assert np.allclose(day.traffic / usual.traffic, slowed)
    save_scenario(city, tmp_path / "city")
    assert load_scenario(tmp_path / "city").identity == city.identity != village.identity


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("toy:jams=0@7:00-8:00x2", "delays=true"),
        ("toy:rules=live,jams=3@7:00-8:00x2", "within the 3 zones"),
        ("toy:rules=live,jams=0@7:00-8:00", "ZONE@START-ENDxFACTOR"),
        ("toy:rules=live,jams=0@9:00-8:00x2", "end_s"),
        ("toy:events=0@7:99-8:00+5", "time of day"),
        ("toy:events=concert", "ZONE@START-END"),
        ("toy:surprise=-1", "surprise must be"),
        ("toy:demand=0", "demand must be"),
        ("toy:objective=profit,base_fare=1e39", "base_fare must be"),
        ("toy:objective=profit,cost_per_km=1e39", "cost_per_km must be"),
        ("toy:rules=live,wait_cost_per_hour=1e39", "wait_cost_per_hour must be"),
        ("nyc-live:replay=counts", "no real days"),
        ("chicago-live:replay=true", "replay=counts"),
    ],
)
def test_impossible_options_are_refused(source, words):
    with pytest.raises(RideHailError, match=words):
        load_scenario(source)


def test_the_dearest_tariff_that_is_allowed_gives_finite_totals(village):
    rates = ("base_fare", "fare_per_km", "fare_per_min", "cost_per_km", "wait_cost_per_hour")
    city = load_scenario(village, price_elasticity=0.01, **dict.fromkeys(rates, MAX_MONEY))
    simulator = Simulator(city, draw_day(city, 0))
    while not simulator.done:
        simulator.step()
    assert simulator.totals()["revenue"] > MAX_MONEY
    assert np.isfinite(list(simulator.totals().values())).all()


def test_parties_follow_the_shares_and_fit_the_seats():
    city = replace(load_scenario("chicago-live:seats=3"), party_shares=(0.5, 0.2, 0.1, 0.05, 0.15))
    day = draw_day(city, 0)
    assert np.bincount(day.parties) / len(day.parties) == pytest.approx([0, 0.5, 0.2, 0.3], abs=0.02)
    assert np.array_equal(draw_day(load_scenario(city, seats=2), 0).parties, day.parties.clip(max=2))
    assert draw_day("chicago-live", 0).parties is None
    check_day_fits(day, city)
    for name, wrong in [
        ("parties", day.parties + np.int8(1)),
        ("parties", day.parties[1:]),
        ("traffic", day.traffic[:, 1:]),
        ("traffic", day.traffic * np.float32("nan")),
        ("traffic", day.traffic.astype(float)),
    ]:
        with pytest.raises(RideHailError, match=name):
            check_day_fits(replace(day, **{name: wrong}), city)


def test_places_fill_their_patches_by_weight(village):
    centres = np.array([(0, 0), (3, 0), (9, 9), (20, 5), (20, 8)])
    weights = np.array([1, 3, 7, 0.9, 0.1])
    zones = replace(village.zones, patch_zone=[0, 0, 1, 2, 2], patch_centre_km=centres, patch_weight=weights)
    trips = draw_day(load_scenario(replace(village, zones=zones), demand=20), 0).requests
    places = np.column_stack([trips["destination_x"], trips["destination_y"]])
    patch = np.linalg.norm(places[:, None] - centres, axis=-1).argmin(1)
    assert np.array_equal(zones.patch_zone[patch], trips["destination"])
    assert 3 * np.bincount(patch) / len(patch) == pytest.approx([0.25, 0.75, 1, 0.9, 0.1], abs=0.03)
    offsets = places - centres[patch]
    assert np.abs(offsets).max() <= 1 + 1e-5
    assert np.cov(offsets.T) == pytest.approx(np.eye(2) / 3, abs=0.01)


def test_new_york_draws_the_recorded_lengths_and_its_zone_legs_know_them():
    city = load_scenario("nyc-live")
    trips, real = draw_day(city, 0, "test").requests, city.provenance["trip_lengths"]["real"]
    starts, ends = (
        np.column_stack([trips[f"{end}_x"], trips[f"{end}_y"]]) for end in ("origin", "destination")
    )
    straight_km = np.linalg.norm(ends - starts, axis=1)
    assert straight_km.mean() == pytest.approx(real["mean_km"], rel=0.04)
    assert np.mean(straight_km < 1) == pytest.approx(real["short_share"], abs=0.015)
    planned = city.zone_legs.km[trips["origin"], trips["destination"]]
    assert planned.mean() == pytest.approx(city.legs(starts, ends, 0, 0).km.mean(), rel=0.02)


def test_changing_a_field_that_the_rules_never_read_is_a_warning():
    city = pickle.loads(pickle.dumps(load_scenario("chicago-realistic")))
    for name, change in {
        "speed_kmh": {"speed_kmh": 30},
        "detour": {"detour": 2},
        "driver_s": {"patience": Patience(city.patience.rider_s, [60])},
        "party_shares": {"party_shares": (1,)},
        "delay_spread": {"rules": replace(city.rules, delay_spread=0.5)},
    }.items():
        with pytest.warns(RideHailWarning, match=f"{name} has no effect") as caught:
            replace(city, **change)
        assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        replace(load_scenario(city, travel="straight"), speed_kmh=50)
        replace(city, speed_kmh=50, rules=replace(city.rules, travel="straight"))
        load_scenario(load_scenario("chicago-live:cruising=false"), rules="paper")

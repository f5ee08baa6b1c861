"""Electric fleets, held to their log."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

from ridehail_agents import Batch, NearestSite, Timetable, TopUp
from ridehail_gym import Charging, Extension, RideHailError, load_scenario, play, run_day, save_scenario
from ridehail_gym.log import DayLog
from ridehail_gym.rendering import draw_frame
from ridehail_gym.scenario.gains import kwh_value
from ridehail_gym.trips import with_sites

ROBOTAXIS = "nyc-electric:scale=0.04,battery_kwh=25,end=10:00"
DRIVERS = "chicago-live-v1:electric=true,scale=0.2,battery_kwh=30,kwh_per_km=0.3,end=18:00"


def logged(city, policy):
    log = DayLog()
    for simulator in play(policy, city, 1, "tune"):
        log.record(simulator)
    return log.tables(), simulator.totals()


def visits_of(log):
    return log["charges"].with_columns(pl.col("plugged_s", "left_s").fill_null(np.inf))


def charged_by_steps(kwh, seconds, battery_kwh, kw):
    """The manual's curve, integrated in small steps."""
    for _ in range(500):
        share = np.interp(kwh / battery_kwh, (0.6, 0.9, 1), (0.9, 0.4, 0.2))
        kwh = np.minimum(kwh + share * kw * seconds / 500 / 3600, battery_kwh)
    return kwh


@pytest.fixture(
    scope="module",
    params=[
        (ROBOTAXIS, NearestSite),
        (f"{ROBOTAXIS},start=06:10,plugs_per_vehicle=0.05", TopUp),
        (f"{DRIVERS},pricing=true,plugs_per_vehicle=0.04", TopUp),
        pytest.param((f"{DRIVERS},seats=4", Batch), marks=pytest.mark.slow),
    ],
    ids=["nearest", "late-start", "shifts", "shared"],
)
def day(request):
    city = load_scenario(request.param[0])
    return city, *logged(city, request.param[1](city))


@pytest.mark.slow
def test_energy_balances_for_each_vehicle_and_none_runs_out(day):
    city, log, totals = day
    batteries, charges, charging = log["batteries"], log["charges"], city.charging
    driven = np.bincount(log["moves"]["vehicle"], log["moves"]["km"], len(batteries)) * charging.kwh_per_km
    charged = np.bincount(charges["vehicle"], charges["kwh"], len(batteries))
    assert batteries["start_kwh"].to_numpy() + charged - driven == pytest.approx(
        batteries["end_kwh"], abs=1e-3
    )
    assert (totals["driven_kwh"], totals["charged_kwh"]) == pytest.approx((driven.sum(), charged.sum()))
    changes = pl.concat(
        [
            log["moves"].select(
                "vehicle", at=pl.col("end_s").cast(float), kwh=-charging.kwh_per_km * pl.col("km").cast(float)
            ),
            charges.select("vehicle", at=pl.col("arrived_s") + 0.1, kwh="kwh"),
        ]
    )
    levels = changes.sort("at").join(batteries, "vehicle", maintain_order="left")
    levels = levels.select(pl.col("start_kwh") + pl.col("kwh").cum_sum().over("vehicle")).to_series()
    assert -1e-3 < levels.min() < 0.1 * charging.battery_kwh
    assert levels.max() < charging.battery_kwh + 1e-3
    assert totals["stranded"] == 0


def test_sites_keep_to_their_plugs_and_serve_in_order_of_arrival(day):
    city, log, _ = day
    charges, waited = visits_of(log), 0
    for site, plugs in log["sites"].select("site", "plugs").rows():
        own = charges.filter(site=site).sort("arrived_s", "plugged_s")
        arrived, plugged, left = (
            own.filter(pl.col("plugged_s") < np.inf)["arrived_s", "plugged_s", "left_s"].to_numpy().T
        )
        in_use = ((plugged <= plugged[:, None]) & (left > plugged[:, None])).sum(1)
        assert (in_use <= plugs).all()
        assert (np.diff(plugged) >= 0).all()
        assert (plugged >= arrived).all()
        assert np.isin(plugged[plugged > arrived.clip(city.clock.start_s)], left).all()  # no plug lies idle
        waited += (plugged > arrived).sum()
    assert waited > 3


def test_vehicles_stand_at_their_site_while_they_visit(day):
    city, log, _ = day
    visits = visits_of(log).filter(pl.col("arrived_s") > city.clock.start_s)
    moves = visits.join(log["sites"], "site").join(log["moves"], "vehicle")
    assert moves.filter(
        pl.col("end_s") > pl.col("arrived_s") + 0.1, pl.col("start_s") < pl.col("left_s") - 0.1
    ).is_empty()
    last = moves.filter((pl.col("end_s") - pl.col("arrived_s")).abs() < 0.1)
    assert len(last) == len(visits) > 10
    assert last["to_x_km", "to_y_km"].to_numpy() == pytest.approx(last["x_km", "y_km"].to_numpy(), abs=1e-4)


@pytest.mark.slow
def test_power_tapers_and_the_books_pay_the_tariff():
    city = load_scenario(ROBOTAXIS, end="18:00")
    log, totals = logged(city, TopUp(city, to=1.0))
    visits = log["charges"].drop_nulls("plugged_s").fill_null(18 * 3600).join(log["batteries"], "vehicle")
    driven = visits.join(log["moves"], "vehicle").filter(pl.col("end_s") < pl.col("arrived_s") + 0.1)
    visits = visits.join(driven.group_by("vehicle", "arrived_s").agg(pl.sum("km")), ["vehicle", "arrived_s"])
    before = pl.col("start_kwh") + pl.col("kwh").cum_sum().over("vehicle") - pl.col("kwh") - pl.col("km") / 4
    start, plugged, left, kwh = (
        visits.sort("arrived_s").select(before, "plugged_s", "left_s", "kwh").to_numpy().T
    )
    hours_s = np.arange(19)[:, None] * 3600
    held = charged_by_steps(start, hours_s.clip(plugged, left) - plugged, 25, 50)
    assert held[-1] - start == pytest.approx(kwh, abs=0.03)
    assert totals["energy_cost"] == pytest.approx(
        np.diff(held.sum(1)) @ city.charging.kwh_prices[:18], rel=2e-3
    )
    drained = (log["batteries"]["start_kwh"] - log["batteries"]["end_kwh"]).sum()
    assert totals["drain_cost"] == pytest.approx(kwh_value(city) * drained)


def test_profit_is_fares_less_driving_electricity_and_lost_charge(day):
    city, _, totals = day
    driving = city.tariff.cost_per_km * (totals["trip_km"] + totals["pickup_km"] + totals["relocation_km"])
    assert totals["profit"] == pytest.approx(
        totals["revenue"] - driving - totals["energy_cost"] - totals["drain_cost"]
    )


def test_under_dispatch_an_agent_charges_the_vehicles_that_it_names():
    city = load_scenario(ROBOTAXIS, end="01:30")
    city = replace(city, charging=replace(city.charging, start_charge=0.6))
    env, log = gym.make("RideHail-v0", scenario=city, control="dispatch"), DayLog()
    env.reset(seed=0)
    action, ended = {name: np.zeros(own.shape, own.dtype) for name, own in env.action_space.items()}, False
    action["charge_now"][[3, 7]] = 0.9, 0.75
    while not ended:
        observation, _, ended, *_ = env.step(action)
        action["charge_now"][:] = 0
    log.record(env.unwrapped.simulator)
    assert sorted(log.tables()["charges"]["vehicle"]) == [3, 7]
    assert observation["vehicle_charge"][[3, 7]] == pytest.approx([0.9, 0.75], abs=0.05)


def test_a_timetable_replays_charging():
    city = load_scenario(ROBOTAXIS, end="02:00")
    idle, *topping = (
        run_day(policy, city, 0)["charged_kwh"]
        for policy in (Batch(city), TopUp(city), Timetable(city, TopUp(city), 1))
    )
    assert topping[1] == pytest.approx(topping[0], rel=0.1)
    assert topping[1] > 1.1 * idle


def test_options_switch_it_and_a_file_holds_it(tmp_path):
    city, plain = load_scenario(DRIVERS), load_scenario("chicago-live-v1:scale=0.2,end=18:00")
    assert city.tariff.cost_per_km == pytest.approx(0.8 * plain.tariff.cost_per_km)
    assert load_scenario(city, electric=False).identity == plain.identity != city.identity
    assert load_scenario("nyc-electric:drivers=700,plugs_per_vehicle=0.06").charging.plugs.sum() == 42
    save_scenario(city, tmp_path / "city")
    assert load_scenario(tmp_path / "city").identity == city.identity


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ("nyc-electric:battery_kwh=3", "battery is too small.*battery_kwh="),
        ("nyc-electric:plugs_per_vehicle=0", "no plugs"),
        ("nyc-electric:charger_kw=0", "charger_kw"),
        ("nyc-live-v1:battery_kwh=50", "electric=true"),
        ("toy:electric=true", "rules=live"),
    ],
)
def test_an_impossible_fleet_is_refused(scenario, cause):
    with pytest.raises(RideHailError, match=cause):
        load_scenario(scenario)


def test_a_site_off_the_map_is_refused():
    with pytest.raises(RideHailError, match=r"site 1, at \(500.0, 0.0\) km, is off the map"):
        replace(load_scenario("nyc-electric"), charging=Charging(sites_km=[(0, 0), (500, 0)], plugs=[1, 1]))


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,plugs,kw\n40.7549,-73.984,40,150\n40.6446,-73.7797,12,62.5\n",
        "Our sites\n\nName;Latitude;Longitude;Ports;Power (kW)\r\nA;40,7549;-73,984;40;150 kW\r\n"
        "B;40,6446;-73,7797;12;62,5\r\nShut;40,7;-73,9;0;50\r\n;;;;\r\nTotal;;;52;\r\n",
    ],
)
def test_sites_are_read_as_people_save_them(text, tmp_path):
    (tmp_path / "sites.csv").write_text(text, encoding="utf-8-sig")
    charging = load_scenario(with_sites("nyc-live-v1", tmp_path / "sites.csv"), scale=0.5).charging
    assert (charging.plugs.tolist(), charging.charger_kw.tolist()) == ([40, 12], [150, 62.5])
    assert np.diff(charging.sites_km, axis=0)[0] == pytest.approx([17.2, -12.3], abs=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,plugs\n-73.98,40.75,4\n", "site 1, .* is off the map"),
        ("lat,lon,plugs\n40.75,-73.98,4\n40.7,,4\n", "'lon' of site 2 is empty"),
        ("lat,lon,plugs\n40.75,-73.98,2.5\n", "'plugs' of site 1 is 2.5"),
        ("lat,lon,plugs\n40.75,-73.98,0\n", "no plugs"),
        ("lat,lon\n40.75,-73.98\n", "needs the columns plugs"),
    ],
)
def test_a_wrong_table_names_its_fault(text, cause, tmp_path):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(RideHailError, match=cause):
        with_sites("nyc-live-v1", tmp_path / "sites.csv")


def test_the_picture_shows_sites_and_those_who_charge(monkeypatch):
    city = load_scenario(ROBOTAXIS, end="01:00")
    *_, simulator = play(TopUp(city), city, 0)
    fleet, frame = simulator.extensions[0], draw_frame(simulator)
    assert len(fleet.marks()["charging"]) == fleet.gauges()["Plugs in use"] > 0
    monkeypatch.setattr(fleet, "marks", lambda: {"sites": [], "charging": []})
    assert (draw_frame(simulator) != frame)[:-50].any(-1).sum() > 49 * len(city.charging.plugs)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"moves": {"a": [1]}}, "logs 'moves'"),
        ({"../a": {}}, "logs '../a'"),
        ({"a": {"b": [1], "c": [1, 2]}}, "wrong 'a'"),
    ],
)
def test_a_wrong_table_of_an_extension_is_refused(tables, cause):
    class Logging(Extension):
        def tables(self):
            return tables

    with pytest.raises(RideHailError, match=cause):
        logged(load_scenario("toy:end=00:10", extensions=[Logging]), Batch())

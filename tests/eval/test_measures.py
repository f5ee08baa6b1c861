"""Objectives and measures, held to the log and to the environment."""

import time

import numpy as np
import polars as pl
import pytest
from PIL import Image
from polars.testing import assert_frame_equal

from ridehail_agents import Batch
from ridehail_eval import animate, evaluate, gain_interval, make_policy
from ridehail_eval.tables.objectives import OBJECTIVES
from ridehail_gym import RideHailEnv, Supply, load_scenario
from town import town

PART = {"start": "0:30", "end": "1:30"}


def city(**options):
    """Twenty drivers, who come at once and stay to the end."""
    supply = Supply(np.vstack([[8, 8, 4], np.zeros((7199, 3))]), shift_s=1e6)
    return load_scenario(town(supply=supply), rules="realistic", pickup_tolerance_s=200, **options)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(("part", "hours"), [({}, 2), (PART, 1)])
def test_the_measures_follow_from_the_log(tmp_path, part, hours):
    scenario = city(**part)
    results = evaluate(scenario, "shuffle:share=0.3", days=1, jobs=1, out=tmp_path, log=True)
    day, tariff = results.days.row(0, named=True), scenario.tariff
    requests, moves = (pl.read_parquet(tmp_path / f"{name}.parquet") for name in ("requests", "moves"))
    requests = requests.filter(pl.col("status").is_in(["waiting", "completed", "abandoned", "cancelled"]))
    assert day["requests"] == len(requests) == results.profiles["shuffle:share=0.3"]["requested"].sum()
    assert day["cancelled"] == len(requests.filter(status="cancelled")) > 0

    trips = moves.filter(kind="trip").join(requests, on="request")
    waits_s = (trips["start_s"] - trips["time_s"]).to_numpy()
    assert day["pickup_wait_s"] == pytest.approx(waits_s.mean(), rel=1e-3)
    assert day["pickup_wait_p95_s"] == pytest.approx(np.quantile(waits_s, 0.95), rel=1e-3)
    zones = requests.group_by("origin").agg(pl.len(), served=(pl.col("status") == "completed").mean())
    assert day["worst_zone_pct"] == pytest.approx(100 * zones.filter(pl.col("len") >= 20)["served"].min())

    fares = tariff.fare(moves["km"], moves["end_s"] - moves["start_s"]) * (moves["kind"] == "trip")
    hourly = np.bincount(moves["vehicle"], fares - tariff.cost_per_km * moves["km"], 20) / hours
    assert (day["revenue"], day["profit"]) == pytest.approx((fares.sum(), hourly.sum() * hours), rel=1e-4)
    found = day["online_h"], day["hourly_earnings"], day["hourly_earnings_sd"]
    assert found == pytest.approx((20 * hours, hourly.mean(), hourly.std()), rel=1e-3)
    gini = np.abs(hourly[:, None] - hourly).mean() / (2 * hourly.mean())
    assert day["hourly_earnings_gini"] == pytest.approx(gini, rel=1e-3)


def test_drives_that_began_before_an_episode_count_in_its_hours():
    whole, first, second = (
        evaluate(city(**part), "batch", days=1, jobs=1).profiles["batch"]["hours"]
        for part in ({}, {"end": "1:00"}, {"start": "1:00"})
    )
    np.testing.assert_allclose(first + second, whole, atol=1e-3)


@pytest.mark.parametrize("scenario", [town(), city()], ids=["paper", "realistic"])
def test_the_reward_is_the_environments(scenario):
    env, policy = RideHailEnv(scenario, control="guidance", split="test"), make_policy("shuffle", scenario)
    (observation, _), total, ended = env.reset(seed=0), 0, [False]
    while not any(ended):
        observation, reward, *ended, _ = env.step(policy.predict(observation)[0])
        total += reward
    assert evaluate(scenario, "shuffle", days=1, jobs=1).days["reward"].item() == pytest.approx(total)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_gain_is_in_the_chosen_objective(ridehail, objective):
    policies = ("--policy", "batch", "--policy", "shuffle")
    code, output, _ = ridehail("evaluate", *policies, "--objective", objective, "--out", "out")
    batch, shuffle = pl.read_csv("out/days.csv")[objective].to_numpy().reshape(2, -1)
    found = pl.read_csv("out/summary.csv").select("gain_pct", "gain_low_pct", "gain_high_pct").row(1)
    assert (code, found) == (0, pytest.approx(gain_interval(shuffle, batch)))
    assert f"Gains are in {OBJECTIVES[objective]}" in output


def test_the_default_objective_is_the_scenarios():
    found = [evaluate(each, "batch", days=1, jobs=1).summary["objective"].item() for each in (town(), city())]
    assert found == ["completed", "profit"]


def test_a_smaller_loss_is_a_gain():
    gain = gain_interval([-50, -40, -60], [-100, -90, -110])
    assert gain.low < gain.mean == pytest.approx(50)


def test_compute_time_is_the_policys_own_and_stays_out_of_the_days(monkeypatch):
    clock_s = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock_s[0])

    def slow(seconds):
        class Slow(Batch):
            def predict(self, *arguments, **keywords):
                clock_s[0] += seconds
                return super().predict(*arguments, **keywords)

        return evaluate(town(), Slow, days=2, jobs=1)

    first, second = slow(1), slow(3)
    assert (first.summary["compute_s"].item(), second.summary["compute_s"].item()) == (12, 36)
    assert_frame_equal(first.days, second.days, check_exact=True)


@pytest.mark.slow
def test_a_part_of_the_day_is_reported_and_animated(tmp_path):
    policies = ["greedy", "rebalance", "td-relocation:rounds=2"]
    results = evaluate(city(**PART), policies, days=2, jobs=1, out=tmp_path)
    assert "00:30 to 01:30" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert results.profiles["greedy"]["idle"].shape == (7, 3)
    with Image.open(animate(city(**PART), "greedy", out=tmp_path / "part.gif", every=2, jobs=1)) as film:
        assert film.n_frames == 3

import csv
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from mma_baseline import MMA, MMASettings
from ridehail_agents import Batch, Random
from ridehail_eval import evaluate, gain_interval, make_policy
from ridehail_gym import Demand, RideHailError, Supply, draw_day, run_day
from ridehail_train import train
from town import town

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.mark.slow
def test_the_command_writes_the_days_that_the_policies_play(ridehail):
    typed = ["fcfs", "mma:beta=0.2,alpha=0.3", "random"]
    options = [word for policy in typed for word in ("--policy", policy)]
    code, output, _ = ridehail("evaluate", *options, "--days", "2", "--seed", "3", "--out", "out")
    days = pl.read_csv("out/days.csv")
    assert code == 0
    assert days.select("policy", "day").rows() == [(policy, day) for policy in typed for day in (0, 1)]
    for row in days.to_dicts():
        totals = run_day(make_policy(row["policy"], town()), town(), row["day_seed"], "test")
        assert all(
            row[name] == totals[name] for name in ("requests", "completed", "abandoned", "relocations")
        )
        assert row["pickup_km"] == pytest.approx(totals["pickup_km"] / totals["completed"])
        assert row["requests"] == len(draw_day(town(), row["day_seed"], "test").requests)
        assert row["requests"] == row["completed"] + row["abandoned"] + row["still_waiting"]
    batch = sum(run_day(Batch(town()), town(), seed)["completed"] for seed in set(days["day_seed"]))
    gain = 100 * (days.filter(policy=typed[1])["completed"].sum() / batch - 1)
    assert gain > 5
    assert f"{gain:+.1f}%" in next(line for line in output.splitlines() if line.startswith(typed[1]))


def test_the_command_needs_no_options(ridehail):
    code, output, _ = ridehail("evaluate")
    (folder,) = Path("results").iterdir()
    assert code == 0
    assert [line.split()[0] for line in output.splitlines()[3:6]] == ["fcfs", "batch", "mma"]
    assert {"days.csv", "summary.csv", "report.html", "results.json"} < {
        file.name for file in folder.iterdir()
    }


def test_seeds_and_splits_share_no_day():
    def scores(**options):
        return set(evaluate(town(), "batch", days=3, jobs=1, **options).days["trip_km"])

    assert len(scores() | scores(seed=1) | scores(split="tune") | scores(split="train")) == 12


def test_a_planner_made_in_python_plays_as_its_name_does():
    policies = {"made": MMA(town(), MMASettings(alpha=0.1)), "named": "mma:alpha=0.1"}
    made, named = evaluate(town(), policies, days=2, jobs=1).days.partition_by("policy", include_key=False)
    assert_frame_equal(made, named)


def test_a_clairvoyant_policy_is_labelled():
    results = evaluate(town(), {"mine": "mma:forecast=clairvoyant"}, days=1, jobs=1)
    assert results.summary["policy"].to_list() == ["mine (clairvoyant)"]
    assert results.days["clairvoyant"].all()


@pytest.mark.slow
def test_training_seeds_of_one_method_share_a_row(tmp_path):
    for seed in range(3):
        train("td", town(), out=tmp_path / "td" / f"seed-{seed}", steps=48, seed=seed, mma_line=False)
    train("td", town(), out=tmp_path / "other", steps=48, seed=5, options={"gamma": 0.5}, mma_line=False)
    results = evaluate(town(), ["batch", tmp_path / "td", tmp_path / "other"], days=3, jobs=1)
    completed = results.days["completed"].to_numpy().reshape(5, 3)
    assert results.summary["training_seeds"].to_list() == [1, 3, 1]
    assert results.days["training_seed"].to_list()[::3] == [None, 0, 1, 2, 5]
    pooled = results.summary.select("gain_pct", "gain_low_pct", "gain_high_pct").row(1)
    assert pooled == pytest.approx(gain_interval(completed[1:4], completed[0]))


def test_one_training_seed_given_twice_is_not_two_seeds():
    agent = Random(town())
    agent.method, agent.training_seed = "mine", 0
    assert evaluate(town(), {"a": agent, "b": agent}, days=2, jobs=1).summary["policy"].to_list() == [
        "a",
        "b",
    ]


def test_labels_are_not_formulas_in_a_spreadsheet(tmp_path):
    evaluate(town(), {"=1+1": "batch", "@a": "fcfs", "a=b": "random"}, days=1, jobs=1, out=tmp_path)
    for name in ("days.csv", "summary.csv"):
        with (tmp_path / name).open() as file:
            assert [row["policy"] for row in csv.DictReader(file)] == ["'=1+1", "'@a", "a=b"]


@pytest.mark.parametrize(
    "empty", [{"supply": Supply(np.zeros(3))}, {"demand": Demand(np.zeros(3), np.eye(3))}]
)
def test_a_town_where_nothing_is_completed_has_no_gain(empty):
    summary = evaluate(town(**empty), ["batch", "mma"], days=2, jobs=1).summary
    assert summary.select("completed", "gain_pct", "pickup_km").rows() == [(0, None, None)] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--policy", "mam"], "Did you mean 'mma'"),
        (["--policy", ""], "Unknown policy"),
        (["--policy", "mma:betta=1"], "Did you mean 'beta'"),
        (["--policy", "mma:beta=-1"], "beta must be"),
        (["--policy", "mma:beta"], "key=value"),
        (["--policy", "batch:fast=1"], "leave it out"),
        (["--policy", "td:gamma=7"], "gamma"),
        (["--policy", "batch", "--policy", "batch"], "twice"),
        (["--policy", "runs/missing"], "run folder"),
        (["--policy", "."], "not a run folder"),
        (["--policy", "no_such_module:policy"], "Cannot import"),
        (["--policy", "math:pi"], "no predict method"),
        (["--days", "0"], "days must be"),
        (["--seed", "-1"], "seed must be"),
        (["--jobs", "0"], "jobs must be"),
        (["--split", "dev"], "Choose from"),
        (["--cluster", "tcp://127.0.0.1:1"], "not both"),
        (["--scenario", "paris"], "no scenario"),
        (["--scenario", "town.scenario"], "given twice"),
        (["--sweep", "drivers"], "Cannot read the sweep"),
        (["--sweep", "driver=1,2"], "Did you mean 'drivers'"),
        (["--sweep", "drivers=1,x"], "whole number"),
        (["--reference", "rebalanse"], "Did you mean 'rebalance'"),
        (["--day-class", "sunday"], "Choose from"),
        (["--out", "town.scenario"], "not a writable folder"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(ridehail, arguments, words):
    code, _, message = ridehail("evaluate", *arguments)
    assert code == 1
    assert words in message
    assert [file.name for file in Path().iterdir()] == ["town.scenario"]


def test_a_log_needs_a_folder():
    with pytest.raises(RideHailError, match="Give a folder"):
        evaluate(town(), "batch", log=True)

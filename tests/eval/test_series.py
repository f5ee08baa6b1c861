"""The experiments that play several scenarios."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ridehail_train
from ridehail_agents import Random
from ridehail_eval import evaluate, run_experiment
from ridehail_eval.experiments import headline
from ridehail_eval.experiments.rules import variants
from ridehail_gym import RideHailError, RideHailWarning, load_scenario, save_scenario
from ridehail_gym.trips.fitting.fleet_size import completion_rate
from town import town


def test_each_rule_is_changed_towards_the_other_world():
    assert list(variants(load_scenario("toy"))) == [
        *("as given", "drivers_leave=after-relocation", "drivers_leave=idle-since-trip"),
        *("drivers_leave=shift-end", "matching=city", "rider_patience_s=300", "cancellation=true"),
        *("objective=profit", "rules=realistic"),
    ]
    back = variants(load_scenario("chicago-realistic"))
    assert {"drivers_leave=idle", "matching=zone", "travel=straight", "rules=paper"} < set(back)


@pytest.mark.slow
def test_rules_plays_what_its_rows_say_with_fleets_that_serve_as_many(ridehail):
    code, output, _ = ridehail("experiment", "rules", "--quick", "--days", "3", "--out", "out")
    summary, change = pl.read_csv("out/summary.csv"), "drivers_leave=shift-end"
    before, row = (
        summary.filter(change=each, policy="greedy").row(0, named=True) for each in ("as given", change)
    )
    city = load_scenario(town(), drivers_leave="shift-end", drivers=row["drivers"])
    assert code == 0
    assert row["drivers"] != before["drivers"] == 60
    assert completion_rate(city) == pytest.approx(completion_rate(town()), abs=0.02)
    assert row["gain_pct"] == pytest.approx(
        evaluate(city, "greedy", days=3, jobs=1).summary["gain_pct"].item()
    )
    assert row["left_pct"] == pytest.approx(100 * row["gain_pct"] / before["gain_pct"])
    line = next(line for line in output.splitlines() if line.startswith(change))
    assert f"{row['gain_pct']:+.1f}% ({row['left_pct']:.0f}%)" in line
    assert "data:image/svg+xml" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_fleets_can_be_left_as_they_are():
    assert set(run_experiment("rules:resize=false", town(), quick=True, jobs=1).summary["drivers"]) == {60}


@pytest.fixture
def two_towns(town_file, monkeypatch, no_pictures):
    """In place of the shipped scenarios, and with one agent that trains in a moment."""
    save_scenario(load_scenario(town(name="city"), rules="realistic"), "city.scenario")
    monkeypatch.setattr(headline, "SCENARIOS", (town_file, "city.scenario"))
    monkeypatch.setattr(headline, "AGENTS", {"table": "td:rounds=2"})

    def run(options="", **keywords):
        name = f"headline:planners=false,runs=kept{options}"
        return run_experiment(name, days=2, jobs=1, under="results", **keywords)

    return run


@pytest.mark.slow
def test_the_headline_trains_what_is_missing_and_plays_nothing_twice(two_towns, monkeypatch):
    with pytest.warns(RideHailWarning, match="Training 2 agent"):
        first = two_towns(",seeds=2")
    agents = first.summary.filter(policy="table").select("objective", "training_seeds")
    assert agents.rows() == [("completed", 2), ("profit", 2)]
    alone = evaluate("city.scenario", "kept/city.scenario/table", days=2, jobs=1).summary
    assert alone["gain_low_pct"].item() == first.summary["gain_low_pct"][-1]
    assert f"{alone['gain_pct'].item():+.1f}% (" in str(first).splitlines()[-1]

    monkeypatch.setattr(ridehail_train, "train_seeds", None)
    again = two_towns(",seeds=2", policies={"mine": Random})
    assert again.folder != first.folder
    assert again.resumed_days == len(first.days)
    assert again.summary.filter(policy="mine").height == 2
    assert_frame_equal(again.days.filter(pl.col("policy") != "mine"), first.days)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Training")
def test_the_headline_finishes_an_interrupted_training(two_towns):
    whole = two_towns(",seeds=1")
    for file in Path("kept/town.scenario/table/seed-0").glob("*.*"):
        if file.name != "run.json":
            file.unlink()
    assert_frame_equal(two_towns(",seeds=1").days, whole.days)


@pytest.mark.slow
def test_a_policy_that_fits_one_scenario_is_left_out_of_the_others(two_towns):
    def picky(scenario):
        if scenario.name == "town":
            raise RideHailError("It needs money.")
        return Random(scenario)

    results = two_towns(",train=none", policies=picky)
    assert results.summary.filter(policy="picky")["scenario"].to_list() == ["city.scenario"]
    assert any("picky is left out of town" in note for note in results.notes)
    assert not Path("kept").exists()


@pytest.mark.slow
def test_the_headline_draws_its_report_for_a_users_city(ridehail):
    code, output, _ = ridehail("experiment", "headline", "--quick", "--out", "out")
    assert code == 0
    assert "rebalance" in output
    assert "data:image/svg+xml" in Path("out/report.html").read_text(encoding="utf-8")

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from mma_baseline import score_forecasts
from ridehail_eval import evaluate, run_experiment
from ridehail_eval.experiments import EXPERIMENTS, paper, sharing
from ridehail_gym import RideHailError, draw_day, load_scenario
from town import live_town, town


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        name
        for name in EXPERIMENTS
        if name not in ("rules", "goose-chase", "headline", "sharing", "tasks", "tasks-v1")
    ],
)
def test_each_experiment_writes_a_table_and_a_report(ridehail, name):
    code, output, _ = ridehail("experiment", name, "--quick", "--out", "out")
    summary = pl.read_csv("out/summary.csv")
    assert code == 0
    assert summary.select(pl.col("^paper_.*$").is_not_null().any()).row(0).count(False) == 0
    assert "Chengdu, whose data is not public" in output
    assert "data:image/svg+xml" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("benchmark", paper.CHENGDU),
        ("noise", paper.NOISE),
        ("events", paper.EVENTS),
        ("solver", paper.SOLVER),
    ],
)
def test_a_full_experiment_has_every_row_of_the_paper(name, figures):
    summary = run_experiment(name, town(), days=1, jobs=1).summary
    assert set(figures.rows()) <= set(summary.select(figures.columns).rows())


@pytest.mark.parametrize("figures", [paper.TOY, paper.CHENGDU, paper.NOISE, paper.EVENTS])
def test_the_papers_gains_follow_from_its_counts(figures):
    gains = 100 * (figures["paper_completed"] / figures.filter(policy="batch")["paper_completed"][0] - 1)
    assert np.allclose(gains, figures["paper_gain_pct"], atol=0.011)


@pytest.mark.slow
def test_a_sweep_plays_what_its_labels_say():
    for name, city in (("sensitivity", town()), ("events", load_scenario(town(), events="peaks"))):
        days = run_experiment(name, town(), quick=True, seed=2, jobs=1, policies=["random", "batch"]).days
        typed = {
            label: f"{label}{',' if ':' in label else ':'}matcher=compiled" if "mma" in label else label
            for label in days["policy"]
        }
        assert "random" in typed
        assert days.equals(evaluate(city, typed, days=1, seed=2, jobs=1).days)


@pytest.mark.slow
def test_the_toy_is_set_beside_the_papers_toy():
    results = run_experiment("sensitivity", "toy", quick=True, jobs=1)
    batch = results.summary.filter(policy="batch").row(0, named=True)
    assert batch["paper_completed"] == 8327
    assert batch["completed"] == pytest.approx(8327, rel=0.05)


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
def test_the_relaxation_brackets_the_exact_optimum_and_resumes(tmp_path):
    def run(days):
        return run_experiment(
            "solver:states=3,time_limit_s=300", town(), quick=True, days=days, jobs=1, out=tmp_path
        )

    run(1)
    results = run(2)
    exact = results.days.filter(solver="exact").select("day", "interval", best="objective")
    plans = results.days.join(exact, on=["day", "interval"])
    assert (results.resumed_days, len(exact), plans["cut_short"].any()) == (1, 6, False)
    assert (plans["objective"] <= plans["best"] * 1.0002).all()
    assert (plans["best"] <= plans["upper_bound"] * 1.0002).all()
    assert np.allclose(plans["objective_gap_pct"], 100 * (1 - plans["objective"] / plans["best"]), atol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_time_limit_that_is_reached_is_reported(tmp_path):
    results = run_experiment("solver:time_limit_s=1e-9", town(), quick=True, jobs=1, out=tmp_path)
    assert results.summary.filter(solver="exact")["cut_short"].item() == 2
    assert any("on 2 of 2 states" in note for note in results.notes)
    assert not re.search(r"\b(nan|inf)\b", str(results).lower() + results.summary.write_csv())
    assert any("no finite duality gap" in note for note in results.notes)


def test_the_forecast_table_holds_the_scores():
    summary = run_experiment("forecast", town(), quick=True).summary
    for series, method, horizon, r2, error_rate in score_forecasts(town(), 3).rows():
        row = summary.filter(series=series, horizon=horizon).select(f"^{method.replace(' ', '_')}_.*$")
        assert row.row(0) == pytest.approx((r2, error_rate))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nois"], "Did you mean 'noise'"),
        (["noise:level=1"], "leave it out"),
        (["solver:states=0"], "states must be"),
        (["solver", "--policy", "batch"], "Leave out --policy"),
        (["benchmark", "--policy", "ppo"], "ridehail train ppo"),
        (["forecast", "--objective", "profit"], "Leave out --objective"),
        (["rules", "--objective", "proft"], "Did you mean 'profit'"),
        (["headline:train=dqn"], "Unknown agent to train"),
        (["headline", "--policy", "runs/missing"], "run folder"),
        (["benchmark", "--days", "0"], "days must be"),
    ],
)
def test_bad_input_is_named(ridehail, arguments, words):
    code, _, message = ridehail("experiment", *arguments)
    assert code == 1
    assert words in message


def test_more_seats_serve_more_riders_and_one_seat_shares_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(sharing, "_QUICK", ((8,), (1, 4)))
    rows = run_experiment("sharing", live_town(), quick=True, jobs=1, out=tmp_path / "out").summary
    one, four = rows.to_dicts()
    assert (one["seats"], one["shared_pct"], one["online_h"]) == (1, 0, pytest.approx(16, rel=0.3))
    assert four["completion_pct"] > 1.5 * one["completion_pct"]
    with pytest.raises(RideHailError, match="needs a city with a network"):
        run_experiment("sharing", "toy")


@pytest.mark.slow
def test_stops_that_take_no_time_leave_the_mean_trip_as_long():
    city = load_scenario("chicago-realistic")
    changed, trips = sharing.without_stop_time(city), draw_day(city, 1).requests
    ends = [trips[[f"{end}_x", f"{end}_y"]].tolist() for end in ("origin", "destination")]
    before, after = (each.legs(*ends, 0, 0).seconds.mean() for each in (city, changed))
    assert (changed.network.start_s, after) == (0, pytest.approx(before, rel=0.01))

"""The benchmarks of several tasks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ridehail_agents import Batch, Homing
from ridehail_eval import evaluate, make_policy, run_experiment
from ridehail_eval.experiments.tasks.baselines import BENCHMARKS, Benchmark
from ridehail_eval.experiments.tasks.table import Task
from ridehail_eval.playing.days import Days
from ridehail_eval.tables.aggregate import interquartile_mean
from ridehail_eval.tables.intervals import gain_interval
from ridehail_gym import RideHailError, load_scenario, run_day
from ridehail_gym.support.jobs import Workers
from ridehail_train import train

REMAKE = "Run scripts/remake_baselines.py."
GAIN = ("gain_pct", "gain_low_pct", "gain_high_pct")


@pytest.mark.slow
@pytest.mark.parametrize("version", BENCHMARKS)
def test_the_shipped_rows_are_of_these_scenarios_and_days(version):
    benchmark = BENCHMARKS[version]
    for task in benchmark.tasks.values():
        for name, days in task.days.items():
            rows = benchmark.shipped_for(name, load_scenario(name), days)
            assert len(rows) == len(benchmark.shipped().filter(scenario=name)), REMAKE
            assert set(rows["policy"]) == set(task.baselines), REMAKE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "policy"),
    [
        ("nyc-live", "rebalance"),
        ("nyc-live:pricing=true", "surge"),
        ("nyc-pool", "batch"),
        ("generated:seed=0", "batch"),
        ("generated:seed=1", "mma-priced"),
        ("nyc-live-v1:pricing=true", "rebalance"),
        ("generated-v1:seed=2", "rebalance"),
    ],
)
def test_a_sample_of_the_shipped_rows_is_what_the_simulator_gives(scenario, policy):
    row = (
        BENCHMARKS["tasks-v1" if "v1" in scenario else "tasks"]
        .shipped()
        .filter(scenario=scenario, policy=policy)
        .row(-1, named=True)
    )
    totals = run_day(make_policy(policy, scenario), scenario, row["day_seed"])
    tolerance = 0.01 if policy == "mma-priced" else 1e-6  # its solver rounds by the processor's vector width
    for name in ("requests", "completed", "welfare"):
        assert totals[name] == pytest.approx(row[name], rel=tolerance), REMAKE


@pytest.fixture
def towns(town_file, monkeypatch, no_pictures):
    """Two tasks in the town, with their baselines made as the shipped ones are."""
    names = [f"{town_file}:drivers={count}" for count in (40, 50, 60, 70)]
    tasks = {
        "days": Task({names[0]: Days(3)}, ("batch", "greedy")),
        "cities": Task(dict.fromkeys(names[1:], Days(3)), ("batch", "greedy")),
    }
    monkeypatch.setitem(BENCHMARKS, "tasks", benchmark := Benchmark(Path("tasks.csv"), tasks))
    list(benchmark.play_missing(["batch", "greedy"], tasks, "saved", Workers(1)))
    return names


@pytest.mark.slow
@pytest.mark.parametrize(("reference", "days"), [("batch", 12), ("greedy", 12), ("shuffle", 24)])
def test_only_what_is_not_shipped_is_played_and_the_gains_are_those_of_evaluate(towns, reference, days):
    totals = []
    results = run_experiment(
        "tasks",
        policies="random",
        reference=reference,
        jobs=1,
        out="out",
        progress=lambda *both: totals.append(both),
    )
    assert totals[-1] == (days, days)
    alone = evaluate(towns, "random", reference=reference, days=3, objective="welfare", jobs=1)
    expected = alone.summary.filter(policy="random").select(GAIN).to_numpy()
    cities = pl.read_csv("out/cities.csv").filter(policy="random")
    np.testing.assert_allclose(cities.select(GAIN), expected, atol=0.01)
    rows = {row["task"]: row for row in results.summary.filter(policy="random").to_dicts()}
    over_cities = stats.ttest_1samp(expected[1:, 0], 0).confidence_interval()
    assert [rows["days"][end] for end in GAIN] == pytest.approx(expected[0], abs=0.01)
    assert [rows["cities"][end] for end in GAIN[1:]] == pytest.approx(over_cities, abs=0.01)
    assert f"above zero, in {(expected[1:, 1] > 0).sum()} of 3 cities" in str(results)
    own, other = alone.days.filter(scenario=towns[0])["welfare"].to_numpy().reshape(2, -1)
    runs = np.r_[100 * (own - other) / other.mean(), expected[1:, 0]]
    assert rows["aggregate"]["gain_pct"] == pytest.approx(stats.trim_mean(runs.repeat(2), 0.25), abs=0.01)


def test_remaking_plays_only_the_rows_that_were_taken_out(towns):
    baselines = BENCHMARKS["tasks"]
    before = baselines.shipped().drop("compute_s")
    baselines.forget(["greedy"], ["cities"])
    assert "lacks shipped days of greedy" in str(run_experiment("tasks", jobs=1))
    again = pl.concat(baselines.play_missing(["batch", "greedy"], baselines.tasks, "saved", Workers(1)))
    assert again.select("scenario", "policy").unique().sort("scenario").rows() == [
        (name, "greedy") for name in towns[1:]
    ]
    assert baselines.shipped().drop("compute_s").equals(before)


@pytest.mark.slow
def test_a_policy_that_misses_a_task_has_no_aggregate(towns):
    def picky(scenario):
        if scenario.supply.drivers > 45:
            raise RideHailError("Too many drivers.")
        return Batch(scenario)

    results = run_experiment("tasks", policies=picky, jobs=1)
    assert results.summary.filter(policy="picky")["task"].to_list() == ["days"]
    assert "and 2 more: Making the policy picky failed: Too many drivers" in str(results)
    with pytest.raises(RideHailError, match="The reference picky cannot play"):
        run_experiment("tasks", reference=picky, jobs=1)


@pytest.mark.slow
def test_rows_of_another_version_of_a_scenario_are_not_used(towns):
    BENCHMARKS["tasks"].shipped().with_columns(identity=pl.lit("older")).write_csv("tasks.csv")
    results = run_experiment("tasks", jobs=1)
    assert results.days.select("policy", "shipped").unique().rows() == [("batch", False)]


def test_a_generated_city_keeps_its_rows_where_the_last_bit_differs():
    city = load_scenario(name := "generated:seed=0")
    elsewhere = replace(city, zones=replace(city.zones, patch_side_km=city.zones.patch_side_km * (1 + 3e-16)))
    assert elsewhere.identity != city.identity
    assert len(BENCHMARKS["tasks"].shipped_for(name, elsewhere, Days(7))) >= 21


def test_the_tasks_days_cannot_be_chosen():
    with pytest.raises(RideHailError, match="Leave out --scenario, --days"):
        run_experiment("tasks", days=3)


@pytest.mark.slow
def test_a_seed_plays_every_baseline_on_other_days(towns):
    train("td", towns[0], out="tasks/days/table", options={"rounds": 1})
    BENCHMARKS["tasks"].tasks["days"] = Task({towns[0]: Days(3)}, ("batch", "greedy", "table"))
    results = run_experiment("tasks:only=days", seed=5, jobs=1)
    alone = evaluate(towns[0], ["greedy", "tasks/days/table"], days=3, seed=5, objective="welfare", jobs=1)
    assert not results.days["shipped"].any()
    np.testing.assert_allclose(results.summary.select(GAIN)[1:], alone.summary.select(GAIN))
    fewer = run_experiment("tasks:only=days,baselines=table", seed=5, jobs=1)
    assert set(fewer.summary["policy"]) == {"batch", "table"}


@pytest.mark.slow
def test_more_candidates_than_the_baselines_try_gain_nothing(monkeypatch, no_pictures):
    def homing(candidates):
        return type("Homing", (Homing,), {"candidates": candidates})

    city = "chicago-live-v1:seats=4,vehicles_tried=2,start=07:00,end=08:00"
    tasks, welfare = {"shared": Task({city: Days(1)}, ("batch",))}, {}
    for is_held in (False, True):
        monkeypatch.setitem(
            BENCHMARKS, "tasks", Benchmark(Path("none.csv"), tasks, limits_candidates=is_held)
        )
        results = run_experiment("tasks", policies={"few": homing(2), "many": homing(64)}, jobs=1)
        welfare[is_held] = (
            results.summary.filter(pl.col("policy") != "batch")["welfare"].drop_nulls().to_list()
        )
    assert welfare[False][0] == welfare[True][0] == welfare[True][1] != welfare[False][1]
    assert "many asks for 64 candidates. With shared rides it is held to the baselines' 2." in str(results)


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "days"), [(0, 7), (0.95, 7), (0.95, 14)])
def test_the_aggregates_interval_covers_the_truth(correlation, days):
    rng, covered, trials = np.random.default_rng(0), 0, 150

    def tasks(days, cities):
        noise = correlation**0.5 * rng.normal(size=days) + (1 - correlation) ** 0.5 * rng.normal(
            size=(3, days)
        )
        return [*(np.array([[1.5], [2], [2.5]]) + noise)[:, None], rng.normal(2, 1, (1, cities))]

    truth = stats.trim_mean(np.hstack(tasks(200_000, 200_000))[0], 0.25)
    for _ in range(trials):
        _, low, high = interquartile_mean(tasks(days, 20), [None, None, None, "cities"])
        covered += low <= truth <= high
    assert 0.92 < covered / trials < 1


def test_weekdays_enter_no_interval_in_a_city_whose_days_are_all_alike(tmp_path, no_pictures):
    rows = BENCHMARKS["tasks"].shipped().filter(scenario="nyc-live")
    expected = gain_interval(*(rows.filter(policy=name)["welfare"] for name in ("rebalance", "batch")))
    summary = run_experiment("tasks:only=dispatch", jobs=1, out=tmp_path / "out").summary
    assert summary.filter(policy="rebalance").select(GAIN).row(0) == pytest.approx(expected)

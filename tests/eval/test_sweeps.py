"""Sweeps of a policy's option, any measure as the objective, and one measure against another."""

from pathlib import Path

import polars as pl
import pytest

from ridehail_agents import Batch
from ridehail_eval import evaluate, gain_interval, mean_interval
from ridehail_gym import RideHailError
from town import live_town, town


@pytest.mark.slow
def test_a_policys_option_is_swept_and_drawn_against_another_measure(ridehail):
    policies = ("--policy", "Mine=rebalance:cover=9", "--policy", "greedy")
    sweep = ("--sweep", "rebalance.cover=0.25,2", "--against", "worst_zone_pct")
    code, output, messages = ridehail("evaluate", *policies, *sweep, "--days", "2", "--out", "out")
    assert (code, "saved days" in messages) == (0, False)
    swept = pl.read_csv("out/summary.csv").filter(policy="Mine")
    alone = evaluate(town(), ["rebalance:cover=0.25", "rebalance:cover=2"], days=2, jobs=1).summary
    assert swept["rebalance.cover"].to_list() == [0.25, 2]
    for name in ("gain_low_pct", "worst_zone_pct", "relocations"):
        assert swept[name].to_list() == pytest.approx(alone[name].to_list())
    assert alone["relocations"].n_unique() == 2
    figure = Path("out/figures/completed-against-worst-zone-pct.svg").read_text()
    assert all(f">{word}<" in figure for word in ("Mine", "greedy", "batch", "0.25", "worst_zone_pct"))
    assert max(map(len, output.splitlines()[1:])) <= 110


def test_only_the_swept_policy_is_played_again():
    played = []

    class Counted(Batch):
        def __init__(self, scenario, mark=0):
            super().__init__(scenario)
            self.mark = mark

        def start_day(self, seed):
            played.append(self.mark)

    evaluate(town(), {"a": Counted, "b": Counted}, sweep={"a.mark": [1, 2]}, days=1, jobs=1)
    assert sorted(played) == [0, 1, 2]


def test_a_sweep_of_several_live_scenarios_fits_a_screen():
    cities = {"a-long-name:pricing=true": live_town(pricing=True), "b": live_town()}
    results = evaluate(cities, "rebalance", sweep="drivers=30,60", days=2, jobs=1)
    assert max(len(line) for table in results.summary_tables() for line in str(table).splitlines()) <= 120
    assert results.text_table().rows[1][:3] == ["a-long-name:pricing=true", "30", "batch"]


def test_any_measure_of_the_days_can_be_the_objective():
    name = "hourly_earnings_gini"
    results = evaluate(town(), ["batch", "greedy"], objective=name, jobs=1)
    batch, greedy = results.days[name].to_numpy().reshape(2, -1)
    row = results.summary.row(1, named=True)
    assert (row["gain_pct"], row["gain_low_pct"], row["gain_high_pct"]) == gain_interval(greedy, batch)
    assert row[f"{name}_low"] == mean_interval(greedy).low
    assert f" {greedy.mean():.4f} " in str(results)


@pytest.mark.slow
def test_a_measure_that_no_day_has_gives_no_gain(tmp_path):
    results = evaluate(
        town(), ["fcfs", "greedy"], objective="occupancy", against="occupancy", days=2, jobs=1, out=tmp_path
    )
    assert results.summary["gain_pct"].to_list() == [None, None]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sweep": "rebalanse.cover=1,2"}, "rebalanse.*rebalance"),
        ({"sweep": "rebalance.covr=1,2"}, "covr.*cover"),
        ({"sweep": {"rebalance.cover": [[1], [1, 2]]}}, "Cannot read the sweep"),
        ({"against": "worst_zone"}, "worst_zone_pct"),
        ({"objective": "wellfare"}, "welfare"),
    ],
)
def test_a_slip_is_refused_before_a_folder_is_made(tmp_path, given, message):
    with pytest.raises(RideHailError, match=message):
        evaluate(town(), "rebalance", out=tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()

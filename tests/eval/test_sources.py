"""Where a gain comes from, held to the log; and paired differences."""

import numpy as np
import polars as pl
import pytest

from ridehail_eval import evaluate
from ridehail_eval.report.gain_charts import gain_tables
from ridehail_eval.tables.objectives import OBJECTIVES
from ridehail_eval.tables.sources import PARTS, gain_parts
from ridehail_gym import load_scenario
from town import live_town, town

pytestmark = pytest.mark.usefixtures("no_pictures")

CITIES = {
    "paper": town,
    "realistic": lambda: load_scenario(town(), rules="realistic", start="00:30", end="01:40"),
    "live": lambda: live_town(pricing=True, start="00:30"),
    "shared": lambda: live_town(seats=3, drivers=15),
}


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("city", CITIES)
def test_the_parts_and_the_zones_add_up_to_the_gain_of_the_engines_books(city, objective):
    results = evaluate(CITIES[city](), "random", objective=objective, days=2, jobs=1)
    row = results.summary.row(0, named=True)
    *named, other = (row[name] for name in PARTS)
    assert gain_tables(results)["random"].any()
    assert (sum(named), other) == pytest.approx((row["gain_pct"], 0), abs=1e-3)
    assert gain_tables(results)["random"].sum() == pytest.approx(row["gain_pct"], abs=1e-3)


def test_the_gain_lies_in_the_zones_and_hours_that_the_log_shows(tmp_path):
    results = evaluate(town(), "greedy", objective="revenue", days=1, jobs=1, out=tmp_path, log=True)
    served = pl.read_parquet(tmp_path / "requests*.parquet").filter(status="completed")
    fares = {"greedy": np.zeros((2, 3)), "batch": np.zeros((2, 3))}
    for policy, time_s, origin, fare in served.select("policy", "time_s", "origin", "fare").rows():
        fares[policy][int(time_s // 3600), origin] += fare
    expected = 100 * (fares["greedy"] - fares["batch"]) / fares["batch"].sum()
    assert gain_tables(results)["greedy"] == pytest.approx(expected, abs=1e-3)
    assert len(served.filter(policy="batch")) == results.unlisted["completed"].item()


def test_each_part_is_what_its_name_says():
    def day(rides, worth, waiting, driving):
        each = {"rides": 1, "worth": worth, "waiting_cost": waiting, "driving_cost": driving, "moves": 0}
        return {name: np.array([[rides * amount]]) for name, amount in each.items()}

    # 10 rides of 15 - 2 - 3, against 12 of 18 - 1 - 5 and a bonus of 7.
    parts = gain_parts(day(12, 18, 1, 5), day(10, 15, 2, 3), (151, 100), "welfare", town())
    assert list(parts.values()) == pytest.approx([20, 36, 12, -24, 7])


@pytest.mark.slow
def test_a_paired_difference_is_the_gain_with_the_other_as_the_reference(tmp_path):
    evaluate(town(), ["greedy", "rebalance"], jobs=1, out=tmp_path)
    found = pl.read_csv(tmp_path / "differences.csv")
    direct = evaluate(town(), "greedy", reference="rebalance", jobs=1).summary.select(found.columns[2:])
    assert len(found) == 6
    assert found.filter(policy="greedy", over="rebalance").row(0)[2:] == pytest.approx(direct.row(0))

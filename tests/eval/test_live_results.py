"""Welfare, prices and shared rides in results, held to the log."""

import numpy as np
import polars as pl
import pytest

from ridehail_agents import Batch
from ridehail_eval import evaluate, make_policy
from ridehail_gym import Guidance, GuidancePolicy, draw_day, load_scenario, run_day
from town import town

pytestmark = pytest.mark.usefixtures("no_pictures")


def morning(**options):
    return load_scenario("generated:seed=1", rules="live", end="09:00", **options)


class Restless(GuidancePolicy):
    """Charges 1.5 in the first zone, and sends idle vehicles there."""

    def __init__(self, scenario):
        self.zones, self.pricing = len(scenario.zones), scenario.rules.pricing

    def guide(self, observation):
        first = np.arange(self.zones) == 0
        guidance = Guidance.of(self.zones, relocation_shares=0.3 * first)
        return guidance.with_prices(1 + 0.5 * first) if self.pricing else guidance


@pytest.mark.slow
@pytest.mark.parametrize("start", ["00:00", "07:20"])
@pytest.mark.parametrize("seats", [1, 4])
def test_the_live_measures_follow_from_the_log(tmp_path, seats, start):
    city = morning(seats=seats, pricing=True, start=start)
    results = evaluate(city, Restless, days=1, jobs=1, out=tmp_path, log=True)
    day, profile = results.days.row(0, named=True), results.profiles["Restless"]
    requests, moves, drivers = (
        pl.read_parquet(tmp_path / f"{name}.parquet") for name in ("requests", "moves", "drivers")
    )
    served = requests.filter(status="completed")
    ends = ("completed", "abandoned", "cancelled", "still_waiting", "priced_out")
    assert day["requests"] == sum(day[name] for name in ends) == profile["requested"].sum()
    assert day["priced_out"] == len(requests.filter(status="priced-out")) > 0
    assert day["mean_price"] == pytest.approx(served["price"].mean())
    assert day["shared_pct"] == pytest.approx(100 * served["shared"].mean())
    assert day["detour_s"] == pytest.approx(served["detour_s"].mean(), rel=1e-4)
    assert (day["shared_pct"] > 0) == (seats > 1)

    km = dict(moves.group_by("kind").agg(pl.col("km").sum()).rows())
    assert day["empty_km"] == pytest.approx(km["pickup"] + km["relocation"])
    assert day["cruise_km"] == pytest.approx(km["cruise"])
    assert day["empty_pct"] == pytest.approx(100 - 100 * km["trip"] / sum(km.values()))
    serving = moves.filter(pl.col("kind").is_in(["pickup", "trip"]))
    assert profile["hours"][0] == pytest.approx((serving["end_s"] - serving["start_s"]).sum() / 3600)
    at_s = city.clock.start_s + 6 * city.clock.interval_s
    on_board = moves.filter(pl.col("start_s") <= at_s, pl.col("end_s") > at_s)["load"]
    assert profile["loads"][6, 1:].tolist() == np.bincount(on_board, minlength=seats + 1)[1:].tolist()

    assert day["welfare"] == pytest.approx(day["profit"] + day["surplus"])
    assert day["earnings"] == pytest.approx(day["profit"] - city.tariff.cost_per_km * km["cruise"])
    assert (profile["surplus"].sum(), profile["earnings"].sum()) == pytest.approx(
        (day["surplus"], day["earnings"]), rel=1e-4
    )
    assert profile["prices"][1:].mean(0).tolist() == [1.5] + [1] * (len(city.zones) - 1)
    assert drivers.select("rides", "km", "earnings", pl.col("online_s") / 3600).sum().row(0) == pytest.approx(
        (day["completed"], sum(km.values()), day["earnings"], day["online_h"])
    )


def test_the_tables_show_what_the_rules_make_matter():
    def printed(**rules):
        return str(evaluate(morning(**rules), "batch", days=1, jobs=1))

    plain, full = printed(seats=1, pricing=False), printed(seats=4, pricing=True)
    assert all(word in plain for word in ("Gains are in welfare", "Profit", "surplus", "Worst", "Wait for"))
    assert [(word in plain, word in full) for word in ("Priced", "Shared", "Detour")] == [(False, True)] * 3
    assert "surplus" not in str(evaluate(town(), "batch", days=1, jobs=1))


def test_a_policys_caveat_is_a_note():
    class Careful(Batch):
        caveat = "Careful was made for one seat."

    assert Careful.caveat in evaluate(town(), Careful, days=1, jobs=1).notes


@pytest.mark.parametrize("clairvoyant", [False, True])
def test_only_a_clairvoyant_policy_can_draw_its_live_day_again(clairvoyant):
    city, drawn = load_scenario(town(), rules="live"), []

    class Peeking(Batch):
        def start_day(self, seed):
            drawn.append(len(draw_day(city, seed, "test").requests))

        def foresee(self, day):
            pass

    Peeking.clairvoyant = clairvoyant
    requests = evaluate(city, Peeking, days=3, jobs=1).days["requests"].to_list()
    assert (drawn == requests) == clairvoyant


def test_each_gain_stands_beside_its_timetables(ridehail):
    policies = ("--policy", "batch", "--policy", "rebalance", "--policy", "homing")
    code, output, _ = ridehail("evaluate", *policies, "--timetables", "--days", "2", "--out", "out")
    summary = pl.read_csv("out/summary.csv")
    assert (code, summary["policy"].to_list()) == (
        0,
        ["batch", "rebalance", "timetable:of=rebalance", "homing"],
    )
    gain = evaluate(town(), "timetable:of=rebalance", days=2, jobs=1).summary["gain_pct"].item()
    assert summary["timetable_gain_pct"].to_list() == [None, pytest.approx(gain), None, None]
    assert output.count(f"{gain:+.1f}%") >= 2
    assert "homing has no timetable" in output


@pytest.mark.slow
def test_under_profit_the_best_flat_price_stands_beside_the_rest():
    city = morning(pricing=True, objective="profit")
    profits = {
        name: sum(run_day(make_policy(name, city), city, seed, "tune")["profit"] for seed in (0, 1))
        for name in (f"flat-price:price={tenths / 10:g}" for tenths in range(10, 31))
    }
    results = evaluate(city, "surge", days=1, jobs=1)
    _, best = results.summary["policy"]
    assert profits[best] > 0.95 * max(profits.values())  # of 21 noisy scores, the highest is partly luck
    assert f"{best} is the best flat price" in str(results)
    assert len(evaluate(city, "surge", days=1, jobs=1, objective="welfare").summary) == 1


def test_broken_promises_and_short_trips_are_those_of_the_log(no_pictures, town_file):
    city = "chicago-live-v1:seats=4,start=16:00,end=19:00"
    results = evaluate(city, "batch", days=1, jobs=1, log=True, out="out")
    log = pl.read_parquet("out/requests.parquet").filter(~pl.col("status").is_in(["upcoming", "earlier"]))
    rides = log.filter(status="completed")
    km = sum((pl.col(f"destination_{axis}_km") - pl.col(f"origin_{axis}_km")) ** 2 for axis in "xy") ** 0.5
    expected = (
        (rides["picked_up_s"] - rides["time_s"] > 600.05).sum(),
        (rides["dropped_off_s"] - rides["time_s"] - rides["trip_s"] > 900.05).sum(),
        100 * len(rides.filter(km < 1)) / len(log.filter(km < 1)),
    )
    assert min(expected) > 0
    assert results.days.select("late_pickups", "late_arrivals", "short_trip_pct").row(0) == pytest.approx(
        expected
    )
    assert "Late" in str(results)
    on_time = evaluate(f"{city},delays=false", "batch", days=1, jobs=1).days
    assert on_time.select("late_pickups", "late_arrivals").row(0) == (0, 0)

"""Extensions in evaluate, train and animate."""

import json
import runpy
import sys
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from ridehail_agents import Batch
from ridehail_cli.app import build_app
from ridehail_eval import animate, evaluate
from ridehail_eval.policies import NAMED
from ridehail_gym import RideHailError, load_scenario, run_day, save_scenario
from ridehail_train import train
from town import SMALL, live_town

EXAMPLES = Path(__file__).parents[2] / "examples"
FINE = """
from ridehail_gym import Extension

class Fine(Extension):
    size = 1.0
    zone_features, zone_outputs = {columns}

    def start_day(self, sim):
        self.rides = 0

    def observe(self, sim):
        return {{"rides": self.rides / 1000}}

    def update(self, sim):
        self.rides += len(sim.rides["vehicle"])
        sim.hold(sim.vehicles["idle"] & (sim.rng.random(len(sim.day.drivers)) < 0.05), stay_s=300)
        sim.add_reward("fine", -{factor} * self.size * len(sim.rides["vehicle"]))

    def measures(self):
        return {{"fined": self.rides}}
"""


@pytest.fixture
def fine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_scenario(live_town(), "town.scenario")

    def written(factor=1, columns=((), ())):
        Path("fine.py").write_text(FINE.format(factor=factor, columns=columns), encoding="utf-8")
        return ["fine.py:Fine:size=2"]

    return written


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ridehail_gym.RideHailWarning")
def test_every_shipped_policy_plays_and_is_measured(fine):
    extensions, city = fine(columns=(("rides",), ("whim",))), "town.scenario:pricing=true"
    policies = [name for name in NAMED if name not in ("timetable", "homing", "nearest-site", "top-up")]
    days = evaluate(city, policies, extensions=extensions, days=1, jobs=1).days
    assert days["fined"].to_list() == days["completed"].to_list()
    assert days["reward"].to_numpy() == pytest.approx(days["welfare"] - 2 * days["completed"])
    assert days["reward_fine"].to_list() == (-2 * days["completed"]).to_list()


@pytest.mark.slow
def test_results_name_it_and_its_days_are_played_again_when_it_changes(fine):
    def played(factor):
        return evaluate(
            "town.scenario", ["rebalance"], extensions=fine(factor), days=2, jobs=1, under="results"
        )

    first, again, changed = played(1), played(1), played(3)
    assert (first.resumed_days, again.resumed_days, changed.resumed_days) == (0, 4, 0)
    assert changed.days["reward_fine"].to_list() == (3 * first.days["reward_fine"]).to_list()
    assert "with Fine:size=2" in first.caption
    for name in ("results.json", "report.html"):
        assert "Fine:size=2" in (first.folder / name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_workers_play_it_as_this_process_does(fine):
    here, there = (
        evaluate("town.scenario", ["rebalance"], extensions=fine(), days=2, jobs=n) for n in (1, 2)
    )
    assert here.days.equals(there.days)


@pytest.mark.slow
def test_the_command_sweeps_its_option_and_gains_in_its_measure(fine):
    words = f"evaluate --scenario town.scenario --extension {fine()[0]} --policy rebalance --days 2 --jobs 1"
    words += " --sweep Fine.size=1,4 --objective fined --against welfare --out out"
    done = CliRunner().invoke(build_app(words.split()), words.split())
    assert done.exit_code == 0, done.output
    days = pl.read_csv("out/days.csv")
    assert days["reward_fine"].to_list() == (-days["Fine.size"] * days["fined"]).to_list()
    assert set(pl.read_csv("out/summary.csv")["objective"]) == {"fined"}


def test_its_failure_is_not_blamed_on_the_policy(fine):
    with pytest.raises(RideHailError, match=r"^The extension Fine:size=2 failed in update.*fine.py, line"):
        evaluate("town.scenario", ["rebalance"], extensions=fine("(1 / 0)"), days=1, jobs=1)


def test_it_is_animated(fine):
    files = [
        animate("town.scenario", ["batch"], out=f"{len(own)}.gif", extensions=own, jobs=1)
        for own in ([], fine())
    ]
    assert files[0].read_bytes() != files[1].read_bytes()


@pytest.mark.slow
def test_a_run_names_it_and_never_imports_it(fine):
    options = {"options": SMALL["ars"], "steps": 96, "tune_days": 1, "mma_line": False}
    train("ars", "town.scenario", out="run", extensions=fine(), **options)
    assert json.loads(Path("run/run.json").read_bytes())["run"]["scenario"]["extensions"] == "Fine:size=2"
    assert train(out="run", resume=True, steps=192, extensions=fine(), mma_line=False).run.steps == 192
    Path("fine.py").write_text("raise SystemExit('It was imported.')", encoding="utf-8")
    with pytest.raises(RideHailError, match=r"trained with Fine:size=2.*--extension"):
        train(out="run", resume=True)
    notes = evaluate("town.scenario", ["run"], days=1, jobs=1).notes
    assert "run was trained with the extension Fine:size=2, and plays without it." in notes


def example(name):
    return runpy.run_path(str(EXAMPLES / name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["toll.py", "fairness.py", "rivals.py"])
def test_an_example_runs(name, fine, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "town.scenario:pricing=true"])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert "Gain" in capsys.readouterr().out
    assert len((EXAMPLES / name).read_bytes().splitlines()) < 100


def totals(city, *extensions, policy=Batch):
    city = load_scenario(city, extensions=extensions)
    return run_day(policy(city), city, 0)


def test_the_toll_is_paid_by_drivers_or_passed_on():
    toll, city = example("toll.py")["Toll"], live_town(cruising=False, declining=False, pro_rata=False)
    free, borne, passed_on = totals(city), totals(city, toll()), totals(city, toll(passed_on=1))
    assert free["profit"] - borne["profit"] == pytest.approx(borne["toll_revenue"])
    assert passed_on["priced_out"] > borne["priced_out"] == 0 < borne["tolled_rides"] < borne["completed"]


@pytest.mark.slow
def test_the_fair_policy_lifts_the_worst_zone_and_the_reward_counts_it():
    names = example("fairness.py")
    plain, fair = (
        totals("chicago-live-v1", names["WorstZone"], policy=lambda city, own=own: names["Fair"](city, own))
        for own in (0, 1)
    )
    assert fair["least_served_pct"] > plain["least_served_pct"]
    assert fair["reward_fairness"] == pytest.approx(500 * (fair["least_served_pct"] - 100))


def test_each_rider_goes_to_one_platform_and_fewer_to_the_dearer():
    rival = example("rivals.py")["Rival"]
    even, dear = (totals(live_town(), rival(price=price)) for price in (1, 1.5))
    assert 35 < even["market_share_pct"] < 65 < dear["market_share_pct"]
    assert even["completed"] <= even["market_share_pct"] / 100 * even["requests"] + 1e-9
    assert even["requests"] / 2 < even["completed"] + even["rival_completed"] <= even["requests"]

"""Policies of the pairs control in `evaluate`, and their days and the dispatch control's as Parquet."""

import numpy as np
import polars as pl
import pytest

from ridehail_agents import Rebalance
from ridehail_cli import main
from ridehail_eval import evaluate, export_pairs, make_policy, with_wrappers
from ridehail_gym import RideHailEnv, RideHailError, run_day, save_scenario
from town import live_town

CITY = live_town(start="00:20")


def by_pickup(obs):
    return 1e6 - obs["pickup_s"].astype(float)


def padded(obs):
    return {"scores": by_pickup(obs), "moves": np.zeros(len(obs["idle"]), int)}


class Assisted:
    candidates = 100

    def __init__(self, assistant="rebalance"):
        self.assistant = assistant

    def predict(self, obs):
        return by_pickup(obs)


@pytest.mark.slow
def test_evaluate_reads_the_assistant_from_the_policy():
    env = RideHailEnv(CITY, control="pairs", assistant=Rebalance(CITY), candidates=100)
    own = {"name": Assisted, "class": Assisted(Rebalance), "env": with_wrappers(by_pickup, env)}
    days = evaluate(CITY, own | {"rebalance": "rebalance"}, days=2, jobs=1).days
    columns = ["requests", "completed", "relocations", "welfare", "pickup_wait_s", "online_h", "utilisation"]
    expected = days.filter(policy="rebalance").select(columns).to_numpy()
    for name in own:
        assert days.filter(policy=name).select(columns).to_numpy() == pytest.approx(expected)


def test_a_module_gets_the_rows_as_its_batch():
    torch = pytest.importorskip("torch")

    class Module(torch.nn.Module):
        def forward(self, obs):
            return 1e6 - obs["pickup_s"].double() + torch.zeros(10**4)[obs["rider"]]

    assert run_day(make_policy(Module(), CITY), CITY, 0) == run_day(make_policy(by_pickup, CITY), CITY, 0)


def test_an_assistant_that_sees_the_future_is_declared():
    assistant = Rebalance(CITY)
    assistant.clairvoyant, assistant.foresee = True, id
    assert "own (clairvoyant)" in str(evaluate(CITY, {"own": Assisted(assistant)}, days=1, jobs=1))


def test_both_controls_export_the_same_choices(tmp_path):
    flat, wide = (
        pl.read_parquet(export_pairs(tmp_path / f"{each.__name__}.parquet", CITY, each, days=2, jobs=1))
        for each in (by_pickup, padded)
    )
    shared = ["day_seed", "time_s", "rider", "vehicle", "pickup_s", "score", "chosen", "outcome"]
    assert flat.select(shared).equals(wide.select(shared))
    assert (flat["trip"] * 600).to_numpy() == pytest.approx(wide["trip_s"].to_numpy(), rel=1e-5)
    assert flat["chosen"].equals(flat["reward"].is_not_null(), check_names=False)
    totals = run_day(make_policy(by_pickup, CITY), CITY, 1, "train")
    counts = dict(flat.filter(day_seed=1)["outcome"].value_counts().rows())
    assert totals["declined"] > 0
    assert [counts.get(name, 0) for name in ("served", "cancelled", "declined")] == [
        totals[name] for name in ("completed", "cancelled", "declined")
    ]


def test_the_command_exports_by_the_files_name_and_keeps_an_old_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_scenario(CITY, "town.scenario")
    with pytest.raises(SystemExit) as stop:
        main(
            [
                "export",
                "a.parquet",
                *["--scenario", "town.scenario", "--policy", "homing", "--days", "1", "--jobs", "1"],
            ]
        )
    assert not stop.value.code
    rows = pl.read_parquet("a.parquet")
    with pytest.raises(RideHailError, match="exists"):
        export_pairs("a.parquet", CITY, by_pickup, jobs=1)
    with pytest.raises(RideHailError, match="Minari id"):
        export_pairs("a.parquet", CITY, "rebalance", overwrite=True)
    assert pl.read_parquet("a.parquet").equals(rows)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.parquet", "town.scenario"]

"""Run folders: saving, loading, resuming and several seeds."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from ridehail_eval import evaluate
from ridehail_gym import RideHailError, RideHailWarning, Zones, save_scenario
from ridehail_train import DEFAULTS, load_agent, train, train_seeds
from town import SMALL, town


def small(algorithm, out, run=train, **changes):
    given = {"steps": 144, "options": SMALL.get(algorithm), "tune_days": 2, "mma_line": False}
    return run(algorithm, town(), out=out, **given | ({"threads": 1} if run is train else {}) | changes)


def contents(folder):
    """All that a run learned and scored, without its times."""
    found = {"scores": np.loadtxt(folder / "scores.csv", delimiter=",", skiprows=1, usecols=range(4))}
    for name in ("best.npz", "checkpoint.npz"):
        with np.load(folder / name, allow_pickle=False) as arrays:
            found[name] = {key: array for key, array in arrays.items() if key != "header"}
    return found


def test_a_flat_network_is_saved_and_loaded(tmp_path):
    best = small("ppo", tmp_path, steps=48, options=SMALL["ppo"] | {"network": "flat", "width": 5}).best
    agent = load_agent(tmp_path, town())
    assert agent.network.net_arch == [5, 5]
    assert evaluate(town(), agent, days=2, split="tune", jobs=1).summary["completed"][0] == best.completed


def test_divergence_is_named_and_no_broken_model_is_kept(tmp_path):
    with pytest.raises(RideHailError, match="diverged"):
        small("ppo", tmp_path, options=SMALL["ppo"] | {"ent_coef": 1e300})
    assert not (tmp_path / "best.npz").exists()


def interrupt(score):
    if score.steps >= 96:
        raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", sorted(DEFAULTS.keys() - {"pretrained", "fine-tune"}))
def test_a_run_resumes_exactly_and_its_folder_gives_its_score(algorithm, tmp_path):
    """The two that are left out have longer stages, and test_pretraining.py resumes them."""
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    best = small(algorithm, whole).best
    with pytest.raises(KeyboardInterrupt):
        small(algorithm, parts, on_score=interrupt)
    with pytest.warns(RideHailWarning, match="unfinished: it has trained for 96 of 144 steps"):
        assert "(96 of 144 steps)" in load_agent(parts, town()).method
    train(scenario=town(), out=parts, resume=True, threads=1, mma_line=False)
    np.testing.assert_equal(contents(parts), contents(whole))
    assert "(144 steps)" in load_agent(parts, town()).method
    (parts / "scores.csv").unlink()
    (parts / "best.npz").write_bytes(b"PK")
    train(scenario=town(), out=parts, resume=True, threads=1, mma_line=False)
    np.testing.assert_equal(contents(parts), contents(whole))
    assert best.reward == contents(whole)["scores"][:, 3].max()
    summary = evaluate(town(), parts, days=2, split="tune", jobs=1).summary
    assert summary.select("completed", "relocations").row(0) == (best.completed, best.relocations)


KILLED_WHILE_SAVING = """
import os, psutil, sys
from ridehail_train import train

sync = os.fsync
def dying(file):
    if os.path.exists("run/scores.csv") and len(open("run/scores.csv").readlines()) > 4:
        print("torch" in sys.modules, flush=True)
        psutil.Process().kill()
    sync(file)

os.fsync = dying
train("td", "town.scenario", out="run", steps=144, tune_days=2)
"""


@pytest.mark.slow
def test_a_killed_run_resumes_and_td_needs_no_torch(command, tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING], capture_output=True, text=True)
    assert killed.returncode
    assert killed.stdout.strip() == "False", killed.stderr
    assert len(contents(tmp_path / "run")["scores"]) == 4
    assert command("train --resume --out run --no-mma-line")[0] == 0
    np.testing.assert_equal(contents(tmp_path / "run"), contents(small("td", tmp_path / "whole").folder))


def test_resuming_adds_steps_and_changes_nothing_else(tmp_path):
    first = small("td", tmp_path)
    refused = [
        {"seed": 1},
        {"steps": 12},
        {"options": {"gamma": 0.5}},
        {"tune_days": 3},
        {"algorithm": "ppo"},
    ]
    for change in [*refused, {"scenario": town(speed_kmh=20)}]:
        with pytest.raises(RideHailError, match=r"cannot resume|not remove|differs"):
            train(**{"scenario": town()} | change, out=tmp_path, resume=True)
    with pytest.raises(RideHailError, match="Pass that scenario again"):
        train(out=tmp_path, resume=True)
    longer = small("td", tmp_path, steps=168, resume=True)
    assert longer.scores[:-2] == first.scores
    assert longer.scores[-1].steps == 168


def test_a_run_refuses_other_zones_and_warns_of_other_conditions(command, tmp_path):
    small("td", tmp_path / "run")
    save_scenario(town(zones=Zones.squares([(0, 0), (0, 9), (9, 0)], side_km=1.5)), "other.scenario")
    for scenario in ("nyc", "other.scenario"):
        code, printed = command(f"evaluate --scenario {scenario} --policy run")
        assert (code, "does not fit" in printed) == (1, True)
    with pytest.warns(RideHailWarning, match="other conditions"):
        load_agent("run", town(speed_kmh=20))


@pytest.mark.parametrize("name", ["run.json", "checkpoint.npz"])
def test_a_damaged_file_is_named(name, tmp_path):
    small("td", tmp_path, steps=12)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:80])
    with pytest.raises(RideHailError, match=f"{name} is damaged"):
        load_agent(small("td", tmp_path, steps=12, resume=True).folder, town())


@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(file.read_bytes()[:80])])
def test_the_advice_for_a_lost_model_mends_it(harm, command):
    assert command("train td:rounds=4 --scenario town.scenario --no-mma-line --out run")[0] == 0
    whole = contents(Path("run"))
    harm(Path("run/best.npz"))
    code, printed = command("evaluate --scenario town.scenario --policy run")
    assert (code, "ridehail train --resume" in " ".join(printed.split())) == (1, True)
    assert command("train --resume --out run --no-mma-line")[0] == 0
    np.testing.assert_equal(contents(Path("run")), whole)


@pytest.mark.filterwarnings("ignore:.*unfinished")
def test_an_unfinished_seed_is_named_and_is_not_pooled_with_a_finished_one(tmp_path):
    small("td", tmp_path / "seed-0", steps=150)  # which is rounded down, and is finished all the same
    with pytest.raises(KeyboardInterrupt):
        small("td", stopped := tmp_path / "seed-1", steps=150, seed=1, on_score=interrupt)
    note = f"{stopped} is unfinished: it has trained for 96 of 150 steps."
    results = evaluate(town(), tmp_path, days=2, jobs=1)
    assert results.summary["training_seeds"].to_list() == [1, 1]
    assert [each for each in results.notes if "unfinished" in each] == [note]
    assert note in evaluate(town(), f"td:table={stopped}", days=2, jobs=1).notes


def test_a_newer_format_is_refused(tmp_path):
    record = small("td", tmp_path, steps=12).folder / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 99}))
    with pytest.raises(RideHailError, match="Upgrade"):
        load_agent(tmp_path, town())


def test_a_folder_is_replaced_only_when_asked_and_keeps_other_files(tmp_path):
    small("td", tmp_path, train_seeds, steps=12, jobs=1)
    (tmp_path / "seed-1" / "notes.txt").write_text("mine")
    with pytest.raises(RideHailError, match="--resume"):
        small("td", tmp_path)
    with pytest.raises(RideHailError, match="gamma"):
        small("td", tmp_path, overwrite=True, options={"gamma": 2})
    assert len(list(tmp_path.glob("seed-*/best.npz"))) == 3
    small("td", tmp_path, steps=12, seed=9, overwrite=True)
    assert [path.name for path in tmp_path.glob("seed-*/*")] == ["notes.txt"]
    assert load_agent(tmp_path, town()).training_seed == 9


@pytest.fixture(params=["cores", "cluster"])
def workers(request):
    if request.param == "cores":
        yield {"jobs": 2}
        return
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **loopback) as cluster:
        yield {"cluster": cluster.scheduler_address}


@pytest.mark.slow
def test_seeds_equal_single_runs_wherever_they_train(workers, tmp_path):
    small("td", tmp_path / "all", train_seeds, seeds=1, seed=4, steps=24, jobs=1)
    runs = small("td", tmp_path / "all", train_seeds, seeds=2, steps=48, resume=True, **workers)
    assert [trained.folder.name for trained in runs] == ["seed-4", "seed-5"]
    for trained in runs:
        single = small("td", tmp_path / trained.folder.name, steps=48, seed=trained.run.seed)
        np.testing.assert_equal(contents(trained.folder), contents(single.folder))
    assert runs[0].best[1:4] != runs[1].best[1:4]
    assert evaluate(town(), tmp_path / "all", days=2, jobs=1).summary["training_seeds"].to_list() == [2]


def test_numpy_numbers_give_the_same_run(tmp_path):
    for name, number in {"python": int, "numpy": np.int64}.items():
        given = {"seed": number(1), "steps": number(24), "options": {"days_per_round": number(2)}}
        small("td", tmp_path / name, **given, tune_days=number(1))
    np.testing.assert_equal(contents(tmp_path / "numpy"), contents(tmp_path / "python"))


def test_a_run_on_a_file_with_options_resumes_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_scenario(town(), "town.scenario")
    train("td", "town.scenario:drivers=50", out="run", steps=12, tune_days=1, mma_line=False)
    monkeypatch.chdir("run")
    assert train(out=".", resume=True, steps=24, mma_line=False).scores[-1].steps == 24


@pytest.mark.parametrize(
    ("options", "message"), [({"relocation": True}, "td-relocation"), ({"rounds": 2}, "one of them")]
)
def test_td_is_not_trained_under_a_misleading_name(tmp_path, options, message):
    with pytest.raises(RideHailError, match=message):
        small("td", tmp_path, options=options)

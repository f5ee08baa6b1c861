"""Run folders that earlier releases wrote. They stay as they are, and every later release must open them."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from ridehail_agents.pretrained import Pretrained
from ridehail_eval import evaluate
from ridehail_gym import RideHailError, load_scenario, run_day
from ridehail_train import load_agent, train
from town import live_town, town

STORED = Path(__file__).with_name("version-1")
VERSION_2, REALISTIC = STORED.with_name("version-2"), load_scenario(town(), rules="realistic")
VERSION_3 = STORED.with_name("version-3")
# The reward that the release itself came to, when it resumed each to 144 steps.
RESUMED = {"ars": 141.344, "ppo": 2054.071, "td3": 2058.082, "value-net": 1670.297, "td": 1755.056}
RESUMED_LIVE = {
    "ars": 6305.026,
    "ppo": 6286.135,
    "fine-tune": 6419.334,
    "value-net": 6417.174,
    "td": 6422.696,
}


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["td-relocation", "ppo", "sac"])
def test_a_version_1_run_gives_its_score_and_resumes(algorithm, tmp_path):
    folder = shutil.copytree(STORED / algorithm, tmp_path / "run")
    best = json.loads((folder / "run.json").read_text())["best"]
    played = evaluate(town(), folder, days=2, split="tune", jobs=1).summary.row(0, named=True)
    assert (played["completed"], played["relocations"]) == (best["completed"], best["relocations"])

    before = np.loadtxt(folder / "scores.csv", delimiter=",", skiprows=1)
    resumed = train(scenario=town(), out=folder, resume=True, steps=144, threads=1, mma_line=False)
    assert np.array(resumed.scores[: len(before)]) == pytest.approx(before, abs=0.1)
    assert resumed.scores[-1].steps == 144


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["td-relocation", "ppo", "sac"])
def test_a_run_that_an_old_numpy_wrote_opens_too(algorithm, tmp_path):
    """Before NumPy 2.2, `savez(allow_pickle=False)` stored that argument as one more array."""
    folder = shutil.copytree(STORED / algorithm, tmp_path / "run")
    for file in folder.glob("*.npz"):
        with zipfile.ZipFile(file, "a") as archive, archive.open("allow_pickle.npy", "w") as entry:
            np.save(entry, False)
    days = [run_day(load_agent(run, town()), town(), 0) for run in (folder, STORED / algorithm)]
    assert days[0] == days[1]
    resumed = train(scenario=town(), out=folder, resume=True, steps=144, threads=1, mma_line=False)
    assert resumed.scores[-1].steps == 144


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", RESUMED)
def test_a_version_2_run_gives_its_score_and_resumes(algorithm, tmp_path):
    folder = shutil.copytree(VERSION_2 / algorithm, tmp_path / "run")
    cities = [REALISTIC, town()] if algorithm == "ars" else [REALISTIC]
    best = json.loads((folder / "run.json").read_text())["best"]
    days = [run_day(load_agent(folder, city), city, seed, "tune") for city in cities for seed in range(2)]
    for measure in ("completed", "relocations"):
        assert np.mean([day[measure] for day in days]) == best[measure]

    resumed = train(scenario=cities, out=folder, resume=True, steps=144, threads=1, mma_line=False)
    assert resumed.scores[-1].steps == 144
    # Torch's random numbers and sums may differ on another machine.
    assert resumed.scores[-1].reward == pytest.approx(RESUMED[algorithm], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", RESUMED_LIVE)
def test_a_version_3_run_gives_its_score_and_resumes(algorithm, tmp_path):
    folder, city = shutil.copytree(VERSION_3 / algorithm, tmp_path / "run"), live_town()
    _check_best_score(load_agent(folder, city), folder)
    resumed = train(scenario=city, out=folder, resume=True, steps=144, threads=1, mma_line=False, jobs=1)
    assert resumed.scores[-1].steps == 144
    assert resumed.scores[-1].reward == pytest.approx(RESUMED_LIVE[algorithm], rel=0.02)


def test_pretrained_weights_of_version_1_play_as_they_did():
    folder = VERSION_3 / "fine-tune"
    _check_best_score(Pretrained(live_town(), weights=str(folder / "best.npz")), folder)


def _check_best_score(agent, folder):
    best = json.loads((folder / "run.json").read_text())["best"]
    days = [run_day(agent, live_town(), seed, "tune") for seed in range(2)]
    for measure, stored in (
        ("completed", "completed"),
        ("relocations", "relocations"),
        ("welfare", "reward"),
    ):
        assert np.mean([day[measure] for day in days]) == pytest.approx(best[stored], rel=1e-9)


def test_an_old_run_gets_its_model_back_only_if_that_was_its_last(tmp_path):
    for algorithm in ("td3", "ppo"):
        (shutil.copytree(VERSION_2 / algorithm, tmp_path / algorithm) / "best.npz").unlink()
    train(scenario=REALISTIC, out=tmp_path / "td3", resume=True, mma_line=False)
    with np.load(tmp_path / "td3/best.npz") as mended, np.load(VERSION_2 / "td3/best.npz") as stored:
        np.testing.assert_equal(dict(mended), dict(stored))
    with pytest.raises(RideHailError, match="holds no copy"):
        train(scenario=REALISTIC, out=tmp_path / "ppo", resume=True, mma_line=False)

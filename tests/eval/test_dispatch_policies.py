"""Policies of the dispatch control, beside the others."""

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from PIL import Image

from ridehail_eval import animate, evaluate, with_wrappers
from ridehail_eval.exports.minari_dataset import export_minari
from ridehail_gym import RideHailEnv, RideHailError, load_scenario, run_day
from town import town

CITY = load_scenario(town(), rules="realistic", start="00:20")


def by_pickup(obs):
    return {"scores": 1e6 - obs["pickup_s"].astype(float), "moves": np.zeros(len(obs["idle"]), int)}


def restless(obs):
    return by_pickup(obs) | {"moves": obs["idle"] * (1 + (obs["vehicle_zone"] + 1) % 3)}


def test_scoring_by_pickup_gets_the_row_of_nearest():
    days = evaluate(CITY, {"own": by_pickup, "nearest": "nearest"}, days=3, jobs=1).days
    columns = ["requests", "completed", "abandoned", "cancelled", "profit", "pickup_wait_s", "online_h"]
    own, nearest = (days.filter(policy=name).select(columns).to_numpy() for name in ("own", "nearest"))
    assert own == pytest.approx(nearest)


@pytest.mark.slow
def test_the_log_holds_the_moves_of_every_tick(tmp_path):
    days = evaluate(CITY, restless, days=1, jobs=1, log=True, out=tmp_path).days
    moves = pl.read_parquet(tmp_path / "moves.parquet").filter(kind="relocation")
    assert len(moves) == days["relocations"][0]
    assert (moves["start_s"] % 600 > 0).any()


@pytest.mark.slow
def test_a_film_has_a_frame_for_each_interval(tmp_path):
    with Image.open(animate(CITY, [restless, "nearest"], out=tmp_path / "day.gif", jobs=1)) as film:
        assert film.n_frames == CITY.clock.steps


def test_a_policy_chooses_the_size_of_its_arrays():
    def narrow(obs):
        assert obs["mask"].shape == (5, 2)
        return by_pickup(obs)

    env = RideHailEnv(CITY, control="dispatch", max_riders=5, candidates=2)
    wrapped = with_wrappers(narrow, gym.wrappers.TransformObservation(env, dict, env.observation_space))
    scores = [
        evaluate(CITY, agent, days=1, jobs=1).days["profit"][0]
        for agent in (wrapped, with_wrappers(narrow, env))
    ]
    narrow.control, narrow.max_riders, narrow.candidates = "dispatch", 5, 2
    assert scores == [evaluate(CITY, narrow, days=1, jobs=1).days["profit"][0]] * 2


def test_an_episode_starts_once():
    class Counting:
        control, starts = "dispatch", 0

        def predict(self, obs, state=None, episode_start=None, deterministic=False):
            self.starts += episode_start.item()
            return by_pickup(obs), state

    run_day(policy := Counting(), CITY, 0)
    assert policy.starts == 1


def test_export_says_why_not(tmp_path, monkeypatch):
    pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    with pytest.raises(RideHailError, match="evaluate --log"):
        export_minari(policy=by_pickup, scenario=CITY, dataset_id="town/own-v0", days=1, jobs=1)

from dataclasses import replace

import numpy as np
import pytest

from ridehail_agents.pretrained.graph import city_graph
from ridehail_agents.pretrained.weights import load_weights, version_for
from ridehail_gym import RideHailError, draw_day, load_scenario, run_day
from ridehail_train import load_agent, train
from ridehail_train.algorithms.pretraining.hindsight import _RIDER, _SLOTS, _Costs, _go_back, marginal_values
from ridehail_train.algorithms.pretraining.trials import _play

pytest.importorskip("torch")

CITY = "generated:seed=2000,zones=6,start=17:00,end=19:00"
V1_CITY = CITY.replace("generated", "generated-v1")
QUICK = {"tune_days": 1, "mma_line": False, "jobs": 1}
SLOT_S = 60.0


def test_hindsight_equals_a_spare_vehicle_that_is_driven_forwards():
    rng, points, intervals = np.random.default_rng(0), 3, 6
    riders = np.zeros(40, _RIDER)
    riders["time_s"] = SLOT_S * np.sort(rng.choice(intervals * _SLOTS, len(riders), replace=False))
    riders["trip_s"], riders["gain"] = SLOT_S * rng.integers(2, 9, len(riders)), rng.random(len(riders))
    riders["end"], riders["spare"] = rng.integers(points, size=(2, len(riders)))
    riders["longest_s"], riders["taken_s"] = 3 * SLOT_S, rng.choice([np.nan, 2.5 * SLOT_S], len(riders))
    pickups_s, costs = SLOT_S * rng.integers(1, 6, (len(riders), points)), _Costs(1e-3, 0.0, np.inf)
    values = np.zeros((intervals * _SLOTS + 1, points))
    for first in reversed(range(0, intervals * _SLOTS, _SLOTS)):
        own = riders["time_s"] < (first + _SLOTS) * SLOT_S
        _go_back(values, first, SLOT_S, riders[own], pickups_s[own], costs)

    def forwards(point):
        free_s = earned = 0.0
        for rider, row in zip(riders, pickups_s, strict=True):
            if rider["time_s"] < free_s or row[point] > rider["longest_s"]:
                continue
            if np.isnan(rider["taken_s"]):
                earned += rider["gain"] - costs.pickup_per_s * row[point]
                free_s, point = rider["time_s"] + row[point] + rider["trip_s"], rider["end"]
            elif row[point] < rider["taken_s"]:
                earned, point = earned + costs.pickup_per_s * (rider["taken_s"] - row[point]), rider["spare"]
        return earned

    assert values[0] == pytest.approx([forwards(point) for point in range(points)])
    assert values[0].min() > 0.5


def test_a_spare_vehicle_is_worth_nothing_where_riders_leave_before_any_tick():
    city = load_scenario(V1_CITY)
    day = draw_day(city, 0, "train")
    requests = day.requests.copy()
    requests["patience_s"] = 0
    graph, weights = city_graph(city), load_weights("untrained", 2)
    _, played, seen = _play(graph, replace(day, requests=requests), weights)
    assert len(requests) > 50
    assert abs(marginal_values(graph, played, np.zeros((len(seen), len(city.zones))))).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("city", "version"), [(CITY, 1), (V1_CITY, 2)])
def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, city, version):
    class StopError(Exception):
        pass

    def stop(score):
        raise StopError

    options = {"rounds": 6, "pairs": 1, "generated": 0}
    train("pretrained", city, out=tmp_path / "whole", options=options, **QUICK)
    with pytest.raises(StopError):
        train("pretrained", city, out=tmp_path / "cut", options=options, on_score=stop, **QUICK)
    train(out=tmp_path / "cut", resume=True, mma_line=False, jobs=1)
    whole, cut = (dict(np.load(tmp_path / name / "checkpoint.npz")) for name in ("whole", "cut"))
    for name in load_weights("untrained", version):
        assert np.array_equal(whole[name], cut[name])
        assert not np.array_equal(cut[name], load_weights("untrained", version)[name])


@pytest.mark.slow
@pytest.mark.parametrize("city", [CITY, f"{CITY},seats=4,pricing=true", "toy:end=01:00", V1_CITY])
def test_fine_tuning_starts_from_the_shipped_weights(tmp_path, city):
    train("fine-tune", city, out=tmp_path, options={"rounds": 1, "pairs": 2}, **QUICK)
    shipped, tuned = (
        load_weights("shipped", version_for(load_scenario(city))),
        np.load(tmp_path / "checkpoint.npz"),
    )
    for name in ("input", "decisions"):
        assert 0 < np.abs(tuned[name] - shipped[name]).max() < 0.1
    tuned.close()
    assert run_day(load_agent(tmp_path, city), city, 0)["completed"]


def test_a_bad_start_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(RideHailError, match="nowhere"):
        train("fine-tune", CITY, out=tmp_path / "run", options={"start": "nowhere"})
    assert not (tmp_path / "run").exists()

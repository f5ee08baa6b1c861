import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from ridehail_gym import Guidance, RideHailError, Simulator, draw_day, load_scenario

IDS = [f"ridehail_gym:RideHail-{name}v0" for name in ("", "Toy-", "NYC-")]
TOY = IDS[1]


def started(**options):
    env = gym.make(TOY, **options)
    env.reset(seed=0)
    return env


@pytest.mark.slow
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_without_warnings(env_id, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        check_env_for_sb3(gym.make(env_id))


@pytest.mark.parametrize("env_id", IDS[1:])
@pytest.mark.parametrize("control", ["compact", "guidance"])
def test_a_whole_day_conforms_and_survives_copying(env_id, control):
    env = gym.make(env_id, control=control, pickup_weight=0.1, imbalance_weight=0.2)
    env.action_space.seed(0)
    previous, first_info = env.reset(seed=3)
    twins = []
    for step in range(144):
        if step == 60:
            twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
        action, kept = env.action_space.sample(), copy.deepcopy(previous)
        result = observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        assert data_equivalence(previous, kept, exact=True)
        assert (terminated, truncated) == (step == 143, False)
        assert {key: type(value) for key, value in info.items()} == {
            k: type(v) for k, v in first_info.items()
        }
        costs = 0.5 * info["relocations"] + 0.1 * info["pickup_km"] + 0.2 * info["imbalance"]
        assert reward == pytest.approx(info["completed"] - costs)
        assert reward == pytest.approx(sum(value for key, value in info.items() if key.startswith("reward_")))
        assert all(data_equivalence(twin.step(action), result, exact=True) for twin in twins)
        previous = observation
    with pytest.raises(RideHailError, match="day is over"):
        env.step(action)


@pytest.mark.parametrize("control", ["compact", "guidance"])
def test_zero_is_batch_matching(control):
    env, toy = started(control=control), load_scenario("toy")
    batch = Simulator(toy, draw_day(toy, 0))
    for _ in range(144):
        assert batch.step().items() <= env.step(np.zeros(env.action_space.shape))[-1].items()


def test_the_compact_action_does_what_it_says():
    pushing, choosing = started(), started()
    for _ in range(60):
        pushing.step([0, 0, 0, 1, 0, -1])
        choosing.step([0, 1, -1, 0, 0, 0])
    vehicles = pushing.unwrapped.simulator.state.fleet.vehicles
    moving = vehicles[vehicles["status"] == 3]
    assert set(moving[["from_zone", "zone"]].tolist()) == {(2, 0)}
    simulator = choosing.unwrapped.simulator
    requests, rides = simulator.day.requests, simulator.state.riders.rides
    served = [
        (rides["status"] == 2)[(requests["destination"] == z) & (rides["status"] > 1)].mean()
        for z in range(3)
    ]
    assert served[1] > served[0] > served[2]


def test_the_named_counts_are_the_days_own():
    env = started(control="guidance")
    for _ in range(40):
        observation, *_, info = env.step(Guidance.of(3))
    requests = env.unwrapped.simulator.day.requests
    for row, interval in zip(observation["recent_requests"], range(34, 40), strict=True):
        assert row.tolist() == np.bincount(requests["origin"][requests["time_s"] // 600 == interval]).tolist()
    totals = env.unwrapped.simulator.totals()
    online = totals["drivers_started"] - totals["drivers_gave_up"]
    assert observation["idle"].sum() + observation["inbound"].sum() == online
    assert (observation["clock"].item(), observation["waiting"].sum()) == (40, info["waiting"])


@pytest.mark.slow
def test_another_process_gets_the_same_day():
    code = (
        "import gymnasium as gym; env = gym.make('ridehail_gym:RideHail-Toy-v0'); env.reset(seed=0)\n"
        "print([env.step([1, 0, -1, 1, 0, -1])[-1] for _ in range(144)])"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    env = started()
    assert printed.strip() == str([env.step([1, 0, -1, 1, 0, -1])[-1] for _ in range(144)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrl": "guidance"}, "Did you mean 'control'"),
        ({"control": "guide"}, "Unknown control"),
        ({"split": "validation"}, "train, tune, test"),
        ({"matcher": "greedy"}, "Unknown matcher"),
        ({"alpha": float("nan")}, "alpha must be a finite"),
        ({"tick_s": 7}, "must divide"),
        ({"scenario": "paris"}, "no scenario 'paris'"),
        ({"pickup_radius_km": 0}, "above 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(RideHailError, match=message):
        gym.make(IDS[0], **options)


@pytest.mark.parametrize(
    ("control", "action", "message"),
    [
        ("compact", [np.nan] * 6, "NaN"),
        ("compact", [0] * 5, r"shape \(6,\)"),
        ("compact", "left", "must be numbers"),
        ("guidance", np.zeros(6), "this control"),
        ("guidance", Guidance.of(3, values_km=np.inf), "NaN or infinity"),
        ("guidance", Guidance.of(3, relocations=-1), r"relocations\[0, 0\] is -1"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(control, action, message):
    env, untouched = started(control=control).unwrapped, started(control=control)
    with pytest.raises(RideHailError, match=message):
        env.step(action)
    good = np.zeros(env.action_space.shape)
    assert data_equivalence(env.step(good), untouched.step(good), exact=True)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (([0, 0], [0, 1]), "vehicle twice"),
        (([0], [-1]), "this market's are 0 to"),
        (([99], [0]), "this market's are 0 to"),
        (([0], [0, 1]), "same length"),
        (([0.0], [0.0]), "whole numbers"),
        (None, "must return two sequences"),
    ],
)
def test_an_invalid_assignment_is_refused(answer, message):
    env = started(matcher=lambda market: answer).unwrapped
    with pytest.raises(RideHailError, match=message):
        [env.step(np.zeros(6)) for _ in range(30)]
    with pytest.raises(RideHailError, match=r"reset\(\)"):
        env.step(np.zeros(6))


def test_a_pair_beyond_the_radius_is_refused():
    def farthest(market):
        return np.reshape(np.unravel_index(market.pickup_km.argmax(), market.pickup_km.shape), (2, 1))

    env = started(matcher=farthest, pickup_radius_km=1, tick_s=600)
    with pytest.raises(RideHailError, match="beyond the pick-up radius"):
        [env.step(np.zeros(6)) for _ in range(60)]


def test_a_matcher_may_decline():
    env = started(matcher=lambda market: ([], []))
    assert sum(env.step(np.zeros(6))[1] for _ in range(12)) == 0


def test_the_clock_can_be_changed():
    env = started(interval_s=900, tick_s=30)
    steps = [env.step(np.zeros(6)) for _ in range(96)]
    assert steps[-1][2]
    assert sum(step[-1]["requests"] for step in steps) == 15_000

"""The dispatch control, held to `nearest`, to a generic solver and to the day's own accounts."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy.optimize import linear_sum_assignment

from ridehail_agents import Nearest
from ridehail_gym import RideHailEnv, RideHailError, draw_day, load_scenario, play
from ridehail_gym.engine.world.state import WAITING
from ridehail_gym.envs.controls.dispatch import ENDINGS
from ridehail_gym.log import DayLog
from town import town

SCENARIOS = {
    "paper": town(),
    "paper, part of the day": load_scenario(town(), start="00:30", end="01:30"),
    "radius": town(pickup_radius_km=3.0),
    "after-relocation": load_scenario(town(), drivers_leave="after-relocation"),
    "shifts in zones": load_scenario(town(), drivers_leave="shift-end", shift_s=3000),
    "realistic": load_scenario(town(), rules="realistic", shift_s=3000),
    "network, part of the day": load_scenario("chicago-realistic:tick_s=60,start=16:00,end=18:00"),
}
everywhere = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def make(scenario=SCENARIOS["realistic"], **options):
    return RideHailEnv(scenario, control="dispatch", **options)


def nothing(obs):
    return {"scores": np.zeros(obs["mask"].shape), "moves": np.zeros(obs["idle"].shape, int)}


def by_pickup(obs):
    return nothing(obs) | {"scores": 1e6 - obs["pickup_s"].astype(float)}


def at_random(scenario, share_moved=0.05):
    rng = np.random.default_rng(0)

    def act(obs):
        moving = obs["idle"] & (rng.random(obs["idle"].shape) < share_moved)
        zones = rng.integers(len(scenario.zones), size=moving.shape)
        return {"scores": rng.uniform(-2, 1, obs["mask"].shape), "moves": (1 + zones) * moving}

    return act


def steps(env, act, seed=0):
    obs, terminated = env.reset(seed=seed)[0], False
    while not terminated:
        action = act(obs)
        after, reward, terminated, _, info = env.step(action)
        yield obs, action, reward, info, after
        obs = after


@everywhere
def test_check_env_passes_without_a_warning(scenario):
    with warnings.catch_warnings(action="error"):
        check_env(make(scenario), skip_render_check=True)


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name not in ("radius", "shifts in zones")])
def test_scoring_by_pickup_time_is_nearest(name):
    scenario = SCENARIOS[name]
    env = make(scenario, candidates=32)
    assert len(list(steps(env, by_pickup))) == scenario.clock.steps * scenario.clock.ticks_per_interval
    *_, nearest = play(Nearest(scenario), scenario, 0, "train")
    assert nearest.totals()["completed"] > 30
    assert env.simulator.totals() == pytest.approx(nearest.totals())
    for column in ("status", "vehicle", "wait_s"):
        assert (env.simulator.state.riders.rides[column] == nearest.state.riders.rides[column]).all()


@pytest.mark.parametrize("name", ["paper", "radius", "realistic", "network, part of the day"])
def test_the_matching_has_the_highest_total(name):
    scenario, contested = SCENARIOS[name], 0
    for obs, action, _, info, _ in steps(make(scenario, candidates=4), at_random(scenario)):
        rows, places = obs["mask"].nonzero()
        worth = np.zeros((len(obs["mask"]), len(obs["idle"])))
        worth[rows, obs["vehicle"][rows, places]] = action["scores"][rows, places].clip(0)
        ended = info["transitions"]
        matched = ended.rider >= 0
        own_rows = np.searchsorted(obs["rider_id"][obs["rider_mask"]], ended.rider[matched])
        chosen = worth[own_rows, ended.vehicle[matched]]
        assert (chosen > 0).all()
        assert chosen.sum() == pytest.approx(worth[linear_sum_assignment(worth, maximize=True)].sum())
        contested += chosen.sum() < worth.max(1).sum() - 1e-9
    assert contested > 3


@pytest.mark.slow
@everywhere
def test_candidates_are_the_nearest_allowed_vehicles(scenario):
    env, pairs = make(scenario, candidates=3), 0
    for *_, obs in steps(env, at_random(scenario)):
        if env.simulator.done:
            break
        assert obs in env.observation_space
        riders, now_s = obs["rider_mask"], float(obs["time_s"][0])
        seconds, km = scenario.legs(
            obs["vehicle_xy_km"], obs["rider_xy_km"][riders, None], now_s, obs["date"].item()
        )
        if scenario.rules.matching == "city":
            in_shift = seconds + obs["trip_s"][riders, None] <= obs["shift_left_s"]
            allowed = (seconds <= scenario.rules.max_pickup_s) & in_shift
        elif scenario.pickup_radius_km:
            allowed = km <= scenario.pickup_radius_km
        else:
            allowed = obs["origin"][riders, None] == obs["vehicle_zone"]
        nearest = np.sort(np.where(allowed & obs["idle"], seconds, np.inf))[:, :3]
        mask = obs["mask"][riders]
        assert np.where(mask, obs["pickup_s"][riders], np.inf) == pytest.approx(nearest, rel=1e-4)
        own_km = np.take_along_axis(km, obs["vehicle"][riders], 1)
        assert obs["pickup_km"][riders][mask] == pytest.approx(own_km[mask], rel=1e-4)
        assert not obs["mask"][~riders].any()
        pairs += mask.sum()
    assert pairs > 50


def test_zeros_do_nothing():
    env = make()
    assert not any(reward for _, _, reward, *_ in steps(env, nothing))
    totals = env.simulator.totals()
    assert totals["completed"] == totals["cancelled"] == totals["relocations"] == 0 < totals["abandoned"]


def test_riders_past_the_room_wait_their_turn():
    env, most = make(town(), max_riders=4), 0
    for *_, info, obs in steps(env, by_pickup):
        waiting = np.flatnonzero(env.simulator.state.riders.rides["status"] == WAITING)
        assert obs["rider_id"][obs["rider_mask"]].tolist() == waiting[:4].tolist()
        assert info["overflow"] == len(waiting[4:])
        most = max(most, info["overflow"])
    assert most > 10


@everywhere
def test_steps_and_vehicles_account_for_the_day(scenario):
    env = make(scenario, alpha=0.3, pickup_weight=0.2, imbalance_weight=0.1)
    day = list(steps(env, at_random(scenario)))
    for _, _, reward, info, after in day:
        assert info["vehicle_rewards"].sum() == pytest.approx(reward)
        assert info["transitions"].reward.sum() == pytest.approx(reward - info["reward_imbalance"])
        assert info["idle"] == after["idle"].sum() or after is day[-1][-1]
    totals = env.simulator.totals()
    for name in totals.keys() - {"waiting", "idle"}:
        assert sum(step[3][name] for step in day) == pytest.approx(totals[name])
    assert sum(step[2] for step in day) == pytest.approx(env.reward.add_parts(totals))
    assert totals["requests"] == sum(
        totals[name] for name in ("completed", "abandoned", "cancelled", "waiting")
    )
    assert totals["relocations"] > 5


@everywhere
def test_a_drivers_transitions_join_up(scenario):
    env, latest, seen = make(scenario), {}, set()
    earned = np.zeros(env.action_space["moves"].shape)
    for obs, action, _, info, after in steps(env, at_random(scenario)):
        earned += info["vehicle_rewards"]
        seen |= set(np.flatnonzero(obs["idle"]))
        for spell in map(info["transitions"]._make, zip(*info["transitions"], strict=True)):
            ending, driver = ENDINGS[spell.ending], spell.vehicle
            assert obs["idle"][driver]
            assert (spell.from_xy_km == obs["vehicle_xy_km"][driver]).all()
            assert spell.idle_since_s <= spell.ended_s <= spell.free_s
            if before := latest.get(driver):
                assert ENDINGS[before.ending] not in ("left", "episode-end")
                assert (before.free_s, before.to_zone) == (spell.idle_since_s, spell.from_zone)
            if ending == "move":
                assert spell.to_zone == action["moves"][driver] - 1 != spell.from_zone
            if ending == "trip":
                assert spell.to_zone == env.simulator.day.requests["destination"][spell.rider]
            if after["vehicle_mask"][driver]:
                assert (spell.to_xy_km == after["vehicle_xy_km"][driver]).all()
            latest[driver] = spell
    assert latest.keys() == seen
    if scenario.rules.objective == "profit":
        assert earned == pytest.approx(after["earnings"] + earned * ~after["vehicle_mask"], abs=1e-3)


def test_a_match_goes_before_a_move():
    def both(obs):
        return by_pickup(obs) | {"moves": obs["idle"] * (1 + (obs["vehicle_zone"] + 1) % 3)}

    matches = 0
    for obs, _, _, info, _ in steps(make(town()), both):
        assert info["completed"] >= obs["mask"].any()
        assert info["completed"] + info["relocations"] == obs["idle"].sum()
        matches += info["completed"]
    assert matches > 10


def changed(name, index, value):
    def spoil(obs, action):
        action[name] = action[name].astype(type(value))
        action[name][index(obs)] = value
        return action

    return spoil


def busy(obs):
    return np.flatnonzero(obs["vehicle_mask"] & ~obs["idle"])[0]


def idle(obs):
    return obs["idle"].argmax()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (changed("scores", lambda obs: (-1, -1), np.nan), "NaN"),
        (changed("scores", lambda obs: (0, 0), np.inf), "infinity"),
        (changed("moves", busy, 1), r"Vehicle \d+ is busy"),
        (changed("moves", lambda obs: -1, 1), "busy or offline"),
        (changed("moves", idle, 4), "is 4. .* at most 3"),
        (changed("moves", idle, -1), "is -1"),
        (changed("moves", idle, 1.5), "whole number"),
        (changed("moves", idle, np.nan), "is nan"),
        (lambda obs, action: action | {"scores": action["scores"].T}, r"scores must be numbers of shape"),
        (lambda obs, action: action | {"moves": [[0], [0, 1]]}, "moves must be numbers"),
        (lambda obs, action: {"scores": action["scores"]}, "dict of scores"),
        (lambda obs, action: action["scores"], "dict of scores"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(spoil, message):
    env = make()
    obs = next(after for *_, after in steps(env, by_pickup) if after["mask"].any() and after["time_s"] > 900)
    twin = copy.deepcopy(env)
    with pytest.raises(RideHailError, match=message):
        env.step(spoil(obs, by_pickup(obs)))
    assert data_equivalence(env.step(by_pickup(obs)), twin.step(by_pickup(obs)), exact=True)


def test_writing_on_an_observation_changes_nothing():
    def scribble(obs):
        action = by_pickup(obs)
        for array in obs.values():
            array[:] = 1
        return action

    rewards = [[step[2] for step in steps(make(), act)] for act in (scribble, by_pickup)]
    assert rewards[0] == rewards[1]


def test_misuse_is_explained():
    for options, message in [
        ({"control": "dispatch", "matcher": "fcfs"}, "scores decide"),
        ({"control": "dispatch", "candidates": 0}, "candidates must be"),
        ({"max_riders": 9}, 'belong to control="dispatch"'),
    ]:
        with pytest.raises(RideHailError, match=message):
            RideHailEnv(town(), **options)
    env = make()
    with pytest.raises(RideHailError, match="room for"):
        env.start_day(draw_day(town().with_drivers(500), 0))
    *_, (*_, obs) = steps(env, nothing)
    with pytest.raises(RideHailError, match="day is over"):
        env.step(nothing(obs))
    with pytest.raises(RideHailError, match="sync"):
        gym.make_vec("RideHail-v0", 2, control="dispatch")


def test_gymnasiums_vector_environment_runs_it():
    envs = gym.make_vec("RideHail-v0", 2, "sync", scenario=town(), control="dispatch")
    envs.reset(seed=0)
    for _ in range(130):
        _, rewards, _, _, info = envs.step(envs.action_space.sample())
        assert info.get("vehicle_rewards", np.zeros((2, 1))).sum(1) == pytest.approx(rewards)


def test_the_log_holds_every_move():
    scenario, log = SCENARIOS["network, part of the day"], DayLog()
    env = make(scenario)
    for _ in steps(env, at_random(scenario)):
        log.record(env.simulator)
    totals, moves = env.simulator.totals(), log.moves()
    for kind in ("pickup", "trip", "relocation"):
        assert moves.filter(kind=kind)["km"].sum() == pytest.approx(totals[f"{kind}_km"], rel=1e-4)

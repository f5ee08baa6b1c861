"""The pairs control, against the dispatch control, its assistant alone, and single environments."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from cities import random_live_city, random_ruled_city, scripted, two_zones
from ridehail_agents import FlatPrice, Rebalance, TopUp
from ridehail_eval import make_policy
from ridehail_gym import (
    OUTCOMES,
    PAIR_FEATURES,
    STATE_FEATURES,
    Extension,
    Guidance,
    GuidancePolicy,
    RideHailEnv,
    RideHailError,
    RideHailVectorEnv,
    Rules,
    mean_trip_reward,
    run_day,
)
from ridehail_gym.log import DayLog
from town import live_town

CITIES = [*map(random_ruled_city, range(6)), *map(random_live_city, range(8))]
TOWN = live_town()
column = PAIR_FEATURES.index


def mixed(rider, vehicle, pickup_s):
    """Scores with no ties, a third of which refuse their pair."""
    return np.sin(1.0 * rider + 0.37 * vehicle + pickup_s.astype(float)) + 0.5


def act(obs):
    return mixed(obs["rider"], obs["vehicle"], obs["pickup_s"])


def steps_of(env, seed=0, policy=act):
    (obs, _), done = env.reset(seed=seed), False
    while not done:
        before, (obs, reward, done, _, info) = obs, env.step(policy(obs))
        yield before, reward, info


def whole(steps, key):
    parts = [info[key] for *_, info in steps]
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize("city", CITIES)
def test_its_rows_and_its_day_are_those_of_the_dispatch_control(city):
    padded, flat = RideHailEnv(city, control="dispatch", max_riders=300), RideHailEnv(city, control="pairs")
    (obs, _), done, expected = padded.reset(seed=0), False, []
    while not done:
        ids = np.broadcast_to(obs["rider_id"][:, None], obs["mask"].shape), obs["vehicle"], obs["pickup_s"]
        if obs["mask"].any():
            expected.append([each[obs["mask"]].tolist() for each in ids])
        obs, _, done, _, _ = padded.step({"scores": mixed(*ids), "moves": 0 * obs["idle"]})
    steps = list(steps_of(flat))
    shown = [[obs[name].tolist() for name in ("rider", "vehicle", "pickup_s")] for obs, *_ in steps]
    assert shown == (expected or [[[], [], []]])
    assert all(obs in flat.observation_space for obs, *_ in steps)
    totals = padded.simulator.totals()
    assert flat.simulator.totals() == pytest.approx(totals)
    for name in totals.keys() - {"waiting", "idle"}:
        assert sum(info[name] for *_, info in steps) == pytest.approx(totals[name], abs=1e-6), name
    logs = DayLog(), DayLog()
    for log, env in zip(logs, (padded, flat), strict=True):
        log.record(env.simulator)
    assert logs[0].moves().equals(logs[1].moves())


@pytest.mark.parametrize("city", CITIES)
def test_transitions_join_up_and_hold_the_whole_reward(city):
    env = RideHailEnv(
        city, control="pairs", assistant=make_policy("random", city), alpha=0.3, pickup_weight=0.1
    )
    steps, latest = list(steps_of(env)), {}
    for obs, _, info in steps:
        rows = info["transitions"]
        assert (act(obs)[rows.row] > 0).all()
        for name in ("features", "rider", "vehicle"):
            assert np.array_equal(getattr(rows, name), obs[name][rows.row])
        for rows in (info["transitions"], info["departures"]):
            for vehicle, before, after in zip(rows.vehicle, rows.before, rows.after, strict=True):
                assert np.array_equal(latest.get(vehicle, before), before)
                latest[vehicle] = after
    chosen, gone, totals = whole(steps, "transitions"), whole(steps, "departures"), env.simulator.totals()
    assert sorted(gone.vehicle) == sorted(latest)
    assert not gone.after.any()
    counts = np.bincount(chosen.outcome, minlength=3)
    assert counts[:2].tolist() == [totals["completed"], totals["cancelled"]]
    assert counts[2] == totals["declined"] or not city.rules.has_plans
    earned = chosen.reward.sum(dtype=float) + gone.reward.sum(dtype=float)
    assert earned == pytest.approx(sum(reward for _, reward, _ in steps), abs=1e-3)


def test_a_row_and_its_transition_by_hand():
    """A driver waits 290 s, and then takes a rider 4 km from where both stand."""
    city = two_zones(rules=Rules(matching="city", drivers_leave="shift-end", objective="profit"))
    env = RideHailEnv(city, control="pairs")
    obs, _ = env.start_day(scripted([(295, 0, 1, 0, 0, 4, 0, 1e4)], [(0, 0, 0, 0)]))
    trip_s, row = 6 / city.speed_kmh * 3600, dict(zip(PAIR_FEATURES, obs["features"][0], strict=True))
    profit = city.tariff.fare(6, trip_s) - 6 * city.tariff.cost_per_km
    expected = {"gain": profit / mean_trip_reward(city), "waited": 5 / 600, "duration": trip_s / 600}
    expected |= {"pickup": 0, "vehicle_x": -1, "after_x": 1, "after_time_left": (3300 - trip_s) / 7200}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert row["origin_demand"] == row["vehicle_supply"] > row["after_supply"]
    _, reward, done, _, info = env.step([1.0])
    rows, gone = info["transitions"], info["departures"]
    assert (done, OUTCOMES[rows.outcome.item()], OUTCOMES[gone.outcome.item()]) == (True, "served", "left")
    assert [reward, rows.reward.item(), rows.elapsed_s.item()] == pytest.approx(
        [profit, profit, 290 + trip_s]
    )
    assert rows.before[0, STATE_FEATURES.index("time_left")] == pytest.approx(3590 / 7200)
    assert gone.elapsed_s.item() == pytest.approx(3300 - trip_s)


@pytest.mark.parametrize("seats", [1, 3])
def test_the_gain_of_a_row_is_what_its_ride_books(seats):
    city = live_town(seats=seats, delays=False, pro_rata=False)
    rows = whole(list(steps_of(RideHailEnv(city, control="pairs"))), "transitions")
    served = rows.outcome == OUTCOMES.index("served")
    gains = rows.features[served, column("gain")] * mean_trip_reward(city)
    assert served.sum() > 50
    assert np.median(abs(gains - rows.reward[served])) < 0.01


class Fine(Extension):
    every_s, vehicle_features, zone_features, zone_outputs = 120, ("id",), ("zone",), ("fine",)

    def update(self, sim):
        sim.hold(sim.vehicles["idle"] & (sim.vehicles["vehicle_zone"] == 2), 200)
        sim.charge_rides(1.0)

    def observe(self, sim):
        return {"id": np.arange(len(sim.day.drivers)), "zone": np.arange(3)}

    def act(self, sim, action):
        sim.add_reward("fine", -action["fine"].sum())


class Outwards(GuidancePolicy):
    def guide(self, observation):
        return Guidance.of(3, relocation_shares=[0.5, 0, 0])


class Fining(Rebalance):
    def guide(self, observation):
        return {"layers": super().guide(observation), "fine": observation["zone"] / 2}


@pytest.mark.parametrize(
    ("assistant", "city"),
    [
        (Rebalance, TOWN),
        (lambda city: Outwards(), live_town(start="00:20")),
        (lambda city: FlatPrice(city, price=1.3), live_town(pricing=True)),
        (Fining, live_town(drivers=150, extensions=[Fine], start="00:20")),
        (TopUp, live_town(drivers=150, electric=True)),
    ],
)
def test_matching_by_pickup_plays_the_assistants_own_day(assistant, city):
    env = RideHailEnv(city, control="pairs", assistant=assistant, candidates=200, split="test")
    steps = list(steps_of(env, policy=lambda obs: 1e6 - obs["pickup_s"].astype(float)))
    alone = run_day(assistant(city), city, 0)
    assert alone["relocations"] + alone["priced_out"] + alone.get("charged_kwh", 0) > 0
    assert env.simulator.totals() == pytest.approx(alone)
    assert sum(reward for _, reward, _ in steps) == pytest.approx(
        alone["welfare"] + alone.get("reward_fine", 0)
    )


def test_a_row_shows_what_extensions_say_of_its_vehicle_and_its_riders_zone():
    env = RideHailEnv(TOWN, control="pairs", extensions=[Fine])
    for obs, *_ in steps_of(env):
        assert obs in env.observation_space
        assert np.array_equal(obs["id"], obs["vehicle"])
        assert np.array_equal(obs["zone"], env.simulator.day.requests["origin"][obs["rider"]])


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("options", [{}, {"max_episode_steps": 30}, {"seats": 2, "extensions": [Fine]}])
def test_the_vector_environment_gives_the_trajectories_of_single_ones(mode, options):
    options = options | {"scenario": TOWN, "control": "pairs", "assistant": Rebalance}
    native = gym.make_vec("RideHail-v0", 3, threads=2, autoreset_mode=mode, **options)
    singles = [gym.make("RideHail-v0", **options) for _ in range(3)]
    batch, _ = native.reset(seed=5)
    seen, over, ends = [env.reset(seed=5 + at)[0] for at, env in enumerate(singles)], [False] * 3, 0
    for step in range(150):
        assert batch in native.observation_space
        if step == 20:
            native = pickle.loads(pickle.dumps(native))
        before, (batch, *results, info) = batch, native.step(act(batch))
        rows = info["transitions"]
        assert np.array_equal(before["features"][rows.row], rows.features)
        for at, env in enumerate(singles):
            if over[at] and mode == "NextStep":
                seen[at], expected = env.reset()[0], [0, False, False]
            else:
                seen[at], *expected, own = env.step(act(seen[at]))
                assert info.get("final_info", info)["completed"][at] == own["completed"]
                for key in ("transitions", "departures"):
                    for found, wanted in zip(info[key][2:], own[key][2:], strict=True):
                        assert np.array_equal(found[info[key].env == at], wanted)
            over[at] = any(expected[1:])
            if over[at] and mode == "SameStep":
                assert np.array_equal(info["final_obs"][at]["rider"], seen[at]["rider"])
                seen[at] = env.reset()[0]
            assert [each[at] for each in results] == expected
            assert all(np.array_equal(batch[name][batch["env"] == at], seen[at][name]) for name in seen[at])
        ends += sum(over)
    assert ends >= 3


def test_with_no_autoreset_a_day_that_is_over_waits_for_the_others():
    envs = RideHailVectorEnv(3, TOWN, control="pairs", autoreset_mode="Disabled")
    (obs, _), over, earned = envs.reset(seed=0), np.zeros(3, bool), 0
    while not over.all():
        obs, rewards, over, _, _ = envs.step(act(obs))
        earned += rewards
    assert earned == pytest.approx([env.simulator.totals()["welfare"] for env in envs.envs])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([])
    obs, _ = envs.reset(options={"reset_mask": np.array([False, True, False])})
    assert set(obs["env"]) == {1}
    assert envs.step(act(obs))[2].tolist() == [True, False, True]


@pytest.mark.parametrize("make", [RideHailEnv, lambda city, **options: RideHailVectorEnv(2, city, **options)])
def test_bad_scores_are_refused_and_change_nothing(make):
    env = make(TOWN, control="pairs")
    scores = act(env.reset(seed=0)[0])
    twin = copy.deepcopy(env)
    for bad, cause in [
        (np.append(scores, 1), rf"shape \({len(scores)},\)"),
        (scores[:, None], "shape"),
        (np.append(scores[1:], np.nan), "NaN"),
        (scores * 1e300, "beyond"),
        ({"scores": scores}, "array of"),
    ]:
        with pytest.raises(RideHailError, match=cause):
            env.step(bad)
    assert np.array_equal(env.step(scores)[0]["features"], twin.step(scores)[0]["features"])


def test_a_day_with_no_pair_has_one_step():
    city = replace(TOWN, demand=replace(TOWN.demand, rates=0 * TOWN.demand.rates))
    env, envs = RideHailEnv(city, control="pairs"), RideHailVectorEnv(2, city, control="pairs")
    assert len(list(steps_of(env))) == 1
    with pytest.raises(RideHailError, match="day is over"):
        env.step([])
    assert envs.step(act(envs.reset(seed=0)[0]))[2].all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"control": "pairs", "assistant": "rebalance"}, "make_policy"),
        ({"control": "pairs", "assistant": make_policy("homing", TOWN)}, "by zones"),
        ({"control": "pairs", "assistant": lambda obs: obs["idle"]}, "make_policy"),
        ({"control": "zones", "assistant": Rebalance}, 'control="pairs"'),
    ],
)
def test_what_cannot_assist_is_refused(options, cause):
    with pytest.raises(RideHailError, match=cause):
        RideHailEnv(TOWN, **options)


@pytest.mark.parametrize("control", ["dispatch", "pairs"])
def test_a_guidance_policy_names_the_control_that_it_needs(control):
    with pytest.raises(RideHailError, match='control="guidance"'):
        Rebalance(TOWN).predict(RideHailEnv(TOWN, control=control).reset(seed=0)[0])


def test_many_dispatch_days_point_to_this_control():
    with pytest.raises(RideHailError, match='control="pairs"') as refusal:
        RideHailVectorEnv(2, TOWN, control="dispatch")
    assert "make_vec_env" not in str(refusal.value)

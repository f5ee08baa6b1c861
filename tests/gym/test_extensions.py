"""What an extension sees and does, checked against the log and against scenarios that do the same."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from audits import dispatched_day, guided_day
from cities import random_live_city, random_ruled_city
from ridehail_gym import (
    Extension,
    Guidance,
    GuidancePolicy,
    RideHailEnv,
    RideHailError,
    RideHailVectorEnv,
    Simulator,
    draw_day,
    load_scenario,
    run_day,
    save_scenario,
)
from ridehail_gym.log import DayLog
from town import live_town, town

seeds = st.integers(0, 2**32)
PLAYERS = [guided_day, dispatched_day]


class Does(Extension):
    def __init__(self, deed, every_s=60):
        self.deed, self.every_s = deed, every_s

    def update(self, sim):
        self.deed(sim)


def played(*extensions, city=None, seed=0):
    city, log = load_scenario(city or live_town(), extensions=extensions), DayLog()
    simulator = Simulator(city, draw_day(city, seed))
    while not simulator.done:
        simulator.step()
        log.record(simulator)
    return simulator, log


class Reads(Extension):
    every_s = 1200

    def start_day(self, sim):
        self.times, self.asked, self.served, self.km = [], [], [], 0.0

    def update(self, sim):
        dict(sim.vehicles)
        self.times.append(sim.time_s)
        self.asked.append(dict(sim.requests))
        self.served += sim.rides["rider_id"].tolist()
        self.km += sim.drives["km"].sum()
        self.odometers_km = sim.vehicles.get("odometer_km") if sim.scenario.rules.has_plans else None


@pytest.mark.slow
@pytest.mark.parametrize("play", PLAYERS)
@settings(max_examples=10)
@given(seeds)
def test_one_that_only_reads_changes_no_result(play, seed):
    city = random_live_city(seed)
    (plain, log), (extended, same) = (
        play(load_scenario(city, extensions=own), seed) for own in ([], [Reads])
    )
    assert extended.totals() == plain.totals() | {"extra_reward": 0}
    assert same.requests().equals(log.requests())
    assert same.moves().equals(log.moves())


@settings(max_examples=10)
@given(seeds)
def test_nor_in_the_older_worlds(seed):
    city = random_ruled_city(seed)
    assert played(Reads, city=city)[0].totals() == played(city=city)[0].totals() | {"extra_reward": 0}


@pytest.mark.parametrize("play", PLAYERS)
def test_it_reads_each_request_ride_and_drive_once(play):
    simulator, log = play(live_town(extensions=[Reads]), 0)
    (seen,), requests = simulator.extensions, log.requests()
    assert seen.times == list(range(0, 7201, 1200))
    assert np.concatenate([each["rider_id"] for each in seen.asked]).tolist() == requests["request"].to_list()
    for time_s, each in zip(seen.times, seen.asked, strict=True):
        assert ((time_s <= each["time_s"]) & (each["time_s"] < time_s + 1200)).all()
    served = requests.filter(status="completed")
    assert sorted(seen.served) == served["request"].to_list()
    fares = np.concatenate([each["fare"] for each in seen.asked])
    assert fares[served["request"]] == pytest.approx(served["fare"], rel=1e-5)
    assert seen.km == pytest.approx(log.moves()["km"].sum())
    assert seen.odometers_km[log.drivers()["vehicle"]] == pytest.approx(log.drivers()["km"])


def test_a_held_vehicle_takes_no_order_or_advice_and_is_not_idle():
    def hold_for_an_hour(sim):
        if sim.time_s < 3600:
            sim.hold(sim.vehicles["idle"] | sim.vehicles["relocating"])
        else:
            sim.release(sim.vehicles["held"])

    env = RideHailEnv(live_town(), control="guidance", moves_first=True, extensions=[Does(hold_for_an_hour)])
    env.reset(seed=0)
    while not env.simulator.done:
        vehicles = env.simulator.state.fleet.vehicles
        seen, _, _, _, info = env.step(Guidance.of(3, relocation_shares=0.4))
        if env.simulator.interval <= 6:  # only those who came in the last minute, or dropped a rider off
            assert seen["idle"].sum() == info["idle"] == (vehicles["status"] == 1).sum() <= 3
            assert info["relocations"] == 0
    assert env.simulator.totals()["relocations"] > 10


def test_a_vehicle_is_sent_to_a_point_and_stays_its_time():
    arrivals = []

    def send_one(sim):
        if sim.time_s == 600:
            arrivals.append(driver := sim.vehicles["idle"].argmax())
            sim.send(driver, (4.2, 0.3), stay_s=900)
        elif arrivals and np.isfinite(since_s := sim.vehicles["held_since_s"][arrivals[0]]):
            arrivals.append((sim.time_s, since_s, *sim.vehicles["position_km"][arrivals[0]]))

    simulator, log = played(Does(send_one))
    driver, *seen = arrivals
    errand = log.moves().filter(kind="relocation").row(0, named=True)
    assert (errand["vehicle"], errand["start_s"], errand["is_cut"]) == (driver, 600, False)
    assert np.array(seen)[:, 1:] == pytest.approx(np.tile([errand["end_s"], 4.2, 0.3], (15, 1)))
    later = log.moves().filter(pl.col("start_s") > 600, vehicle=driver)
    assert later["start_s"].min() >= errand["end_s"] + 900
    assert simulator.totals()["relocation_km"] == pytest.approx(errand["km"])


@pytest.mark.parametrize("play", PLAYERS)
@pytest.mark.parametrize("seats", [1, 3])
def test_no_vehicle_drives_past_its_range(play, seats):
    def limit(sim):
        if sim.time_s == 0:
            sim.limit_range(np.arange(len(sim.day.drivers)), 12, reserve_km=2)

    city = live_town(seats=seats, cruise_rest_s=60)
    free, limited = (play(load_scenario(city, extensions=own), 0)[1] for own in ([], [Does(limit)]))
    assert 9 < limited.drivers()["km"].max() <= 10 + 1e-4 < free.drivers()["km"].max()


def test_requests_that_are_turned_away_are_as_good_as_never_made():
    city = live_town(delays=False, cancellation=False, declining=False)  # whose draws go by a rider's number
    simulator, log = played(Does(lambda sim: sim.turn_away(sim.requests["origin"] == 1)), city=city)
    day = simulator.day
    without = Simulator(city, replace(day, requests=day.requests[day.requests["origin"] != 1], parties=None))
    while not without.done:
        without.step()
    assert set(log.requests().filter(origin=1)["status"]) == {"abandoned"}
    for name in ("completed", "welfare", "cruise_km"):
        assert simulator.totals()[name] == without.totals()[name]
    assert (draw_day(city, 0).requests == day.requests).all()  # which other policies may share


def test_riders_answer_a_fare_as_they_do_a_price():
    city = live_town(pricing=True, cruising=False)
    raised = played(Does(lambda sim: sim.set_fares(1.5 * sim.requests["fare"])), city=city)[0].totals()
    priced = Simulator(city, draw_day(city, 0))
    while not priced.done:
        priced.step(Guidance.of(3).with_prices(1.5))
    assert raised["priced_out"] > 30
    assert {name: raised[name] for name in priced.totals()} == pytest.approx(priced.totals(), rel=1e-5)


def test_patience_can_be_changed():
    city = live_town(drivers=12)
    usual, hasty = (played(*own, city=city)[1] for own in ([], [Does(lambda sim: sim.set_patience(100))]))
    assert hasty.requests()["wait_s"].max() <= 100 < usual.requests()["wait_s"].max()


def test_charges_enter_the_books():
    def charge(sim):
        sim.charge_rides(2.0)
        sim.charge_drivers([0], -1.0)

    city = live_town(cruising=False, declining=False)
    (before, _), (after, log) = played(city=city), played(Does(charge, 3600), city=city)
    paid = 2 * log.requests()["counted"].sum() - 3
    for name in ("profit", "welfare"):
        assert before.totals()[name] - after.totals()[name] == pytest.approx(paid, rel=1e-5)
    assert after.totals()["revenue"] == before.totals()["revenue"]
    assert after.state.fleet.vehicles["earnings"].sum() == pytest.approx(after.totals()["profit"])


def test_drivers_decline_tolled_rides_and_cruise_elsewhere():
    def toll(sim):
        sim.charge_rides(0.9 * sim.requests["fare"] * (sim.requests["origin"] == 0))

    city = live_town(cruise_rest_s=60)
    (before, free), (after, tolled) = played(city=city), played(Does(toll), city=city)
    assert after.totals()["declined"] > 2 * before.totals()["declined"]
    usual, rare = ((log.moves().filter(kind="cruise")["to_zone"] == 0).mean() for log in (free, tolled))
    assert rare < usual / 2


def test_its_randomness_belongs_to_the_day():
    def draws(policy_moves, seed):
        found = []

        def draw(sim):
            found.append(sim.rng.random())
            sim.rng.random(sim.vehicles["idle"].sum())

        env = RideHailEnv(live_town(), control="guidance", extensions=[Does(draw)])
        env.reset(seed=seed)
        for _ in range(4):
            env.step(Guidance.of(3, relocation_shares=policy_moves))
        return found

    assert draws(0, seed=1) == draws(0.3, seed=1) != draws(0, seed=2)
    assert len(set(draws(0, seed=1))) == 40


class Breaks(Extension):
    """The agent rests a zone's idle vehicles, or single ones, and is fined for each."""

    fine = 0.5
    zone_features, zone_outputs = ("resting",), ("rest", "unused")
    vehicle_features, vehicle_outputs = ("is_resting",), ("rest_one",)

    def start_day(self, sim):
        self.count = 0

    def observe(self, sim):
        assert len(sim.requests["origin"]) == 0
        held = sim.vehicles["held"]
        return {
            "resting": np.bincount(sim.vehicles["vehicle_zone"][held], minlength=3) / 50,
            "is_resting": held,
        }

    def act(self, sim, action):
        wanted = action["rest"][sim.vehicles["vehicle_zone"]] > 0.5
        if "rest_one" in action:
            wanted |= action["rest_one"][: len(wanted)] > 0.5
        sim.hold(chosen := wanted & sim.vehicles["idle"], stay_s=900)
        self.count += chosen.sum()
        sim.add_reward("fine", -self.fine * chosen.sum())

    def measures(self):
        return {"breaks": self.count}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("control", ["zones", "compact", "guidance", "dispatch"])
def test_every_control_gains_its_observations_actions_and_reward(control):
    env = gym.make("RideHail-v0", scenario=live_town(), control=control, extensions=[Breaks]).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.action_space.seed(0)
    fines = 0
    while not env.simulator.done:
        seen, reward, _, _, info = env.step(env.action_space.sample())
        assert seen in env.observation_space
        assert reward == pytest.approx(sum(value for key, value in info.items() if key.startswith("reward_")))
        fines += info.get("reward_fine", 0)
    assert fines == -0.5 * env.simulator.totals()["breaks"] < 0
    plain = RideHailEnv(live_town(), control=control, extensions=[Breaks], plain_spaces=True)
    assert plain.observation_space == RideHailEnv(live_town(), control=control).observation_space
    assert plain.observation_space != env.observation_space


def test_each_control_puts_a_zones_numbers_in_the_same_place():
    rows, flat = np.zeros((3, 9)), np.zeros(12)
    rows[1, 7] = flat[6 + 1] = 1
    chosen = {"zones": rows, "compact": flat, "guidance": {"layers": Guidance.of(3), "rest": [0, 1, 0]}}
    for control, action in chosen.items():
        env = RideHailEnv(live_town(drivers=200), control=control, extensions=[Breaks])
        env.reset(seed=0)
        seen = [env.step(action)[0] for _ in range(3)][-1]
        resting = seen["resting"] if control == "guidance" else seen[-3:] if seen.ndim == 1 else seen[:, -1]
        assert (resting > 0).tolist() == [False, True, False]


def test_a_guidance_policy_gives_outputs_in_a_dict():
    class Rests(GuidancePolicy):
        def guide(self, observation):
            return {"layers": Guidance.of(3), "rest": 1.0 * (observation["resting"] == 0)}

    assert run_day(Rests(), live_town(extensions=[Breaks]), 0)["breaks"] > 0


@pytest.mark.parametrize("control", ["zones", "compact", "guidance"])
def test_a_vector_environment_plays_the_days_of_single_ones(control):
    options = {"scenario": live_town(), "control": control, "extensions": [Breaks]}
    many, one = RideHailVectorEnv(2, **options), RideHailEnv(**options)
    many.reset(seed=4), one.reset(seed=5), many.action_space.seed(0)
    while not one.simulator.done:
        actions = many.action_space.sample()
        seen, rewards, *_ = many.step(actions)
        own, reward, *_ = one.step(list(gym.vector.utils.iterate(many.action_space, actions))[1])
        np.testing.assert_equal(list(gym.vector.utils.iterate(many.observation_space, seen))[1], own)
        assert rewards[1] == reward


@pytest.mark.parametrize("control", ["zones", "dispatch"])
def test_copies_and_pickles_go_on_alike(control):
    env = RideHailEnv(live_town(), control=control, extensions=[Breaks])
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(4):
        env.step(env.action_space.sample())
    twins = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    while not env.simulator.done:
        action = env.action_space.sample()
        assert len({each.step(action)[1] for each in twins}) == 1
    assert all(each.simulator.totals() == env.simulator.totals() for each in twins)


WRONG = {
    "hold.*no vehicle 9999": lambda sim: sim.hold([np.argmax(sim.vehicles["idle"]), 9999]),
    "hold.*no vehicle -1": lambda sim: sim.hold([-1]),
    "hold.*has a rider": lambda sim: sim.hold(sim.vehicles["vehicle_mask"]),
    "hold.*not online": lambda sim: sim.hold(len(sim.day.drivers) - 1),
    "hold.*named twice": lambda sim: sim.hold([0, 0]),
    "hold.*give vehicle ids": lambda sim: sim.hold([0.5]),
    "hold.*stay_s.*nan": lambda sim: sim.hold(sim.vehicles["idle"], np.nan),
    "release.*not held": lambda sim: sim.release(sim.vehicles["idle"]),
    "send.*nan": lambda sim: sim.send(sim.vehicles["idle"], (np.nan, 0)),
    "send.*off the map": lambda sim: sim.send(sim.vehicles["idle"], (40.7, -74)),
    "limit_range.*reserve_km": lambda sim: sim.limit_range([0], 5, reserve_km=[1, 2]),
    "turn_away.*True or False": lambda sim: sim.turn_away(np.zeros_like(sim.requests["origin"])),
    "set_fares.*-1": lambda sim: sim.set_fares(-1),
    "set_patience.*shape": lambda sim: sim.set_patience(np.ones(999)),
    "charge_rides.*inf": lambda sim: sim.charge_rides(np.inf),
    "charge_drivers.*nan": lambda sim: sim.charge_drivers([0, 1], [1, np.nan]),
    "add_reward.*nan": lambda sim: sim.add_reward("fine", np.nan),
    "add_reward.*taken": lambda sim: sim.add_reward("welfare", 1),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_call_names_the_extension_and_the_call_and_changes_nothing(message):
    def tries(sim):
        if sim.time_s == 1200:
            with pytest.raises(RideHailError, match=f"extension Does.* cannot {message}"):
                WRONG[message](sim)
            sim.add_reward("tried", 1)

    city = live_town(drivers=150)
    (tried, log), (_, plain) = played(Does(tries, 600), city=city), played(city=city)
    assert tried.totals()["reward_tried"] == 1
    assert log.moves().equals(plain.moves())


def test_other_mistakes_are_named_too(tmp_path):
    class Meddles(Breaks):
        def observe(self, sim):
            sim.hold([])

    class Taken(Extension):
        def measures(self):
            return {"profit": 1}

    for message, mistake in {
        r"Does.* failed in update: ZeroDivisionError.*line \d+": lambda: played(Does(lambda sim: 1 / 0)),
        "rules=live": lambda: played(Does(lambda sim: sim.hold([])), city=town()),
        "every_s=45.*multiple": lambda: played(Does(print, 45)),
        "Did you mean 'fine'": lambda: Breaks(fines=1),
        "is not an extension": lambda: played(print),
        "observe may only read": lambda: RideHailEnv(live_town(), extensions=[Meddles]).reset(),
        "Taken measures 'profit'": lambda: played(Taken)[0].totals(),
        "'resting', which is taken": lambda: RideHailEnv(live_town(), extensions=[Breaks, Meddles]),
        "holds no code": lambda: save_scenario(live_town(extensions=[Breaks]), tmp_path / "town"),
        "Unknown scenario option 'extensions'": lambda: load_scenario("toy:extensions=toll.py"),
    }.items():
        with pytest.raises(RideHailError, match=message):
            mistake()


def test_a_day_whose_extension_failed_does_not_go_on():
    env = RideHailEnv(live_town(), extensions=[Does(lambda sim: 1 / (sim.time_s - 120))])
    env.reset(seed=0)
    for message in ("ZeroDivisionError", "Call reset"):
        with pytest.raises(RideHailError, match=message):
            env.step(env.action_space.sample())


def test_the_identity_follows_options_and_code(tmp_path):
    def identity(factor, options=""):
        source = (
            f"class Fine(Extension):\n size = 1\n def update(self, sim): sim.add_reward('fine', {factor})"
        )
        (file := tmp_path / "fine.py").write_text(f"from ridehail_gym import Extension\n{source}")
        return live_town(extensions=[f"{file}:Fine{options}"]).identity

    assert identity(1) == identity(1)
    assert len({live_town().identity, identity(1), identity(2), identity(1, ":size=2")}) == 4

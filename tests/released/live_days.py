"""Short days in the live worlds. `python -m released.live_days > live-days.json` recorded them."""

import json
from collections import defaultdict

import numpy as np

from released.digests import RIDE, TALLY, digest, dispatch_action, zones_action
from ridehail_eval import make_policy
from ridehail_gym import RideHailEnv, load_scenario, play

WORLDS = (
    "nyc-live:start=07:00,end=08:30",
    "nyc-live:start=17:00,end=18:00,pricing=true",
    "chicago-live:start=15:00,end=19:00",
    "chicago-live:start=07:00,end=10:00,pricing=true",
    "nyc-pool:start=08:00,end=09:00",
    "generated:seed=3,start=06:00,end=10:00",
    "generated:seed=5,start=17:00,end=19:00,seats=4,pricing=true",
)
PLANNED = (  # shorter, as each step solves a program
    "nyc-live:start=17:00,end=17:30",
    "chicago-live:start=17:00,end=17:30,pricing=true",
    "nyc-pool:start=08:00,end=08:20",
    "generated:seed=3,zones=8,start=07:00,end=09:00",
)
POLICIES = ("batch", "rebalance", "pretrained")
CONTROLS = ("zones", "dispatch")
CASES = [f"{world} {player}" for world in WORLDS for player in (*POLICIES, *CONTROLS)]
CASES += [f"{world} mma-priced" for world in PLANNED]


def _books(simulator):
    totals = simulator.totals()
    return {
        "identity": simulator.scenario.identity,
        **{name: totals[name] for name in ("requests", "completed", "cancelled", "relocations", "welfare")},
        "totals": digest(totals[name] for name in TALLY),
        "rides": digest(simulator.state.riders.rides[name] for name in RIDE),
    }


def under_policy(city, policy):
    *_, simulator = play(make_policy(policy, city), city, 3)
    return _books(simulator)


def under_random_actions(city, control):
    env, rng = RideHailEnv(city, control=control, split="test"), np.random.default_rng(1)
    (observation, _), steps = env.reset(seed=3), defaultdict(list)
    while not env.simulator.done and len(steps["rewards"]) < 130:
        action = (zones_action if control == "zones" else dispatch_action)(env, observation, rng)
        if control == "dispatch" and city.rules.pricing:
            action["prices"] = rng.uniform(0.8, 1.5, env.action_space["prices"].shape)
        interval = env.simulator.interval
        observation, reward, *_ = env.step(action)
        steps["rewards"].append(reward)
        if env.simulator.interval > interval:
            parts = sorted(observation.items()) if isinstance(observation, dict) else [("", observation)]
            steps["observations"] += [part for _, part in parts]
    return _books(env.simulator) | {name: digest(values) for name, values in steps.items()}


def play_case(case):
    world, player = case.split()
    return (under_random_actions if player in CONTROLS else under_policy)(load_scenario(world), player)


if __name__ == "__main__":
    print("{\n" + ",\n".join(f" {json.dumps(case)}: {json.dumps(play_case(case))}" for case in CASES) + "\n}")

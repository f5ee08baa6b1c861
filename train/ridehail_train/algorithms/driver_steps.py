"""What value-net learns from: a training day of the dispatch control, as steps of single drivers."""

from dataclasses import replace

import numpy as np

from ridehail_agents.value_net import ValueNet, ValueNetSettings
from ridehail_gym import RideHailEnv, Scenario
from ridehail_gym.envs.controls.dispatch import ENDINGS, Transitions

_LONGEST_WAIT_S = 600  # a longer spell is cut into several steps


def step_dtype(outputs: tuple[int, ...] = ()) -> np.dtype:
    """A driver's step: weight[0] × the value at point[0] should be reward + weight[1] × that at point[1]."""
    ends = [("point", "f4", (2, 3)), ("zone", "i8", (2,)), ("weight", "f4", (2, *outputs))]
    return np.dtype([*ends, ("reward", "f4"), ("kind", "i8"), ("day", "i8")])  # the day's class and seed


def training_scenario(scenario: Scenario, settings: ValueNetSettings) -> Scenario:
    """With the longest tick that divides the interval, from its own up to `training_tick_s`."""
    clock = scenario.clock
    longer = range(clock.tick_s, min(clock.interval_s, int(settings.training_tick_s)) + 1)
    tick_s = max((each for each in longer if clock.interval_s % each == 0), default=clock.tick_s)
    return replace(scenario, clock=replace(clock, tick_s=tick_s))


def day_steps(scenario: Scenario, settings: ValueNetSettings) -> int:
    clock = training_scenario(scenario, settings).clock
    return clock.steps * clock.ticks_per_interval


def play_day(policy: ValueNet, seed: int) -> tuple[int, Transitions, np.ndarray]:
    """A training day's date and transitions, and for each the score of the best rival that went unused."""
    env = RideHailEnv(policy.scenario, control="dispatch")
    observation, terminated, ended = env.reset(seed=seed)[0], False, []
    rival_scores = np.zeros(len(env.simulator.day.requests) + 1)  # by rider; the last is for no rider
    policy.start_day(seed)
    while not terminated:
        scores, offer = policy.advantages(observation), observation
        observation, _, terminated, _, info = env.step({"scores": scores, "moves": policy.moves(offer)})
        if len((spells := info["transitions"]).vehicle):
            ended.append(spells)
        if info["completed"]:
            rows = np.count_nonzero(offer["rider_mask"])
            offer["idle"][spells.vehicle[spells.rider >= 0]] = False
            unused = offer["idle"][offer["vehicle"][:rows]]
            rival_scores[offer["rider_id"][:rows]] = (scores[:rows] * unused).max(1, initial=0)
    day = Transitions(*map(np.concatenate, zip(*ended or [spells], strict=True)))
    return env.simulator.day.date, day, rival_scores[day.rider] * (day.ending == ENDINGS.index("trip"))


def driver_steps(policy: ValueNet, spells: Transitions, rival_scores: np.ndarray) -> np.ndarray:
    """Each spell's stretches of waiting, the last of them with the drive that ends it.

    `rival_scores` come off the spells' rewards. Without a driver, a rival would have earned that much anyway.
    """
    since_s = spells.idle_since_s.clip(policy.scenario.clock.start_s, spells.ended_s)
    counts = 1 + ((spells.ended_s - since_s) // _LONGEST_WAIT_S).astype(int)
    own = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
    spell, is_last = Transitions(*(column[own] for column in spells)), place == counts[own] - 1
    start_s = since_s[own] + place * _LONGEST_WAIT_S
    end_s = np.where(is_last, spell.free_s, start_s + _LONGEST_WAIT_S)
    steps = np.zeros(len(own), step_dtype())
    steps["point"][:, 0] = np.column_stack([spell.from_xy_km, start_s])
    steps["point"][:, 1] = np.column_stack(
        [np.where(is_last[:, None], spell.to_xy_km, spell.from_xy_km), end_s]
    )
    steps["zone"] = np.column_stack([spell.from_zone, np.where(is_last, spell.to_zone, spell.from_zone)])
    steps["weight"] = policy.discounts(start_s[:, None], steps["point"][..., 2], spell.shift_end_s[:, None])
    steps["weight"][is_last & (spell.ending >= ENDINGS.index("left")), 1] = 0
    earned = policy.spread(spell.reward, spell.free_s - spell.ended_s) - rival_scores[own]
    steps["reward"] = (
        is_last * earned * np.exp(np.minimum(start_s - spell.ended_s, 0) / policy.settings.horizon_s)
    )
    return steps

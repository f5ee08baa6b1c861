"""A warm start: the compact actions nearest to what MMA does, and a network fitted to them."""

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from mma_baseline import MMA, MMASettings
from ridehail_gym import Guidance, Policy, Scenario, Simulator, play
from ridehail_gym.engine.interface import MOVE
from ridehail_gym.envs.controls.compact import CompactControl
from ridehail_gym.simulation.fleet_status import idle_by_zone
from ridehail_train.cache import cached

_UPDATES, _BATCH, _LEARNING_RATE = 600, 128, 5e-3


def imitate_mma(network: BasePolicy, scenario: Scenario, days: int) -> None:
    """Fit the network's mean action to MMA on the first training days, which are cached."""
    examples = np.concatenate([_mma_examples(scenario, seed) for seed in range(days)])
    actions = 2 * len(scenario.zones)
    table = torch.tensor(examples, dtype=torch.float32)
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE)
    for _ in range(_UPDATES):
        batch = table[torch.randint(len(table), (_BATCH,))]
        seen, wanted, weight = batch.tensor_split([-2 * actions, -actions], dim=1)
        loss = (weight * (network._predict(seen, deterministic=True) - wanted) ** 2).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()


def _mma_examples(scenario: Scenario, seed: int) -> np.ndarray:
    settings = MMASettings(matcher="compiled")
    inputs = [scenario.identity, seed, repr(settings)]
    return cached("imitation", inputs, lambda: _examples(MMA(scenario, settings), scenario, seed))


def _examples(teacher: Policy, scenario: Scenario, seed: int) -> np.ndarray:
    """A row for each interval: the compact observation, the nearest action, and each part's weight."""
    control, seen, lessons = CompactControl(scenario), [], []
    for simulator in play(teacher, scenario, seed, "train"):
        seen.append(control.observe(simulator))
        if simulator.interval:
            lessons.append(_lesson(simulator))
    return np.hstack([seen[:-1], lessons])


def _lesson(simulator: Simulator) -> np.ndarray:
    """Priorities follow the share of each destination's riders that was planned for. Moves are as made."""
    state, zones = simulator.state, len(simulator.scenario.zones)
    targets, unserved = Guidance(*state.guidance).match_targets.sum(0), state.counts.waiting.sum(0)
    served = (targets + 0.5) / (targets + unserved + 1)
    moved = (bookings := simulator.bookings())[bookings["ending"] == MOVE]
    sent, received = (np.bincount(moved[end], minlength=zones) for end in ("from_zone", "to_zone"))
    idle = idle_by_zone(simulator) + sent
    push = sent / np.maximum(idle, 1)
    pull = received / max(1, received.max())
    # A push says little where few vehicles stood idle.
    weight = np.where(received > 0, 1, np.where(idle > 0, np.minimum(1, idle / 5), 0.3))
    return np.concatenate([2 * (served - served.mean()), pull - push, np.ones(zones), weight])

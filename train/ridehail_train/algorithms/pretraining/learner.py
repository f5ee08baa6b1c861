"""Rounds of paired days: the network is fitted to their hindsight, and the decision layer to their gains."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from ridehail_agents.pretrained.features import ANYWHERE
from ridehail_agents.pretrained.network import AHEAD_S, untrained_weights, vehicle_values, version_of
from ridehail_agents.pretrained.weights import load_weights, version_for
from ridehail_gym.envs.warm_up import compile_engine
from ridehail_gym.support.jobs import run_jobs
from ridehail_train.algorithms.base import Task
from ridehail_train.algorithms.pretraining.trials import Lesson, Trials
from ridehail_train.archive import Arrays

_BATCH = 32  # moments
# By the version of the weights: the moments that are fitted for each new one, and the rounds they are from
_EPOCHS, _MEMORY = {1: 2, 2: 4}, {1: 1, 2: 4}
_LEAST_RATE = 0.1  # of the first learning rates, at the end
_AVERAGING = 0.006  # of each update, in the weights that play
_CLEAR_GAIN = 0.01  # a pair's gain counts for little more beyond this share of the reward
_WARM_ROUNDS = 3  # from nothing, the decision layer waits for values that mean something
_TIME_WEIGHTS = torch.tensor((1 + AHEAD_S / AHEAD_S[1]) ** -1.5, dtype=torch.float32)  # far values are noisy
_LEAST_ZONE_WEIGHT = {1: 0.5, 2: 0.3}  # busy zones count for more, as their values steer more vehicles
_LONGEST_GRADIENT = 1.0
_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")

Moment = Sequence[np.ndarray]  # features, edges and values


class PretrainingLearner:
    """Each round plays random changes to the decision layer, forwards and backwards on the same days.

    The layer moves along each change by how much it gained (evolution strategies). The same days give the
    network its targets, so the values keep up with the policy that they steer.
    """

    def __init__(self, task: Task[Any], unit: int) -> None:
        self.steps, self.unit, self._task = 0, unit, task
        start, version = "untrained" if task.resumes else task.settings.start, version_for(task.scenarios[0])
        is_new = start == "untrained"
        self._playing = dict(
            untrained_weights(task.seed, version) if is_new else load_weights(start, version)
        )
        network = {name: each for name, each in self._playing.items() if name != "decisions"}
        self._fitted = {name: torch.tensor(each, requires_grad=True) for name, each in network.items()}
        self._adam = torch.optim.Adam(self._fitted.values(), foreach=True)

    def learn(self, steps: int, report: Callable[[int], None] = lambda steps: None) -> None:
        task, settings = self._task, self._task.settings
        memory: deque[list[Moment]] = deque(maxlen=_MEMORY[version_of(self._playing)])  # not in a checkpoint
        for _ in range(steps // self.unit):
            rng = np.random.default_rng([task.seed, self.steps])
            seeds = rng.integers(2**62, size=settings.pairs).tolist()
            trials = Trials(self.weights(), task.scenarios, settings.generated, settings.noise)
            taught = dict(run_jobs(trials, seeds, task.workers, partial(compile_engine, *task.scenarios)))
            lessons = [taught[seed] for seed in seeds]
            rate = 1 - (1 - _LEAST_RATE) * self.steps / task.steps
            memory.append([own for each in lessons for own in zip(*each.inputs, each.values, strict=True)])
            self._fit(memory, rate * settings.learning_rate, rng)
            if settings.start != "untrained" or self.steps >= _WARM_ROUNDS * self.unit:
                self._evolve(lessons, rate * settings.decision_rate)
            self.steps += self.unit
            report(self.steps)

    def _evolve(self, lessons: Sequence[Lesson], rate: float) -> None:
        """Step each weight by the z-score of its gradient. The 1 keeps tiny gains from making full steps."""
        directions = np.array([lesson.direction for lesson in lessons])
        gains = np.tanh(np.array([lesson.gain for lesson in lessons]) / _CLEAR_GAIN)
        spread = np.sqrt(np.tensordot(gains**2, directions != 0, 1) + 1)
        self._playing["decisions"] += rate * np.tensordot(gains, directions, 1) / spread

    def _fit(self, memory: Sequence[list[Moment]], rate: float, rng: np.random.Generator) -> None:
        self._adam.param_groups[0]["lr"], threads = rate, torch.get_num_threads()
        moments, new = [moment for each in memory for moment in each], len(memory[-1])
        version = version_of(self._playing)
        torch.set_num_threads(1)  # so that the result is the same on any number of cores
        try:
            for _ in range(_EPOCHS[version]):
                for batch in np.array_split(rng.permutation(len(moments))[:new], -(-new // _BATCH)):
                    self._update(*_padded([moments[at] for at in batch], _LEAST_ZONE_WEIGHT[version]))
        finally:
            torch.set_num_threads(threads)

    def _update(
        self, features: torch.Tensor, edges: torch.Tensor, values: torch.Tensor, weights: torch.Tensor
    ) -> None:
        errors = (vehicle_values(self._fitted, features, edges) - values).square() @ _TIME_WEIGHTS
        self._adam.zero_grad()
        (errors * weights).sum().div(weights.sum()).backward()
        torch.nn.utils.clip_grad_norm_(self._fitted.values(), _LONGEST_GRADIENT)
        self._adam.step()
        for name, each in self._fitted.items():
            self._playing[name] += _AVERAGING * (each.detach().numpy() - self._playing[name])

    def weights(self) -> Arrays:
        return {name: each.copy() for name, each in self._playing.items()}

    def state(self) -> Arrays:
        state = dict(self.weights())
        for name, each in self._fitted.items():
            own = {"fitted": each.detach(), **self._adam.state[each]}
            state |= {f"{name}.{part}": tensor.numpy().copy() for part, tensor in own.items()}
        return state

    def restore(self, steps: int, state: Arrays) -> None:
        self.steps, self._playing = steps, {name: state[name].copy() for name in self._playing}
        for name, each in self._fitted.items():
            each.data = torch.tensor(state[f"{name}.fitted"])
            self._adam.state[each] = {part: torch.tensor(state[f"{name}.{part}"]) for part in _ADAM_STATE}

    def close(self) -> None:
        pass


def _padded(moments: Sequence[Moment], least_weight: float) -> list[torch.Tensor]:
    """Features, edges, values and the zones' weights, for moments of cities of any size."""
    most = max(len(features) for features, _, _ in moments)
    features, edges, values = moments[0]
    shapes = (most, features.shape[1]), (len(edges), most, most), (most, values.shape[1]), (most,)
    batch = [np.zeros((len(moments), *shape), np.float32) for shape in shapes]
    for row, (features, edges, values) in enumerate(moments):
        zones = len(features)
        batch[0][row, :zones], batch[1][row, :, :zones, :zones] = features, edges
        busy = edges[ANYWHERE, 0]  # each zone's share of the usual riders
        batch[2][row, :zones], batch[3][row, :zones] = values, np.sqrt(busy * zones).clip(least_weight)
    return [torch.from_numpy(each) for each in batch]

"""One figure over several tasks, after Agarwal et al. (NeurIPS 2021) and their library rliable."""

from collections.abc import Hashable, Sequence
from functools import cache

import numpy as np
from scipy.special import ndtr, stdtrit

from ridehail_eval.tables.intervals import Interval

_RESAMPLES = 4000


def interquartile_mean(tasks: Sequence[np.ndarray], samples: Sequence[Hashable]) -> Interval:
    """The mean of the middle half of all runs, with each task weighing the same, by a stratified bootstrap.

    Each task is `[training seeds, runs]`. Tasks whose `samples` are equal played the same days, and are
    resampled together. A resample takes n − 1 of n runs, and likewise of the training seeds, which all tasks
    share. With n its variance is too small. The percentiles are as far out as Student's for the fewest runs.
    """
    mean = float(_middle_mean([task.reshape(1, -1) for task in tasks])[0])
    if (fewest := min(task.shape[1] for task in tasks)) < 2:
        return Interval(mean)
    rng = np.random.default_rng(0)

    @cache
    def picks(count: int, of: Hashable) -> np.ndarray:
        return rng.integers(count, size=(_RESAMPLES, max(1, count - 1)))

    resampled = [
        task[picks(len(task), "seeds")[:, :, None], picks(task.shape[1], ("runs", sample))[:, None]]
        for task, sample in zip(tasks, samples, strict=True)
    ]
    tail = ndtr(stdtrit(fewest - 1, 0.025))
    means = _middle_mean([task.reshape(_RESAMPLES, -1) for task in resampled])
    return Interval(mean, *np.quantile(means, [tail, 1 - tail]).tolist())


def _middle_mean(tasks: Sequence[np.ndarray]) -> np.ndarray:
    """[resamples], of tasks that are [resamples, runs]."""
    runs, sizes = np.hstack(tasks), np.array([task.shape[1] for task in tasks])
    weights, order = np.repeat(1 / sizes / len(tasks), sizes), runs.argsort(1)
    in_the_middle = np.diff(weights[order].cumsum(1).clip(0.25, 0.75), prepend=0.25)
    return 2 * (np.take_along_axis(runs, order, 1) * in_the_middle).sum(1)

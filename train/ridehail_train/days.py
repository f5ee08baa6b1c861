"""Which training days a run meets."""

import numpy as np


def stage_seed(seed: int, stage: int) -> int:
    """A seed for one stage of a run. It needs no earlier state, so a resumed run gets the same one."""
    return int(np.random.SeedSequence([seed, stage]).generate_state(1)[0])


def training_day_seeds(seed: int, stage: int, days: int) -> range:
    """Day seeds that count up from stage to stage, so that they go through all weekdays and real days."""
    first = stage_seed(seed, 0) + stage * days
    return range(first, first + days)

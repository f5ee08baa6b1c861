"""Which real days are used, and their split into training, tuning and test days."""

from dataclasses import dataclass

import numpy as np

DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class Calendar:
    dates: np.ndarray  # [days], ascending: days since 1970-01-01
    tune_days: int
    test_days: int

    @property
    def fitted_dates(self) -> np.ndarray:
        """The days that parameters are fitted on: all but the test days."""
        return self.dates[: len(self.dates) - self.test_days]

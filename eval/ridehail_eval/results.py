"""What an evaluation found."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ridehail_gym import Scenario


@dataclass(frozen=True, eq=False)
class Evaluation:
    scenario: Scenario
    caption: str  # which days were played
    days: pl.DataFrame  # a row for each policy and day
    summary: pl.DataFrame  # a row for each policy, or for each method with several training seeds
    profiles: dict[
        str, dict[str, np.ndarray]
    ]  # for each row of the summary: the mean day, which the report draws
    notes: tuple[str, ...]  # what a reader should know
    resumed_days: int  # found saved, and not played again
    folder: Path | None

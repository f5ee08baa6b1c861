"""Rows that each stand for a number of trips."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ridehail_gym.scenario.limits import MAX_REQUESTS, check_limit
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.spool import BATCH_ROWS


class Counts:
    """A fraction of a trip is carried to the next row, so that the total is kept."""

    def __init__(self, column: str, ledger: Ledger) -> None:
        self._column, self._ledger, self._carried = column, ledger, 0.5
        ledger.note(f"A row stands for as many trips as {column!r} says, and those count as the rows.")
        for measure in ("durations", "distances", "fares"):
            ledger.qualify(measure, "a row's value stands in for that of each of its trips")

    def trips(self, rows: pl.DataFrame, counts: pl.Series) -> Iterator[pl.DataFrame]:
        """In batches of the usual size, however great the counts are."""
        unusable = int((counts >= 0).fill_null(False).not_().sum())
        self._ledger.rows_read += unusable
        self._ledger.dropped["no readable count"] += unusable
        each = counts.fill_null(0).clip(0).to_numpy()
        check_limit(f"trips in one row of {self._column!r}", each.max(), MAX_REQUESTS)
        # The trips of one row are no repeats of each other.
        rows = rows.with_columns(trip_id=pl.lit(None, pl.UInt64), rider=pl.lit(None, pl.UInt64))
        totals = self._carried + each.cumsum()
        self._carried, ends = totals[-1] % 1, totals.astype(np.int64)
        for first in range(0, ends[-1], BATCH_ROWS):
            yield rows[np.searchsorted(ends, np.arange(first, min(first + BATCH_ROWS, ends[-1])), "right")]

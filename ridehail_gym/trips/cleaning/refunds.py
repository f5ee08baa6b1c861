"""Rows that take back a fare. A negative fare alone is not enough, as some real trips are booked so."""

from collections.abc import Iterator

import polars as pl

from ridehail_gym.trips.ledger import Ledger

_IS_NEGATIVE = pl.col("fare") < 0
_TRIP = pl.struct("local_s", "duration_s", "^origin_.*$", "^destination_.*$").hash().alias("trip")


class Refunds:
    """A refund has the times and places of a row that was paid, wherever in the records that row is."""

    def __init__(self) -> None:
        self._negative = pl.Series(dtype=pl.UInt64)
        self._mirrored = pl.Series(dtype=pl.UInt64)

    def add(self, rows: pl.DataFrame) -> None:
        self._negative.append(rows.filter(_IS_NEGATIVE).select(_TRIP).to_series())

    def find(self, batches: Iterator[pl.DataFrame]) -> None:
        """`batches` are all the rows again. They are read only if a fare was negative."""
        for rows in batches if len(self._negative) else ():
            paid = rows.filter(pl.col("fare") > 0).select(_TRIP).to_series()
            self._mirrored.append(paid.filter(paid.is_in(self._negative.implode())))

    def without(self, rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
        if self._mirrored.is_empty():
            return rows
        is_refund = _IS_NEGATIVE & _TRIP.is_in(self._mirrored.implode())
        return ledger.drop(rows, {"refund of another row": is_refund})

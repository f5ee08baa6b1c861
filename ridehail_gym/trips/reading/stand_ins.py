"""Where a column only stands in for what a parameter should be fitted to, the ledger is told."""

from collections.abc import Mapping

import polars as pl

from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.columns import Columns

_FEW = 0.1
_POINTS_APART_S = 120


def count_waits(
    known_s: pl.Series | None, wait_s: pl.Series | None, gave_up: pl.Series, booked: pl.Expr
) -> dict[str, int]:
    """`known_s` are the waits on record, and `wait_s` also has those that run to the pick-up."""
    known, timed = (pl.lit(waits, pl.Float64).is_not_null() for waits in (known_s, wait_s))
    gone = pl.when(~booked).then(gave_up)
    return pl.select(
        gave_up=gone.sum(),
        stayed=(~gone).sum(),
        to_pickup=(timed & ~known & ~gone).sum(),
        gave_up_untimed=(~timed & gone).sum(),
        stayed_untimed=(~timed & ~gone).sum(),
    ).row(0, named=True)


def declare(columns: Columns, seen: Mapping[str, int], twelve_hours: bool, ledger: Ledger) -> None:
    """Once a table of trips is read. `seen` has the sums of `count_waits`."""
    if "request_time" not in columns:
        ledger.qualify("times", "the pick-up's time stands in for the request's")
    if twelve_hours:
        ledger.qualify("times", "AM or PM is made up")
        ledger.warn("With --clock 12, trips are shared between AM and PM, so both have the same demand.")
    if seen["to_pickup"] > _FEW * seen["stayed"]:
        pickup = columns.name("pickup_time")
        ledger.qualify("waits", f"the pick-up ({pickup!r}) stands in for the match, which overstates it")
    if seen["stayed_untimed"] > _FEW * seen["stayed"]:
        ledger.qualify("waits", "other riders with no wait on record are left out, which understates it")
    if seen["gave_up_untimed"] > _FEW * seen["gave_up"]:
        ledger.qualify("waits", "riders who gave up with no wait on record are left out, which overstates it")


def warn_of_points(rows: pl.DataFrame, columns: Columns, ledger: Ledger) -> None:
    """GPS points with no flag that we know would pass for pick-ups."""
    apart_s = rows.drop_nulls("driver").select(pl.col("local_s").sort().diff().over("driver")).to_series()
    if apart_s.is_between(1, _POINTS_APART_S).sum() > max(10, len(rows) / 2):
        ledger.warn(
            f"Most rows of each {columns.name('driver')!r} are under two minutes apart, as GPS points are, "
            "but each is taken as a request. Name the flag for a rider on board with --column occupied=NAME."
        )

"""Requests that are on record twice: under one id, in files that overlap, or as a rider tried again."""

from collections import Counter

import numpy as np
import polars as pl

from ridehail_gym.trips.cleaning.calendar import PERIOD_S
from ridehail_gym.trips.ledger import Ledger, listed
from ridehail_gym.trips.spool import Buckets

_SAME_ID, _OVERLAP = "repeats an earlier row, id included", "also in an earlier file"
_RETRIED = "not driven, and its rider soon asked again"
_RETRY_S, _LATER_S = 300, 1800
_MANY_RETRIES = 0.05  # of the rows
_IS_DRIVEN = ((pl.col("duration_s") > 0) & pl.col("cancelled").ne_missing(True)).fill_null(False)
# With the rough place, as many riders may share an id such as "guest"
_RIDER_THERE = pl.struct("rider", pl.col("origin_lat", "origin_lon").round(2), "origin_area").hash()
_OVER_CHANCE = 2
_TELLING_TRIPS = 20


class Repeats:
    """Rows are added, the repeats are found, and the same rows then pass through `without` in order."""

    def __init__(self, sources: list[str], ledger: Ledger) -> None:
        self._sources, self._ledger = sources, ledger
        self._by_date = Buckets()
        self._added = self._passed = 0
        self._bits = np.zeros(0, np.uint8)  # one for each row

    def add(self, rows: pl.DataFrame, source: int) -> None:
        first, self._added = self._added, self._added + len(rows)
        if not first and not rows["rider"].count():
            _warn_of_retries(rows, self._ledger)
        if len(self._sources) == 1 and not rows["trip_id"].count() and not rows["rider"].count():
            return
        start = rows.select("local_s", "^origin_.*$").hash_rows()
        keys = rows.select(
            "trip_id",
            "local_s",
            rider=pl.when(pl.col("rider").is_not_null()).then(_RIDER_THERE),
            row=pl.int_range(first, self._added),
            source=pl.lit(source, pl.Int32),
            hour=(pl.col("local_s") // 3600).cast(pl.Int32),
            start=start,
            trip=start ^ rows.select("^destination_.*$").hash_rows(1),
            cancelled=(pl.col("cancelled") | (pl.col("fare") < 0)).fill_null(False),
            driven=_IS_DRIVEN,
        )
        self._by_date.add(keys, pl.col("hour") // 24)

    def find(self) -> Counter[int]:
        """How many there are in each period since 1970."""
        self._bits = np.zeros(self._added // 8 + 1, np.uint8)
        periods: Counter[int] = Counter()
        overlaps: Counter[tuple[int, int]] = Counter()
        for keys in self._by_date.drain():
            for reason, find in ((_SAME_ID, _same_id), (_OVERLAP, _overlap), (_RETRIED, _retried)):
                if (find is _overlap and len(self._sources) == 1) or (found := find(keys)).is_empty():
                    continue
                keys, row = keys.join(found, on="row", how="anti"), found["row"].to_numpy()
                self._ledger.dropped[reason] += len(found)
                np.bitwise_or.at(self._bits, row // 8, (128 >> row % 8).astype(np.uint8))
                periods.update(dict((found["local_s"] // PERIOD_S).value_counts().iter_rows()))
                if find is _overlap:
                    overlaps.update({(a, b): n for a, b, n in found.group_by("owner", "source").len().rows()})
        names = self._sources
        if pairs := [f"{n:,} in {names[a]} and {names[b]}" for (a, b), n in sorted(overlaps.items())]:
            self._ledger.note(f"Trips that are in two files count once: {listed(pairs, '; ')}.")
        return periods

    def without(self, rows: pl.DataFrame) -> pl.DataFrame:
        first, self._passed = self._passed, self._passed + len(rows)
        bits = np.unpackbits(self._bits[first // 8 : self._passed // 8 + 1])[first % 8 :][: len(rows)]
        return rows.filter(bits == 0) if bits.any() else rows


def _same_id(keys: pl.DataFrame) -> pl.DataFrame:
    """An id alone is not enough, as many files start again at 1. The first row that was served stays."""
    keys = keys.drop_nulls("trip_id").filter(pl.col("trip_id").is_duplicated()).sort("cancelled", "row")
    return keys.filter(~pl.struct("trip_id", "start").is_first_distinct())


def _retried(keys: pl.DataFrame) -> pl.DataFrame:
    keys, rider = keys.drop_nulls("rider").sort("rider", "local_s", "driven", "row"), pl.col("rider")
    return keys.filter(~pl.col("driven"), rider.shift(-1) == rider, pl.col("local_s").diff(-1) >= -_RETRY_S)


def _warn_of_retries(rows: pl.DataFrame, ledger: Ledger) -> None:
    """With no ids: a route is asked for again within minutes far more often than half an hour later."""
    route = pl.struct(pl.col("^.*_(lat|lon)$").round(3), "^.*_area$").hash() % 2**30
    asked = rows.select(route.cast(pl.Int64) * 2**33 + pl.col("local_s")).to_series()
    tried, every = np.sort(asked.filter(rows.select(~_IS_DRIVEN).to_series())), np.sort(asked)
    soon, later = (
        np.count_nonzero(every.searchsorted(at + _RETRY_S, "right") - every.searchsorted(at, "right"))
        for at in (tried, tried + _LATER_S)
    )
    if soon > _OVER_CHANCE * later + max(_MANY_RETRIES * len(rows), _TELLING_TRIPS):
        ledger.warn(
            f"{soon / len(rows):.0%} of the requests are repeated within minutes between the same places, as "
            "when riders try again. Each counts as a rider. Merge them by riders' ids: --column rider=NAME."
        )


def _overlap(keys: pl.DataFrame) -> pl.DataFrame:
    """The rows that are also in an earlier source, their `owner`.

    Rounding makes real trips alike, so two sources overlap on a date only if they share far more trips
    than the likenesses within each would lead one to expect, or if whole hours are the very same.
    """
    in_hour = keys.group_by("hour", "source").agg(rows=pl.len().cast(pl.Float64))
    in_hour = in_hour.filter(pl.col("hour").is_duplicated())
    keys = keys.join(in_hour, on="hour", how="semi").sort("row")
    # The nth of a source's like trips is the same as the nth of another's.
    keys = keys.with_columns(nth=pl.int_range(pl.len()).over("trip", "source"))
    keys = keys.with_columns(owner=pl.col("source").min().over("trip", "nth"), date=pl.col("hour") // 24)
    shared = keys.filter(pl.col("owner") != pl.col("source"))
    in_hour = in_hour.join(
        keys.group_by("hour", "source").agg(alike=pl.col("nth").sum()), on=["hour", "source"]
    )
    owners = in_hour.rename({"source": "owner", "rows": "owner_rows", "alike": "owner_alike"})
    own, other = pl.col("rows"), pl.col("owner_rows")
    pairs_within = (own * (own - 1) + other * (other - 1)) / 2
    by_chance = own * other * (pl.col("alike") + pl.col("owner_alike")) / pairs_within.clip(1)
    pair = ["date", "source", "owner"]
    matches = shared.group_by("hour", "source", "owner").agg(matched=pl.len())
    matched = pl.col("matched").fill_null(0)
    overlapping = (
        in_hour.with_columns(date=pl.col("hour") // 24)
        .join(shared.select(pair).unique(), on=["date", "source"])
        .join(owners, on=["hour", "owner"])
        .join(matches, on=["hour", "source", "owner"], how="left")
        .group_by(pair)
        .agg(
            matched.sum(),
            chance=by_chance.sum(),
            same=matched.filter(matched == own, matched == other).sum(),
        )
        .filter(
            (matched > _OVER_CHANCE * pl.col("chance") + 3 * pl.col("chance").sqrt())
            | (pl.col("same") >= pl.max_horizontal(matched / 2, _TELLING_TRIPS))
        )
    )
    return shared.join(overlapping, on=pair, how="semi")

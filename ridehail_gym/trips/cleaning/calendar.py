"""Which real days are used, and their split into training, tuning and test days."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ridehail_gym.scenario.limits import check_limit
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.ledger import Ledger, listed
from ridehail_gym.trips.reading.durations import DAY_S
from ridehail_gym.trips.settings import ImportSettings

PERIODS = 144
PERIOD_S = DAY_S // PERIODS
MAX_ZONE_DAYS = 200_000
FEW_TRIPS = 1_000
_STRAY_SHARE = 0.05  # of a typical day's trips
_LONELY_SHARE = 0.5  # the same, for a date with no other within a week
_HOLE_SHARE = 0.05  # of a typical day's trips fall in the hours in which a day with a hole has none
_PARTIAL_SHARE = 0.02  # the same, before the records start or after they stop
_TELLING_TRIPS = 30  # fewer missing trips may be chance
_NO_CHANCE = 1e-6
_SHORTEST_CUT = 3  # periods
_SPARE_SHARE = 1 / 3  # of all trips. Partial days that hold less are not needed, unless trips are few


@dataclass(frozen=True, eq=False)
class Calendar:
    dates: np.ndarray  # [days], ascending: days since 1970-01-01
    recorded: np.ndarray  # [days, periods]: false before the records start, and after they stop
    whole: np.ndarray  # [days]: those that can stand as real days, for forecasts and replay
    days_fitted: float  # the fitted dates, with a partial one counted by its share of a day's trips
    tune_days: int  # of the whole days, as are the next
    test_days: int
    left_out: Mapping[str, np.ndarray]  # dates, by reason

    @property
    def fitted_dates(self) -> np.ndarray:
        """The days that parameters are fitted on: all but the test days."""
        return self.dates[: len(self.dates) - self.test_days]

    def keep(self, rows: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
        """The rows of the days in use, with the `day`'s index."""
        date = pl.col("local_s") // DAY_S
        rows = ledger.drop(
            rows, {reason: date.is_in(dates.tolist()) for reason, dates in self.left_out.items()}
        )
        return rows.with_columns(
            day=np.searchsorted(self.dates, rows["local_s"].to_numpy() // DAY_S).astype(np.int32)
        )

    def carry_back(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Move the rows whose `time_s` is below 0 to the evening before.

        Those from before a run of days stand in for the end of its last day, which is not on record.
        """
        early = (rows["time_s"] < 0).to_numpy()
        if not early.any():
            return rows
        eve = np.arange(len(self.dates), dtype=np.int32) - 1
        since, until = _gaps(self.dates)
        eve[since > 1] = np.flatnonzero(until > 1)
        day = np.where(early, eve[rows["day"].to_numpy()], rows["day"].to_numpy())
        time_s = np.where(early, (rows["time_s"].to_numpy() + DAY_S).clip(max=DAY_S - 0.01), rows["time_s"])
        return rows.with_columns(day=day, time_s=time_s, local_s=self.dates[day] * DAY_S + time_s.astype(int))


def choose_days(
    trips_by_period: Mapping[int, int], step_s: int, settings: ImportSettings, ledger: Ledger
) -> Calendar:
    """`trips_by_period` has the periods since 1970 as keys. The times were rounded to `step_s`."""
    periods = np.array(list(trips_by_period))
    dates, day = np.unique(periods // PERIODS, return_inverse=True)
    counts = np.zeros((len(dates), PERIODS))
    counts[day, periods % PERIODS] = list(trips_by_period.values())
    if (width := step_s // PERIOD_S) > 1:  # a rounded time stands for its whole span
        counts = counts.reshape(len(dates), -1, width).mean(2).repeat(width, 1)
    totals = counts.sum(1).round()
    typical = np.quantile(totals, 0.5, weights=totals, method="inverted_cdf")  # the median trip's day
    stray = _stray_days(dates, counts, typical)
    left_out = {"stray date": dates[stray]}
    if stray.any():
        ledger.note(f"Left out as stray, with far fewer trips than a typical day: {_listed(dates[stray])}.")
    dates, counts = dates[~stray], counts[~stray]
    recorded, usual = _recorded_periods(dates, counts)
    partial, holed = _partial_days(dates, counts, recorded, usual, typical, ledger)
    whole = ~partial | partial.all()
    tune_days, test_days = _held_out(int(whole.sum()), totals.sum(), settings)
    unused = partial & (counts[partial].sum() < _SPARE_SHARE * counts.sum()) & (counts.sum() >= FEW_TRIPS)
    unused |= ~whole & (whole[::-1].cumsum()[::-1] < test_days)  # among the test days, or after them
    if unused.any():
        ledger.warn(f"Left out, as the records cover only part of the day: {_listed(dates[unused])}.")
    if (kept := partial & ~unused).any():
        real = "Replays and forecasts have gaps" if partial.all() else "They are not replayed"
        ledger.warn(
            f"The records cover only part of {_listed(dates[kept])}. Each hour's demand is the mean of the "
            f"days that cover it. {real}."
        )
    if (kept := holed & ~unused).any():
        ledger.warn(f"Busy hours have no trips on {_listed(dates[kept])}, which lowers the mean demand.")
    left_out["partial day"] = dates[unused]
    dates, recorded, whole = dates[~unused], recorded[~unused], whole[~unused]
    check_limit("zones × days", len(dates) * settings.zones, MAX_ZONE_DAYS)
    if settings.timezone:
        _note_clock_changes(dates, ZoneInfo(settings.timezone), ledger)
    days_fitted = (1 - ~recorded @ usual / usual.sum())[: len(dates) - test_days].sum()
    return Calendar(dates, recorded, whole, float(days_fitted), tune_days, test_days, left_out)


def _gaps(dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days since the date before, and until the date after."""
    gaps = np.diff(dates.astype(float), prepend=-np.inf, append=np.inf)
    return gaps[:-1], gaps[1:]


def _span(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[days, periods]: whether it is from the day's first trip on, and up to its last."""
    return counts.cumsum(1) > 0, counts[:, ::-1].cumsum(1)[:, ::-1] > 0


def _stray_days(dates: np.ndarray, counts: np.ndarray, typical: float) -> np.ndarray:
    """Those with few trips. The hours by which records run over into another day have their usual number."""
    totals = counts.sum(1).round()
    few = totals < typical * np.where(np.minimum(*_gaps(dates)) > 7, _LONELY_SHARE, _STRAY_SHARE)
    usual, runs_over = _recorded_periods(dates[~few], counts[~few])[1], np.zeros_like(few)
    for span, neighbour in zip(_span(counts), (dates + 1, dates - 1), strict=True):
        is_usual = (span.sum(1) >= _SHORTEST_CUT) & (2 * totals >= (span @ usual).clip(_TELLING_TRIPS / 2))
        runs_over |= is_usual & np.isin(neighbour, dates[~few])
    return few & ~runs_over


def _recorded_periods(dates: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `Calendar.recorded`, and the mean trips in each period of the days that cover it."""
    # Only the first day of a run can start late, and only the last can stop early.
    gaps = [~span & (days > 1)[:, None] for span, days in zip(_span(counts), _gaps(dates), strict=True)]
    usual = counts.sum(0) / (~gaps[0] & ~gaps[1]).sum(0).clip(1)
    recorded = np.ones(counts.shape, bool)
    for gap in gaps:
        chance = (1 - gap @ usual / usual.sum()).clip(0) ** counts.sum(1)  # that all a day's trips miss it
        recorded &= ~gap | ((chance > _NO_CHANCE) | (gap.sum(1) < _SHORTEST_CUT))[:, None]
    return recorded, counts.sum(0) / recorded.sum(0).clip(1)


def _partial_days(
    dates: np.ndarray,
    counts: np.ndarray,
    recorded: np.ndarray,
    usual: np.ndarray,
    typical: float,
    ledger: Ledger,
) -> tuple[np.ndarray, np.ndarray]:
    """The days at either end of a run that lack many trips, and the days with a hole in what is recorded."""
    unrecorded = ~recorded @ usual
    partial = unrecorded > max(_TELLING_TRIPS, _PARTIAL_SHARE * usual.sum())
    if counts.sum() < FEW_TRIPS:
        return partial, np.zeros(len(dates), bool)
    hourly = counts.reshape(len(dates), 24, -1).sum(2)
    if (empty_hours := (hourly.sum(0) == 0).sum()) >= 4:
        halved = empty_hours <= 14 and not hourly[:, 13:].any()
        ledger.warn(
            f"No day has a trip in {empty_hours} of the 24 hours, so those hours have no demand."
            + " If the times are on a 12-hour clock with no AM or PM, pass --clock 12." * bool(halved)
        )
    missing = (recorded & (hourly == 0).repeat(PERIODS // 24, 1)) @ usual / usual.sum()
    holed = (missing > _HOLE_SHARE) & (missing * typical > _TELLING_TRIPS)
    return partial | (holed & (np.maximum(*_gaps(dates)) > 1)), holed


def _note_clock_changes(dates: np.ndarray, zone: ZoneInfo, ledger: Ledger) -> None:
    def offset(date: int) -> timedelta | None:
        return datetime.fromtimestamp(int(date) * DAY_S, UTC).replace(tzinfo=zone).utcoffset()

    if changes := [date for date in dates if offset(date) != offset(date + 1)]:
        ledger.note(f"The clocks change on {_listed(np.array(changes))}: one hour is empty, or holds two.")


def _held_out(days: int, trips: float, settings: ImportSettings) -> tuple[int, int]:
    """Tuning and test days. The defaults are whole weeks where there are enough."""

    def in_weeks(count: int) -> int:
        return count // 7 * 7 or count

    test_days = settings.test_days
    if test_days is None:
        test_days = in_weeks(days // 5) if trips >= FEW_TRIPS else 0
    tune_days = settings.tune_days
    if tune_days is None:
        tune_days = in_weeks(max(0, min(test_days, days - test_days) // 2))
    if test_days + tune_days >= days:
        raise RideHailError(
            f"{test_days} test and {tune_days} tuning days leave no training day of the {days} on record. "
            "Lower --test-days or --tune-days."
        )
    return tune_days, test_days


def iso_date(date: int) -> str:
    return str(np.datetime64(int(date), "D"))


def _listed(dates: np.ndarray) -> str:
    return listed([iso_date(date) for date in dates])

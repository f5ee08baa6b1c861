"""How much ordinary days differ from the mean of their weekday, on record and as drawn."""

from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.scenario import Clock, History, Scenario
from ridehail_gym.simulation.drawn_surprises import demand_factors, usual_requests
from ridehail_gym.trips.fitting.outliers import robust_sd

FEWEST_DAYS = 28
_FEWEST_OF_A_WEEKDAY = 2
_ODD_SDS = 3  # robust ones, past which a day's total is no ordinary surprise
_GAP_HOURS, _GAP_SHARE, _GAP_REQUESTS = 2, 0.2, 30  # so long, under this share of at least so many
_DRAWN_DAYS = 280
_HOURS = Clock(interval_s=3600)


class OrdinaryDays(NamedTuple):
    """Both tables are [days, 24, zones]."""

    dates: np.ndarray
    counts: np.ndarray
    means: np.ndarray  # of the weekday, on the trend

    @property
    def residuals(self) -> np.ndarray:
        """Enlarged to make up for each day's part in its own weekday's mean."""
        alike = np.bincount(self.dates % 7)[self.dates % 7]
        return (self.counts - self.means) * np.sqrt(alike / (alike - 1))[:, None, None]

    def variation(self) -> dict[str, float]:
        residuals, totals = self.residuals, self.means.sum((1, 2))
        earlier, later = residuals[:, :-1], residuals[:, 1:]
        figures = {
            "total_sd": np.sqrt(np.sum(residuals.sum((1, 2)) ** 2) / np.sum(totals**2)),
            "variance_over_mean": np.sum(residuals**2) / totals.sum(),
            "next_hour": np.sum(earlier * later) / max(np.sqrt(np.sum(earlier**2) * np.sum(later**2)), 1e-9),
        }
        return {"days": len(self.dates)} | {name: round(float(value), 4) for name, value in figures.items()}


def ordinary_days(history: History | None) -> OrdinaryDays | None:
    """The days before the test days, less gaps and holidays. None for under four weeks of records."""
    if history is None or len(history.dates) < FEWEST_DAYS:
        return None
    dates = history.dates[: len(history.dates) - history.test_days]
    counts = np.array([_HOURS.counts_by_interval(day) for day in _unscaled(history.requests)[: len(dates)]])
    kept = counts.any((1, 2))
    if kept.sum() < 7 * _FEWEST_OF_A_WEEKDAY:
        return None
    dates, counts = dates[kept], counts[kept]
    logs = np.log(counts.sum((1, 2)))
    trend = _daily_growth(dates, logs) * (dates - dates.mean())
    off = logs - trend - _by_weekday(np.median, dates, logs - trend)
    alike = (dates[:, None] != dates) & ((dates[:, None] - dates) % 7 == 0)
    spread = robust_sd((off[:, None] - off)[alike]) / np.sqrt(2)
    kept = (np.abs(off) <= _ODD_SDS * spread) & ~_has_gap(dates, counts.sum(2) / np.exp(trend)[:, None])
    kept &= np.bincount(dates[kept] % 7, minlength=7)[dates % 7] >= _FEWEST_OF_A_WEEKDAY
    if kept.sum() < 7 * _FEWEST_OF_A_WEEKDAY:
        return None
    dates, counts = dates[kept], counts[kept]
    levels = np.exp(_daily_growth(dates, logs[kept]) * (dates - dates.mean()))[:, None, None]
    return OrdinaryDays(dates, counts, _by_weekday(np.mean, dates, counts / levels) * levels)


def real_and_drawn(scenario: Scenario) -> dict[str, Any] | None:
    """The variation of both kinds of day. None where there are neither surprises nor enough real days."""
    real = ordinary_days(scenario.history)
    if (real is None and scenario.surprises is None) or not scenario.demand.rates.any():
        return None
    rng, dates = np.random.default_rng(0), np.arange(_DRAWN_DAYS)
    usual = [usual_requests(scenario, date) for date in range(7)]
    expected = (usual[date % 7] * demand_factors(scenario, usual[date % 7], rng) for date in dates)
    counts = rng.poisson([_HOURS.counts_by_interval(day) for day in expected])
    drawn = OrdinaryDays(dates, counts, _by_weekday(np.mean, dates, counts))
    return {"real": real and real.variation(), "drawn": drawn.variation()}


def _unscaled(requests: np.ndarray) -> np.ndarray:
    """The counts as they were before any scaling, which would pass for more or less variance."""
    counts = requests / requests[requests > 0].min(initial=np.inf)
    return counts.round() if np.allclose(counts, counts.round(), atol=1e-3) else requests


def _daily_growth(dates: np.ndarray, logs: np.ndarray) -> float:
    """Theil and Sen's slope: the median over the pairs of days that share a weekday."""
    apart = dates[:, None] - dates
    pairs = (apart > 0) & (apart % 7 == 0)
    return float(np.median((logs[:, None] - logs)[pairs] / apart[pairs]))


def _by_weekday(average: Any, dates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each day, the average of those of its weekday."""
    weekdays, own = np.unique(dates % 7, return_inverse=True)
    return np.array([average(values[dates % 7 == weekday], axis=0) for weekday in weekdays])[own]


def _has_gap(dates: np.ndarray, hourly: np.ndarray) -> np.ndarray:
    spans = np.lib.stride_tricks.sliding_window_view(hourly, _GAP_HOURS, axis=1).sum(-1)
    usual = _by_weekday(np.median, dates, spans)
    return ((usual >= _GAP_REQUESTS) & (spans < _GAP_SHARE * usual)).any(1)

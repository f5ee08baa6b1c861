"""When shifts start, where no record says: so that the fleet online follows the vehicles that were busy."""

import numpy as np
from scipy.linalg import circulant
from scipy.optimize import nnls

from ridehail_gym.scenario import Demand, Supply, day_class
from ridehail_gym.scenario.rules import REALISTIC_SHIFT_S
from ridehail_gym.trips.cleaning.calendar import PERIOD_S, PERIODS
from ridehail_gym.trips.ledger import Ledger

SHIFT_SPREAD = 0.5
ASSUMED_SHIFTS = "4 to 12 hours; the records do not show them"
_HOURS = 24
_SMOOTHING = 0.3  # the weight of a change in starts from one hour to the next, against a misfit in the fleet


def shifts_following_trips(demand: Demand, hour: np.ndarray, seconds: np.ndarray, ledger: Ledger) -> Supply:
    """The shape of the supply, from a sample of trips' hours and durations. Its size is set later."""
    classes = len(demand.rates)
    week = _week(classes)
    busy = _busy_vehicles(demand.rates.sum(2)[week].ravel(), hour, seconds)
    shape = Supply(np.ones((1, 1)), REALISTIC_SHIFT_S, shift_spread=SHIFT_SPREAD)
    # The unknowns are the starts in each hour of each class of day.
    unknown = (week[:, None] * _HOURS + np.arange(PERIODS) * _HOURS // PERIODS).ravel()
    starting = np.eye(classes * _HOURS)[unknown]
    online = circulant(shape.still_at_work(np.arange(len(busy)) * PERIOD_S)) @ starting
    weights = 1 / np.sqrt(busy / busy.mean() + 0.01)
    changes = (starting - np.roll(starting, 1, axis=0)) * _SMOOTHING * REALISTIC_SHIFT_S / PERIOD_S
    wanted = np.append(busy * weights, np.zeros(len(busy)))
    hourly = nnls(np.vstack([online * weights[:, None], changes]), wanted, maxiter=100 * online.shape[1])[0]
    misfit = np.abs((online @ hourly - busy).reshape(-1, PERIODS // _HOURS).sum(1)).sum() / busy.sum()
    ledger.mark("shift", "assumed", ASSUMED_SHIFTS)
    how = f"the fleet online follows the busy vehicles, {misfit:.0%} off in the mean hour"
    if ledger.basis("speed_kmh") == "assumed":
        how += ", with the assumed speed"
    ledger.mark("driver_entries", "fitted", how)
    usual, factors = weekly_mean_and_factors(hourly.reshape(classes, _HOURS))
    return Supply(
        usual[:, None] / usual.sum() * _shares_of_requests(demand),
        REALISTIC_SHIFT_S,
        shift_spread=SHIFT_SPREAD,
        overnight=True,
        class_factors=factors,
    )


def weekly_mean_and_factors(starts: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """From `[classes, periods]`: the mean day's starts, and `Supply.class_factors`."""
    usual = starts[_week(len(starts))].mean(0)
    return usual, (starts / usual.clip(1e-12)).round(4) if len(starts) > 1 else None


def _week(classes: int) -> np.ndarray:
    """The class of each day until they repeat."""
    return np.array([day_class(date) % classes for date in range(7 if classes > 1 else 1)])


def _busy_vehicles(requests: np.ndarray, hour: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The mean number with a rider in each period of a day or week that repeats."""
    total_s, trips = np.bincount(hour, seconds, _HOURS), np.bincount(hour, minlength=_HOURS)
    mean_s = np.resize(((total_s + seconds.mean()) / (trips + 1)).repeat(PERIODS // _HOURS), len(requests))
    # The share of all driving that falls in the period of its request, in the next, and so on
    after = np.bincount((seconds / PERIOD_S + 0.5).astype(int))[::-1].cumsum()[::-1] * 1.0
    after[0] /= 2
    work = requests * mean_s / PERIOD_S
    return np.sum([np.roll(work, lag) * share for lag, share in enumerate(after / after.sum())], axis=0)


def _shares_of_requests(demand: Demand) -> np.ndarray:
    """[hours, zones]: drivers start where that hour's riders ask."""
    requests = demand.rates.mean(0).reshape(_HOURS, PERIODS // _HOURS, -1).sum(1)
    requests += requests.sum(0) / requests.sum()
    return requests / requests.sum(1, keepdims=True)

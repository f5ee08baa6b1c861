"""What batch matching achieves in a city, and the correction of drivers' cruising that follows from it."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ridehail_gym.engine.interface import COMPLETED, EARLIER, UPCOMING
from ridehail_gym.scenario import Scenario, Split
from ridehail_gym.scenario.cruising import HOURS, with_log_pull
from ridehail_gym.simulation.day import draw_day
from ridehail_gym.simulation.simulator import Simulator

_STEP = 3.0  # in the log of the pull, for a served share that is short by 1
_FULL_STEPS = 6  # later ones shrink, so that the days' chance averages out
_HOURS_AHEAD = (1.0, 1.0, 0.5)  # a cruise pays off in its own hour and the next two
_WHOLE_DAY = 0.05  # the weight of every hour
_FEW_REQUESTS = 3.0  # a zone with this many in those hours takes half a step


class Service(NamedTuple):
    asked: np.ndarray  # with the next: [hours, zones], by the time and origin of the request
    served: np.ndarray
    empty_share: float  # of all distance, cruising included

    @property
    def completion(self) -> float:
        return float(self.served.sum() / max(self.asked.sum(), 1))


def batch_service(scenario: Scenario, days: Iterable[tuple[int, Split]]) -> Service:
    """Play these seeds of these splits."""
    totals: Counter[str] = Counter()
    asked, served = np.zeros((2, HOURS, len(scenario.zones)))
    for seed, split in days:
        simulator = Simulator(scenario, day := draw_day(scenario, seed, split))
        while not simulator.done:
            simulator.step()
        totals.update(simulator.totals())
        hour = (day.requests["time_s"] * (HOURS / scenario.clock.day_s)).astype(int).clip(0, HOURS - 1)
        cells, status = (hour, day.requests["origin"]), simulator.state.riders.rides["status"]
        np.add.at(asked, cells, ~np.isin(status, (EARLIER, UPCOMING)))
        np.add.at(served, cells, status == COMPLETED)
    empty_km = totals["pickup_km"] + totals["cruise_km"]
    return Service(asked, served, empty_km / max(empty_km + totals["trip_km"], 1))


def with_corrected_pull(scenario: Scenario, turn: int) -> Scenario:
    """One round of the fit: more pull for each zone and hour that is served less than the whole city.

    Every trip in the records was served, so the real drivers found their way to all of them.
    """
    assert scenario.supply.cruise_pull is not None
    days = days_for(scenario, requests=20_000, most=3)
    asked, served, _ = batch_service(scenario, ((turn * days + day, "train") for day in range(days)))
    missed = asked * (served.sum(1) / asked.sum(1).clip(1))[:, None] - served
    hours = _WHOLE_DAY + sum(weight * np.roll(np.eye(HOURS), at, 1) for at, weight in enumerate(_HOURS_AHEAD))
    change = _STEP * min(1, _FULL_STEPS / (turn + 1)) * (hours @ missed) / (hours @ asked + _FEW_REQUESTS)
    return with_log_pull(scenario, np.log(scenario.supply.cruise_pull) + change)


def days_for(scenario: Scenario, requests: int, most: int) -> int:
    return min(most, math.ceil(requests / max(scenario.demand.rates.sum((1, 2)).mean(), 1)))

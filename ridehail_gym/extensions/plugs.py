"""The plugs of the charging sites: first come, first served, at a power that falls as a battery fills."""

import heapq
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ridehail_gym.scenario.charging import Charging

_LEVELS = np.linspace(0, 1, 101)  # shares of the battery
_POWER = np.interp(_LEVELS[1:] - 0.005, (0.6, 0.9, 1.0), (0.9, 0.4, 0.2))  # shares of the rated power
_TIMES = np.append(0, np.cumsum(0.01 / _POWER))  # from empty, in units of battery_kwh / charger_kw
SOON_S, _TOP_UP_DRIVE_S = 480, 900  # a plug that is free so soon calls a vehicle from so far
_LEVEL_PER_DRIVE_S = 1 / 3600  # how much emptier a vehicle must be, to be called from further away
Trip = tuple[int, int, float, float]  # a vehicle, its site, and when it should arrive and leave
VISIT_TIMES = ("arrived_s", "plugged_s", "left_s")
VISIT = np.dtype(
    [("vehicle", "i4"), ("site", "i4"), *((name, "f8") for name in (*VISIT_TIMES, "from_level"))]
)


class Plugs:
    """A visit's times are fixed on arrival, since nobody who comes later can change them.

    Attributes:
        free_s: For each site, a heap of the times at which its plugs come free of those who have arrived.
        visits: All so far, as tuples of `VISIT`.
    """

    def __init__(self, charging: Charging) -> None:
        self._unit_s = np.broadcast_to(
            3600 * charging.battery_kwh / charging.charger_kw, charging.plugs.shape
        )
        self.free_s = [[0.0] * count for count in charging.plugs]
        self.visits: list[tuple[Any, ...]] = []

    def duration_s(self, site: Any, from_level: Any, to_level: Any) -> Any:
        start, end = np.interp(from_level, _LEVELS, _TIMES), np.interp(to_level, _LEVELS, _TIMES)
        return np.maximum(end - start, 0) * self._unit_s[site]

    def added(self, visits: np.ndarray, time_s: float) -> np.ndarray:
        """The share of a battery that each visit has added by that time."""
        plugged_s = (np.minimum(visits["left_s"], time_s) - visits["plugged_s"]).clip(0)
        start = np.interp(visits["from_level"], _LEVELS, _TIMES)
        level = np.interp(start + plugged_s / self._unit_s[visits["site"]], _TIMES, _LEVELS)
        return (level - visits["from_level"].clip(0)) * (plugged_s > 0)

    def admit(self, visits: np.ndarray, to_levels: np.ndarray, now_s: float, last_s: np.ndarray) -> None:
        """Fill in when these arrivals plug in and leave: not before now, and not after their `last_s`."""
        durations_s = self.duration_s(visits["site"], visits["from_level"], to_levels)
        for at in visits["arrived_s"].argsort(kind="stable"):
            visit, free_s = visits[at], self.free_s[visits["site"][at]]
            plugged_s = max(visit["arrived_s"], free_s[0])
            left_s = min(max(plugged_s + durations_s[at], now_s), last_s[at])
            if plugged_s < left_s:
                heapq.heapreplace(free_s, left_s)
            visit["plugged_s"], visit["left_s"] = plugged_s if plugged_s < left_s else np.inf, left_s
        self.visits += visits.tolist()

    def expected_free_s(self, coming: Iterable[tuple[float, int, float]]) -> list[list[float]]:
        """`free_s` after those on their way, each a time of arrival, a site and a duration."""
        free_s = [own.copy() for own in self.free_s]
        for due_s, site, duration_s in sorted(coming):
            take_turn(free_s[site], due_s, duration_s)
        return free_s


def take_turn(free_s: list[float], due_s: float, duration_s: float) -> float:
    """Take the first plug of a heap that comes free, and return the time of leaving it."""
    heapq.heapreplace(free_s, left_s := max(free_s[0], due_s) + duration_s)
    return left_s


class Offers(NamedTuple):
    """What each site would mean for some vehicles. All but `ids` are [ids, sites]."""

    ids: np.ndarray
    drive_s: np.ndarray
    levels: np.ndarray  # on arrival; below 0, the site is out of reach
    duration_s: np.ndarray

    def taken(self, row: int, site: int, free_s: list[list[float]], now_s: float) -> Trip:
        due_s = now_s + self.drive_s.item(row, site)
        return (
            self.ids.item(row),
            site,
            due_s,
            take_turn(free_s[site], due_s, self.duration_s.item(row, site)),
        )


def to_best_sites(
    offers: Offers, free_s: list[list[float]], now_s: float, weights: np.ndarray, is_moving: np.ndarray
) -> list[Trip]:
    """Each vehicle takes the site in reach with the least drive and weighted wait."""
    trips, first_s = [], np.array([own[0] for own in free_s])
    drives_s, due_s = np.where(offers.levels >= 0, offers.drive_s, np.inf), now_s + offers.drive_s
    for row, weight in enumerate(weights.tolist()):
        site = (drives_s[row] + weight * np.maximum(first_s - due_s[row], 0)).argmin().item()
        if offers.levels[row, site] < 0:
            if is_moving[row]:
                continue  # a site is in reach from the end of its drive, if not from the middle
            site = offers.levels[row].argmax().item()
        trips.append(offers.taken(row, site, free_s, now_s))
        first_s[site] = free_s[site][0]
    return trips


def to_free_plugs(offers: Offers, free_s: list[list[float]], now_s: float) -> list[Trip]:
    """Each plug that is about to be free calls the emptiest vehicle nearby."""
    is_near = (offers.drive_s <= _TOP_UP_DRIVE_S) & (offers.levels >= 0)
    trips, costs = [], np.where(is_near, offers.levels + _LEVEL_PER_DRIVE_S * offers.drive_s, np.inf)
    for site in costs.min(0).argsort(kind="stable").tolist():
        while free_s[site][0] <= now_s + SOON_S and costs[row := costs[:, site].argmin(), site] < np.inf:
            trips.append(offers.taken(int(row), site, free_s, now_s))
            costs[row] = np.inf
    return trips

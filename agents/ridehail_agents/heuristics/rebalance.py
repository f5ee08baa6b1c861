"""Move spare vehicles to where they will soon be short, by one transport problem a step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ridehail_agents.heuristics.heuristic import Heuristic
from ridehail_gym import Guidance, Scenario
from ridehail_gym.policy import Observation, check_observation_fits, works_all_day
from ridehail_gym.scenario import ScenarioLike, day_class
from ridehail_gym.support.arrays import window
from ridehail_gym.support.errors import check_kind, check_number
from ridehail_gym.support.transport import transport

_A_WEEK = range(7)


@dataclass(frozen=True)
class RebalanceSettings:
    ahead_s: float = 1200.0  # how far ahead vehicles and requests are counted
    cover: float = 1.0  # vehicles wanted for each rider, if the city has that many
    reach_s: float = 7200.0  # the longest move, and so the worth of filling a shortage
    moves_first: bool = False  # move straight after the observation, and not at the interval's end

    def __post_init__(self) -> None:
        check_number("ahead_s", self.ahead_s, 0, 86_400, above=True)
        check_number("cover", self.cover, 0, 100)
        check_number("reach_s", self.reach_s)
        check_kind("moves_first", self.moves_first, bool)


class Rebalance(Heuristic[RebalanceSettings]):
    """A zone's balance is its idle, inbound and new vehicles, less those that its riders will need.

    Args:
        scenario: The one that it is to play.
        **options: `ahead_s`, how far ahead it counts; `cover`, the vehicles wanted for each rider; `reach_s`,
            the longest move; and `moves_first`, whether to move at the start of an interval.
    """

    for_requests = RebalanceSettings()
    for_money = RebalanceSettings(reach_s=3000.0)
    for_live: RebalanceSettings = RebalanceSettings(
        ahead_s=900.0, cover=1.5, reach_s=5000.0, moves_first=True
    )
    for_v1 = RebalanceSettings(ahead_s=900.0, cover=1.1, reach_s=1500.0, moves_first=True)

    def __init__(self, scenario: ScenarioLike = "toy", /, **options: Any) -> None:
        super().__init__(scenario, **options)
        city, ahead = self.scenario, self.settings.ahead_s / self.scenario.clock.interval_s
        self.moves_first = self.settings.moves_first
        self._in_sight = (ahead - np.arange(np.ceil(ahead))).clip(0, 1)  # the share of each coming step
        self._expected = {
            day_class(date): (
                city.expected_drivers(date),
                city.expected_requests(date),
                city.time_factors(date),
            )
            for date in _A_WEEK
        }

    def _tuned_for(self, scenario: Scenario) -> RebalanceSettings:
        return self.for_live if works_all_day(scenario) else super()._tuned_for(scenario)

    def guide(self, observation: Observation) -> Guidance:
        """The moves for an observation of the guidance control."""
        check_observation_fits(observation, self.scenario)
        drivers, requests, time_factors = self._expected[day_class(observation["date"].item())]
        now, end = observation["clock"].item(), self.scenario.clock.end_interval
        vehicles = observation["idle"] + self._coming(observation["inbound"]) + self._coming(drivers[now:end])
        riders = observation["waiting"].sum(1) + self._coming(requests[now:end])
        # When the whole city is short, every zone gets the same share of its need.
        balance = vehicles - riders * min(self.settings.cover, vehicles.sum() / max(riders.sum(), 1e-9))
        travel_s = self.scenario.travel_s * time_factors[min(now + 1, end - 1)]
        spare, short = np.floor(balance).clip(0), np.rint(-balance).clip(0)
        moves = transport(spare, short, self.settings.reach_s - travel_s)
        return Guidance.of(self.zones, relocations=moves * (now + 1 < end), nearest_first=1)

    def _coming(self, by_interval: np.ndarray) -> np.ndarray:
        return self._in_sight @ window(by_interval, 0, len(self._in_sight))

"""Serve the best trips first, and send idle vehicles after the riders who are waiting now."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ridehail_agents.heuristics.heuristic import Heuristic
from ridehail_agents.worth import trip_worth
from ridehail_gym import Guidance
from ridehail_gym.policy import Observation
from ridehail_gym.scenario.gains import mean_trip
from ridehail_gym.simulation.guidance import MAX_VALUE_KM
from ridehail_gym.support.errors import check_choice, check_number


@dataclass(frozen=True)
class GreedySettings:
    prefer: Literal["short", "paying"] = "short"  # paying: the most of the objective for a vehicle's time
    weight: float = 0.3  # of that preference, beside the pick-up
    share: float = 1.0  # of the idle vehicles, at most, to move each step
    per_rider: float = 10.0  # vehicles to send, at most, for each waiting rider
    reach_s: float = 86_400.0  # the longest move

    def __post_init__(self) -> None:
        check_choice("prefer", self.prefer, ("short", "paying"))
        check_number("weight", self.weight, 0, 100)
        check_number("share", self.share, 0, 1)
        check_number("per_rider", self.per_rider)
        check_number("reach_s", self.reach_s)


class Greedy(Heuristic[GreedySettings]):
    """No forecast: a zone pulls idle vehicles by its waiting riders over the squared time to get there.

    Args:
        scenario: The one that it is to play.
        **options: `prefer`, `"short"` or `"paying"` trips; the `weight` of that beside the pick-up; the most
            to move, as a `share` of the idle and `per_rider` who waits; and `reach_s`, the longest move.
    """

    for_requests = GreedySettings()
    for_money = GreedySettings(prefer="paying", share=0.2, per_rider=4.0, reach_s=2700.0)
    for_live = GreedySettings(prefer="paying", share=0.5, reach_s=2700.0)

    def guide(self, observation: Observation) -> Guidance:
        """The values and moves for an observation of the guidance control."""
        settings, travel_s = self.settings, self.scenario.travel_s
        waiting = observation["waiting"].sum(1)
        pull = waiting * (travel_s <= settings.reach_s) * (1 - np.eye(self.zones)) / travel_s.clip(1) ** 2
        shares = settings.share * pull / pull.sum(1, keepdims=True).clip(1e-300)
        sent = observation["idle"] @ shares
        shares *= np.minimum(1, settings.per_rider * waiting / sent.clip(1e-9))
        return Guidance.of(self.zones, values_km=self._values_km, relocation_shares=shares, nearest_first=1)

    @cached_property
    def _values_km(self) -> np.ndarray:
        """A trip's worth less that of its time at the city's mean rate, as the km driven in that time."""
        scenario = self.scenario
        seconds, km = scenario.zone_legs
        worth = trip_worth(scenario, km, seconds) * (self.settings.prefer == "paying")
        mean_worth, mean_s, mean_km = (mean_trip(scenario, each) for each in (worth, seconds, km))
        worth_s, km_per_s = worth * mean_s / mean_worth if mean_worth > 0 else 0, mean_km / mean_s
        return np.clip(self.settings.weight * km_per_s * (worth_s - seconds), -MAX_VALUE_KM, MAX_VALUE_KM)

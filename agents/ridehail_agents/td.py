"""Matching by a driver's value (Xu et al. 2018), with softmax relocation (Tang et al. 2021): §6.1.1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from ridehail_agents.worth import trip_worth
from ridehail_gym import Guidance, GuidancePolicy, RideHailError
from ridehail_gym.policy import Observation
from ridehail_gym.scenario import Scenario, ScenarioLike, load_scenario
from ridehail_gym.scenario.clock import day_class, of_date
from ridehail_gym.scenario.gains import cost_per_km, mean_trip
from ridehail_gym.simulation.guidance import MAX_VALUE_KM
from ridehail_gym.support.errors import check_kind, check_number, checked_array


@dataclass(frozen=True)
class TDSettings:
    """How a table is used, and then how it is fitted. Values are in trips, or in a mean trip's money.

    Attributes:
        relocation: Whether idle vehicles are moved.
        gamma: The discount for each interval.
        km_cost: The cost of a kilometre to a pick-up.
        temperature: Of the softmax; the paper's is 1.
        relocation_cost: Taken from the worth of every move.
        rounds: Of simulating days under the latest table, and refitting.
        days_per_round: Days in a round, for each of the scenario's classes of day.
        step_size: The share of the way that the table moves to each round's fit.
        move_share: The share of idle vehicles that the softmax applies to; the rest stay.
    """

    relocation: bool = False
    gamma: float = 0.97
    km_cost: float = 0.4
    temperature: float = 0.2
    relocation_cost: float = 0.0
    rounds: int = 40
    days_per_round: int = 1
    step_size: float = 0.15
    move_share: float = 1.0

    def __post_init__(self) -> None:
        check_kind("relocation", self.relocation, bool)
        check_number("gamma", self.gamma, 0, 1, above=True)
        check_number("km_cost", self.km_cost, above=True)
        check_number("temperature", self.temperature, 1e-6)
        check_number("relocation_cost", self.relocation_cost)
        check_number("rounds", self.rounds, 1, whole=True)
        check_number("days_per_round", self.days_per_round, 1, whole=True)
        check_number("step_size", self.step_size, 0, 1, above=True)
        check_number("move_share", self.move_share, 0, 1)


def table_shape(scenario: Scenario) -> tuple[int, int, int]:
    """Classes of day, intervals and zones."""
    return len(scenario.demand.rates), scenario.clock.intervals, len(scenario.zones)


def value_unit(scenario: Scenario) -> float:
    """What a value of 1 stands for, so that settings hold in any currency."""
    if scenario.rules.objective == "completed":
        return 1.0
    seconds, km = scenario.zone_legs
    return abs(mean_trip(scenario, trip_worth(scenario, km, seconds))) or 1.0


class TD(GuidancePolicy):
    """Match, and perhaps move, by a table of a driver's value. `ridehail_train.td_policy` fits one.

    Args:
        scenario: The one that it is to play.
        values: Ṽ[class of day, interval, zone]: what a free driver has still to earn, discounted.
        settings: How they are used; `TDSettings()` by default.
    """

    def __init__(self, scenario: ScenarioLike, values: ArrayLike, settings: TDSettings | None = None) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self.settings = settings or TDSettings()
        check_kind("settings", self.settings, TDSettings)
        self.values = checked_array(
            "values", values, "classes, intervals, zones", low=-np.inf, optional_axes=1
        )
        if self.values.shape[1:] != table_shape(scenario)[1:]:
            raise RideHailError(
                f"The table has {self.values.shape[1:]} intervals and zones, but {scenario.name} has "
                f"{table_shape(scenario)[1:]}. Fit one on this scenario with `ridehail train td`."
            )
        self._drive = _mean_drive_s(scenario) / scenario.clock.interval_s  # in intervals, not rounded
        self._moves = 1 - np.eye(len(scenario.zones))
        self._time_factors = {day_class(date): scenario.time_factors(date) for date in range(7)}
        # Where requests are counted, all are worth the same and moves are free.
        self._trip_worth = self._move_cost = np.zeros(())
        if scenario.rules.objective != "completed":
            (seconds, km), unit = scenario.zone_legs, value_unit(scenario)
            self._trip_worth = trip_worth(scenario, km, seconds) / unit
            self._move_cost = cost_per_km(scenario) * km / unit

    def guide(self, observation: Observation) -> Guidance:
        """Turn the guidance control's `observation` into the interval's guidance."""
        settings, now, date = self.settings, int(observation["clock"][0]), int(observation["date"][0])
        values, factors = of_date(self.values, date), self._time_factors[day_class(date)]
        drive = self._drive * factors[min(now, len(factors) - 1)]
        values_km = (self._trip_worth + self._on_arrival(values, now, drive)) / settings.km_cost
        if self.scenario.rules.matching == "city":  # a trip's advantage over staying free where it starts
            values_km -= self._on_arrival(values, now, np.zeros(len(drive)))[:, None] / settings.km_cost
        else:  # only differences between one zone's riders affect its matching
            values_km -= values_km.max(1, keepdims=True)
        values_km = values_km.clip(-MAX_VALUE_KM, MAX_VALUE_KM)
        shares = np.zeros(())
        if settings.relocation:
            worth = self._on_arrival(values, now + 1, drive * self._moves)
            worth -= (settings.relocation_cost + self._move_cost) * self._moves
            shares = settings.move_share * softmax(worth / settings.temperature, axis=1) * self._moves
        return Guidance.of(len(self._moves), values_km=values_km, relocation_shares=shares, nearest_first=1)

    def _on_arrival(self, values: np.ndarray, start: int, drive: np.ndarray) -> np.ndarray:
        """[origins, destinations]: γ^a · Ṽ(start + a, destination), interpolated; 0 after the day."""
        intervals, zones = values.shape
        padded = np.vstack([values, np.zeros((2, zones))])
        arrival = np.minimum(start + drive, intervals)
        before, later = arrival.astype(int), arrival % 1
        zone = np.arange(zones)
        between = (1 - later) * padded[before, zone] + later * padded[before + 1, zone]
        return self.settings.gamma**drive * between


def _mean_drive_s(scenario: Scenario) -> np.ndarray:
    """[origins, destinations]: the time between random points (its root mean square on straight lines)."""
    if scenario.active_network:
        return scenario.zone_legs.seconds
    zones = scenario.zones
    offsets_km2 = ((zones.patch_centre_km - zones.centres_km[zones.patch_zone]) ** 2).sum(1)
    weights = np.bincount(zones.patch_zone, zones.patch_weight)
    spread_km2 = np.bincount(zones.patch_zone, zones.patch_weight * offsets_km2) / weights
    spread_s2 = (spread_km2 + zones.patch_side_km**2 / 6) * (scenario.detour / scenario.speed_kmh * 3600) ** 2
    return np.sqrt(scenario.travel_s**2 + spread_s2[:, None] + spread_s2)

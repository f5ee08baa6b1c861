"""Rules that set prices. Both match as `Nearest` does and move no vehicle, so a gain is the prices' own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ridehail_agents.heuristics.heuristic import Heuristic
from ridehail_gym import Guidance, RideHailError, Scenario
from ridehail_gym.envs.controls.guidance import RECENT_INTERVALS
from ridehail_gym.policy import Observation, check_observation_fits
from ridehail_gym.scenario.rules import MAX_PRICE
from ridehail_gym.simulation.guidance import PricedGuidance
from ridehail_gym.support.arrays import window
from ridehail_gym.support.errors import check_number
from ridehail_gym.support.options import Settings


class _PriceRule(Heuristic[Settings]):
    """`for_money` is for revenue and profit, and `for_requests` for the objectives that count lost riders."""

    def _tuned_for(self, scenario: Scenario) -> Settings:
        if not scenario.rules.pricing:
            raise RideHailError(
                f"{self.name} sets prices, which {scenario.name} does not have. "
                "Add the scenario option pricing=true, as in nyc-live:pricing=true."
            )
        return self.for_money if scenario.rules.objective in ("revenue", "profit") else self.for_requests

    def _at(self, prices: np.ndarray | float) -> PricedGuidance:
        return Guidance.of(self.zones, nearest_first=1).with_prices(prices)


@dataclass(frozen=True)
class FlatPriceSettings:
    price: float

    def __post_init__(self) -> None:
        check_number("price", self.price, 1, MAX_PRICE)


class FlatPrice(_PriceRule[FlatPriceSettings]):
    """One price in every zone, all day.

    Args:
        scenario: One with `pricing=true`.
        **options: `price`, from 1 to 3. The default is the best in `nyc-live` for the scenario's objective.
    """

    name = "flat-price"
    for_requests, for_money = FlatPriceSettings(1.15), FlatPriceSettings(2.1)

    def guide(self, observation: Observation) -> PricedGuidance:
        """The one price, whatever the observation."""
        return self._at(self.settings.price)


@dataclass(frozen=True)
class SurgeSettings:
    least: float = 1.0
    gain: float = 1.4
    balance: float = 1.2
    window_s: float = 900.0
    near_s: float = 180.0
    few: float = 0.1

    def __post_init__(self) -> None:
        check_number("least", self.least, 1, MAX_PRICE)
        check_number("gain", self.gain, 0, 100)
        check_number("balance", self.balance, 0, 100, above=True)
        check_number("window_s", self.window_s, 0, 86_400, above=True)
        check_number("near_s", self.near_s, above=True)
        check_number("few", self.few, above=True)


class Surge(_PriceRule[SurgeSettings]):
    """A zone's price is `least + gain × log(riders / (balance × vehicles))`, kept from `least` to 3.

    It has no forecast. Riders are those who wait, and those who asked in the last `window_s` at any price.
    Vehicles are the idle, and those that come free in the next `window_s`.

    Args:
        scenario: One with `pricing=true`.
        **options: `least`, `gain`, `balance` and `window_s`, as above; `near_s`, the drive at which another
            zone's counts weigh 1/e; and `few`, which is added to both counts to steady a quiet zone.
    """

    name = "surge"
    for_requests, for_money = (
        SurgeSettings(),
        SurgeSettings(least=2.0, gain=0.8, balance=1.5, window_s=1200.0, few=0.3),
    )

    def guide(self, observation: Observation) -> PricedGuidance:
        """The prices for what the observation counts."""
        check_observation_fits(observation, self.scenario)
        settings, weights = self.settings, self._in_window
        riders = observation["waiting"].sum(1) + weights @ observation["recent_requests"][::-1]
        vehicles = observation["idle"] + weights @ window(observation["inbound"], 0, len(weights))
        near_riders, near_vehicles = (self._nearness @ counts for counts in (riders, vehicles))
        pressure = (near_riders + settings.few) / (settings.balance * near_vehicles + settings.few)
        return self._at((settings.least + settings.gain * np.log(pressure)).clip(settings.least, MAX_PRICE))

    @cached_property
    def _in_window(self) -> np.ndarray:
        intervals = self.settings.window_s / self.scenario.clock.interval_s
        return (intervals - np.arange(RECENT_INTERVALS)).clip(0, 1)

    @cached_property
    def _nearness(self) -> np.ndarray:
        return np.exp(-self.scenario.travel_s / self.settings.near_s)

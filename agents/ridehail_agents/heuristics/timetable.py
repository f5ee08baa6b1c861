"""A probe that reads only the clock: it replays what another policy does on an average day."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from ridehail_gym import Guidance, GuidancePolicy, Policy, RideHailError, Scenario, draw_day, play
from ridehail_gym.envs.controls import BY_PAIRS
from ridehail_gym.policy import Observation, check_observation_fits
from ridehail_gym.scenario import ScenarioLike, day_class, load_scenario
from ridehail_gym.simulation.guidance import PricedGuidance, ValuedGuidance
from ridehail_gym.simulation.valuation import valuation_in
from ridehail_gym.support.errors import check_number

DEFAULT_DAYS = 3
MAX_DAYS = 1000
_A_WEEK = 7


class Timetable(GuidancePolicy):
    """The mean of a policy's guidance, prices and charging in each interval of some training days.

    What the policy gains beyond its timetable is what it gains by watching the day. Of a zones or compact
    policy it keeps the guidance that each action became, because those controls themselves react to the day.

    Args:
        scenario: The one that it is to play.
        of: A policy of any control but `"dispatch"` and `"pairs"`. It plays the training days at once.
        days: How many to play of each class of day that the scenario tells apart.
    """

    def __init__(self, scenario: ScenarioLike, of: Policy, days: int = DEFAULT_DAYS) -> None:
        self.scenario = scenario = load_scenario(scenario)
        check_number("days", days, 1, MAX_DAYS, whole=True)
        if getattr(of, "control", None) in BY_PAIRS:
            raise RideHailError(
                "A timetable cannot replay a dispatch policy, whose actions are for single riders and "
                "vehicles. Give a guidance or zones policy, such as of=rebalance."
            )
        for name in ("matcher", "selective", "moves_first", "by_values"):
            setattr(self, name, getattr(of, name, getattr(self, name)))
        self._tables = {
            kind: _mean_day(of, scenario, seeds) for kind, seeds in _training_seeds(scenario, days).items()
        }

    def guide(self, observation: Observation) -> Guidance | PricedGuidance | ValuedGuidance | dict[str, Any]:
        """The mean for the observation's `clock` and its `date`'s class. It reads nothing else."""
        check_observation_fits(observation, self.scenario)
        kind, clock = _class_in(self.scenario, observation["date"].item()), self.scenario.clock
        step = np.clip(observation["clock"].item(), clock.first_interval, clock.end_interval - 1)
        (*layers, prices, valuation), outputs = self._tables.get(kind, next(iter(self._tables.values())))[
            step
        ]
        guidance = Guidance.of(len(self.scenario.zones), **dict(zip(Guidance._fields, layers, strict=True)))
        priced = guidance.with_prices(prices) if "prices" in observation else guidance
        decided = ValuedGuidance(priced, valuation) if self.by_values else priced
        return {"layers": decided, **outputs} if outputs else decided


def _class_in(scenario: Scenario, date: int) -> int:
    network = scenario.active_network
    return day_class(date) % max(len(scenario.demand.rates), len(network.factors) if network else 1)


def _training_seeds(scenario: Scenario, days: int) -> dict[int, list[int]]:
    """The first training days of each class. Dates repeat by the week, or with a scenario's real days."""
    period = len(scenario.real_days("train")) or _A_WEEK
    kinds = [_class_in(scenario, draw_day(scenario, seed, "train").date) for seed in range(period)]
    return {
        kind: list(islice((seed for seed in range(period * days) if kinds[seed % period] == kind), days))
        for kind, _ in Counter(kinds).most_common()
    }


def _mean_day(
    policy: Policy, scenario: Scenario, seeds: list[int]
) -> dict[int, tuple[list[Any], dict[str, Any]]]:
    """By interval: the five layers, the prices and the valuation; and any outputs of extensions, by name.

    A layer that is all alike is one number.
    """
    chosen: dict[int, list[Mapping[str, np.ndarray]]] = defaultdict(list)
    sums: dict[int, list[np.ndarray]] = {}
    for seed in seeds:
        for simulator in islice(play(policy, scenario, seed, "train"), 1, None):
            state = simulator.state
            decided = [*state.guidance, state.counts.multipliers, valuation_in(state)]
            before = sums.get(simulator.interval - 1, [0] * len(decided))
            sums[simulator.interval - 1] = [
                total + (part if np.ptp(part) else part.flat[0])
                for total, part in zip(before, decided, strict=True)
            ]
        for interval, outputs in simulator.host.chosen.items() if simulator.host else ():
            chosen[interval].append(outputs)
    means = {
        at: {name: np.mean([day[name] for day in days], 0) for name in days[0]} for at, days in chosen.items()
    }
    return {at: ([total / len(seeds) for total in parts], means.get(at, {})) for at, parts in sums.items()}

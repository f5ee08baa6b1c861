"""The days that training plays: in which worlds, and what each teaches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ridehail_agents.pretrained import Pretrained
from ridehail_agents.pretrained.decisions import decide
from ridehail_agents.pretrained.features import Inputs, read_city
from ridehail_agents.pretrained.graph import CityGraph, city_graph
from ridehail_agents.pretrained.network import Levers, Signals, Weights, vehicle_values, version_of
from ridehail_gym import Day, RideHailEnv, Scenario, draw_day, load_scenario
from ridehail_gym.envs.controls import options_of
from ridehail_gym.policy import Observation
from ridehail_gym.scenario.generated import CITY_SEEDS
from ridehail_train.algorithms.pretraining.hindsight import PlayedDay, marginal_values

_USUAL_REQUESTS, _MANY_REQUESTS = 10_000, 25_000
_STRIDE = 2  # steps between the moments that the network is fitted to, unless requests are many
# The chances of each kind of world, where training varies them
_LARGE, _THIN, _DENSE, _STRAIGHT, _PRICED, _POOLED = 0.08, 0.1, 0.3, 0.08, 0.22, 0.22
_LARGE_ZONES, _THIN_SCALE, _DENSE_SCALE = 56, 0.3, 2.0
_POOLED_SEATS = (2, 4, 4, 4, 4)
_POOLED_FLEETS = 0.45, 0.9  # the least and most, as shares of the city's own

# The levers that each signal may pull. Few do, as a weight that barely matters only wanders, at a cost.
_MOVES = ("hurdle", "move_time", "en_route", "crowding")
_MATCHES = ("pickup", "choosiness", "caution", "foresight", "trip_time", "bonus", "place", "vehicle", "fade")
_LINKS = {
    "one": (*_MOVES, *_MATCHES, "ready", "price"),
    "density": ("pull", "hurdle", "move_time", "crowding", "pickup", "choosiness", "bonus", "place", "price"),
    "supply": ("pull", "choosiness"),
    "shortage": ("pull", "choosiness", "price"),
    "queue": ("pull", "bonus", "price"),
    "ride_cost": ("pickup", "price"),
    "value": ("pull", "price"),
    "price": ("price",),
    "pricing": ("hurdle", "choosiness", "bonus"),
    "pooling": ("hurdle", "crowding", *_MATCHES, "added_time", "detour", "price"),
    "pooled_cost": ("bonus", "detour", "price"),
    "pooled_density": ("pull", "choosiness", "foresight", "bonus"),
}


class Lesson(NamedTuple):
    """What a pair of days has taught."""

    direction: np.ndarray  # of the decision layer, played forwards and backwards; 0 where it is kept
    gain: float  # of forwards over backwards, as a share of a usual day's reward
    inputs: Inputs  # of some moments of the first day
    values: np.ndarray  # [moments, zones, times]: in hindsight


@dataclass(frozen=True)
class Trials:
    """A round of training, as a function of each pair's seed that a worker can run."""

    weights: Weights
    scenarios: Sequence[Scenario]
    generated: float  # the share of cities that are generated, and not among `scenarios`
    noise: float

    def __call__(self, seed: int) -> Lesson:
        rng = np.random.default_rng(seed)
        version = version_of(self.weights)
        city = self._first_city(rng) if version == 1 else self._city(rng)
        graph, day = city_graph(city), draw_day(city, int(rng.integers(2**62)), "train")
        layer = self.weights["decisions"]
        is_learned = _what_is_learned(city, version)[: len(layer), : layer.shape[1]]
        direction = rng.standard_normal(layer.shape) * is_learned
        (reward, played, seen), (other, *_) = (
            _play(graph, day, {**self.weights, "decisions": layer + sign * self.noise * direction})
            for sign in (1, -1)
        )
        inputs = Inputs(*map(np.array, zip(*(read_city(graph, each)[0] for each in seen), strict=True)))
        values = marginal_values(graph, played, vehicle_values(self.weights, *inputs)[..., 0])
        stride = 1 if version > 1 and len(day.requests) > _MANY_REQUESTS else _STRIDE
        kept = slice(rng.integers(min(stride, len(seen))), None, stride)
        gain = 2 * (reward - other) / ((abs(reward) + abs(other)) or 1)
        gain *= np.sqrt(len(day.requests) / _USUAL_REQUESTS)  # a busy day says more, as it has less luck
        return Lesson(direction, gain, Inputs(*(each[kept].copy() for each in inputs)), values[kept])

    def _city(self, rng: np.random.Generator) -> Scenario:
        """Days with many requests or with shared rides cost far more, so they are drawn less often."""
        if rng.random() < self.generated:
            seed = int(rng.integers(CITY_SEEDS["train"].start, CITY_SEEDS["train"].stop))
            city = load_scenario("generated-v1", seed=seed)
            return _varied(city, rng, _POOLED * (_requests(city) < _MANY_REQUESTS))
        odds = np.array([_requests(each) ** -0.5 / each.rules.seats for each in self.scenarios])
        city = self.scenarios[rng.choice(len(odds), p=odds / odds.sum())]
        return _varied(city, rng, 0) if self.generated else city

    def _first_city(self, rng: np.random.Generator) -> Scenario:
        """For the first version of the weights."""
        city = self.scenarios[int(rng.integers(len(self.scenarios)))]
        if not self.generated:
            return city
        return _varied(_generated(rng) if rng.random() < self.generated else city, rng, _POOLED)


def _requests(city: Scenario) -> float:
    return max(1.0, city.demand.rates.sum((1, 2)).mean())


def _generated(rng: np.random.Generator) -> Scenario:
    """Now and then a larger, thinner or denser city than most seeds give, or one with no streets."""
    return load_scenario(
        "generated",
        seed=int(rng.integers(CITY_SEEDS["train"].start, CITY_SEEDS["train"].stop)),
        zones=_LARGE_ZONES if rng.random() < _LARGE else None,
        scale=float(rng.choice([_THIN_SCALE, _DENSE_SCALE, 1], p=[_THIN, _DENSE, 1 - _THIN - _DENSE])),
        travel="straight" if rng.random() < _STRAIGHT else None,
    )


def _varied(city: Scenario, rng: np.random.Generator, pooled: float) -> Scenario:
    """With prices in some, and in some with shared rides and a smaller fleet."""
    if not city.rules.has_plans:
        return city
    options: dict[str, Any] = {"pricing": bool(rng.random() < _PRICED)}
    if city.active_network and city.rules.seats == 1 and rng.random() < pooled:
        drivers = round(city.supply.drivers * rng.uniform(*_POOLED_FLEETS))
        options |= {"seats": int(rng.choice(_POOLED_SEATS)), "drivers": max(1, drivers)}
    return load_scenario(city, **options)


def _what_is_learned(city: Scenario, version: int) -> np.ndarray:
    """[signals, levers]: the weights that a city's days change.

    Prices and shared rides have weights of their own. Only those change in such a city: their large effects
    would drown those of the others.
    """
    of_prices = np.logical_or.outer(
        [name in ("price", "pricing") for name in Signals._fields],
        [name == "price" for name in Levers._fields],
    )
    of_pooling = np.array([[name.startswith("pool")] for name in Signals._fields])
    links = np.array(
        [[version == 1 or lever in _LINKS[name] for lever in Levers._fields] for name in Signals._fields]
    )
    if city.rules.seats > 1:
        return links & of_pooling & (city.rules.pricing | ~of_prices)
    return links & ~of_pooling & (of_prices == city.rules.pricing)


def _play(graph: CityGraph, day: Day, weights: Weights) -> tuple[float, PlayedDay, list[Observation]]:
    """The day's reward, its record, and each step's observation as the moves left it."""
    agent = Pretrained(graph.scenario, weights)
    env = RideHailEnv(graph.scenario, control="guidance", **options_of(agent, "guidance"))
    total, observation, seen, decisions, bookings = 0.0, env.start_day(day)[0], [], [], []
    while not env.simulator.done:
        decisions.append(decide(weights, graph, observation))
        seen.append(_after_moves(graph, observation, decisions[-1].moves))
        observation, reward, *_ = env.step(agent.guidance(decisions[-1]))
        total += reward
        bookings.append(env.simulator.bookings())
    return total, PlayedDay(version_of(weights), env.simulator, decisions, bookings), seen


def _after_moves(graph: CityGraph, observation: Observation, moves: np.ndarray) -> Observation:
    """The network learns values as the moves leave them. So before any, it says what making none is worth."""
    inbound, moves = observation["inbound"].astype(float), moves * graph.scenario.rules.compliance
    origins, ends = np.nonzero(moves)
    steps = (graph.drive_s(observation)[origins, ends] // graph.scenario.clock.interval_s).astype(int)
    np.add.at(inbound, (steps.clip(max=len(inbound) - 1), ends), moves[origins, ends])
    return observation | {"idle": observation["idle"] - moves.sum(1), "inbound": inbound}

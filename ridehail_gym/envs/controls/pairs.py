"""The pairs control: a row of features in, and a score out, for each rider and vehicle that may match."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_gym.engine.controls import pairs, zones
from ridehail_gym.engine.controls.pairs import OUTCOMES, PAIR_FEATURES, STATE_FEATURES
from ridehail_gym.envs.controls.control import Control
from ridehail_gym.envs.controls.dispatch import usual_candidates
from ridehail_gym.envs.controls.zones import codec_of
from ridehail_gym.envs.reward import Reward
from ridehail_gym.scenario import Scenario, ScenarioLike, load_scenario
from ridehail_gym.scenario.gains import mean_trip, trip_gain
from ridehail_gym.simulation.day import Day
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.simulation.pairs import PairSimulator, PairTransitions
from ridehail_gym.support.errors import check_number

__all__ = ["OUTCOMES", "PAIR_FEATURES", "STATE_FEATURES", "PairTransitions", "mean_trip_reward"]

_NEAR_S = 300  # a zone that is this long a drive away counts 1/e as much in what is nearby
_MAX_CANDIDATES = 1000
_FAR = 2**30


class Rows(spaces.Sequence):
    """An array with any number of rows."""

    feature_space: spaces.Box

    def __init__(self, low: float, high: float, shape: tuple[int, ...] = (), dtype: Any = np.float32) -> None:
        super().__init__(spaces.Box(low, high, shape, dtype), stack=True)

    def contains(self, x: Any) -> bool:
        row = self.feature_space
        fits = isinstance(x, np.ndarray) and x.ndim > 0 and x.shape[1:] == row.shape
        return bool(fits and np.can_cast(x.dtype, row.dtype) and np.all((row.low <= x) & (x <= row.high)))


class Scores(Rows):
    """A space cannot know how many rows there are. So a plain sample is one number, which scores them all."""

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        if mask is None and probability is None:
            return self.feature_space.sample()
        return super().sample(mask, probability)  # type: ignore[return-value]

    def contains(self, x: Any) -> bool:
        return isinstance(x, np.ndarray) and super().contains(np.atleast_1d(x))


class PairsControl(Control):
    options = ("candidates", "assistant")
    observation_space: spaces.Dict
    stops_each_interval = False  # with no rows, for whoever measures the day

    # The environment sets these.
    reward: Reward
    helper: Any = None  # the `Assistant` that plays `assistant`

    def __init__(self, scenario: Scenario, candidates: int | None = None, assistant: Any = None) -> None:
        super().__init__(scenario)
        self.candidates = usual_candidates(scenario) if candidates is None else candidates
        check_number("candidates", self.candidates, 1, _MAX_CANDIDATES, whole=True)
        self.assistant = assistant
        self.action_space = Scores(-1, 1)
        self.observation_space = spaces.Dict(
            features=Rows(-_FAR, _FAR, (len(PAIR_FEATURES),)),
            rider=Rows(0, _FAR, dtype=np.int32),
            vehicle=Rows(0, _FAR, dtype=np.int32),
            pickup_s=Rows(0, _FAR),
        )

    def start(self, day: Day, matcher: Matcher) -> PairSimulator:
        reward, assistant = self.reward, self.helper and self.helper.for_day(day)
        weights = {reward.objective: 1.0, "relocations": -reward.alpha, "pickup_km": -reward.pickup_weight}
        earnings = np.array([weights.get(name, 0.0) for name in pairs.EARNINGS])
        terms = earnings, *_city(self.scenario, day.date % 7)
        simulator = PairSimulator(self.scenario, day, int(self.candidates), terms, assistant)
        simulator.stops_each_interval = self.stops_each_interval
        if not self.stops_each_interval:
            simulator.run_on(is_closed=True)
        return simulator

    def step(self, simulator: Any, action: Any, reward: Reward) -> dict[str, Any]:
        return simulator.run_tick(action)

    def observe(self, simulator: Any) -> dict[str, np.ndarray]:
        table, rows = simulator.table, slice(simulator.rows)
        return {
            "features": table.features[rows].copy(),
            "pickup_s": table.pickup_s[rows].copy(),
            "rider": table.rider[rows].copy(),
            "vehicle": table.vehicle[rows].copy(),
        }


def mean_trip_reward(scenario: ScenarioLike) -> float:
    """The unit of the feature `gain`.

    Args:
        scenario: A name, a file or a `Scenario`.

    Returns:
        What a mean trip adds to the objective, at a price of 1 and with no pick-up.
    """
    city = load_scenario(scenario)
    seconds, km = city.zone_legs
    return mean_trip(city, np.abs(trip_gain(city, city.tariff.fare(km, seconds), km))) or 1.0


@lru_cache(16)
def _city(scenario: Scenario, weekday: int) -> tuple[float, np.ndarray, np.ndarray]:
    """The `mean_trip`, `known` and `nearness` of the engine's table."""
    clock, centres = scenario.clock, scenario.zones.centres_km
    nearness, centred = np.exp(-scenario.travel_s.T / _NEAR_S), centres - centres.mean(0)
    requests = np.pad(scenario.expected_requests(weekday), ((0, 1), (0, 0)), "edge")
    angles = 2 * np.pi * np.arange(clock.intervals + 1)[:, None] / clock.intervals
    known = dict(
        zip(zones.KNOWN_FEATURES, np.moveaxis(codec_of(scenario, weekday).known, -1, 0), strict=True)
    )
    known["x"], known["y"] = centred.T / (np.abs(centred).max() or 1)
    known["day_sin"], known["day_cos"] = np.sin(angles), np.cos(angles)
    known["usual_demand"] = np.log1p(requests @ nearness.T * pairs.TIME_UNIT_S / clock.interval_s) / 2
    columns = np.broadcast_arrays(*(known[name] for name in pairs.KNOWN_FEATURES))
    table = np.ascontiguousarray(np.stack(columns, -1), np.float32)
    return mean_trip_reward(scenario), table, np.ascontiguousarray(nearness, float)

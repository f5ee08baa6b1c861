"""A city as the agent knows it before a day begins: its travel graph, its money and its usual days."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.engine.interface import CRUISE_REACH_S
from ridehail_gym.policy import Observation
from ridehail_gym.scenario.clock import day_class, of_date
from ridehail_gym.scenario.gains import cost_per_km, cost_per_wait_s, trip_gain

SPANS_S = np.array([600.0, 1200.0, 1800.0, 3600.0, 7200.0])  # over which the near future is counted
_DROP_OFF_SPANS, _DRIVER_SPANS = [0, 2, 3, 4], [1, 3]  # requests are counted over all five
USUAL_COUNTS = len(SPANS_S) + len(_DROP_OFF_SPANS) + len(_DRIVER_SPANS)

_POINTS = 6  # of each zone, for the pick-ups between zones
_NOON_S = 43_200
_NEAR_S = 150.0  # a vehicle that is this much further from a rider is 1/e as useful
_WIDE_S = 900.0  # the same for a zone's part of the city. It is also the unit of times
_FADED = 30  # exp(−this) is nothing, and smaller numbers are slow in single precision
_OWN_REACH = 0.01  # so that no zone is wholly out of its own reach
_ENDING_S = 7200.0  # the network sees the episode's end coming for this long
_MOST_FACT = 5
_TINY = 1e-9


class Facts(NamedTuple):
    """What is known of each zone and interval beside counts, scaled to about 1. Each fits that shape."""

    trip_time: np.ndarray  # of its usual trips
    trip_gain: np.ndarray
    city_trip_time: np.ndarray
    time_to_riders: np.ndarray  # from it to the city's usual riders
    cost_to_riders: np.ndarray
    reach: np.ndarray  # the share of its own riders whom one of its vehicles can fetch
    compactness: np.ndarray  # how quickly it can
    congestion: np.ndarray
    pickup_cost: float
    ending: np.ndarray
    shifts_ending: np.ndarray
    cruising: float
    pricing: float
    seats: float


class UsualDay(NamedTuple):
    """What a class of day is like on average."""

    requests: np.ndarray  # [intervals, zones]
    counts: np.ndarray  # [intervals, zones, USUAL_COUNTS]: coming requests, drop-offs and drivers
    facts: np.ndarray  # [intervals, zones, fields of Facts]
    paces: np.ndarray  # [intervals]: driving times, relative to `CityGraph.trip_s`
    shares: np.ndarray  # [periods, origins, destinations]
    appeal: np.ndarray  # [intervals, zones]: each zone's share of the pull on cruising drivers


class CityGraph:
    """Zones joined by travel times. Money is in units of the mean trip's gain, so no currency matters.

    Attributes:
        unit: That gain, in the objective's own unit.
        trip_s: [origins, destinations], at the day's mean pace.
        fares: [origins, destinations], at a price of 1.
        gains: [origins, destinations]: what a trip adds to the objective at that price.
        move_costs: [origins, destinations]: what an empty drive takes from it.
        wait_cost_per_s: What a second of a rider's wait takes from it.
        pickup_cost_per_s: The same with the driving, for a second of a pick-up.
        near: [zones, zones]: how useful a vehicle in the second zone is to a rider in the first, from 0 to 1.
        overlap: [zones, zones]: how far a vehicle in the second zone stands in for one in the first.
        scales: [4, zones, zones]: weights that sum counts over a zone, the reach of a pick-up, its part of
            the city and the whole.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, rules, tariff = scenario, scenario.rules, scenario.tariff
        self.trip_s, km = (np.array(each) for each in scenario.zone_legs)
        trips = scenario.demand.rates.sum((0, 1))[:, None] * scenario.demand.destination_shares.mean((0, 1))
        trips = (trips + _TINY) / (trips + _TINY).sum()
        fares = tariff.fare(km, self.trip_s)
        gains = trip_gain(scenario, fares, km)
        self.unit = max(float((trips * np.abs(gains)).sum()), _TINY)
        self.fares, self.gains = fares / self.unit, gains / self.unit
        self.move_costs = cost_per_km(scenario) * km / self.unit
        self.wait_cost_per_s = cost_per_wait_s(scenario) / self.unit
        driving_per_s = (trips * self.move_costs).sum() / max((trips * self.trip_s).sum(), _TINY)
        self.pickup_cost_per_s = float(self.wait_cost_per_s + driving_per_s)
        self.longest_pickup_s = rules.max_wait_s if rules.seats > 1 else rules.max_pickup_s

        starts, ends = scenario.zones.sample_points(2 * _POINTS).reshape(2, _POINTS, -1, 2)
        pickup_s = np.array([scenario.legs(own[:, None], ends[:, None], _NOON_S, 0)[0] for own in starts])
        self.near = _fading(pickup_s / _NEAR_S).mean((0, 1))
        self._in_reach = (pickup_s <= self.longest_pickup_s).mean((0, 1))
        self.overlap = (self.near / self.near.diagonal()[:, None]).clip(0, 1)
        own = np.eye(len(km))
        scales = own, self._in_reach + _OWN_REACH * own, _fading(self.trip_s / _WIDE_S), np.ones_like(own)
        self.scales = np.array(scales, np.float32)
        self._cruise_nearness = np.exp(-scenario.travel_s / CRUISE_REACH_S)
        self._usual: dict[tuple[int, int], UsualDay] = {}

    def drive_s(self, observation: Observation) -> np.ndarray:
        """[origins, destinations]: the expected time of a drive that starts at that moment."""
        paces = self.usual(observation["date"].item()).paces
        return self.trip_s * paces[min(observation["clock"].item(), len(paces) - 1)]

    def cruises(self, appeal: np.ndarray) -> np.ndarray:
        """[origins, destinations]: where drivers cruise to, under a row of `UsualDay.appeal`."""
        pulls = self._cruise_nearness * appeal
        return pulls / pulls.sum(1, keepdims=True)

    def usual(self, date: int) -> UsualDay:
        """The usual day of that date, in days since 1970-01-01."""
        key = day_class(date), day_class(date - 1)  # shifts run on from the day before
        if key not in self._usual:
            self._usual[key] = self._usual_day(date)
        return self._usual[key]

    def _usual_day(self, date: int) -> UsualDay:
        city, clock = self.scenario, self.scenario.clock
        requests, paces, now = (
            city.expected_requests(date),
            city.time_factors(date),
            np.arange(clock.intervals),
        )
        shares = of_date(city.demand.destination_shares, date)
        period = now * len(shares) // clock.intervals
        drop_offs = np.array([row @ shares[at] for row, at in zip(requests, period, strict=True)])

        # [spans, intervals, intervals]: weights that give a count for each ten minutes of the coming span
        ahead = now - now[:, None]
        within = (SPANS_S[:, None, None] / clock.interval_s - ahead).clip(0, 1) * (ahead >= 0)
        coming = within * (now < clock.end_interval) * (SPANS_S[0] / SPANS_S)[:, None, None]
        drivers = coming[_DRIVER_SPANS] @ city.expected_drivers(date)
        counts = np.concatenate([coming @ requests, coming[_DROP_OFF_SPANS] @ drop_offs, drivers])

        trip_s, gains = ((shares * each).sum(-1)[period] for each in (self.trip_s, self.gains))
        facts = self._facts(requests, paces[:, None], trip_s, gains, coming[2] @ city.driver_drop_rates)
        appeal = city.cruise_appeal(date).astype(np.float32) + _TINY
        return UsualDay(
            requests.astype(np.float32),
            np.ascontiguousarray(np.moveaxis(counts, 0, -1), np.float32),
            np.stack(np.broadcast_arrays(*facts), -1).clip(-_MOST_FACT, _MOST_FACT).astype(np.float32),
            paces,
            shares.astype(np.float32),
            appeal / appeal.sum(1, keepdims=True),
        )

    def _facts(
        self,
        requests: np.ndarray,
        paces: np.ndarray,
        trip_s: np.ndarray,
        gains: np.ndarray,
        leaving: np.ndarray,
    ) -> Facts:
        """The factors here only bring each to about 1."""
        clock, rules = self.scenario.clock, self.scenario.rules
        busy = (requests + _TINY) / (requests + _TINY).sum(1, keepdims=True)
        left_s = (clock.end_interval - np.arange(clock.intervals)[:, None]) * clock.interval_s

        def log_time(seconds: np.ndarray) -> np.ndarray:
            return np.log(seconds * paces / _WIDE_S + 0.1)

        return Facts(
            trip_time=log_time(trip_s),
            trip_gain=gains - 1,
            city_trip_time=log_time((busy * trip_s).sum(1, keepdims=True)),
            time_to_riders=log_time(busy @ self.trip_s.T),
            cost_to_riders=5 * busy @ self.move_costs.T,
            reach=self._in_reach.diagonal(),
            compactness=3 * self.near.diagonal(),
            congestion=3 * np.log(paces),
            pickup_cost=3000 * self.pickup_cost_per_s,
            ending=2 * (1 - left_s / _ENDING_S).clip(0, 1) ** 2,
            shifts_ending=20 * leaving[:, None],
            cruising=2 * rules.cruising / (1 + rules.cruise_rest_s / SPANS_S[0]),
            pricing=float(rules.pricing),
            seats=np.log2(rules.seats) / 2,
        )


def _fading(distances: np.ndarray) -> np.ndarray:
    return np.exp(-distances.clip(max=_FADED))


@lru_cache(4)
def city_graph(scenario: Scenario) -> CityGraph:
    """The graph of a scenario, which is worked out once."""
    return CityGraph(scenario)

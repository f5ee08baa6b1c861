"""Score each pair by its advantage over waiting, and let idle vehicles drift to where the value is higher."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ridehail_agents.td import value_unit
from ridehail_agents.value_net.network import PLAN_TERMS, features, forward, initial_weights
from ridehail_agents.worth import cancel_chance, trip_worth
from ridehail_gym import RideHailError
from ridehail_gym.envs.controls import ControlName
from ridehail_gym.envs.reward import Reward
from ridehail_gym.policy import Observation
from ridehail_gym.scenario import ScenarioLike, day_class, load_scenario
from ridehail_gym.scenario.gains import cost_per_km, cost_per_wait_s
from ridehail_gym.support.errors import check_kind, check_number

_TURNS = 5  # groups of vehicles that take turns at considering a move
_POINTS_IN_A_ZONE = 8
_OWN_STREAM = 2  # keeps the policy's draws apart from any other use of the same seed


@dataclass(frozen=True)
class ValueNetSettings:
    """How the value is used, and then how it is learned. It is counted in mean trips.

    Attributes:
        horizon_s: What is this far ahead counts 1/e as much.
        relocation: Whether idle vehicles are moved.
        move_every_s: How often an idle vehicle considers a move.
        sure_gain: The gain at which it is sure to move; below that, the chance is in proportion.
        width: Of each of the two hidden layers.
        rivalry: The share of the best unused rival's score that is taken from a driver's reward.
        learning_rate: At the start; it falls to 0. Rivals' scores come from an earlier network, so a larger
            rate, more updates or a longer horizon can make the values swing.
        batch_size: Drivers' steps in an update.
        updates: Of the network, after each day.
        memory_days: The latest days, whose steps it is fitted to.
        training_tick_s: Training days have ticks up to this long, which makes them quick.
        pickup_cost: Taken from a score for each hour until the pick-up. It stands for the chance of a nearer
            vehicle, which a rider gives up and no driver's value shows.
        delay_cost: The same for each hour by which a shared ride's riders arrive later. It stands for the
            slack in their promises, without which the vehicle can take nobody else.
    """

    horizon_s: float = 3600.0
    relocation: bool = True
    move_every_s: float = 300.0
    sure_gain: float = 0.15
    width: int = 64
    rivalry: float = 1.0
    learning_rate: float = 1e-3
    batch_size: int = 512
    updates: int = 60
    memory_days: int = 7
    training_tick_s: float = 60.0
    pickup_cost: float = 0.0
    delay_cost: float = 0.0

    def __post_init__(self) -> None:
        for name in ("horizon_s", "move_every_s", "sure_gain", "training_tick_s"):
            check_number(name, getattr(self, name), 1e-3)
        check_kind("relocation", self.relocation, bool)
        check_number("pickup_cost", self.pickup_cost, 0, 1e6)
        check_number("delay_cost", self.delay_cost, 0, 1e6)
        check_number("rivalry", self.rivalry, 0, 1)
        check_number("learning_rate", self.learning_rate, 0, 1, above=True)
        for name, most in {"width": 4096, "batch_size": 10**6, "updates": 10**6, "memory_days": 365}.items():
            check_number(name, getattr(self, name), 1, most, whole=True)


class Outlook(NamedTuple):
    values: np.ndarray  # [intervals + 2, zones]: the mean over a zone, at the start of an interval
    time_factors: np.ndarray  # [intervals]


class PlanEnds(NamedTuple):
    """Vehicles with plans. The value of each is the network's outputs at its end, times its weights."""

    points: np.ndarray  # [n, 3]: x and y in km, and the time at which it will be free there
    zones: np.ndarray
    weights: np.ndarray  # [n, outputs]


class ValueNet:
    """A policy for `control="dispatch"`. `ridehail train value-net` learns its weights.

    Two hidden layers read the place, the time, the zone and the class of day. A pair scores the trip's reward
    plus the discounted value at the drop-off, less the value where the driver stands, times the chance of no
    cancellation. Under live rules it values a plan by its end and its promised seats (after NeurADP, Shah et
    al. 2020). An idle vehicle moves with a chance that grows with the gain, so that not all go at once.

    Args:
        scenario: The one that it is to play.
        weights: The network's, as a run's `best.npz` holds them.
        settings: How the values are used; `ValueNetSettings()` by default.
    """

    control: ControlName = "dispatch"

    def __init__(
        self,
        scenario: ScenarioLike,
        weights: Mapping[str, np.ndarray],
        settings: ValueNetSettings | None = None,
    ) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self.settings = settings or ValueNetSettings()
        check_kind("settings", self.settings, ValueNetSettings)
        self.weights = {name: np.array(array, np.float32) for name, array in weights.items()}
        needed = initial_weights(scenario, self.settings.width, 0)
        if _shapes(self.weights) != _shapes(needed):
            raise RideHailError(
                f"These weights are not those of a value-net of width {self.settings.width} on "
                f"{scenario.name}. Train one there with `ridehail train value-net`."
            )
        self.unit, self._alpha = value_unit(scenario), Reward.of(scenario).alpha
        self._end_s = scenario.clock.end_interval * scenario.clock.interval_s
        self._turn_ticks = max(1, round(self.settings.move_every_s / _TURNS / scenario.clock.tick_s))
        self.start_day(0)

    def start_day(self, seed: int) -> None:
        """Start the random stream of moves for the day with this `seed`."""
        self._rng = np.random.default_rng([seed, _OWN_STREAM])
        self._outlooks: dict[int, Outlook] = {}

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """Score pairs and move vehicles, with the arguments and results of `Policy.predict`."""
        if not isinstance(observation, dict) or np.ndim(observation.get("mask", 0)) != 2:
            raise RideHailError('ValueNet needs a single environment made with control="dispatch".')
        scores = self.advantages(observation)
        return {"scores": scores / (1 + np.abs(scores).max()), "moves": self.moves(observation)}, state

    def values(self, points: np.ndarray, zones: np.ndarray, date: int) -> np.ndarray:
        """The value of a free driver with a long shift ahead.

        Args:
            points: [n, 3]: x and y in km, and the time in seconds.
            zones: [n]: that of each point.
            date: The day's, which gives its class.

        Returns:
            [n]: in mean trips.
        """
        return self.outputs(points, zones, date)[:, 0]

    def outputs(self, points: np.ndarray, zones: np.ndarray, date: int) -> np.ndarray:
        """[n, outputs]: those values and, with shared rides, the terms of a plan that ends there."""
        found = forward(self.weights, features(self.weights["waves"], points), zones, self.kind_of(date))
        return found[:, None] if found.ndim == 1 else found

    def kind_of(self, date: int) -> int:
        """The class of day that the network is given for this `date`."""
        return day_class(date) % len(self.scenario.demand.rates)

    def discounts(self, now_s: Any, then_s: Any, shift_end_s: Any) -> np.ndarray:
        """What a value at `then_s` counts for now: less for being later, and for the little shift left."""
        horizon_s, last_s = self.settings.horizon_s, np.minimum(shift_end_s, self._end_s)
        return np.maximum(np.exp((now_s - then_s) / horizon_s) - np.exp((now_s - last_s) / horizon_s), 0)

    def spread(self, rewards: np.ndarray, lasting_s: np.ndarray) -> np.ndarray:
        """Rewards in mean trips, as if they were paid evenly over the drives that earn them."""
        spans = np.maximum(lasting_s / self.settings.horizon_s, 1e-6)
        return rewards * np.expm1(-spans) / (-self.unit * spans)

    def advantages(self, observation: Observation) -> np.ndarray:
        """Score each pair: its reward and its vehicle's value afterwards, less that vehicle's value now.

        Args:
            observation: The dispatch control's.

        Returns:
            [riders, candidates]: in mean trips, times the chance that the rider does not cancel.
        """
        scores, pairs = np.zeros(observation["mask"].shape, np.float32), np.flatnonzero(observation["mask"])
        if not len(pairs):
            return scores
        riders, now_s = pairs // len(scores[0]), observation["time_s"].item()
        vehicles, pickup_s = observation["vehicle"].take(pairs), observation["pickup_s"].take(pairs)
        trip_s, is_shared = observation["trip_s"][riders], self.scenario.rules.seats > 1
        rewards = trip_worth(self.scenario, observation["trip_km"][riders], trip_s)
        empty_km, lost_s = observation["pickup_km"].take(pairs), pickup_s
        if is_shared:
            empty_km = observation["added_km"].take(pairs) - observation["trip_km"][riders]
            lost_s = observation["delay_s"].take(pairs) + observation["others_delay_s"].take(pairs)
        rewards -= cost_per_km(self.scenario) * empty_km
        rewards -= cost_per_wait_s(self.scenario) * (observation["waited_s"][riders] + lost_s)
        if self.scenario.rules.has_plans:
            gains = self.spread(rewards, trip_s) + self._plan_gains(observation, pairs, riders, vehicles)
        else:
            lasting_s, shift_end_s = pickup_s + trip_s, now_s + observation["shift_left_s"][vehicles]
            after, before = self._pair_values(observation, riders, vehicles)
            after *= self.discounts(now_s, now_s + lasting_s, shift_end_s)
            before *= self.discounts(now_s, now_s, shift_end_s)
            gains = self.spread(rewards, lasting_s) + after - before
        gains -= (self.settings.pickup_cost * pickup_s + self.settings.delay_cost * is_shared * lost_s) / 3600
        if self.scenario.rules.cancellation:
            gains *= 1 - cancel_chance(self.scenario, pickup_s)
        scores.put(pairs, gains)
        return scores

    def _plan_gains(
        self, observation: Observation, pairs: np.ndarray, riders: np.ndarray, vehicles: np.ndarray
    ) -> np.ndarray:
        """What each pair changes in the value of its vehicle's plan (after NeurADP, Shah et al. 2020)."""
        distinct, own = np.unique(vehicles, return_inverse=True)
        seats = self._seats_promised(observation, distinct)
        if self.scenario.rules.seats > 1:
            places = observation["end_xy_km"].reshape(-1, 2)[pairs]
            end = places, observation["end_zone"].take(pairs), observation["end_in_s"].take(pairs)
            after = self._ends(observation, vehicles, *end, seats[own] + observation["party"][riders])
        else:
            in_s = observation["pickup_s"].take(pairs) + observation["trip_s"][riders]
            end = observation["dropoff_xy_km"][riders], observation["destination"][riders], in_s
            after = self._ends(observation, vehicles, *end, seats[own])
        before, date = self.plan_ends(observation, distinct), observation["date"].item()
        new, old = ((self.outputs(*ends[:2], date) * ends.weights).sum(1) for ends in (after, before))
        return new - old[own]

    def plan_ends(self, observation: Observation, vehicles: np.ndarray) -> PlanEnds:
        """Those of these vehicles as they are."""
        end = (observation[name][vehicles] for name in ("vehicle_xy_km", "vehicle_zone", "free_in_s"))
        return self._ends(observation, vehicles, *end, self._seats_promised(observation, vehicles))

    def _seats_promised(self, observation: Observation, vehicles: np.ndarray) -> np.ndarray:
        """To those on board and those still to be fetched. With one seat it is not needed."""
        if self.scenario.rules.seats == 1:
            return np.zeros(len(vehicles))
        return -observation["plan_boarding"][vehicles].clip(max=0).sum(1)

    def _ends(self, observation: Observation, vehicles: np.ndarray, *end: np.ndarray) -> PlanEnds:
        """`end` is each plan's last place and zone, the time until then, and the seats that it promises."""
        (places, zones, in_s, seats), now_s = end, observation["time_s"].item()
        in_s, shift_end_s = in_s.clip(0), now_s + observation["shift_left_s"][vehicles]
        weights = np.empty((len(vehicles), self.weights["last"].size // self.settings.width), np.float32)
        weights[:, 0] = self.discounts(now_s, now_s + in_s, shift_end_s)
        if self.scenario.rules.seats > 1:
            taken, length = np.minimum(seats / self.scenario.rules.seats, 2), in_s / self.settings.horizon_s
            terms: list[Any] = [1, taken, taken**2, np.minimum(length, 2)]
            under_way = self.discounts(now_s, now_s, shift_end_s) - weights[:, 0]
            for term in range(PLAN_TERMS):
                weights[:, 1 + term] = under_way * terms[term]
        return PlanEnds(np.column_stack([places, now_s + in_s]).astype(np.float32), zones, weights)

    def _pair_values(
        self, observation: Observation, riders: np.ndarray, vehicles: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """At each pair's drop-off, and where its vehicle stands.

        The network sees each place once: a drop-off at the time when the nearest candidate would get there.
        """
        ends, starts = np.flatnonzero(observation["mask"][:, 0]), np.flatnonzero(np.bincount(vehicles))
        points, count = np.empty((len(ends) + len(starts), 3), np.float32), len(ends)
        points[:count, :2] = observation["dropoff_xy_km"].take(ends, 0)
        points[count:, :2] = observation["vehicle_xy_km"].take(starts, 0)
        points[:, 2] = observation["time_s"]
        points[:count, 2] += observation["pickup_s"][ends, 0] + observation["trip_s"][ends]
        zones = np.concatenate([observation["destination"][ends], observation["vehicle_zone"][starts]])
        values = self.values(points, zones, observation["date"].item())
        return values[ends.searchsorted(riders)], values[count + starts.searchsorted(vehicles)]

    def moves(self, observation: Observation) -> np.ndarray:
        """Choose moves. Chance keeps all the vehicles of a place from making the same one.

        Args:
            observation: The dispatch control's.

        Returns:
            [vehicles]: 0 to stay, or 1 + the zone to go to.
        """
        moves, now_s = np.zeros(len(observation["idle"]), np.int64), observation["time_s"].item()
        turn, ticks_past = divmod(round(now_s / self.scenario.clock.tick_s), self._turn_ticks)
        if ticks_past or not self.settings.relocation:
            return moves
        vehicles = turn % _TURNS + _TURNS * np.flatnonzero(observation["idle"][turn % _TURNS :: _TURNS])
        gains = self._move_gains(observation, vehicles).clip(0)
        running = np.cumsum(gains**2, 1)
        luck = self._rng.random((2, len(vehicles)))
        chosen = (running < luck[0, :, None] * running[:, -1:]).sum(1)
        moves[vehicles] = (1 + chosen) * (luck[1] * self.settings.sure_gain < gains.max(1))
        return moves

    def _move_gains(self, observation: Observation, vehicles: np.ndarray) -> np.ndarray:
        """[vehicles, zones]: over staying. Both values are of a zone's random point, where a move ends."""
        scenario, now_s = self.scenario, observation["time_s"].item()
        values, factors = self.outlook(observation["date"].item())
        here, (seconds, km) = observation["vehicle_zone"][vehicles], scenario.zone_legs
        interval_s, away = scenario.clock.interval_s, here[:, None] != np.arange(len(km))
        lasting_s = away * seconds[here] * factors[min(int(now_s // interval_s), len(factors) - 1)]
        before, later = np.divmod(np.minimum((now_s + lasting_s) / interval_s, len(factors)), 1)
        at = before.astype(int) * len(km) + np.arange(len(km))
        worth = (1 - later) * values.take(at) + later * values.take(at + len(km))
        worth *= self.discounts(now_s, now_s + lasting_s, now_s + observation["shift_left_s"][vehicles, None])
        worth -= away * self.spread(self._alpha + cost_per_km(scenario) * km[here], lasting_s)
        return worth - worth[~away][:, None]

    def outlook(self, date: int) -> Outlook:
        """The values of whole zones through the day with this `date`, which moves are chosen by."""
        if date not in self._outlooks:
            clock, places = self.scenario.clock, self.scenario.zones.sample_points(_POINTS_IN_A_ZONE)
            zones, values = np.tile(np.arange(places.shape[1]), len(places)), []
            for interval in range(clock.intervals + 2):
                points = np.insert(places.reshape(-1, 2), 2, interval * clock.interval_s, 1)
                values.append(self.values(points.astype(np.float32), zones, date).reshape(len(places), -1))
            self._outlooks[date] = Outlook(np.mean(values, 1), self.scenario.time_factors(date))
        return self._outlooks[date]


def _shapes(weights: Mapping[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in weights.items()}

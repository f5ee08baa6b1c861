"""The dispatch control: orders and single vehicles in, and scores and moves out, every tick."""

import math
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from ridehail_gym.engine.world.state import CORRECTION, ENDINGS
from ridehail_gym.envs.controls.control import Control
from ridehail_gym.envs.controls.dispatch_views import Observer
from ridehail_gym.envs.reward import Reward
from ridehail_gym.scenario import Scenario
from ridehail_gym.simulation.day import Day
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.simulation.ticks import TickSimulator
from ridehail_gym.support.errors import check_number

__all__ = ["ENDINGS", "Transitions"]

ROOM_OPTIONS = ("max_riders", "candidates")  # arguments of the environment, and attributes of a policy
_CANDIDATES = 8
_MAX_PAIRS = 10**7
_A_WEEK = range(7)


class Transitions(NamedTuple):
    """The idle spells that a step ended, one to a row. Times are seconds since midnight.

    Attributes:
        ending: An index into `ENDINGS`. The last two end the driver's episode.
        rider: The id of the rider who was served or who cancelled, or else −1.
        idle_since_s: When the vehicle came free at `from_xy_km`.
        ended_s: When it was matched or moved, or left.
        free_s: When it is free again, at `to_xy_km`.
    """

    vehicle: np.ndarray
    ending: np.ndarray
    rider: np.ndarray
    reward: np.ndarray
    idle_since_s: np.ndarray
    ended_s: np.ndarray
    free_s: np.ndarray
    shift_end_s: np.ndarray
    from_xy_km: np.ndarray
    from_zone: np.ndarray
    to_xy_km: np.ndarray
    to_zone: np.ndarray


_booked_columns = itemgetter(*(name for name in Transitions._fields if name != "reward"))


class Moves(spaces.MultiDiscrete):
    """Only idle vehicles may move, and a space cannot know which they are. So a plain sample moves none."""

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        if mask is None and probability is None:
            return np.zeros(self.shape, self.dtype)
        return super().sample(mask, probability)

    def __repr__(self) -> str:
        return f"Moves(0, {self.nvec.max() - 1}, {self.shape})"


@batch_space.register(Moves)
def _batch_moves(space: Moves, n: int = 1) -> Moves:
    return Moves(np.stack([space.nvec] * n))


class DispatchControl(Control):
    options = ROOM_OPTIONS

    def __init__(self, scenario: Scenario, max_riders: int | None = None, candidates: int | None = None):
        super().__init__(scenario)
        riders = _room_for_riders(scenario) if max_riders is None else max_riders
        candidates = usual_candidates(scenario) if candidates is None else candidates
        check_number("max_riders", riders, 1, whole=True)
        check_number("candidates", candidates, 1, whole=True)
        check_number("max_riders × candidates", riders * candidates, 1, _MAX_PAIRS)
        self._sizes = (int(riders), int(candidates), max(1, scenario.most_drivers))
        self.max_riders, self.candidates, _ = self._sizes
        self._has_plans = scenario.rules.has_plans
        self._observer = Observer(scenario, *self._sizes)
        self.observation_space = spaces.Dict(self._observer.boxes)
        actions: dict[str, spaces.Space[Any]] = {
            "scores": spaces.Box(-1, 1, self._sizes[:2], np.float32),
            "moves": Moves(np.full(self._sizes[2], 1 + len(scenario.zones))),
        }
        if scenario.rules.pricing:
            actions["prices"] = spaces.Box(0, 1, (len(scenario.zones),), np.float32)
        self.action_space = spaces.Dict(actions)

    def start(self, day: Day, matcher: Matcher) -> TickSimulator:
        return TickSimulator(self.scenario, day, *self._sizes)

    def observe(self, simulator: Any) -> dict[str, np.ndarray]:
        return self._observer.observe(simulator)

    def step(self, simulator: Any, action: Any, reward: Reward) -> dict[str, Any]:
        """Run a tick, and return its tally with what each vehicle did in it."""
        info, spells = simulator.run_tick(action), simulator.bookings()
        earned = spells[reward.objective].copy()
        if info["relocations"]:
            earned -= reward.alpha * spells["relocations"]
        if reward.pickup_weight:
            earned -= reward.pickup_weight * spells["pickup_km"]
        shares = np.zeros(self._sizes[2])
        if self._has_plans:
            np.add.at(shares, spells["vehicle"], earned)
            spells, earned = _without_corrections(spells, earned, simulator.unreported)
        else:
            shares[spells["vehicle"]] = earned
        # Neither is any one vehicle's doing.
        if penalty := reward.imbalance_weight * info["imbalance"] - info.get("extra_reward", 0.0):
            online = self.observe(simulator)["vehicle_mask"]
            shares -= penalty * (online / online.sum() if online.any() else 1 / len(online))
        info["vehicle_rewards"] = shares
        vehicle, ending, rider, *rest = _booked_columns(spells)
        info["transitions"] = Transitions(vehicle, ending, rider, earned, *rest)
        return info


def _without_corrections(
    bookings: np.ndarray, earned: np.ndarray, unreported: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Carry each correction's reward to the next transition of its vehicle."""
    is_correction = bookings["ending"] == CORRECTION
    np.add.at(unreported, bookings["vehicle"][is_correction], earned[is_correction])
    kept = np.flatnonzero(~is_correction)
    spells, earned = bookings.take(kept), earned[kept]
    for row, vehicle in reversed(list(enumerate(spells["vehicle"].tolist()))):
        earned[row] += unreported[vehicle]
        unreported[vehicle] = 0
    return spells, earned


def usual_candidates(scenario: Scenario) -> int:
    return _CANDIDATES if scenario.rules.seats == 1 else scenario.rules.vehicles_tried


def _room_for_riders(scenario: Scenario) -> int:
    """Those who would wait at the busiest time if nobody were served, rounded up to a power of two."""
    staying, most = 1 - scenario.rider_drop_rates, 16.0
    for date in _A_WEEK:
        arriving, waiting = scenario.expected_requests(date).sum(1), 0.0
        for new, stays in zip(arriving.tolist(), staying.clip(1e-9, 1 - 1e-9).tolist(), strict=True):
            waiting = waiting * stays + new * (stays - 1) / math.log(stays)
            most = max(most, waiting)
    return 2 ** math.ceil(math.log2(most))

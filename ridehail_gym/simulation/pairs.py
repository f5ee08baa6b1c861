"""The simulator from one tick with a pair to the next, with the matching given from outside."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.engine.controls import many, pairs
from ridehail_gym.engine.controls.dispatch import MAX_SCORE
from ridehail_gym.engine.world.state import IDLE, OFFLINE
from ridehail_gym.scenario import Scenario
from ridehail_gym.simulation.day import Day
from ridehail_gym.simulation.simulator import TALLY_BYTES, TALLY_NAMES, Simulator
from ridehail_gym.simulation.ticks import TickSimulator, new_board
from ridehail_gym.support.errors import RideHailError

_STATES = 2 + pairs.WIDTH  # in a transition's amounts, the column of the first
_NO_SCORES, _AT_ZERO = np.empty(0), np.zeros(1, np.int64)
_runners: dict[type, tuple[Callable[..., None], Any]] = {}


class PairTransitions(NamedTuple):
    """A row for each pair that a step chose. A vehicle's rows join up: each starts where the last ended.

    Attributes:
        env: The index of its day in a vector environment, and otherwise 0.
        row: The pair's row in the observation that was scored.
        rider: The request's index in the day.
        vehicle: The driver's index in the day.
        outcome: An index into `OUTCOMES`.
        reward: What the vehicle earned between its two states: this ride, and any moves and corrections.
        elapsed_s: The time between its two states: the wait, and then the job.
        features: [n, PAIR_FEATURES]: those of the row.
        before: [n, STATE_FEATURES]: the `after` of its last transition, or its state on coming online.
        after: [n, STATE_FEATURES]: its state when it is next free.
    """

    env: np.ndarray
    row: np.ndarray
    rider: np.ndarray
    vehicle: np.ndarray
    outcome: np.ndarray
    reward: np.ndarray
    elapsed_s: np.ndarray
    features: np.ndarray
    before: np.ndarray
    after: np.ndarray


def transitions_of(labels: np.ndarray, amounts: np.ndarray) -> PairTransitions:
    if not len(labels):  # as for most steps' departures, in half the time
        ids, numbers, states = np.empty(0, np.int32), np.empty(0, np.float32), amounts[:, -pairs.STATE :]
        return PairTransitions(
            ids, ids, ids, ids, ids, numbers, numbers, amounts[:, 2:_STATES], states, states
        )
    ids, middle = labels.T, _STATES + pairs.STATE
    blocks = amounts[:, 2:_STATES], amounts[:, _STATES:middle], amounts[:, middle:]
    return PairTransitions(ids[0], ids[1], ids[2], ids[3], ids[4], amounts[:, 0], amounts[:, 1], *blocks)


NO_ROWS = np.empty((0, 5), np.int32), np.empty((0, _STATES + 2 * pairs.STATE), np.float32)


def checked_scores(action: Any, count: int) -> np.ndarray:
    try:
        scores = np.array(action, np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise RideHailError(f"The action must be an array of {count} scores: {error}") from None
    if scores.shape != (count,):
        if scores.ndim:
            raise RideHailError(
                f"The action must have shape ({count},), a score for each row of the latest observation; got "
                f"{scores.shape}. The number of rows changes at every step."
            )
        scores = np.full(count, scores)
    if not np.vdot(scores, scores) <= MAX_SCORE**2 and not abs(scores).max() <= MAX_SCORE:
        raise RideHailError(
            f"The scores hold NaN, infinity or a number beyond ±{MAX_SCORE:g}. Score a pair 0 to rule it "
            "out, and check the policy; its training may have diverged."
        )
    return scores


class PairSimulator(TickSimulator):
    """Between two steps a tick with pairs is open, unless the day is over or `stops_each_interval`.

    `terms` are the fields of the engine's `Table` from `weights` to `nearness`.
    """

    def __init__(self, scenario: Scenario, day: Day, candidates: int, terms: Any, assistant: Any) -> None:
        Simulator.__init__(self, scenario, day, moves_first=bool(assistant and assistant.moves_first))
        self.assistant, self.has_ended, self.stops_each_interval = assistant, False, False
        self.departures: list[tuple[np.ndarray, np.ndarray]] = []
        self._legs: list[bytes] = []
        self._rewards: dict[str, float] = {}
        rows, drivers = _most_waiting(day), len(day.drivers)
        self.board, room = new_board(self, rows, candidates), rows * candidates
        self.table = pairs.Table(  # type: ignore[misc]
            np.array([0, 0, pairs.INTERVAL_OVER, 0, 0]),
            float(self._end_interval * scenario.clock.interval_s),
            *terms,
            drivers=np.argsort(day.drivers["time_s"], kind="stable"),
            features=np.empty((room, pairs.WIDTH), np.float32),
            rider=np.empty(room, np.int32),
            vehicle=np.empty(room, np.int32),
            pickup_s=np.empty(room, np.float32),
            free_s=np.empty((room, 2)),
            tally=np.zeros(len(TALLY_NAMES), np.int64),
            labels=np.empty((rows, NO_ROWS[0].shape[1]), np.int32),
            amounts=np.empty((rows, NO_ROWS[1].shape[1]), np.float32),
            states=np.zeros((drivers, pairs.STATE), np.float32),
            states_s=np.full(drivers, np.nan),
            earned=np.zeros(drivers),
            reported=np.zeros(len(TALLY_NAMES), np.int64),
            scores=np.empty((rows, candidates)),
            first_pair=np.empty(len(day.requests), np.int32),
            nearby=np.zeros((len(scenario.zones), 4)),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "packed"}

    @cached_property
    def packed(self) -> np.ndarray:
        """[1, words]: the day as `run_days` reads it. It holds addresses, so a copy packs its own."""
        day, pack = (self.table, self.board, self.state), unchecked_call(many.pack)
        packed = np.empty((1, -(-pack(_AT_ZERO[:0], *day) // 8)), np.int64)
        pack(packed[0], *day)
        return packed

    def run_days(self, days: np.ndarray, first: int, end: int, scores: np.ndarray, starts: Any) -> None:
        """Call the kernel for packed days like this one."""
        if type(self.state) not in _runners:
            kind = numba.typeof((self.table, self.board, self.state))
            signature = tuple(map(numba.typeof, (kind, days, first, end, scores, starts)))
            _runners[type(self.state)] = pairs.run_days.compile(signature), kind
        run, kind = _runners[type(self.state)]
        run(kind, days, first, end, scores, starts)

    @property
    def rows(self) -> int:
        return self.table.sizes.item(pairs.PAIRS)

    def check_running(self) -> None:
        if self.has_ended or self._interrupted:  # a day with no pair at all still has one step
            super().check_running()

    def run_tick(self, action: Any) -> dict[str, Any]:
        """Match, and run on to the next tick with a pair. Return the step's tally and transitions."""
        self.check_running()
        table, sizes = self.table, self.table.sizes
        scores = checked_scores(action, self.rows)
        if len(scores):
            self.run_days(self.packed, 0, 1, scores, _AT_ZERO)
        _, chosen, status, *_ = sizes.tolist()
        if status != pairs.OPEN:
            self.run_on(is_closed=not len(scores))
            self.has_ended = self.done
        info: dict[str, Any] = dict(zip(TALLY_NAMES, TALLY_BYTES.unpack(table.tally.tobytes()), strict=True))
        info["transitions"] = transitions_of(table.labels[:chosen].copy(), table.amounts[:chosen].copy())
        info["departures"] = transitions_of(*joined(self.departures))
        rewards = self.end_step()
        return info | rewards if rewards else info

    def end_step(self) -> dict[str, float]:
        """Clear the step's results, and return the terms that extensions added to its reward."""
        self.table.tally.fill(0)
        self.table.sizes[pairs.CHOSEN], self.departures = 0, []
        if not self.host:
            return {}
        self._take_rewards()
        rewards, self._rewards = self._rewards, {}
        return rewards

    def run_on(self, is_closed: bool = False) -> None:
        """Do what the kernel stopped for, until a tick is open. `is_closed`: no interval is under way."""
        sizes, self._interrupted = self.table.sizes, True
        while sizes[pairs.STATUS] != pairs.OPEN:
            if sizes[pairs.STATUS] == pairs.INTERVAL_OVER:
                if not is_closed:
                    self._close_interval()
                if self.done or (self.stops_each_interval and not is_closed):
                    break
                self._open_interval()
                is_closed = False
            self._resume()
        self._interrupted = False

    def _resume(self) -> None:
        if self.host:
            state = self.state
            self.host.pause()
            if self.state is not state:  # its journal has grown
                vars(self).pop("packed", None)
        self.run_days(self.packed, 0, 1, _NO_SCORES, _AT_ZERO)

    def _open_interval(self) -> None:
        progress = self.state.counts.progress
        if progress["step_is_over"].item():
            self._legs.append(self.state.counts.legs[: progress["legs"].item()].tobytes())
            progress["entries"] = progress["legs"] = progress["step_is_over"] = 0
        self.table.sizes[pairs.ENTRIES_READ] = self.table.reported[:] = 0
        if self.assistant:
            self.assistant.act(self)

    def _close_interval(self) -> None:
        if self.host:
            if self.done:
                self._resume()
            self._take_rewards()
        table, vehicles = self.table, self.state.fleet.vehicles
        is_offline = vehicles["status"] == OFFLINE
        gone = np.flatnonzero((is_offline | self.done) & ~np.isnan(table.states_s))
        if len(gone):
            labels, amounts = (np.zeros((len(gone), rows.shape[1]), rows.dtype) for rows in NO_ROWS)
            labels[:, 1:3], labels[:, 3], labels[:, 4] = -1, gone, pairs.LEFT
            left_s = np.where(is_offline[gone], vehicles["offline_s"][gone], table.end_s)
            amounts[:, 0], amounts[:, 1] = table.earned[gone], (left_s - table.states_s[gone]).clip(0)
            amounts[:, _STATES : _STATES + pairs.STATE], table.states_s[gone] = table.states[gone], np.nan
            self.departures.append((labels, amounts))

    def _take_rewards(self) -> None:
        for name, amount in self.host.end_step().items():  # type: ignore[union-attr]
            self._rewards[name] = self._rewards.get(name, 0.0) + amount

    def all_legs(self) -> np.ndarray:
        return np.concatenate([super().all_legs(), self.legs()], dtype=self.state.counts.legs.dtype)

    def _levels(self) -> dict[str, int]:
        status = self.state.fleet.vehicles["status"]
        return {"waiting": int(self.state.counts.waiting.sum()), "idle": int((status == IDLE).sum())}


def joined(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
    """The labels and the amounts of some transitions, each as one array."""
    return tuple(map(np.concatenate, zip(*parts, strict=True))) if parts else NO_ROWS


def _most_waiting(day: Day) -> int:
    """Twice those who would wait at once if nobody were served, as an extension may add to their patience."""
    times_s = day.requests["time_s"]
    have_left = np.sort(times_s + day.requests["patience_s"]).searchsorted(times_s)
    return 16 + 2 * int((np.arange(len(times_s)) - have_left).max(initial=0))

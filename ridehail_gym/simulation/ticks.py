"""The simulator a tick at a time, with the matching and the moves given from outside."""

from collections.abc import Mapping
from operator import add, sub
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.engine.controls import dispatch
from ridehail_gym.engine.plans.setup import new_shortlist
from ridehail_gym.engine.world.state import LEG, NOBODY
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.rules import MAX_PRICE
from ridehail_gym.simulation.day import Day
from ridehail_gym.simulation.simulator import TALLY_NAMES, Simulator
from ridehail_gym.support.errors import RideHailError

_check, _run_tick = unchecked_call(dispatch.check), unchecked_call(dispatch.run_tick)


class TickSimulator(Simulator):
    """Between two steps a tick is open: its riders and vehicles have come, and are not matched yet."""

    def __init__(self, scenario: Scenario, day: Day, riders: int, candidates: int, vehicles: int) -> None:
        super().__init__(scenario, day)
        if (drivers := len(day.drivers)) > vehicles:
            raise RideHailError(
                f"This day has {drivers:,} drivers, and the arrays of {scenario.name} have room for "
                f"{vehicles:,}. Make the environment with more, as in drivers={drivers}."
            )
        self._shapes = {"scores": (riders, candidates), "moves": (vehicles,)}
        self._shapes |= {"prices": (len(scenario.zones),)} if scenario.rules.pricing else {}
        self._last_tick = self._end_interval * scenario.clock.ticks_per_interval
        self._reported: tuple[float, ...] = (0,) * len(TALLY_NAMES)  # of the running interval's tally
        self._legs = [b""]
        self.unreported = np.zeros(vehicles)  # rewards from corrections, until each vehicle's next transition
        self.board = new_board(self, riders, candidates)
        nothing = np.zeros((riders, candidates)), np.zeros(vehicles, np.int64)
        self._next_tick(*nothing)

    def run_interval(self) -> dict[str, float]:
        raise RideHailError("Under this control the day goes a tick at a time. Use the step of its env.")

    def run_tick(self, action: Any) -> dict[str, Any]:
        """Match, move and set prices, and open the next tick. Return the step's tally."""
        self.check_running()
        interval, (scores, moves) = self.interval, self._checked(action)
        if self.scenario.rules.pricing:
            self.state.counts.multipliers[:] = self._checked_prices(action)
        self._next_tick(scores, moves)
        rows, waiting, idle = self.board.sizes.item()
        so_far = self._tally(interval)
        changes = map(sub, so_far, self._reported)
        if interval < self.interval < self._end_interval:
            so_far = self._tally(interval + 1)
            changes = map(add, changes, so_far)
        self._reported = so_far
        tally = dict(zip(TALLY_NAMES, changes, strict=True), waiting=waiting, idle=idle)
        tally["overflow"] = waiting - rows
        if written := self.state.counts.progress["legs"].item():
            self._legs.append(self.state.counts.legs[:written].tobytes())
        return tally | self.host.end_step() if self.host else tally

    def _next_tick(self, scores: np.ndarray, moves: np.ndarray) -> None:
        if self.host:
            self.host.ask_for_pause()
        _run_tick(self.state, self.board, scores, moves, self._last_tick)
        if self.host and self.state.counts.progress["is_paused"].item():
            self._interrupted = True
            self.host.pause()
            self._interrupted = False
            _run_tick(self.state, self.board, scores, moves, self._last_tick)

    def all_legs(self) -> np.ndarray:
        """Those of the episode so far, for a log that looks less often than every tick."""
        return np.frombuffer(b"".join(self._legs), LEG)

    def totals(self) -> dict[str, float]:
        totals = {name: self.state.counts.tallies[name].sum().item() for name in TALLY_NAMES}
        return totals | self._levels() | (self.host.totals() if self.host else {})

    def _levels(self) -> dict[str, int]:
        _, waiting, idle = self.board.sizes.item()
        return {"waiting": waiting, "idle": idle}

    def offered(self) -> np.ndarray:
        """A key for each pair of the open tick, row by row, to give to `were_chosen` after the step."""
        short = self.board.shortlist
        rows, places = np.nonzero(short.candidates[: self.board.sizes["rows"].item()] != NOBODY)
        return short.riders[rows] << 32 | short.candidates[rows, places]

    def were_chosen(self, keys: np.ndarray) -> np.ndarray:
        """Also where the driver declined, which leaves no transition."""
        solver = self.board.shortlist.solver
        held = solver.held[: solver.search["pairs"].item()]
        return np.isin(keys, solver.rows["rider"][held["row"]].astype(np.int64) << 32 | held["column"])

    def _checked(self, action: Any) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(action, Mapping) or not {"scores", "moves"} <= action.keys() <= self._shapes.keys():
            got = f"the keys {list(action)}" if isinstance(action, Mapping) else type(action).__name__
            raise RideHailError(
                f"The action must be a dict of scores, shaped {self._shapes['scores']}, and moves, shaped "
                f"{self._shapes['moves']}; got {got}. Zeros in either do nothing. With pricing=true it may "
                "hold prices too."
            )
        scores, moves = self._numbers(action, "scores"), self._numbers(action, "moves")
        zones, fleet = len(self.scenario.zones), self.state.fleet.vehicles
        if moves.dtype.kind == "f" and (odd := (moves != moves.round()) | (abs(moves) > zones)).any():
            raise _no_such_zone(moves, int(odd.argmax()), zones)
        arrays = np.array(scores, np.float64, order="C"), np.array(moves, np.int64)
        fault, vehicle = _check(fleet, zones, self.scenario.rules.en_route, *arrays)
        if fault == dispatch.BAD_SCORE:
            raise RideHailError(
                f"The scores hold NaN, infinity or a number beyond ±{dispatch.MAX_SCORE:g}. Score a pair 0 "
                "to rule it out, and check the policy; its training may have diverged."
            )
        if fault == dispatch.BAD_ZONE:
            raise _no_such_zone(moves, vehicle, zones)
        if fault == dispatch.NOT_IDLE:
            raise RideHailError(
                f"Vehicle {vehicle} is busy or offline, so it cannot be moved. Keep moves at 0 wherever "
                'observation["idle"] is False.'
            )
        return arrays

    def _checked_prices(self, action: Mapping[str, Any]) -> np.ndarray | float:
        if "prices" not in action:
            return 1.0
        levels = self._numbers(action, "prices")
        if not np.isfinite(levels).all():
            raise RideHailError(
                "The prices hold NaN or infinity. Check the policy; its training may have diverged."
            )
        return 1 + (MAX_PRICE - 1) * levels.clip(0, 1)

    def _numbers(self, action: Mapping[str, Any], name: str) -> np.ndarray:
        try:
            array = np.asarray(action[name])
        except (TypeError, ValueError):
            array = np.array(None)
        if array.dtype.kind not in "biuf" or array.shape != self._shapes[name]:
            got = f"shape {array.shape}" if array.dtype.kind in "biuf" else "something other than numbers"
            raise RideHailError(
                f"The action's {name} must be numbers of shape {self._shapes[name]}; got {got}. "
                "Take the shapes from the observation's mask and idle."
            )
        return array


def new_board(simulator: Simulator, riders: int, candidates: int) -> dispatch.Board:
    day, clock = simulator.day, simulator.scenario.clock
    return dispatch.Board(
        sizes=np.zeros(1, dispatch.SIZES),
        shortlist=new_shortlist(simulator.state, simulator.scenario, riders, candidates),
        rider_slots=np.empty(len(day.requests), np.int64),
        idle=np.empty(len(day.drivers), np.int64),
        is_booked=np.zeros(len(day.drivers), bool),
        first_tick=int(clock.first_interval * clock.ticks_per_interval),
    )


def _no_such_zone(moves: np.ndarray, vehicle: int, zones: int) -> RideHailError:
    return RideHailError(
        f"moves[{vehicle}] is {moves[vehicle]}. Give a whole number: 0 to stay, or 1 + the zone to go to, "
        f"which is at most {zones}."
    )

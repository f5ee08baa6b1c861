"""Calling a day's extensions between its ticks."""

import copy
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ridehail_gym.engine.compiling.jit import unchecked_call
from ridehail_gym.engine.controls.extensions import CHARGE, give_orders
from ridehail_gym.engine.plans.driving import PRICE_PULL
from ridehail_gym.engine.world.state import TALLY
from ridehail_gym.extensions.batteries import Batteries
from ridehail_gym.extensions.running_day import RunningDay
from ridehail_gym.extensions.views import plain_fares
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.extension import Extension, label_of
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.user_code import describe

_RECORDS_AN_ORDER = 3  # in the journal: what it cuts short, its own drive, and the cruise after it
_REMEMBERED_S = 3600  # of charges, by cruising drivers


class ExtensionError(RideHailError):
    """It is not the fault of the policy that was playing."""


def extensions_of(scenario: Scenario) -> tuple[Extension, ...]:
    """All that are played in a scenario, in the order of their calls."""
    return (*([Batteries(scenario.clock)] if scenario.charging else []), *scenario.extensions)


class Host:
    """Its simulator calls `pause` whenever the engine has paused, and `end_step` after each step.

    Attributes:
        extensions: The day's own copies.
        outputs: The agent's choices for the coming step, by name.
        chosen: The last of those in each interval that had any.
    """

    def __init__(self, simulator: Any) -> None:
        self.simulator, self.extensions = simulator, copy.deepcopy(extensions_of(simulator.scenario))
        self.outputs: Mapping[str, np.ndarray] = {}
        self.chosen: dict[int, Mapping[str, np.ndarray]] = {}
        self.has_charges = False
        self._sims = [RunningDay(self, label_of(each)) for each in self.extensions]
        self._periods = [int(each.every_s // simulator.scenario.clock.tick_s) for each in self.extensions]
        self._read = 0, 0  # the entries and legs of this step's journal
        self._room = self._room_used = 0  # that the journal has for orders
        self._rewards: dict[str, float] = {}
        self._total_rewards: dict[str, float] = {}
        self._quotes: dict[str, np.ndarray] = {}
        self._usual_requests: np.ndarray | None = None
        self._times_s = simulator.day.requests["time_s"].astype(float)
        for extension, sim in zip(self.extensions, self._sims, strict=True):
            _call(extension, "start_day", sim)

    def quotes(self) -> dict[str, np.ndarray]:
        day = self.simulator.day
        self._quotes = self._quotes or plain_fares(self.simulator.scenario, day.date, day.requests)
        return self._quotes

    def ask_for_pause(self) -> None:
        """Have the engine pause after this tick if anything is due then, and otherwise at the next update."""
        progress = self.simulator.state.counts.progress
        tick, clock = progress["tick"].item(), self.simulator.scenario.clock
        due = min(clock.end_interval * clock.ticks_per_interval, *(tick + -tick % n for n in self._periods))
        progress["pause_tick"] = tick if self.outputs else due

    def pause(self) -> None:
        """Hand over any choices, and run the updates that are due."""
        progress, clock = self.simulator.state.counts.progress, self.simulator.scenario.clock
        tick, is_over = progress["tick"].item(), self.simulator.done
        self._read_journal()
        for extension, sim, period in zip(self.extensions, self._sims, self._periods, strict=True):
            names = (*extension.zone_outputs, *extension.vehicle_outputs)
            if action := {name: self.outputs[name] for name in names if name in self.outputs}:
                sim._open(0)
                _call(extension, "act", sim, action)
            if is_over or tick % period == 0:
                until_s = min((tick + period) * clock.tick_s, clock.end_interval * clock.interval_s)
                sim._open(int(self._times_s.searchsorted(until_s)))
                _call(extension, "update", sim)
                sim._unread.clear()
        if self.outputs:
            self.chosen[self.simulator.interval], self.outputs = self.outputs, {}
        if self.has_charges and tick % clock.ticks_per_interval == 0:
            self._tell_drivers_of_charges()
        progress["pause_tick"] = min(tick + period - tick % period for period in self._periods)

    def end_step(self) -> dict[str, float]:
        """The step's terms of the reward, for its tally."""
        self._read_journal()
        if self.simulator.state.counts.progress["step_is_over"].item():
            self._read, self._room_used = (0, 0), 0
        rewards, self._rewards = self._rewards, dict.fromkeys(self._rewards, 0.0)
        return _with_sum(rewards)

    def start_episode(self) -> None:
        """After the warm-up, whose rewards are dropped."""
        self._total_rewards = dict.fromkeys(self._total_rewards, 0.0)

    def totals(self) -> dict[str, float]:
        return _with_sum(self._total_rewards) | self.measures()

    def measures(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for extension in self.extensions:
            for name, value in _call(extension, "measures").items():
                is_taken = name in found or name in (TALLY.names or ()) or str(name).startswith("reward")
                if is_taken or not str(name).isidentifier() or not isinstance(value, Real) or value != value:
                    raise ExtensionError(
                        f"The extension {label_of(extension)} measures {name!r} as {value!r}. Give a number, "
                        "under a name of one word that the results do not have already."
                    )
                found[name] = float(value)
        return found

    def gathered(self, method: str, checked: Callable[[Any], Any]) -> dict[str, Any]:
        """Their answers to `gauges`, `tables` or `marks`, with each value passed through a check."""
        found = {}
        for extension in self.extensions:
            for name, value in _call(extension, method).items():
                try:
                    if name in found or not isinstance(name, str):
                        raise ValueError("the name is taken, or is no text")
                    found[name] = checked(value)
                except Exception as error:
                    raise ExtensionError(
                        f"The extension {label_of(extension)} has a wrong {name!r} in {method}: {error}"
                    ) from error
        return found

    def observe(self, sizes: Mapping[str, int]) -> dict[str, np.ndarray]:
        """The features of these names, as arrays of these lengths."""
        seen, drivers = {}, len(self.simulator.day.drivers)
        for extension, sim in zip(self.extensions, self._sims, strict=True):
            names = [
                name for name in (*extension.zone_features, *extension.vehicle_features) if name in sizes
            ]
            sim._open(0)
            sim._is_observing = True
            try:
                shown = _call(extension, "observe", sim) if names else {}
            finally:
                sim._is_observing = False
            for name in names:
                count = drivers if name in extension.vehicle_features else sizes[name]
                seen[name] = np.zeros(sizes[name], np.float32)
                seen[name][:count] = sim._numbers("observe", name, shown.get(name), (count,), -1e30, 1e30)
        return seen

    def add_reward(self, name: str, amount: float) -> None:
        for rewards in (self._rewards, self._total_rewards):
            rewards[f"reward_{name}"] = rewards.get(f"reward_{name}", 0.0) + amount

    def order(self, order: int, drivers: np.ndarray, amounts: Any, places: Any = 0.0) -> None:
        is_over = self.simulator.done
        if len(drivers) == 0 or (is_over and order != CHARGE):
            return
        numbers = np.empty((len(drivers), 3))
        numbers[:, 0], numbers[:, 1:] = amounts, places
        self._make_room(_RECORDS_AN_ORDER * len(drivers))
        state = self.simulator.state
        state.counts.progress["interval"] -= is_over  # so that the last one's tally takes it
        unchecked_call(give_orders)(state, order, drivers, numbers)
        state.counts.progress["interval"] += is_over

    def _make_room(self, records: int) -> None:
        self._room_used += records
        if self._room_used > self._room:
            more, state = 2 * self._room_used - self._room, self.simulator.state
            grown = {}
            for name, written in (("ledger", "entries"), ("legs", "legs")):
                old, count = getattr(state.counts, name), state.counts.progress[written].item()
                grown[name] = np.empty(len(old) + more, old.dtype)
                grown[name][:count] = old[:count]
            self.simulator.state, self._room = (
                state._replace(counts=state.counts._replace(**grown)),
                self._room + more,
            )
            vars(self.simulator).pop("overview", None)

    def _read_journal(self) -> None:
        counts, (entries, legs) = self.simulator.state.counts, self._read
        self._read = counts.progress["entries"].item(), counts.progress["legs"].item()
        new = counts.ledger[entries : self._read[0]].tobytes(), counts.legs[legs : self._read[1]].tobytes()
        for sim in self._sims:
            sim._unread.append(new)

    def _tell_drivers_of_charges(self) -> None:
        """A zone draws them as if its price were the share of its recent fares that charges left them."""
        state = self.simulator.state
        progress, usual = state.counts.progress[0], state.plans.usual_requests
        if self._usual_requests is None:
            self._usual_requests = usual.copy()
        recent = slice(
            self._times_s.searchsorted(progress["now_s"] - _REMEMBERED_S), progress["next_request"]
        )
        fares, charges = (
            np.bincount(state.riders.requests["origin"][recent], amounts[recent], usual.shape[1])
            for amounts in (state.riders.rides["fare"], state.plans.charges)
        )
        kept = np.where(fares > 0, 1 - charges / fares.clip(1e-9), 1).clip(0)
        usual[:] = self._usual_requests * kept**PRICE_PULL


def _with_sum(rewards: dict[str, float]) -> dict[str, float]:
    return rewards | {"extra_reward": sum(rewards.values(), 0.0)}


def _call(extension: Extension, method: str, *arguments: Any) -> Any:
    try:
        answer = getattr(extension, method)(*arguments)
        return dict(answer) if method not in ("start_day", "update", "act") else None
    except Exception as error:
        cause = describe(error)
        blame = (
            ""
            if cause.startswith("The extension ")
            else f"The extension {label_of(extension)} failed in {method}: "
        )
        raise ExtensionError(blame + cause) from error

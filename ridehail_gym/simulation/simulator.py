"""The one simulator, which every policy and environment runs on."""

from functools import cached_property
from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ridehail_gym.engine.by_values import address_for
from ridehail_gym.engine.interval import EXTERNAL, advance_from_python
from ridehail_gym.engine.setup import end_warm_up, for_storing, initial_state
from ridehail_gym.engine.world.state import FCFS, OPTIMAL, TALLY, Overview
from ridehail_gym.extensions.host import Host, extensions_of
from ridehail_gym.scenario import Scenario, ScenarioLike, load_scenario
from ridehail_gym.scenario.extension import Extension
from ridehail_gym.simulation.day import Day, check_day_fits, shift_ends_s
from ridehail_gym.simulation.guidance import (
    Guidance,
    PricedGuidance,
    ValuedGuidance,
    checked_guidance,
    layers_and_valuation,
    write_guidance,
)
from ridehail_gym.simulation.matcher import Matcher, match_in_python
from ridehail_gym.simulation.valuation import checked_valuation, valuation_in
from ridehail_gym.support.errors import RideHailError, check_choice

_COMPILED_MATCHERS = {"optimal": OPTIMAL, "fcfs": FCFS}
TALLY_NAMES: tuple[str, ...] = TALLY.names or ()
TALLY_BYTES = Struct("".join(TALLY[name].char for name in TALLY_NAMES))
_LEVELS = ("waiting", "idle")  # tallies that are a state and not a flow


def matcher_code(matcher: Matcher) -> int:
    if callable(matcher):
        return EXTERNAL
    check_choice("matcher (or give a function)", matcher, _COMPILED_MATCHERS)
    return _COMPILED_MATCHERS[matcher]


def check_can_select(scenario: Scenario, matcher: Matcher, option: str = "selective") -> None:
    if (scenario.rules.matching, matcher) != ("city", "optimal"):
        raise RideHailError(f'{option}=True needs matching=city and the "optimal" matcher.')


class Simulator:
    """One day of a scenario, or the part of it that its clock names, an interval at a time.

    `state`, `overview` and `host` are the engine's own, and are not public.

    Args:
        scenario: The city and its rules.
        day: Its requests and drivers, as from `draw_day`.
        matcher: `"optimal"`, `"fcfs"` or a function of a `Market`.
        selective: Match a rider only if the pick-up takes less time than a drive of the guidance's
            `values_km`. Otherwise as many riders as possible are served. It needs `matching=city`.
        moves_first: Relocate at the start of each interval, straight after the observation. The paper
            relocates at its end (§3).
        by_values: Score each rider and vehicle as in `Guidance.with_values`, and choose the pairs with the
            highest total. It needs `matching=city`.

    Attributes:
        scenario: The `Scenario` that is played.
        day: The `Day`. It holds the future, so a fair policy does not read it.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        day: Day,
        matcher: Matcher = "optimal",
        *,
        selective: bool = False,
        moves_first: bool = False,
        by_values: bool = False,
    ) -> None:
        self.scenario, self.day, self.matcher = load_scenario(scenario), day, matcher
        check_day_fits(day, self.scenario)
        self.by_values = by_values
        matcher_code(matcher)
        if callable(matcher) and self.scenario.rules.seats > 1:
            raise RideHailError(
                'A matcher function cannot see the plans of shared rides. Use control="dispatch", or seats=1.'
            )
        if selective or by_values:
            check_can_select(self.scenario, matcher, "by_values" if by_values else "selective")
        self._interrupted = False
        self._end_interval = self.scenario.clock.end_interval
        ends_s = shift_ends_s(day, self.scenario)
        has_extensions = bool(extensions_of(self.scenario))  # which may change the requests
        people = day.requests.copy() if has_extensions else day.requests, day.drivers, ends_s
        self.state = initial_state(self.scenario, *people, day.date, day.key, day.traffic, day.parties)
        self.host = Host(self) if has_extensions else None
        if warm_up := self.scenario.clock.first_interval:
            for _ in range(warm_up):
                self._advance(OPTIMAL)
            end_warm_up(self.state, warm_up, self.scenario.rules)
            if self.host:
                self.host.start_episode()
        self.state.counts.progress[["is_selective", "moves_first"]] = selective, moves_first

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name not in ("overview", "matcher_code")}
        return kept | {"state": for_storing(self.state, self.scenario)}

    @cached_property
    def overview(self) -> Overview:
        """What the compiled controls read of the state."""
        state = self.state
        return Overview(state.counts, state.fleet.idle, state.guidance, state.market.amounts)

    @cached_property
    def matcher_code(self) -> int:
        """What the engine knows the matcher by. It may be an address, which holds in this process alone."""
        return address_for(self.state) if self.by_values else matcher_code(self.matcher)

    @property
    def interval(self) -> int:
        """The number of intervals since midnight."""
        return self.state.counts.progress["interval"].item()

    @property
    def done(self) -> bool:
        """Whether the episode is over."""
        return self.interval == self._end_interval

    @property
    def extensions(self) -> tuple[Extension, ...]:
        """The copies of the scenario's extensions that play this day."""
        return self.host.extensions if self.host else ()

    def check_running(self) -> None:
        """Raise a `RideHailError` if the episode is over."""
        if self.done:
            raise RideHailError("The day is over. Call reset() before stepping again.")
        if self._interrupted:
            raise RideHailError(
                "The matcher or an extension failed in the middle of a step. Call reset() to start again."
            )

    def step(
        self, guidance: Guidance | PricedGuidance | ValuedGuidance | ArrayLike | None = None
    ) -> dict[str, float]:
        """Run one interval.

        Args:
            guidance: The decision. None is batch matching. Without `with_prices`, the price is 1.

        Returns:
            The interval's tally, by the names of an environment's `info`.
        """
        self.check_running()
        self.set_guidance(Guidance.of(len(self.scenario.zones)) if guidance is None else guidance)
        return self.run_interval()

    def set_guidance(self, guidance: Any) -> None:
        """Check the decision for the next interval, and put it in the state.

        Args:
            guidance: As for `step`. If it is refused, nothing changes.
        """
        zones = len(self.scenario.zones)
        layers, valuation = layers_and_valuation(guidance) if self.by_values else (guidance, None)
        layers = checked_guidance(layers, zones, self.scenario.rules.pricing)
        if self.by_values:
            valuation_in(self.state)[:] = checked_valuation(valuation, zones)
        write_guidance(self.state, layers)

    def run_interval(self) -> dict[str, float]:
        """Run one interval under the guidance that the state holds.

        Returns:
            Its tally, as `step` gives it.
        """
        self.check_running()
        interval = self.interval
        rewards = self._advance(self.matcher_code)
        return dict(zip(TALLY_NAMES, self._tally(interval), strict=True), **rewards)

    def _advance(self, matcher: int) -> dict[str, float]:
        """Run an interval, and return any terms that extensions add to its reward."""
        host, progress = self.host, self.state.counts.progress
        if host is None and matcher != EXTERNAL:
            advance_from_python(self.state, matcher, 0)
            return {}
        self._interrupted, pairs = True, 0
        guidance = Guidance(*self.state.guidance.copy()) if matcher == EXTERNAL else None
        if host:
            if progress["step_is_over"].item():  # as the engine would, but before any order is written
                progress[["entries", "legs", "step_is_over"]] = 0
            host.pause()
        while not advance_from_python(self.state, matcher, pairs):
            if host and progress["is_paused"].item():
                host.pause()
                pairs, progress["is_paused"] = 0, False
            else:
                radius_km = self.scenario.pickup_radius_km or np.inf
                pairs = match_in_python(self.matcher, self.state, guidance, radius_km)  # type: ignore[arg-type]
        if host and self.done:
            host.pause()
        self._interrupted = False
        return host.end_step() if host else {}

    def _tally(self, interval: int) -> tuple[float, ...]:
        """As `item` would give it, in half the time."""
        return TALLY_BYTES.unpack_from(self.state.counts.tallies, interval * TALLY_BYTES.size)

    def bookings(self) -> np.ndarray:
        """List the latest step's matches, moves and corrections.

        Returns:
            A copy of the engine's `LEDGER_ENTRY` records.
        """
        return _copied(self.state.counts.ledger[: self.state.counts.progress["entries"].item()])

    def legs(self) -> np.ndarray:
        """List the drives that the latest step ordered or, where vehicles have plans, that ended in it.

        Returns:
            A copy of the engine's `LEG` records.
        """
        return _copied(self.state.counts.legs[: self.state.counts.progress["legs"].item()])

    def totals(self) -> dict[str, float]:
        """Sum the tallies over the episode so far.

        Returns:
            The totals, by the names of a step's `info`. `waiting` and `idle` are as they are now. Any
            measures of extensions follow.
        """
        tallies = self.state.counts.tallies[: self.interval]
        totals = {name: tallies[name][-1 if name in _LEVELS else 0 :].sum().item() for name in TALLY_NAMES}
        return totals | (self.host.totals() if self.host else {})


def _copied(records: np.ndarray) -> np.ndarray:
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)  # `copy` goes slowly, field by field

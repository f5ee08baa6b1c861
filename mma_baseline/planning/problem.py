"""What goes into the strategic layer, and what comes out (§4.2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


class SolveError(RuntimeError):
    """The solver failed, or ran out of time."""


class InfeasibleError(SolveError):
    """The solver found that no plan exists."""


@dataclass(frozen=True, eq=False)
class FlowNetwork:
    """The part of the model that is the same in every interval.

    Delays are in intervals. One that is not whole splits the vehicles between the two nearest intervals.
    An [origins, destinations] array may have the horizon as a first axis too.
    """

    horizon: int  # p
    trip_delays: np.ndarray  # [origins, destinations] (a)
    relocation_delays: np.ndarray | None  # [origins, destinations], at least 1; None forbids relocation
    alpha: float | np.ndarray  # the cost of a relocation, or of each [origins, destinations]
    beta: float = 0.0
    priced: bool = False  # whether situations have the `end_values` and `relocation_yields` of `mma-priced`
    trip_values: float | np.ndarray = 1.0  # the gain from a match, likewise
    unit: float = 1.0  # about the gain from a mean trip
    on_shift: float | np.ndarray = 1.0  # the share of busy drivers whose shift outlasts an interval
    fares: np.ndarray | None = None  # like `trip_values`, at a multiplier of 1, if the objective is money
    trip_costs: float | np.ndarray = 0.0  # what `trip_values` took off for driving and waiting

    @property
    def zones(self) -> int:
        return self.trip_delays.shape[-1]

    def flat(self, by_pair: float | np.ndarray) -> np.ndarray:
        """One value for each flat [t, origin, destination]."""
        return np.broadcast_to(by_pair, (self.horizon, self.zones, self.zones)).astype(float).ravel()

    @cached_property
    def tail(self) -> int:
        """How many intervals past the horizon a vehicle may arrive in."""
        delays = [self.trip_delays] + ([] if self.relocation_delays is None else [self.relocation_delays])
        return int(max(1, np.ceil(max(map(np.max, delays)))))

    @cached_property
    def trip_arrivals(self) -> sparse.csr_array:
        """Maps flat matches [t, i, j] to the flat vehicles [t, j] that they bring, up to horizon + tail."""
        return self._arrivals(self.trip_delays)

    @cached_property
    def relocation_arrivals(self) -> sparse.csr_array:
        return self._arrivals(self.trip_delays if self.relocation_delays is None else self.relocation_delays)

    @cached_property
    def arrivals_by_interval(self) -> list[tuple[sparse.csr_array, sparse.csr_array]]:
        """The rows of `trip_arrivals` and `relocation_arrivals` for each interval of the horizon."""
        spans = (slice(t * self.zones, (t + 1) * self.zones) for t in range(self.horizon))
        return [(self.trip_arrivals[span], self.relocation_arrivals[span]) for span in spans]

    def _arrivals(self, delays: np.ndarray) -> sparse.csr_array:
        start, _, destination = np.indices((self.horizon, self.zones, self.zones)).reshape(3, -1)
        whole, late = np.divmod(self.flat(delays), 1)
        rows = (start + whole.astype(int)) * self.zones + destination
        staying = self.flat(self.on_shift**delays)
        entries = (
            np.r_[staying * (1 - late), staying * late],
            np.r_[rows, rows + self.zones],
            np.tile(np.arange(len(rows)), 2),
        )
        shares, rows, columns = (array[entries[0] > 0] for array in entries)
        shape = ((self.horizon + self.tail) * self.zones, len(start))
        return sparse.csr_array((shares, (rows, columns)), shape=shape)


@dataclass(frozen=True, eq=False)
class Situation:
    """The state and the forecasts at the start of an interval, which is interval 0 of each array."""

    vehicles: np.ndarray  # [horizon, zones]: new and inbound, and at first the idle (N̂^s + ě + ǒ + l^s)
    riders: np.ndarray  # [horizon, origins, destinations]: new, and at first the waiting (N̂^d · b + l^d)
    drivers_staying: np.ndarray  # [horizon]: the share of idle drivers left an interval later (1 − μ^s)
    riders_staying: np.ndarray  # [horizon] (1 − μ^d)
    in_day: np.ndarray  # [horizon]: 1, or 0 past the day's end
    end_values: np.ndarray | None = None  # [tail, zones]: the worth of a vehicle past the horizon
    relocation_yields: np.ndarray | None = None  # [horizon]: the share of spare drivers who stay to be moved
    pace: float = 1.0  # how long drives take over the horizon, against the day's mean
    on_shift: float = 1.0  # the mean of `FlowNetwork.on_shift` over the horizon


@dataclass(frozen=True, eq=False)
class Flows:
    """A solution of the model or of its relaxation."""

    matches: np.ndarray  # [horizon, origins, destinations] (M)
    relocations: np.ndarray  # [horizon, origins, destinations] (E)
    spare: np.ndarray  # [horizon, zones]: vehicles left unmatched (L^s = N^s − F)
    unserved: np.ndarray  # [horizon, zones]: riders left unmatched (N^d − F)
    objective: float


@dataclass(frozen=True, eq=False)
class Plan:
    """A feasible plan. The best possible objective lies between `objective` and `upper_bound`.

    Attributes:
        match_targets: [horizon, origins, destinations]: the riders to serve (M).
        relocations: [horizon, origins, destinations]: the vehicles to move (E).
        objective: What the plan is worth in the model.
        upper_bound: No plan is worth more.
        iterations: Of the subgradient method; 0 for the exact solver.
    """

    match_targets: np.ndarray
    relocations: np.ndarray
    objective: float
    upper_bound: float
    iterations: int

    @property
    def gap(self) -> float:
        """How far `objective` may be from the best, as a share of `upper_bound`."""
        return relative_gap(self.objective, self.upper_bound)

    @property
    def optimal(self) -> bool:
        """Whether the bounds prove it optimal, to the tolerance of an exact solver."""
        return self.gap <= EXACT_GAP * 1.01


EXACT_GAP = 1e-4


def imbalance(spare: np.ndarray, unserved: np.ndarray) -> np.ndarray:
    """[horizon]: how far the zones' surpluses of vehicles lie from their mean, all together (D)."""
    surplus = spare - unserved
    return np.abs(surplus - surplus.mean(1, keepdims=True)).sum(1)


def relative_gap(lower: float, upper: float) -> float:
    return max(0.0, upper - lower) / max(1.0, abs(upper)) if np.isfinite(upper) else np.inf


def largest_leftovers(network: FlowNetwork, situation: Situation) -> tuple[np.ndarray, np.ndarray]:
    """Bounds [horizon, zones] on the unserved riders and on the spare vehicles: the big-M of §4.2.

    With one loose constant, zero multipliers would solve the dual and the subgradient steps would do nothing.
    """
    horizon, zones = situation.vehicles.shape
    new_riders, fleet = situation.riders.sum(2), situation.vehicles.sum(1).cumsum()
    unserved, spare = np.zeros((2, horizon, zones))
    leaving = np.zeros((horizon, zones, zones))  # at most, on trips or empty
    waiting, idle = np.zeros((zones, zones)), np.zeros(zones)
    for t in range(horizon):
        waiting = situation.riders[t] + waiting * situation.riders_staying[t - 1]
        arriving = network.arrivals_by_interval[t][0] @ leaving.ravel()
        others = fleet[t] - situation.vehicles[t].sum()
        most = situation.vehicles[t] + np.minimum(others, idle * situation.drivers_staying[t - 1] + arriving)
        carried = unserved[t - 1] * situation.riders_staying[t - 1] if t else 0
        unserved[t] = np.maximum(0, new_riders[t] + carried - situation.vehicles[t])
        spare[t] = idle = np.maximum(0, most - new_riders[t])
        empty = 0 if network.relocation_delays is None else idle[:, None]
        leaving[t] = np.minimum(most[:, None], waiting + empty)
    return unserved, spare

"""The strategic-layer model (SLM, §4.2). This is its one statement: every solver starts from here."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import sparse

from mma_baseline.planning.problem import FlowNetwork, Flows, Situation


class StrategicModel:
    """The linear part of SLM, over flat [t, zone] and [t, origin, destination] vectors.

    The paper's N^s and N^d are `spare` and `unserved` plus the matches F. So F = min(N^d, N^s) says that
    one of the two is zero in each zone and interval, and that is the only part that is not linear.
    """

    def __init__(self, network: FlowNetwork) -> None:
        self.network = network
        horizon, zones = network.horizon, network.zones
        cells, pairs = horizon * zones, horizon * zones * zones
        by_origin = sparse.kron(sparse.eye(cells), np.ones((1, zones)), format="csr")

        self._vehicles, self._riders = cp.Parameter(cells), cp.Parameter(pairs)
        self._drivers_staying, self._riders_staying = cp.Parameter(horizon), cp.Parameter(horizon)
        self._in_day, self._spare_per_move = cp.Parameter(horizon), cp.Parameter(horizon)
        self._end_values, self._parked_values = cp.Parameter(network.tail * zones), cp.Parameter(zones)

        self.matches = cp.Variable(pairs, nonneg=True)  # M
        self.waiting = waiting = cp.Variable(pairs, nonneg=True)  # L^d
        self.unserved = cp.Variable(cells, nonneg=True)
        self.spare = cp.Variable(cells, nonneg=True)  # L^s
        parked = cp.Variable(cells, nonneg=True)  # spare, and not relocated
        self.routes = _useful_relocations(network)
        self.moves = cp.Variable(len(self.routes), nonneg=True) if len(self.routes) else None
        relocations = np.zeros(pairs)  # E
        if self.moves is not None:
            relocations = sparse.eye(pairs, format="csc")[:, self.routes] @ self.moves

        arriving = network.trip_arrivals @ self.matches + network.relocation_arrivals @ relocations
        leaving = by_origin @ relocations
        if network.priced:
            leaving = _times(self._spare_per_move, leaving)
        still_parked, still_waiting = (
            _times(self._drivers_staying, parked),
            _times(self._riders_staying, waiting),
        )
        served = by_origin @ self.matches  # F
        self.supply = served + self.spare - arriving[:cells] - _later(still_parked, zones) == self._vehicles
        self.demand = self.matches + waiting - _later(still_waiting, zones * zones) == self._riders
        left_waiting, left_idle = self.unserved == by_origin @ waiting, self.spare == parked + leaving
        self.bookkeeping = [left_waiting, left_idle]
        self.constraints = [self.supply, self.demand, *self.bookkeeping]
        # Each variable with the constraint that settles it. Within an interval, the duals of those further
        # down follow from the duals of those further up.
        self.settled_by = [
            (self.unserved, left_waiting),
            (parked, left_idle),
            *([] if self.moves is None else [(self.moves, left_idle)]),
            (self.spare, self.supply),
            (waiting, self.demand),
            (self.matches, self.demand),
        ]
        gain = (by_origin @ sparse.diags(network.flat(network.trip_values))) @ self.matches
        cost = network.flat(network.alpha) @ relocations

        if network.beta:
            by_interval = sparse.kron(sparse.eye(horizon), np.ones((1, zones)), format="csr")
            surplus, mean = self.spare - self.unserved, cp.Variable(horizon)
            above, below = cp.Variable(cells, nonneg=True), cp.Variable(cells, nonneg=True)  # D is their sum
            averaged = zones * mean == by_interval @ surplus
            split = above - below == surplus - by_interval.T @ mean
            self.constraints += [averaged, split]
            self.settled_by[:0] = [(above, split), (below, split), (mean, averaged)]
            gain = gain - network.beta * (above + below)

        if network.priced:  # not in the paper: `mma-priced` adds it
            cost = cost - self._end_values @ arriving[cells:] - self._parked_values @ parked[-zones:]

        self.objective = cp.sum(_times(self._in_day, gain)) - cost

    def describe(self, situation: Situation) -> None:
        """Set the parameters."""
        self._vehicles.value, self._riders.value = situation.vehicles.ravel(), situation.riders.ravel()
        self._drivers_staying.value = situation.drivers_staying
        self._riders_staying.value = situation.riders_staying
        self._in_day.value = situation.in_day
        if situation.end_values is not None and situation.relocation_yields is not None:
            self._spare_per_move.value = 1 / situation.relocation_yields
            self._end_values.value = situation.end_values.ravel()
            self._parked_values.value = situation.end_values[0] * situation.drivers_staying[-1]

    def full_matching(self, most_unserved: cp.Expression, most_spare: cp.Expression) -> list[cp.Constraint]:
        """What makes the model a MILP: a zone keeps waiting riders or idle drivers, not both."""
        all_served = cp.Variable(self.spare.size, boolean=True)  # A^d, which is 1 − A^s
        return [
            self.unserved <= cp.multiply(most_unserved, 1 - all_served),
            self.spare <= cp.multiply(most_spare, all_served),
        ]

    def flows(self, value_of: Callable[[cp.Variable], np.ndarray], objective: float) -> Flows:
        """Shape a solver's answer."""
        cells = (self.network.horizon, self.network.zones)
        relocations = np.zeros(self.matches.size)
        if self.moves is not None:
            relocations[self.routes] = value_of(self.moves)
        return Flows(
            matches=value_of(self.matches).clip(0).reshape(*cells, -1),
            relocations=relocations.clip(0).reshape(*cells, -1),
            spare=value_of(self.spare).clip(0).reshape(cells),
            unserved=value_of(self.unserved).clip(0).reshape(cells),
            objective=float(objective),
        )


def _times(by_interval: cp.Parameter, flat: cp.Expression) -> cp.Expression:
    """Multiply each interval's part of `flat` by that interval's number."""
    repeat = sparse.kron(
        sparse.eye(by_interval.size), np.ones((flat.size // by_interval.size, 1)), format="csr"
    )
    return cp.multiply(repeat @ by_interval, flat)


def _later(flat: cp.Expression, width: int) -> cp.Expression:
    """Move `flat` one interval on, where an interval has `width` entries."""
    return sparse.eye(flat.size, k=-width, format="csr") @ flat


def _useful_relocations(network: FlowNetwork) -> np.ndarray:
    """Flat indices of the relocations that an optimal plan may need."""
    if network.relocation_delays is None:
        return np.empty(0, int)
    start, origin, destination = np.indices((network.horizon, network.zones, network.zones))
    elsewhere = origin != destination  # a move within a zone would renew a driver's patience for free
    too_late = start + network.relocation_delays >= network.horizon
    if network.priced:
        return np.flatnonzero(elsewhere)
    # Moves that end past the horizon all do the same: they take a vehicle away. The cheapest is enough.
    cheapest = np.where(too_late & elsewhere, network.alpha, np.inf).argmin(2, keepdims=True)
    return np.flatnonzero(elsewhere & (~too_late | (destination == cheapest)))

"""The fast path for large cities: the linear programs solved nearly, by first-order steps.

The work goes in rounds. Each one leaves out the flows that are far from paying, and fixes those that this
forces, so that its steps are spent on the few that are in doubt. A plan starts from the one before it.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from mma_baseline.planning import pdhg
from mma_baseline.planning.matrices import CompiledModel
from mma_baseline.planning.primal_heuristic import feasible_flows
from mma_baseline.planning.problem import FlowNetwork, Flows, Situation, SolveError

_STEPS = 20  # in a round
_ROUNDS, _COLD_ROUNDS, _POLISHING_ROUNDS = 16, 6, 3  # at most; a cold start adds its own
_TOLERANCE = 8e-3  # of the error for each rider, below which no more rounds are run
# How near to paying a flow must be to take part in a round, in mean trips. Cold duals move further.
_MARGIN, _COLD_MARGIN = 0.05, 0.5
# A variable's steps are in proportion to its likely size. These are shares of a pair's or zone's traffic.
_RIDERS_SIZE, _CELL_SIZE, _MOVE_SIZE, _LEAST_CELL = 1.5, 0.3, 0.3, 0.2
# A whole day takes so many times the rounds. Its flows take smaller steps, and so its duals larger ones.
_DAY_EFFORT, _DAY_SIZE = 5, 0.25
_CARRIED = 0.5  # the share of riders who are likely to be left unmatched
_SMALL_MOVE, _DUST = 0.5, 0.05  # vehicles


class FirstOrderPrograms:
    """The programs of `ColdPrograms`, solved nearly.

    `relaxed` gives flows that may be a little infeasible, with an objective that is a true upper bound: that
    of duals which were made feasible for the dual. `restricted` gives a feasible plan.

    Args:
        whole_day: For one plan of a long horizon, whose duals matter and have far to climb.
    """

    precision, patience = 2e-3, 2

    def __init__(self, network: FlowNetwork, whole_day: bool = False) -> None:
        self._network, self._whole_day = network, whole_day
        self._compiled = compiled = CompiledModel(network)
        self._layout = compiled.layout()
        model = compiled.model
        self._of_riders = compiled.columns_of(model.matches, model.waiting)
        optional = self._of_riders | compiled.columns_of(*([] if model.moves is None else [model.moves]))
        self._margins = np.where(optional, _MARGIN, np.inf)
        self.forget()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._network, self._whole_day)

    def forget(self) -> None:
        self._x, self._duals = np.zeros(len(self._compiled.lower)), np.zeros(self._compiled.rows)
        self._is_cold = True

    def describe(self, situation: Situation) -> None:
        compiled, layout = self._compiled, self._layout
        matrix, totals, costs = compiled.matrices(situation)
        starts, rows = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        costs = costs / self._network.unit
        self._program = pdhg.Program(
            starts, rows, matrix.data, totals, costs, compiled.lower, layout.own_rows
        )
        self._situation, self._sizes = situation, self._likely_sizes(situation)
        # A pair of zones with no riders has no flows, whatever its price, and is left out.
        live = self._sizes > 0
        self._backwards = layout.backwards[live[layout.backwards]]
        self._riders = self._backwards[self._of_riders[self._backwards]]
        first_row = compiled.span(compiled.model.demand).start
        self._rider_rows = first_row + np.flatnonzero(live[compiled.span(compiled.model.matches)])
        self._move_on(situation.in_day)
        self._x *= live

    def _move_on(self, in_day: np.ndarray) -> None:
        """Make the last plan into the start of the next."""
        # Flows and duals depend most on the time left to the plan's end. Only if that end stays put, or has
        # values beyond it, is the last plan a better start when it is shifted by an interval.
        if self._network.priced or not in_day[-1]:
            self._x, self._duals = self._x[self._layout.next_columns], self._duals[self._layout.next_rows]
        for constraint in self._compiled.model.constraints:
            by_interval = self._duals[self._compiled.span(constraint)].reshape(len(in_day), -1)
            by_interval[in_day == 0] = 0

    def relaxed(self, unserved_costs: np.ndarray, spare_costs: np.ndarray, seconds: float) -> Flows:
        unit, costs = self._network.unit, self._program.costs.copy()
        costs[self._compiled.leftovers] += np.r_[unserved_costs.ravel(), spare_costs.ravel()] / unit
        program = self._program._replace(costs=costs)
        if self._is_cold:  # a vehicle is worth at least its value past the horizon
            self._settle(program, self._duals, self._backwards)
        widenings = [*np.linspace(_COLD_MARGIN, 0, _COLD_ROUNDS * self._is_cold), *[0.0] * _ROUNDS]
        rounds = np.repeat(widenings, _DAY_EFFORT if self._whole_day else 1)
        self._improve(program, self._backwards, self._x, self._duals, rounds, seconds)
        self._is_cold, feasible = False, self._duals.copy()
        for constraint in self._compiled.model.bookkeeping:
            feasible[self._compiled.span(constraint)] = np.nan
        self._settle(program, feasible, self._backwards)
        return self._flows(self._x, unit * program.totals @ feasible)

    def restricted(self, all_served: np.ndarray, seconds: float) -> Flows:
        free, x = np.ones(len(self._x), bool), self._x.copy()
        fixed = self._compiled.leftovers[np.r_[all_served.ravel(), ~all_served.ravel()]]
        free[fixed] = x[fixed] = 0
        columns = self._backwards[free[self._backwards]]
        self._improve(self._program, columns, x, self._duals.copy(), np.zeros(_POLISHING_ROUNDS), seconds)
        return feasible_flows(self._network, self._situation, self._flows(x, 0), np.random.default_rng(0))[0]

    def vehicle_duals(self) -> np.ndarray:
        duals = self._duals[self._compiled.span(self._compiled.model.supply)]
        return self._network.unit * duals.reshape(self._network.horizon, -1)

    def _improve(
        self,
        program: pdhg.Program,
        backwards: np.ndarray,
        x: np.ndarray,
        duals: np.ndarray,
        widenings: np.ndarray,
        seconds: float,
    ) -> None:
        """One round for each widening of the margins, until the error is small."""
        deadline, forwards, violation = time.monotonic() + seconds, backwards[::-1].copy(), np.inf
        enough = 0 if self._whole_day else _TOLERANCE * (self._situation.riders.sum() + 1)
        for widening in widenings:
            if time.monotonic() >= deadline:
                raise SolveError("the time limit was reached")
            self._settle(program, duals, self._riders)
            margins = self._margins + widening if widening else self._margins
            columns, error = pdhg.open_columns(program, forwards, margins, self._sizes, x, duals)
            if error + violation <= enough:
                return
            columns, totals = pdhg.fix_forced(program, columns, self._of_riders, x)
            violation = pdhg.take_steps(
                program._replace(totals=totals), columns, self._sizes, x, duals, _STEPS
            )

    def _settle(self, program: pdhg.Program, duals: np.ndarray, backwards: np.ndarray) -> None:
        duals[self._rider_rows] = np.nan
        pdhg.settle_duals(program, duals, backwards)

    def _flows(self, x: np.ndarray, objective: float) -> Flows:
        """Algorithm 3 rounds each move up, so the first interval's small ones join their zone's largest."""
        flows = self._compiled.flows(x, objective)
        if self._network.priced:  # its moves are taken as shares
            return flows
        relocations, zones = flows.relocations.copy(), np.arange(self._network.zones)
        first, largest = relocations[0], relocations[0].argmax(1)
        totals = first.sum(1)
        first[first < _SMALL_MOVE] = 0
        first[zones, largest] += (totals - first.sum(1)) * (totals > _DUST)
        return replace(flows, relocations=relocations)

    def _likely_sizes(self, situation: Situation) -> np.ndarray:
        compiled, model = self._compiled, self._compiled.model
        waiting, idle = situation.riders.copy(), situation.vehicles.copy()
        for t in range(1, len(waiting)):
            waiting[t] += _CARRIED * situation.riders_staying[t - 1] * waiting[t - 1]
            left_idle = (idle[t - 1] - situation.riders[t - 1].sum(1)).clip(0)
            idle[t] += situation.riders[t - 1].sum(0) + situation.drivers_staying[t - 1] * left_idle
        cells = _CELL_SIZE * (waiting.sum(2) + idle) + _LEAST_CELL
        sizes = np.empty(len(compiled.lower))
        for variable, _ in model.settled_by:
            if variable is model.moves:
                size = _MOVE_SIZE * np.minimum(cells[:, :, None], cells[:, None]).ravel()[model.routes]
            elif variable is model.matches or variable is model.waiting:
                size = _RIDERS_SIZE * waiting.ravel()
            else:
                size = cells.reshape(variable.size, -1).mean(1)
            sizes[compiled.span(variable)] = size
        return sizes * (_DAY_SIZE if self._whole_day else 1)

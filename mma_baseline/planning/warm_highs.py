"""The fast path for small cities: one HiGHS solver, which keeps its basis between solves."""

from functools import partial
from typing import Any

import highspy
import numpy as np

from mma_baseline.planning.matrices import CompiledModel
from mma_baseline.planning.problem import FlowNetwork, Flows, InfeasibleError, Situation, SolveError

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": 0,  # HiGHS chooses: primal after new costs, and dual after new bounds
}
_LARGE = 10_000  # planned flows, from which interior point is sooner than simplex with no basis
_HUGE = 40_000  # and from which it is sooner than simplex from the last interval's basis


class WarmPrograms:
    """The programs of `ColdPrograms`, as changes to one loaded program.

    Multipliers change only costs, and fixed binaries change only bounds. A new interval changes little but
    the right-hand side, which leaves the last optimal basis dual feasible.
    """

    precision, patience = 1e-9, None

    def __init__(self, network: FlowNetwork, *, interior_point: bool = False) -> None:
        self._interior_point = interior_point  # sooner for one large solve, but it leaves no basis
        self._compiled = CompiledModel(network)
        self._model, self._leftovers = self._compiled.model, self._compiled.leftovers
        self.forget()

    def __reduce__(self) -> tuple[Any, ...]:
        """HiGHS cannot be copied, so a copy starts with no basis."""
        return partial(type(self), interior_point=self._interior_point), (self._model.network,)

    def forget(self) -> None:
        """Drop the basis. Optimal plans often tie, so a result would otherwise depend on earlier solves."""
        self._highs: Any = highspy.Highs()  # its type stubs lack some of its methods
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._coefficients = np.empty(0)
        self._relaxed_basis: highspy.HighsBasis | None = None
        self._is_restricted = False

    def describe(self, situation: Situation) -> None:
        matrix, totals, costs = self._compiled.matrices(situation)
        self._leftover_costs = costs[self._leftovers]
        if self._model.matches.size >= _HUGE:
            self._relaxed_basis = None
        self._lift_restriction()
        rows, columns = matrix.shape
        if np.array_equal(matrix.data, self._coefficients):
            self._highs.changeRowsBounds(rows, np.arange(rows, dtype=np.int32), totals, totals)
            self._highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), costs)
            return
        self._coefficients = matrix.data.copy()
        self._highs.passModel(
            *(columns, rows, matrix.nnz, highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize, 0.0),
            *(costs, self._compiled.lower, np.full(columns, np.inf), totals, totals),
            *(matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, np.int32)),
        )
        if self._relaxed_basis is not None:
            self._highs.setBasis(self._relaxed_basis)

    def relaxed(self, unserved_costs: np.ndarray, spare_costs: np.ndarray, seconds: float) -> Flows:
        self._lift_restriction()
        self._charge(np.r_[unserved_costs.ravel(), spare_costs.ravel()])
        flows = self._solve(seconds)
        self._relaxed_basis = self._highs.getBasis()
        return flows

    def restricted(self, all_served: np.ndarray, seconds: float) -> Flows:
        self._charge(np.zeros(len(self._leftovers)))
        self._limit(np.where(np.r_[all_served.ravel(), ~all_served.ravel()], 0.0, np.inf))
        self._is_restricted = True
        return self._solve(seconds)

    def vehicle_duals(self) -> np.ndarray:
        duals = self._highs.getSolution().row_dual[self._compiled.span(self._model.supply)]
        return -np.reshape(duals, (self._model.network.horizon, -1))

    def _charge(self, multipliers: np.ndarray) -> None:
        self._highs.changeColsCost(len(multipliers), self._leftovers, self._leftover_costs + multipliers)

    def _limit(self, upper: np.ndarray) -> None:
        self._highs.changeColsBounds(len(upper), self._leftovers, np.zeros(len(upper)), upper)

    def _lift_restriction(self) -> None:
        if self._is_restricted:
            self._limit(np.full(len(self._leftovers), np.inf))
            self._is_restricted = False
            if self._relaxed_basis is not None:
                self._highs.setBasis(self._relaxed_basis)

    def _solve(self, seconds: float) -> Flows:
        highs = self._highs
        if seconds <= 0:
            raise SolveError("the time limit was reached")
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # its clock runs on across solves
        large_from_nothing = self._relaxed_basis is None and self._model.matches.size >= _LARGE
        if self._interior_point or large_from_nothing or highs.run() == highspy.HighsStatus.kError:
            self._run_interior_point()  # over a long horizon, a simplex basis can be too near to singular
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            kind = InfeasibleError if status == highspy.HighsModelStatus.kInfeasible else SolveError
            raise kind(f"HiGHS stopped with {highs.modelStatusToString(status)!r}")
        values = np.array(highs.getSolution().col_value)
        return self._compiled.flows(values, -highs.getObjectiveValue())

    def _run_interior_point(self) -> None:
        self._highs.clearSolver()
        self._highs.setOptionValue("solver", "ipm")
        self._highs.setOptionValue("run_crossover", "choose" if self._interior_point else "on")
        self._highs.run()
        self._highs.setOptionValue("solver", "simplex")
        if (
            self._highs.getModelStatus() == highspy.HighsModelStatus.kUnknown
        ):  # with demand near its tolerance
            self._highs.clearSolver()
            self._highs.run()

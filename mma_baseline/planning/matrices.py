"""The model as the matrices of a linear program, read from cvxpy and checked against it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from mma_baseline.planning.model import StrategicModel
from mma_baseline.planning.problem import FlowNetwork, Flows, Situation


class UnreadableError(RuntimeError):
    """This version of cvxpy lays out its matrices in a way that we do not know."""


class Matrices(NamedTuple):
    """Minimise `costs @ x`, with `matrix @ x == totals`."""

    matrix: sparse.csc_array
    totals: np.ndarray
    costs: np.ndarray


class VariableOrder(NamedTuple):
    """How the columns and rows lie in time."""

    own_rows: np.ndarray  # [columns]: the row whose price each one settles
    backwards: np.ndarray  # the columns from the last interval to the first, in the order of `settled_by`
    next_columns: np.ndarray  # [columns]: the same an interval later or, failing that, itself
    next_rows: np.ndarray


class CompiledModel:
    """cvxpy does not promise how it orders or signs rows and columns, so we assume it and then test it.

    Raises:
        UnreadableError: If the matrices do not give what cvxpy's expressions do, at a random point.
    """

    def __init__(self, network: FlowNetwork) -> None:
        self.model = model = StrategicModel(network)
        self._problem = cp.Problem(cp.Minimize(-model.objective), model.constraints)
        variables = self._problem.variables()
        self._spans = _spans(variables) | _spans(model.constraints)
        self.lower = np.concatenate([np.full(v.size, 0.0 if v.is_nonneg() else -np.inf) for v in variables])
        self.rows = sum(constraint.size for constraint in model.constraints)
        self.leftovers = np.r_[self.span(model.unserved), self.span(model.spare)].astype(np.int32)
        try:
            self._sign = self._find_sign()
        except UnreadableError:
            raise
        except Exception as error:  # a change inside cvxpy could raise anything
            raise UnreadableError(f"{type(error).__name__}: {error}") from error

    def span(self, part: cp.Variable | cp.Constraint) -> slice:
        """The columns of a variable, or the rows of a constraint."""
        return self._spans[part.id]

    def columns_of(self, *variables: cp.Variable) -> np.ndarray:
        """[columns]: a mask."""
        mask = np.zeros(len(self.lower), bool)
        for variable in variables:
            mask[self.span(variable)] = True
        return mask

    def layout(self) -> VariableOrder:
        model, horizon = self.model, self.model.network.horizon
        own_rows, next_columns = np.empty((2, len(self.lower)), np.uint32)
        columns, intervals, next_rows = [], [], np.arange(self.rows, dtype=np.uint32)
        for variable, constraint in model.settled_by:
            span, own = self.span(variable), np.arange(variable.size)
            places, size = (model.routes, model.matches.size) if variable is model.moves else (own, len(own))
            own_rows[span] = self.span(constraint).start + places // (size // constraint.size)
            width = size // horizon
            later = np.searchsorted(places, places + width).clip(max=len(places) - 1)
            next_columns[span] = span.start + np.where(places[later] == places + width, later, own)
            columns.append(span.start + own)
            intervals.append(places // width)
        for constraint in model.constraints:
            span, width = self.span(constraint), constraint.size // horizon
            next_rows[span.start : span.stop - width] += width
        backwards = np.concatenate(columns)[np.argsort(-np.concatenate(intervals), kind="stable")]
        return VariableOrder(own_rows, backwards.astype(np.uint32), next_columns, next_rows)

    def matrices(self, situation: Situation) -> Matrices:
        self.model.describe(situation)
        matrix, totals, costs = self._read()
        return Matrices(matrix, totals, costs) if self._sign > 0 else Matrices(-matrix, -totals, costs)

    def flows(self, values: np.ndarray, objective: float) -> Flows:
        return self.model.flows(lambda variable: values[self.span(variable)], objective)

    def _read(self) -> Matrices:
        data = self._problem.get_problem_data(cp.HIGHS, canon_backend="COO")[0]
        return Matrices(sparse.csc_array(data["A"]), data["b"], data["c"])

    def _find_sign(self) -> float:
        rng, problem = np.random.default_rng(0), self._problem
        point = rng.uniform(1, 2, len(self.lower))
        for parameter in problem.parameters():
            parameter.value = rng.uniform(1, 2, parameter.shape)
        for variable in problem.variables():
            variable.value = point[self.span(variable)]
        residuals = np.concatenate([constraint.expr.value for constraint in self.model.constraints])
        matrix, totals, costs = self._read()
        if np.isclose(costs @ point, problem.objective.value, rtol=1e-9):
            for sign in (1, -1):
                if np.allclose(sign * (matrix @ point - totals), residuals, rtol=1e-9):
                    return sign
        raise UnreadableError("its matrices are in another order")


def _spans(parts: Sequence[Any]) -> dict[int, slice]:
    ends = np.cumsum([part.size for part in parts]).tolist()
    return {part.id: slice(end - part.size, end) for part, end in zip(parts, ends, strict=True)}

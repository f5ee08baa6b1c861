"""The linear programs that a planner solves, and which method solves them."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from mma_baseline.planning.cvxpy_solver import ColdPrograms
from mma_baseline.planning.first_order import FirstOrderPrograms
from mma_baseline.planning.matrices import UnreadableError
from mma_baseline.planning.problem import FlowNetwork, Flows, Situation
from mma_baseline.planning.warm_highs import WarmPrograms
from mma_baseline.settings import Method
from ridehail_gym import RideHailWarning

# The most zones for which `auto` is simplex. A cost of imbalance ties them together, and slows it greatly.
SIMPLEX_ZONES, _SIMPLEX_ZONES_WITH_BETA = 20, 5
_PACE_STEP = 1.15  # between the driving times that have a model of their own
_LEAST_LEAVING = 0.005  # of busy drivers in an interval; the levels are its multiples by a square number
_KEPT_FLOWS = 100_000  # a model with more is not kept while another is in use


class LinearPrograms(Protocol):
    @property
    def precision(self) -> float:
        """The relative gap below which no solve can do better."""

    @property
    def patience(self) -> int | None:
        """If it is limited, the iterations to try in a row that narrow the gap by less than `precision`."""

    def forget(self) -> None:
        """Start the next solve from nothing, so that it does not depend on those before."""

    def describe(self, situation: Situation) -> None: ...

    def relaxed(self, unserved_costs: np.ndarray, spare_costs: np.ndarray, seconds: float) -> Flows:
        """Subproblem 1 of §4.3, for the multipliers λ^d and λ^s. No flows do better than its objective."""

    def restricted(self, all_served: np.ndarray, seconds: float) -> Flows:
        """The last step of Algorithm 1: the best plan with the binaries A^d fixed."""

    def vehicle_duals(self) -> np.ndarray:
        """[horizon, zones]: what one more vehicle would add to the objective of the latest `relaxed`."""


def programs_for(network: FlowNetwork, method: Method = "auto", *, whole_day: bool = False) -> LinearPrograms:
    is_small = network.zones <= (_SIMPLEX_ZONES_WITH_BETA if network.beta else SIMPLEX_ZONES)
    try:
        if method == "simplex" or (method == "auto" and is_small):
            return WarmPrograms(network, interior_point=whole_day)
        return FirstOrderPrograms(network, whole_day)
    except UnreadableError as error:
        warnings.warn(
            f"MMA cannot read the matrices of this version of cvxpy ({error}), so it solves each plan from "
            "nothing, which is many times slower. Install cvxpy 1.9, or a newer ridehail-gym.",
            RideHailWarning,
            stacklevel=2,
        )
        return ColdPrograms(network)


def without_full_matching(programs: LinearPrograms, situation: Situation, seconds: float) -> Flows:
    """The relaxation with no multipliers."""
    programs.describe(situation)
    zeros = np.zeros_like(situation.vehicles)
    return programs.relaxed(zeros, zeros, seconds)


class _Forgetful(Protocol):
    def forget(self) -> None: ...


Solver = TypeVar("Solver", bound=_Forgetful)


class SolversByConditions(Generic[Solver]):
    """A compiled model fixes the pace of traffic and how fast shifts end. Each level of those has its own."""

    def __init__(
        self, network_at: Callable[[float], FlowNetwork], solver_for: Callable[[FlowNetwork], Solver]
    ) -> None:
        self._network_at, self._solver_for = network_at, solver_for
        self._kept: dict[tuple[int, int], tuple[FlowNetwork, Solver]] = {}
        self.forget()

    def forget(self) -> None:
        self._levels: tuple[int, int] | None = None

    def at(self, situation: Situation) -> tuple[FlowNetwork, Solver]:
        pace = round(np.log(situation.pace) / np.log(_PACE_STEP))
        leaving = round(np.sqrt((1 - situation.on_shift) / _LEAST_LEAVING))
        levels = pace, leaving
        if levels not in self._kept:
            on_shift = max(0.0, 1 - _LEAST_LEAVING * leaving**2)
            network = replace(self._network_at(_PACE_STEP**pace), on_shift=on_shift)
            if network.horizon * network.zones**2 > _KEPT_FLOWS:
                self._kept.clear()
            self._kept[levels] = network, self._solver_for(network)
        if levels != self._levels:
            self._levels = levels
            self._kept[levels][1].forget()
        return self._kept[levels]

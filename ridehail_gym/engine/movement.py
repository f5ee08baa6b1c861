"""The steps in which the worlds differ. Each is chosen as it is compiled, by the class of the state."""

from typing import Any

from numba.extending import overload

from ridehail_gym.engine.compiling.jit import INNER, inner
from ridehail_gym.engine.plans import driving, orders, pooling
from ridehail_gym.engine.plans.state import PlannedState, PooledState
from ridehail_gym.engine.world import arrivals, jobs
from ridehail_gym.engine.world.state import State


def by_state(with_jobs: Any, with_plans: Any, with_pooling: Any = None) -> Any:
    """A function for kernels that is one of these three, by its first argument. Pooling defaults to plans."""
    choices = {State: with_jobs, PlannedState: with_plans, PooledState: with_pooling or with_plans}

    def step(state: Any, *arguments: Any) -> Any:
        raise NotImplementedError("Only kernels can call this.")

    options: Any = INNER | {"error_model": "numpy", "forceinline": True}

    @overload(step, jit_options=options, strict=False, prefer_literal=False)
    def choose(state: Any, *arguments: Any) -> Any:
        return next(choices[kind] for kind in state.instance_class.__mro__ if kind in choices).py_func

    return step


@inner
def _nothing(state: State) -> None:
    pass


advance_vehicles = by_state(arrivals.admit_vehicles, driving.advance_vehicles)
serve = by_state(jobs.serve, orders.serve_next, pooling.serve)
relocate = by_state(jobs.relocate, orders.relocate)
list_idle = by_state(_nothing, driving.list_idle)
end_interval = by_state(_nothing, driving.end_interval)

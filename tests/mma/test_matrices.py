"""A cvxpy that lays out its matrices in another way gives neither a crash nor a wrong plan."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from mma.paper_model import random_situation
from mma_baseline.planning.problem import FlowNetwork
from mma_baseline.planning.programs import programs_for, without_full_matching
from ridehail_gym import RideHailWarning


def with_rows(data, mixing):
    return data | {"A": mixing @ data["A"], "b": mixing @ data["b"]}


def rows_of(data):
    return sparse.eye(len(data["b"]), format="csr")


CHANGES = {
    "rows reordered": lambda data: with_rows(data, rows_of(data)[::-1]),
    "a row added": lambda data: with_rows(data, sparse.vstack([rows_of(data), rows_of(data)[:1]])),
    "a row negated": lambda data: with_rows(data, sparse.diags(np.r_[-1.0, np.ones(len(data["b"]) - 1)])),
    "columns reordered": lambda data: data | {"A": data["A"].tocsc()[:, ::-1], "c": data["c"][::-1]},
    "totals negated": lambda data: data | {"b": -data["b"]},
    "costs negated": lambda data: data | {"c": -data["c"]},
    "a key renamed": lambda data: {key.lower(): data[key] for key in ("A", "b", "c")},
    "all rows negated": lambda data: with_rows(data, -rows_of(data)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_plan_and_its_prices_stay_right(monkeypatch, change):
    network = FlowNetwork(3, np.ones((2, 2)), np.ones((2, 2)), alpha=0.1)
    situation = random_situation(np.random.default_rng(0), network)
    situation = replace(situation, vehicles=0.2 * situation.vehicles + 0.1)
    usual, read = programs_for(network), cp.Problem.get_problem_data
    expected = without_full_matching(usual, situation, 60).objective

    def changed(problem, *arguments, **options):
        data, *rest = read(problem, *arguments, **options)
        is_ours = len(arguments) == 1  # cvxpy's own `solve` would change along with its matrices
        return CHANGES[change](data) if is_ours else data, *rest

    monkeypatch.setattr(cp.Problem, "get_problem_data", changed)
    with warnings.catch_warnings(record=True, action="always") as raised:
        programs = programs_for(network)
    assert any(each.category is RideHailWarning for each in raised) == (change != "all rows negated")
    assert without_full_matching(programs, situation, 60).objective == pytest.approx(expected)
    assert usual.vehicle_duals().min() > 0
    assert programs.vehicle_duals() == pytest.approx(usual.vehicle_duals())

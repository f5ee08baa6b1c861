"""Learning a driver's value offline, by temporal differences (§6.1.1)."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ridehail_agents import TD, TDSettings
from ridehail_agents.td import table_shape
from ridehail_gym import Scenario
from ridehail_gym.scenario import day_class
from ridehail_train.days import training_day_seeds
from ridehail_train.transitions import simulate_transitions

_PRIOR_VISITS = 1e-6  # so that a state which no driver visited keeps the value it had


def td_fixed_point(transitions: np.ndarray, gamma: float, prior: np.ndarray) -> np.ndarray:
    """[intervals, zones]: the values at which the TD(0) errors of each state's transitions sum to zero.

    Replaying the transitions for ever would converge to them. One sparse solve gets there at once.
    """
    intervals, zones = prior.shape
    state = transitions["interval"] * zones + transitions["zone"]
    visits = np.bincount(state, minlength=prior.size) + _PRIOR_VISITS
    trips = np.bincount(state, transitions["trips"], prior.size) + _PRIOR_VISITS * prior.ravel()
    goes_on = transitions["interval"] + transitions["delay"] < intervals
    delay = transitions["delay"][goes_on]
    following = (transitions["interval"][goes_on] + delay) * zones + transitions["next_zone"][goes_on]
    successors = sparse.csr_array((gamma**delay, (state[goes_on], following)), shape=(prior.size,) * 2)
    system = (sparse.diags_array(visits) - successors).tocsc()
    # Time runs one way, so in its own order the system is all but triangular.
    return spsolve(system, trips, permc_spec="NATURAL").reshape(prior.shape)


def improve_table(
    scenario: Scenario, settings: TDSettings, seed: int, values: np.ndarray, round_index: int
) -> np.ndarray:
    """One round: simulate training days under `values`, and move towards the values that they show."""
    policy, fitted = TD(scenario, values, settings), values.copy()
    by_class: dict[int, list[np.ndarray]] = {}
    for day_seed in training_day_seeds(seed, round_index, settings.days_per_round):
        date, transitions = simulate_transitions(policy, scenario, day_seed)
        by_class.setdefault(day_class(date) % len(values), []).append(transitions)
    for index, days in by_class.items():
        step = settings.step_size if values[index].any() else 1.0
        fitted[index] += step * (
            td_fixed_point(np.concatenate(days), settings.gamma, values[index]) - values[index]
        )
    return fitted


def fit_table(scenario: Scenario, settings: TDSettings, seed: int = 0) -> np.ndarray:
    values = np.zeros(table_shape(scenario))
    for round_index in range(settings.rounds):
        values = improve_table(scenario, settings, seed, values, round_index)
    return values

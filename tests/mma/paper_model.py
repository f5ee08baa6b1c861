"""SLM written out constraint by constraint from §4.2, with nothing shared with the package's model."""

import cvxpy as cp
import numpy as np

from mma_baseline.planning.problem import FlowNetwork, Situation


def random_case(seed, **changes):
    rng = np.random.default_rng(seed)
    horizon, zones = int(rng.integers(1, 5)), int(rng.integers(1, 4))
    delays = rng.integers(1, 3, (zones, zones))
    parts = {
        "relocation_delays": delays if rng.random() < 0.8 else None,
        "alpha": rng.choice([0, 0.1, 0.5]),
        "beta": rng.choice([0, 0.2]),
    }
    network = FlowNetwork(horizon, delays, **parts | changes)
    return network, random_situation(rng, network)


def random_situation(rng, network):
    horizon, zones = network.horizon, network.zones

    def sparse_counts(most, *shape):
        return rng.uniform(0, most, shape) * (rng.random(shape) < 0.6)

    return Situation(
        sparse_counts(12, horizon, zones),
        sparse_counts(8, horizon, zones, zones),
        *rng.uniform(0.3, 1, (2, horizon)),
        in_day=np.ones(horizon),
    )


def _arriving(network, matches, relocations, t, zone):
    starts = [(t - network.trip_delays[origin, zone], origin) for origin in range(network.zones)]
    return sum(matches[s][o, zone] + relocations[s][o, zone] for s, o in starts if s >= 0)


def optimum(network, situation):
    horizon, zones = situation.vehicles.shape
    big = situation.vehicles.sum() + situation.riders.sum() + 1
    M, E = ([cp.Variable((zones, zones), nonneg=True) for _ in range(horizon)] for _ in range(2))
    constraints, objective = [], 0
    parked, left = np.zeros(zones), np.zeros((zones, zones))
    for t in range(horizon):
        arriving = cp.hstack([_arriving(network, M, E, t, zone) for zone in range(zones)])
        Ns = situation.vehicles[t] + parked * situation.drivers_staying[t - 1] + arriving
        waiting = situation.riders[t] + left * situation.riders_staying[t - 1]
        Nd, F, A = cp.sum(waiting, axis=1), cp.sum(M[t], axis=1), cp.Variable(zones, boolean=True)
        parked, left = Ns - F - cp.sum(E[t], axis=1), waiting - M[t]
        constraints += [parked >= 0, left >= 0, Nd - big * (1 - A) <= F, Ns - big * A <= F]
        constraints += [E[t] == 0 if network.relocation_delays is None else cp.trace(E[t]) == 0]
        D = cp.abs(Ns - Nd - cp.sum(Ns - Nd) / zones)
        objective += cp.sum(F) - network.alpha * cp.sum(E[t]) - network.beta * cp.sum(D)
    return cp.Problem(cp.Maximize(objective), constraints).solve(cp.HIGHS, mip_rel_gap=1e-7)


def audited_objective(network, situation, plan):
    """Play a plan through the paper's equations, assert each constraint, and return its objective."""
    M, E, total, slack = plan.match_targets, plan.relocations, 0, 1e-4
    parked, left = np.zeros(network.zones), np.zeros((network.zones, network.zones))
    for t in range(network.horizon):
        arriving = [_arriving(network, M, E, t, zone) for zone in range(network.zones)]
        Ns = situation.vehicles[t] + parked * situation.drivers_staying[t - 1] + arriving
        waiting = situation.riders[t] + left * situation.riders_staying[t - 1]
        Nd, F = waiting.sum(1), M[t].sum(1)
        parked, left = Ns - F - E[t].sum(1), waiting - M[t]
        assert min(M[t].min(), E[t].min(), parked.min(), left.min()) >= -slack
        assert np.allclose(F, np.minimum(Nd, Ns), atol=slack)
        assert (E[t].sum() if network.relocation_delays is None else E[t].trace()) == 0
        total += (
            F.sum() - network.alpha * E[t].sum() - network.beta * np.abs(Ns - Nd - (Ns - Nd).mean()).sum()
        )
    return total

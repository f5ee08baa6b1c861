"""Relocation at the end of an interval, with Algorithm 3 (§5.2, Appendix C.2)."""

import math

import numpy as np

from ridehail_gym.engine.compiling.jit import inner, kernel
from ridehail_gym.engine.matching.zone_market import SOLVER_NOISE, lay_out_vehicles
from ridehail_gym.engine.movement import relocate
from ridehail_gym.engine.solvers.allocation import add_to_highest, total_of
from ridehail_gym.engine.solvers.assignment import BARRIER, OFFSET, WEIGHT, Costs, X, Y, cheapest_free
from ridehail_gym.engine.world import keyed_random
from ridehail_gym.engine.world.state import NOBODY, RELOCATION_SHARES, RELOCATIONS, State


@kernel
def count_relocations(idle: int, targets: np.ndarray, moves: np.ndarray, scores: np.ndarray) -> None:
    """Fill `moves` (z): the `targets` (E) rounded up or, with too few `idle` vehicles, in proportion."""
    for zone in range(len(targets)):
        moves[zone] = math.ceil(targets[zone] - SOLVER_NOISE)
    if total_of(moves) <= idle:
        return
    total, spare = total_of(targets), idle
    for zone in range(len(targets)):
        share = targets[zone] / total * idle
        moves[zone] = int(share + 1e-9)
        # Algorithm 3 as printed may round up a share that is whole already, which its model forbids.
        scores[zone] = targets[zone] if share - moves[zone] > 1e-9 else -1.0
        spare -= moves[zone]
    add_to_highest(moves, scores, spare)


@inner
def _add_shares(idle: int, shares: np.ndarray, draw: float, moves: np.ndarray) -> None:
    """Systematic rounding: each count is right on average, and never a whole vehicle off."""
    scale, reached = idle / max(1.0, total_of(shares)), draw
    for zone in range(len(shares)):
        before = min(int(reached), idle)
        reached += shares[zone] * scale
        moves[zone] += min(int(reached), idle) - before


@inner
def relocate_from(state: State, origin: int) -> None:
    """Each destination in turn gets the idle vehicles that are nearest to its centre."""
    world, market, lists = state.world, state.market, state.fleet.idle
    wanted, moves = market.amounts[0], market.numbers[0]
    zones, idle = len(moves), lists.end[origin] - lists.start[origin]
    if idle == 0:
        return
    targets, shares = state.guidance[RELOCATIONS, origin], state.guidance[RELOCATION_SHARES, origin]
    for zone in range(zones):
        wanted[zone] = targets[zone] if targets[zone] > SOLVER_NOISE else 0.0
    wanted[origin] = 0.0
    count_relocations(idle, wanted, moves, market.amounts[1])
    for zone in range(zones):
        wanted[zone] = shares[zone]
    wanted[origin] = 0.0
    draw = keyed_random.uniform(
        keyed_random.keyed_bits(world.key, keyed_random.ROUNDING, origin), state.counts.progress[0].tick
    )
    _add_shares(idle - int(total_of(moves)), wanted, draw, moves)
    if total_of(moves) == 0:
        return

    lay_out_vehicles(lists, origin, market.vehicles)
    centre, vehicles, first = market.riders.terms, market.vehicles.terms, np.int64(0)
    centre[WEIGHT, 0], centre[OFFSET, 0] = 1.0, 0.0
    for zone in range(zones):
        centre[X, 0], centre[Y, 0] = world.centres[zone, 0], world.centres[zone, 1]
        while moves[zone] > 0:
            nearest = cheapest_free(Costs(centre, vehicles, np.inf), first, first, idle)
            if nearest == NOBODY:  # the rest were too near the end of their shifts
                return
            vehicles[BARRIER, nearest] = np.inf
            moves[zone] -= relocate(state, market.vehicles.slot[nearest], zone)

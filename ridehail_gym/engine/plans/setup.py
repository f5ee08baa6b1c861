"""Adding plans to the state at the start of a day."""

from functools import lru_cache

import numpy as np

from ridehail_gym.engine.matching.shortlist import Shortlist
from ridehail_gym.engine.plans import state as p
from ridehail_gym.engine.solvers.edges import new_solver
from ridehail_gym.engine.world import state as s
from ridehail_gym.scenario import Rules, Scenario, Zones
from ridehail_gym.scenario.cruising import CRUISE_REACH_S
from ridehail_gym.scenario.network import StopGrid, nearest_grid

_ZONE_GRID_CELLS = 256


def most_tasks(rules: Rules) -> int:
    """In one plan. With one seat: a drop-off and the next rider's two."""
    return 3 if rules.seats == 1 else 2 * rules.seats + 2


def with_plans(
    state: s.State, scenario: Scenario, date: int, traffic: np.ndarray | None, parties: np.ndarray | None
) -> p.PlannedState | p.PooledState:
    rules, vehicles, requests = scenario.rules, state.fleet.vehicles, state.riders.requests
    courses = np.zeros(len(vehicles), p.COURSE)
    for name in ("zone", "x", "y"):
        courses[name] = vehicles[name]
    courses["left_s"], courses["arrives_s"], courses["cruises_s"] = -np.inf, np.inf, np.inf
    courses["declined"], courses["last_km"] = s.NOBODY, np.inf
    if traffic is None or not rules.delays:
        traffic = np.ones((1, len(scenario.zones)))
    plans = p.Plans(
        _plan_rules(scenario),
        _atlas(scenario),
        courses,
        np.zeros((len(vehicles), most_tasks(rules)), p.TASK),
        np.zeros(1 + len(vehicles), np.int64),
        np.zeros(len(vehicles)),
        np.empty(len(vehicles), np.int64),
        np.ones(len(requests), np.int8)
        if parties is None
        else np.minimum(parties, rules.seats, dtype=np.int8),
        np.zeros(len(requests), np.float32),
        np.array(traffic, np.float32, order="C"),
        np.array(scenario.cruise_appeal(date), np.float32, order="C"),
        np.exp(-scenario.travel_s / CRUISE_REACH_S, dtype=np.float32, order="C"),
    )
    if rules.seats == 1:
        return (p.TiledPlannedState if isinstance(state, s.TiledState) else p.PlannedState)(*state, plans)
    requests = requests.copy()  # nobody waits for a pick-up that can no longer be promised
    requests["patience_s"] = requests["patience_s"].clip(max=rules.max_wait_s)
    state = state._replace(riders=state.riders._replace(requests=requests))
    times_s = requests["time_s"].astype(float)
    rows = 1 + (np.searchsorted(times_s, times_s + rules.max_wait_s + 1) - np.arange(len(times_s))).max(
        initial=0
    )
    shape = rows, rules.vehicles_tried
    return p.PooledState(*state, plans, new_shortlist(state, scenario, *shape), np.empty(shape))


def new_shortlist(state: s.State, scenario: Scenario, rows: int, candidates: int) -> Shortlist:
    return Shortlist(
        riders=np.empty(rows, np.int64),
        candidates=np.empty((rows, candidates), np.int64),
        pickup_s=np.empty((rows, candidates)),
        insertions=np.empty((rows * (scenario.rules.seats > 1), candidates + 1), p.INSERTION),
        work=np.empty((3, most_tasks(scenario.rules) + 1)),
        solver=new_solver(rows, len(state.fleet.idle.entries), rows * candidates),
    )


def _plan_rules(scenario: Scenario) -> p.PlanRules:
    rules, clock = scenario.rules, scenario.clock
    return p.PlanRules(
        cruise_rest_s=float(rules.cruise_rest_s if rules.cruising else np.inf),
        declining=rules.declining,
        en_route=rules.en_route,
        handover_s=float(rules.handover_s),
        delay_spread=float(rules.delay_spread * rules.delays),
        pro_rata=rules.pro_rata,
        seats=int(rules.seats),
        max_wait_s=float(rules.max_wait_s if rules.seats > 1 else np.inf),
        max_delay_s=float(rules.max_delay_s if rules.seats > 1 else np.inf),
        shortcuts=rules.shortcuts,
        end_interval=int(clock.end_interval),
    )


def _atlas(scenario: Scenario) -> p.Atlas:
    if network := scenario.active_network:
        return p.Atlas(*_zone_grid(scenario.zones), network.stops_km.copy(), network.next_stops)
    return p.Atlas(*_zone_grid(scenario.zones), np.zeros((1, 2)), np.zeros((1, 1), np.int16))


@lru_cache(8)
def _zone_grid(zones: Zones) -> StopGrid:
    return nearest_grid(zones.patch_centre_km, zones.patch_zone, _ZONE_GRID_CELLS)

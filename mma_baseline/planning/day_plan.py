"""The worth of a vehicle at each time of an average day, from one plan of the whole of it."""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from mma_baseline.fares import accepting, least_price
from mma_baseline.planning.networks import priced_network
from mma_baseline.planning.problem import FlowNetwork, Situation
from mma_baseline.planning.programs import SIMPLEX_ZONES, programs_for, without_full_matching
from mma_baseline.settings import PricedSettings
from mma_baseline.tuning import tuning_for
from ridehail_gym import Scenario

# The most periods × zones² for HiGHS and for first-order steps. A larger city plans in longer periods.
_EXACT_FLOWS, _FIRST_ORDER_FLOWS = 10_000, 250_000
_LEAST_PERIODS = 8


def relocation_yields(drivers_staying: np.ndarray) -> np.ndarray:
    """The share of drivers who, free at a random time, are still there when vehicles move at the end."""
    return exprel(np.log(drivers_staying.clip(1e-12)))


def whole_day(scenario: Scenario, settings: PricedSettings, date: int) -> tuple[FlowNetwork, Situation]:
    """An average day of that class as one horizon. No rider counts after the episode's end."""
    intervals, zones = scenario.clock.intervals, len(scenario.zones)
    most = max(_LEAST_PERIODS, (_EXACT_FLOWS if zones <= SIMPLEX_ZONES else _FIRST_ORDER_FLOWS) // zones**2)
    periods = max(count for count in range(1, min(most, intervals) + 1) if intervals % count == 0)
    length = intervals // periods

    def by_period(by_interval: np.ndarray) -> np.ndarray:
        return by_interval.reshape(periods, length, *by_interval.shape[1:])

    riders = scenario.expected_requests(date)[..., None] * scenario.destination_shares(date)
    tuning = tuning_for(scenario)
    riders *= tuning.vehicles_per_rider * accepting(scenario, least_price(scenario))
    riders[scenario.clock.end_interval :] = 0
    network = priced_network(
        scenario, settings, by_period(scenario.time_factors(date)).mean(1)[:, None, None]
    )
    staying = by_period(1 - scenario.driver_drop_rates)
    moves = network.relocation_delays
    network = replace(
        network,
        horizon=periods,
        trip_delays=network.trip_delays / length,
        relocation_delays=None if moves is None else moves / length,
        on_shift=staying.prod(1)[:, None, None] if scenario.rules.drivers_leave == "shift-end" else 1.0,
    )
    return network, Situation(
        vehicles=tuning.day_supply * by_period(scenario.expected_drivers(date)).sum(1),
        riders=by_period(riders).sum(1),
        drivers_staying=staying.prod(1),
        riders_staying=np.zeros(periods),
        in_day=np.ones(periods),
        end_values=np.zeros((network.tail, zones)),
        relocation_yields=relocation_yields(staying).mean(1),
    )


def day_duals(scenario: Scenario, settings: PricedSettings, date: int) -> np.ndarray:
    """[intervals, zones]: the dual values of the whole day's plan."""
    network, situation = whole_day(scenario, settings, date)
    # HiGHS would take hours over a large city's day, so there `simplex` is for the intervals' plans only.
    programs = programs_for(
        network, "auto" if settings.method == "simplex" else settings.method, whole_day=True
    )
    without_full_matching(programs, situation, np.inf)
    intervals = scenario.clock.intervals
    middles = (np.arange(network.horizon + 1) + 0.5) * (intervals // network.horizon) - 0.5
    duals = np.vstack([programs.vehicle_duals(), np.zeros(network.zones)])
    return np.column_stack([np.interp(np.arange(intervals), middles, zone) for zone in duals.T])

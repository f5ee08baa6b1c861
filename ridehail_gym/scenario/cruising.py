"""Where idle drivers cruise. A zone draws them by its usual requests × its pull × its nearness."""

from dataclasses import replace

import numpy as np

from ridehail_gym.scenario.clock import Clock
from ridehail_gym.scenario.scenario import Scenario

# A zone that is this much further draws a cruising driver 1/e as strongly. With less, drivers who drop off
# far out do not find their way back, and a blind rule that sends everyone inwards gains over 1% of welfare.
CRUISE_REACH_S = 480
HOURS = 24  # the periods of a fitted pull

_MOST_LOG_PULL = 7.0
# A zone needs cruises in proportion to these powers of its requests and of its trips' time. Quiet zones need
# more for each rider, and so do far ones, as many drivers are matched on their way there.
_BY_REQUESTS, _BY_TRIP_TIME = 0.87, 0.7
_PICKUP_S = 300.0
_BALANCINGS = 100


def with_balanced_pull(scenario: Scenario) -> Scenario:
    """The scenario with the pull at which cruises from the drop-offs reach each zone as it needs them.

    It is a doubly constrained gravity model for each hour, solved by iterative proportional fitting.
    """
    demand, hours = scenario.demand, Clock(interval_s=1, tick_s=1, day_s=HOURS)
    requests = hours.counts_by_interval(demand.rates.mean(0)) + 1e-9
    trips = requests[..., None] * hours.means_by_interval(demand.destination_shares.mean(0))
    trip_s = (trips.sum(0) * (scenario.travel_s + _PICKUP_S)).sum(1) / requests.sum(0)
    needed = (requests + np.roll(requests, -1, 0)) ** _BY_REQUESTS * trip_s**_BY_TRIP_TIME
    needed, freed = (each / each.sum(1, keepdims=True) for each in (needed, trips.sum(1)))
    nearness, appeal = np.exp(-scenario.travel_s / CRUISE_REACH_S), needed
    for _ in range(_BALANCINGS):
        appeal = needed / ((freed / (appeal @ nearness.T)) @ nearness).clip(1e-100)
        appeal = (appeal / appeal.sum(1, keepdims=True)).clip(1e-100)
    logs = np.log(appeal / requests)
    return with_log_pull(scenario, logs - (logs * needed).sum(1, keepdims=True))


def with_log_pull(scenario: Scenario, logs: np.ndarray) -> Scenario:
    """The scenario with these `[hours, zones]` logs of its pull, within bounds."""
    pull = np.exp(logs.clip(-_MOST_LOG_PULL, _MOST_LOG_PULL))
    return replace(scenario, supply=replace(scenario.supply, cruise_pull=pull))

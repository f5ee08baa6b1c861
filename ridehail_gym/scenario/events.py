"""The paper's irregular events (§6.2.4), fitted to any city."""

import numpy as np

from ridehail_gym.scenario.arrivals import Event
from ridehail_gym.scenario.scenario import Scenario

_PAPER_REQUESTS_A_DAY = 78_947

# (first hour, last hour, requests an hour added to each rising zone, rising zones, and the same for removal)
_PEAKS = [(8, 10, 400, 2, 200, 4), (16.5, 20, 400, 1, 400, 1)]


def peak_events(scenario: Scenario) -> tuple[Event, ...]:
    """Move the hot spots at both peaks, by the paper's amounts in proportion to the city's daily requests.

    The paper names Chengdu's hexagons. Here the zones that are busiest at a peak lose requests, and the
    next busiest gain them. A city with too few zones puts the same totals on fewer.
    """
    rates = scenario.clock.counts_by_interval(scenario.demand.rates.mean(0))
    events = []
    for first, last, added, rising, removed, falling in _PEAKS:
        peak = rates[int(first / 24 * len(rates)) : int(last / 24 * len(rates)) + 1]
        busiest = np.argsort(-peak.sum(0), kind="stable").tolist()
        losers = busiest[: min(falling, len(busiest) // 2)]
        winners = busiest[len(losers) :][:rising]
        scale = (last - first) * rates.sum() / _PAPER_REQUESTS_A_DAY
        span_s = (first / 24 * scenario.clock.day_s, last / 24 * scenario.clock.day_s)
        for zones, total in ((winners, added * rising), (losers, -removed * falling)):
            events += [Event(zone, *span_s, round(total * scale / len(zones))) for zone in zones]
    return tuple(events)

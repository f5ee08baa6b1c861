"""What batch matching serves in each zone, for `inspect` and `import`."""

from operator import itemgetter
from typing import Any

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.trips.fitting.service import batch_service, days_for

_LARGE_ZONE = 0.01  # its share of the city's fares


def served_shares(scenario: Scenario) -> dict[str, Any] | None:
    """Play some tuning days, and give plain data. None unless drivers cruise by a fitted pull."""
    if scenario.supply.cruise_pull is None or not scenario.rules.cruising:
        return None
    days = days_for(scenario, requests=200_000, most=14)
    service = batch_service(scenario, ((day, "tune") for day in range(days)))
    asked, served, (seconds, km) = service.asked.sum(0), service.served.sum(0), scenario.zone_legs
    fares = (scenario.demand.destination_shares.mean((0, 1)) * scenario.tariff.fare(km, seconds)).sum(1)
    zones = [
        {"name": name, "requests": count / days, "served": own / count, "mean_fare": fare}
        for name, count, own, fare in zip(scenario.zones.names, asked, served, fares, strict=True)
        if count
    ]
    return {"days": days, "city": service.completion, "zones": zones} if zones else None


def served_lines(served: dict[str, Any]) -> list[str]:
    zones = served["zones"]
    fares = np.array([zone["requests"] * zone["mean_fare"] for zone in zones])
    large = [zone for zone, own in zip(zones, fares, strict=True) if own >= _LARGE_ZONE * fares.sum()]
    spread = np.percentile([zone["served"] for zone in zones], [10, 50, 90])
    named = {
        "The least served zone": min(zones, key=itemgetter("served")),
        "The zone with most requests": max(zones, key=itemgetter("requests")),
        "The large zone with the dearest trips": max(large or zones, key=itemgetter("mean_fare")),
    }
    return [
        f"Batch matching serves {served['city']:.0%} of requests on {served['days']} tuning days.",
        f"{'Zones: 10th, 50th and 90th percentile':<40}{', '.join(f'{share:.0%}' for share in spread)}",
        *(f"{title:<40}{zone['served']:.0%}, in {zone['name']}" for title, zone in named.items()),
    ]

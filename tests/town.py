"""A town whose day takes a moment, and in which every policy has something to do."""

import numpy as np

from ridehail_gym import Clock, Demand, Scenario, Supply, Zones


def town(**changes):
    """Two hours. Most riders go to the last zone, where few start, so relocation pays."""
    parts = {
        "name": "town",
        "zones": Zones.squares([(0, 0), (0, 3), (4, 0)], side_km=1.5, names="ABC"),
        "demand": Demand(np.array([150, 120, 30]), np.tile([0.2, 0.2, 0.6], (3, 1))),
        "supply": Supply(np.array([[15, 15, 15], [5, 5, 5]])),
        "clock": Clock(tick_s=60, day_s=7200),
    }
    return Scenario(**parts | changes)

"""A congestion toll on every ride that starts or ends near the busiest zone.

Run this file, or:
ridehail evaluate --scenario chicago-live-v1 --extension examples/toll.py:Toll:charge=9 --policy rebalance
"""

import sys

import numpy as np

from ridehail_eval import evaluate
from ridehail_gym import Extension, RunningDay


class Toll(Extension):
    charge = 5.0
    radius_km = 2.0
    passed_on = 0.0  # the share that is added to the fare; the driver bears the rest

    def start_day(self, sim: RunningDay) -> None:
        busiest = sim.scenario.demand.rates.sum((0, 1)).argmax()
        self.centre_km, self.tolled = sim.scenario.zones.centres_km[busiest], 0

    def crosses(self, trips) -> np.ndarray:
        ends_km = np.stack([trips["rider_xy_km"], trips["dropoff_xy_km"]])
        return (np.linalg.norm(ends_km - self.centre_km, axis=-1) < self.radius_km).any(0)

    def update(self, sim: RunningDay) -> None:
        tolls = self.charge * self.crosses(sim.requests)
        sim.charge_rides(tolls)
        sim.set_fares(sim.requests["fare"] + self.passed_on * tolls)
        if not sim.is_warming_up:
            self.tolled += self.crosses(sim.rides).sum()

    def measures(self) -> dict[str, float]:
        return {"tolled_rides": self.tolled, "toll_revenue": self.charge * self.tolled}


if __name__ == "__main__":
    city = sys.argv[1] if sys.argv[1:] else "chicago-live-v1"
    print(evaluate(city, ["rebalance"], extensions=[Toll], sweep="Toll.charge=0,5,10", days=2, jobs=1))

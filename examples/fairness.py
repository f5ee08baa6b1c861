"""A reward for serving the worst zone, and the frontier between that and welfare.

Run this file, and open results/fairness/report.html. Or:
ridehail evaluate --scenario chicago-live-v1 --extension examples/fairness.py:WorstZone \
  --policy examples/fairness.py:Fair --sweep Fair.eagerness=0,0.1,0.3,1 --against least_served_pct
"""

import sys

import numpy as np

from ridehail_eval import evaluate
from ridehail_gym import Extension, Guidance, GuidancePolicy, Observation, RunningDay, Scenario

FEW = 10  # riders, who count as served, so that one unlucky rider does not make a quiet zone the worst


class WorstZone(Extension):
    """Over a day, the reward gains `weight` for each point by which the worst zone's share served rises."""

    weight = 500.0
    zone_features = ("shortfall",)

    def start_day(self, sim: RunningDay) -> None:
        self.asked, self.coming, self.served = np.zeros((3, len(sim.scenario.zones)))

    def shares(self) -> np.ndarray:
        return (self.served + FEW) / (self.asked + FEW)

    def update(self, sim: RunningDay) -> None:
        zones, before = len(self.asked), self.shares().min()
        if not sim.is_warming_up:
            self.asked += self.coming  # only now have they asked, and only now may the agent know of them
            self.served += np.bincount(sim.rides["origin"], minlength=zones)
        self.coming = np.bincount(sim.requests["origin"], minlength=zones)
        sim.add_reward("fairness", self.weight * 100 * (self.shares().min() - before))

    def observe(self, sim: RunningDay) -> dict[str, np.ndarray]:
        city_share = (self.served.sum() + FEW) / (self.asked.sum() + FEW)
        return {"shortfall": city_share - self.shares()}

    def measures(self) -> dict[str, float]:
        return {"least_served_pct": 100 * self.shares().min()}


class Fair(GuidancePolicy):
    """Send idle vehicles to nearby zones that are behind and have none, and serve their riders first."""

    moves_first = True

    def __init__(self, scenario: Scenario, eagerness: float = 0.3) -> None:
        self.nearness, self.eagerness = np.exp(-scenario.travel_s / 600), eagerness

    def guide(self, observation: Observation) -> Guidance:
        behind = observation["shortfall"].clip(0)
        vehicles = observation["idle"] + observation["inbound"][:2].sum(0)
        shares = self.eagerness * self.nearness * behind / (1 + vehicles) ** 2 * (behind == 0)[:, None]
        values_km = 20 * self.eagerness * behind[:, None]
        return Guidance.of(len(behind), relocation_shares=shares.clip(0, 1), values_km=values_km)


if __name__ == "__main__":
    city = sys.argv[1] if sys.argv[1:] else "chicago-live-v1"
    frontier = {"sweep": "Fair.eagerness=0,0.1,0.3,1", "against": "least_served_pct"}
    print(evaluate(city, [Fair], extensions=[WorstZone], out="results/fairness", jobs=1, **frontier))

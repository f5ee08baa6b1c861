"""Two platforms, each with its own fleet and prices. Riders choose between them by price and recent wait.

Gao, Lin, He and Tang name competing platforms as future work. The policy runs one platform. The other plays
the same day in a second simulator, by batch matching at a flat price.

Run this file, or:
ridehail evaluate --scenario chicago-live-v1:pricing=true --extension examples/rivals.py:Rival --policy surge
"""

import sys
from dataclasses import replace

import numpy as np

from ridehail_eval import evaluate
from ridehail_gym import Extension, Guidance, RunningDay, Simulator, draw_day

LOST_S = 900  # the wait that a rider who was not served tells others of
MEMORY = 0.7  # of a zone's recent wait, from one step to the next


class Platform(Extension):
    """It serves the riders who chose it, and keeps each zone's recent wait."""

    def start_day(self, sim: RunningDay) -> None:
        self.chosen = np.zeros(len(sim.day.requests), bool)  # by rider id
        self.asked, self.waited_s, self.new_riders = np.zeros((3, len(sim.scenario.zones)))

    def wait_s(self) -> np.ndarray:
        return (self.waited_s + 300) / (self.asked + 1)

    def remember(self, sim: RunningDay) -> None:
        rides, zones = sim.rides, len(self.asked)
        saved_s = np.bincount(rides["origin"], LOST_S - rides["wait_s"] - rides["pickup_s"], zones)
        self.asked = MEMORY * self.asked + self.new_riders
        self.waited_s = (MEMORY * self.waited_s + LOST_S * self.new_riders - saved_s).clip(0)

    def admit(self, sim: RunningDay) -> None:
        own = self.chosen[sim.requests["rider_id"]]
        self.new_riders = np.bincount(sim.requests["origin"][own], minlength=len(self.asked))
        sim.turn_away(~own)

    def update(self, sim: RunningDay) -> None:
        self.remember(sim)
        self.admit(sim)


class Rival(Platform):
    every_s = 600  # one step, so that the two simulators keep time
    price = 1.0  # the rival's
    price_weight = 3.0  # in a rider's log odds, for each unit of price
    wait_weight = 0.2  # and for each minute of wait

    def start_day(self, sim: RunningDay) -> None:
        super().start_day(sim)
        clock = replace(sim.scenario.clock, start_s=0)
        rules = replace(sim.scenario.rules, pricing=True)
        city = replace(sim.scenario, clock=clock, rules=rules, extensions=[Platform(every_s=self.every_s)])
        # The same riders and traffic, with the drivers of another day of the same weekday.
        days = (draw_day(city, seed) for seed in sim.rng.integers(2**31, size=1000))
        other = next(day for day in days if (day.date - sim.day.date) % 7 == 0)
        self.rival = Simulator(city, replace(sim.day, drivers=other.drivers, shift_ends_s=other.shift_ends_s))

    def update(self, sim: RunningDay) -> None:
        self.remember(sim)
        if sim.is_over:
            return
        (theirs,), riders, zones = self.rival.extensions, sim.requests["rider_id"], sim.requests["origin"]
        dearer, slower_min = sim.prices - self.price, (self.wait_s() - theirs.wait_s()) / 60
        log_odds = -self.price_weight * dearer - self.wait_weight * slower_min
        self.chosen[riders] = sim.rng.logistic(size=len(riders)) < log_odds[zones]
        theirs.chosen[riders] = ~self.chosen[riders]
        self.admit(sim)
        self.rival.step(Guidance.of(len(self.asked)).with_prices(self.price))

    def measures(self) -> dict[str, float]:
        asked = max(1, self.chosen.sum() + self.rival.extensions[0].chosen.sum())
        rival = {f"rival_{name}": self.rival.totals()[name] for name in ("completed", "profit")}
        return {"market_share_pct": 100 * self.chosen.sum() / asked, **rival}


if __name__ == "__main__":
    city = sys.argv[1] if sys.argv[1:] else "chicago-live-v1:pricing=true,drivers=250"
    contest = {"sweep": "Rival.price=1,1.5", "objective": "profit", "against": "market_share_pct"}
    print(evaluate(city, ["batch", "surge"], extensions=[Rival], days=2, jobs=1, **contest))

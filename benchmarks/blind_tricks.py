"""Whether a scenario's rules can be gamed: the gains of policies that know nothing of where riders are.

python benchmarks/blind_tricks.py nyc-live-v1 chicago-live-v1 --days 7 --moves
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from timing import verdict

from ridehail_agents import Homing
from ridehail_agents.heuristics.homing import matching_costs_s
from ridehail_eval import evaluate
from ridehail_gym import Guidance, GuidancePolicy, Scenario, load_scenario
from ridehail_gym.policy import Observation

Layers = dict[str, np.ndarray | float]


class Trick(GuidancePolicy):
    def __init__(self, layers: Callable[..., Layers], amount: float, scenario: Scenario) -> None:
        self.layers, self.amount, self.scenario = layers, amount, scenario

    def guide(self, observation: Observation) -> Guidance:
        layers = self.layers(self.scenario, observation, self.amount)
        return Guidance.of(len(self.scenario.zones), nearest_first=1, **layers)


def short_first(scenario: Scenario, observation: Observation, weight: float) -> Layers:
    return {"values_km": -weight * scenario.zone_legs.km}


def long_first(scenario: Scenario, observation: Observation, weight: float) -> Layers:
    return short_first(scenario, observation, -weight)


def long_first_at_the_end(scenario: Scenario, observation: Observation, minutes: float) -> Layers:
    """Without `pro_rata` a fare counts from its match, even if the trip ends after the episode."""
    left_s = (scenario.clock.end_interval - observation["clock"].item()) * scenario.clock.interval_s
    return long_first(scenario, observation, 10) if left_s <= 60 * minutes else {}


def scatter(scenario: Scenario, observation: Observation, share: float) -> Layers:
    nearness = (1 - np.eye(len(scenario.zones))) / scenario.travel_s.clip(1) ** 4
    return {"relocation_shares": share * nearness / nearness.sum(1, keepdims=True)}


def even_out(scenario: Scenario, observation: Observation, share: float) -> Layers:
    """From zones with more idle vehicles to near ones with fewer."""
    idle = observation["idle"]
    surplus = (idle[:, None] - idle).clip(0) / idle[:, None].clip(1)
    return {"relocation_shares": surplus * scatter(scenario, observation, share)["relocation_shares"]}


def constant_quotas(scenario: Scenario, observation: Observation, riders: float) -> Layers:
    return {"match_targets": riders}


def all_to_the_centre(scenario: Scenario, observation: Observation, share: float) -> Layers:
    zones = np.arange(len(scenario.zones))
    centre = scenario.travel_s.mean(1).argmin()
    return {"relocation_shares": share * np.outer(zones != centre, zones == centre)}


def to_the_middle(scenario: Scenario, observation: Observation, share: float) -> Layers:
    """To near zones that lie closer to the middle of the map."""
    remoteness = scenario.travel_s.mean(1)
    inwards = remoteness < remoteness[:, None]
    return {"relocation_shares": inwards * scatter(scenario, observation, share)["relocation_shares"]}


def _towards(scenario: Scenario, zone: int) -> np.ndarray:
    """[zones]: shares of the vehicles that are sent to a zone, which come from busy zones near it."""
    weights = scenario.demand.rates.sum((0, 1)) * np.exp(-scenario.travel_s[:, zone] / 480)
    weights[zone] = 0
    return weights / weights.sum()


def _sent(scenario: Scenario, observation: Observation, wanted: dict[int, float]) -> Layers:
    shares = np.zeros(scenario.travel_s.shape)
    for zone, vehicles in wanted.items():
        weights = _towards(scenario, zone) * (observation["idle"] > 0)
        shares[:, zone] = vehicles * weights / max(weights.sum(), 1e-30) / observation["idle"].clip(1)
    return {"relocation_shares": shares.clip(0, 1)}


def feed(zone: int, scenario: Scenario, observation: Observation, share: float) -> Layers:
    """Send the zone a fixed number of vehicles at each step: a share of its mean requests."""
    requests = scenario.demand.rates[..., zone].sum(1).mean() / scenario.clock.intervals
    return _sent(scenario, observation, {zone: share * requests})


def top_up(zones: list[int], scenario: Scenario, observation: Observation, steps: float) -> Layers:
    """Keep as many vehicles in these zones, or on their way, as they have riders in that many mean steps."""
    requests = scenario.demand.rates.sum(1).mean(0) / scenario.clock.intervals
    short = steps * requests - observation["idle"] - observation["inbound"].sum(0)
    return _sent(scenario, observation, {zone: max(short[zone], 0) for zone in zones})


TRICKS = {  # at the amount that gained most on tuning days, or lost least
    short_first: 0.1,
    long_first: 0.03,
    long_first_at_the_end: 30,
    constant_quotas: 1,
    scatter: 0.07,
    all_to_the_centre: 0.03,
    to_the_middle: 0.2,
    even_out: 0.5,
}
MORE = {all_to_the_centre: 0.1, to_the_middle: 1, even_out: 1}  # these amounts gained most in nyc-live


def near_riders_only(scenario: Scenario, observation: Observation, minutes: float) -> Layers:
    return {"values_km": minutes / 60 * scenario.speed_kmh}


class Selective(Trick):
    selective = True


class Prompt(Trick):
    moves_first = True


class Picky(Homing):
    """Matches as `nearest` does, with `bonus` seconds added for each pair. It never moves a vehicle."""

    def __init__(self, bonus: Callable[[Observation], np.ndarray], scenario: Scenario) -> None:
        super().__init__(scenario)
        self.bonus = bonus

    def predict(self, observation: Any, *_: Any, **__: Any) -> tuple[Any, None]:
        scores = 1 + (self.bonus(observation) - matching_costs_s(observation)) / 1e5
        return {"scores": scores, "moves": np.zeros(len(observation["idle"]), int)}, None


def only(allowed: np.ndarray) -> np.ndarray:
    return np.where(allowed, 0, -1e6)


def shift_is_ending(seen: Observation) -> np.ndarray:
    return seen["shift_left_s"][seen["vehicle"]] < 3600


BONUSES = {
    "pick-ups under 7 minutes": lambda seen: only(seen["pickup_s"] <= 420),
    "match every 30 s": lambda seen: only(seen["time_s"] % 30 == 0),
    "no trips under 5 minutes": lambda seen: only(seen["trip_s"] >= 300)[:, None],
    "newest riders first": lambda seen: -0.3 * seen["waited_s"][:, None],
    "long trips as a shift ends": lambda seen: 0.2 * shift_is_ending(seen) * seen["trip_s"][:, None],
}


class Parking(Picky):
    """Turns back any driver who cruises out of their zone, and asks one who refuses again at every tick."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(lambda seen: np.zeros(()), scenario)

    def predict(self, observation: Any, state: Any = None, *_: Any, **__: Any) -> tuple[Any, Any]:
        idle, zone = observation["idle"], observation["vehicle_zone"]
        parked = zone if state is None else np.where(idle & (state >= 0), state, zone)
        action = super().predict(observation)[0] | {"moves": (1 + parked) * (idle & (parked != zone))}
        return action, np.where(observation["vehicle_mask"], parked, -1)


def tricks() -> dict[str, Any]:
    found: dict[str, Any] = {name: name for name in ("shuffle", "shuffle:share=0.03", "homing")}
    found |= {trick.__name__: partial(Trick, trick, amount) for trick, amount in TRICKS.items()}
    found |= {f"{trick.__name__}, more": partial(Trick, trick, amount) for trick, amount in MORE.items()}
    found["even_out, at once"] = partial(Prompt, even_out, TRICKS[even_out])
    found["pick-ups under 6 minutes"] = partial(Selective, near_riders_only, 6)
    return found | {name: partial(Picky, bonus) for name, bonus in BONUSES.items()} | {"parking": Parking}


def moving_tricks(scenario: Scenario) -> dict[str, Any]:
    """Fixed moves to the busiest and the dearest zones, evening out, and moving inwards."""
    requests, (seconds, km) = scenario.demand.rates.sum((0, 1)), scenario.zone_legs
    fares = (scenario.demand.destination_shares.mean((0, 1)) * scenario.tariff.fare(km, seconds)).sum(1)
    is_large = requests * fares >= 0.01 * requests @ fares
    largest, dearest = np.argsort(-requests)[:3].tolist(), np.argsort(-fares * is_large)[:3].tolist()
    tricks = {f"feed large zone {rank}": (partial(feed, zone), 0.1) for rank, zone in enumerate(largest, 1)}
    tricks |= {f"feed dear zone {rank}": (partial(feed, zone), 0.2) for rank, zone in enumerate(dearest, 1)}
    tricks |= {f"top up dear zones for {steps} steps": (partial(top_up, dearest), steps) for steps in (2, 6)}
    for trick, amount in ((even_out, 0.3), (to_the_middle, 0.3), (all_to_the_centre, 0.1)):
        tricks[trick.__name__] = trick, amount
    return {name: partial(Prompt, *trick) for name, trick in tricks.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", default=["nyc-live-v1"])
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--moves", action="store_true", help="try only the rules that move vehicles")
    given, summaries = parser.parse_args(), []
    for name in given.scenarios:
        policies = moving_tricks(load_scenario(name)) | ({} if given.moves else tricks())
        summaries.append(summary := evaluate(name, policies, days=given.days, jobs=1).summary)
        best = summary.top_k(3, by="gain_pct").select("policy", "gain_pct").rows()
        print(f"{name}:", "; ".join(f"{policy} {gain:+.1f}%" for policy, gain in best), flush=True)
    gains = pl.concat(each.select("policy", "gain_pct") for each in summaries)
    policy, gain = gains.group_by("policy").mean().top_k(1, by="gain_pct").row(0)
    print(f"Over these scenarios, {policy} gains most: {gain:+.1f}%")
    gaining = gains.filter(pl.col("gain_pct") >= 1)["policy"].unique().to_list()
    print(verdict(not gaining, "no trick gains 1% in any"), *gaining)


if __name__ == "__main__":
    main()

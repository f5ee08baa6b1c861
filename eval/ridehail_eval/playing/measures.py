"""What is measured of a policy's day."""

import io
from typing import NamedTuple

import numpy as np

from ridehail_eval.playing.market import by_zone_and_hour, vehicles_by_load
from ridehail_eval.playing.stopwatch import TimedPolicy
from ridehail_eval.policies.seeding import seeded_globals
from ridehail_gym import Policy, Scenario, Simulator, play
from ridehail_gym.engine import interface as engine
from ridehail_gym.envs.reward import Reward
from ridehail_gym.extensions.host import ExtensionError
from ridehail_gym.log import DayLog
from ridehail_gym.policy import policy_seed
from ridehail_gym.scenario import Split
from ridehail_gym.simulation.fleet_status import driving_left_s, idle_by_zone, now_s, online_s

WAIT_MINUTES = 60  # waits are counted by the minute, and the last count holds all the longer ones
GAUGE = "gauge:"  # begins the names of extensions' series in a profile
FEWEST_REQUESTS = 20  # for a zone to count as the worst; with fewer, its rate is mostly chance
_LABEL_COLUMNS = ("scenario", "policy", "day", "day_seed", "clairvoyant", "training_seed", "weekday")
SHORT_TRIP_KM = 1.0  # in a straight line
_ROUNDING_S = 0.05  # times are kept in single precision

Scores = dict[str, float | None]


class DayResult(NamedTuple):
    scores: Scores  # the columns of days.csv
    profile: dict[str, np.ndarray]  # what the report draws, and the time taken, which does not repeat
    log: dict[str, bytes]  # a Parquet file for each table, if asked for


def measure_day(policy: Policy, scenario: Scenario, seed: int, split: Split, *, log: bool) -> DayResult:
    zones, day_log, timed = len(scenario.zones), DayLog(), TimedPolicy(policy)
    waiting, idle, loads, prices, planned = [], [], [], [], np.zeros((zones, zones))
    gauges = []
    with seeded_globals(policy_seed(scenario, seed)):
        for simulator in play(timed, scenario, seed, split):
            state = simulator.state
            if simulator.interval == scenario.clock.first_interval:
                begun_earlier_s = _driving_left_s(simulator)
            waiting.append(state.counts.waiting.sum(1))
            idle.append(_idle(simulator))
            loads.append(vehicles_by_load(simulator))
            prices.append(state.counts.multipliers.copy())
            planned += state.guidance[engine.MATCH_TARGETS]
            gauges.append(simulator.host.gathered("gauges", float) if simulator.host else {})
            day_log.record(simulator)
    totals = simulator.totals()
    profile = {
        "km": np.array([totals[f"{kind}_km"] for kind in ("trip", "pickup", "relocation", "cruise")]),
        "waiting": np.array(waiting),  # [steps + 1, zones], as are the next two
        "idle": np.array(idle),
        "prices": np.array(prices),
        "loads": np.array(loads),  # [steps + 1, seats + 1]
        "hours": _vehicle_hours(simulator, np.sum(loads, 1), begun_earlier_s),
        "planned": planned,  # [origins, destinations], as are requested and completed
        **_ride_counts(simulator),
        **by_zone_and_hour(simulator, day_log.moves()),
        "date": np.array(simulator.day.date),
        "compute_s": np.array(timed.cpu_s),
    }
    profile |= {GAUGE + name: np.array([each.get(name, np.nan) for each in gauges]) for name in gauges[-1]}
    files: dict[str, io.BytesIO] = {}
    for name, table in day_log.tables().items() if log else ():
        table.write_parquet(files.setdefault(name, io.BytesIO()))
    scores = _totals(simulator, profile["hours"]) | _riders(simulator, profile) | _drivers(simulator)
    scores |= _market(simulator, profile["loads"]) | _promises(simulator)
    own = simulator.host.totals() if simulator.host else {}
    if taken := own.keys() & {*scores, *_LABEL_COLUMNS}:
        raise ExtensionError(
            f"An extension measures {min(taken)!r}, which the results have already. Rename it."
        )
    scores |= {name: value for name, value in own.items() if name != "extra_reward"}
    return DayResult(scores, profile, {name: file.getvalue() for name, file in files.items()})


def _idle(simulator: Simulator) -> np.ndarray:
    """[zones]. Where vehicles have plans, the pools of an open tick also hold busy ones with room."""
    if not simulator.scenario.rules.has_plans:
        return idle_by_zone(simulator)
    vehicles = simulator.state.fleet.vehicles
    zones = vehicles["zone"][vehicles["status"] == engine.IDLE]
    return np.bincount(zones, minlength=len(simulator.scenario.zones))


def _per(amount: float, count: float) -> float | None:
    return float(amount / count) if count else None


def _totals(simulator: Simulator, hours: np.ndarray) -> Scores:
    totals = simulator.totals()
    return {
        **{name: totals[name] for name in ("requests", "completed", "abandoned")},
        "still_waiting": totals["waiting"],
        "pickup_km": _per(totals["pickup_km"], totals["completed"]),
        "relocations": totals["relocations"],
        "wait_s": _per(totals["wait_s"], totals["completed"]),
        "trip_km": totals["trip_km"],
        "empty_km": totals["pickup_km"] + totals["relocation_km"],
        "utilisation": _per(hours[0], hours.sum()),
        **{name: totals[name] for name in ("cancelled", "revenue", "profit")},
        "reward": Reward.of(simulator.scenario).add_parts(totals),
    }


def _riders(simulator: Simulator, profile: dict[str, np.ndarray]) -> Scores:
    waits_s = _waits_for_pickup_s(simulator)
    requested, completed = profile["requested"].sum(1), profile["completed"].sum(1)
    busy = requested >= FEWEST_REQUESTS
    return {
        "pickup_wait_s": _per(waits_s.sum(), len(waits_s)),
        "pickup_wait_p95_s": float(np.percentile(waits_s, 95)) if len(waits_s) else None,
        "worst_zone_pct": float(100 * (completed[busy] / requested[busy]).min()) if busy.any() else None,
    }


def _drivers(simulator: Simulator) -> Scores:
    """Each driver's hourly earnings count by their hours, or a last minute with a fare would swamp all."""
    hours = online_s(simulator) / 3600
    earnings, hours = simulator.state.fleet.vehicles["earnings"][hours > 0], hours[hours > 0]
    mean = _per(earnings.sum(), hours.sum())
    variance = None if mean is None else np.average((earnings / hours - mean) ** 2, weights=hours)
    return {
        "online_h": float(hours.sum()),
        "hourly_earnings": mean,
        "hourly_earnings_sd": None if variance is None else float(np.sqrt(variance)),
        "hourly_earnings_gini": _gini(earnings, hours),
    }


def _market(simulator: Simulator, loads: np.ndarray) -> Scores:
    totals = simulator.totals()
    empty_km = totals["pickup_km"] + totals["relocation_km"] + totals["cruise_km"]
    passengers = loads.sum(0) @ np.arange(loads.shape[1])
    return {
        **{name: totals[name] for name in ("welfare", "surplus")},
        "earnings": float(simulator.state.fleet.vehicles["earnings"].sum()),
        **{name: totals[name] for name in ("cruise_km", "declined", "priced_out")},
        "empty_pct": _per(100 * empty_km, empty_km + totals["trip_km"]),
        "mean_price": _per(totals["prices"], totals["completed"]),
        "shared_pct": _per(100 * totals["shared"], totals["completed"]),
        "detour_s": _per(totals["detour_s"], totals["completed"]),
        "occupancy": _per(passengers, loads.sum()) if simulator.scenario.rules.has_plans else None,
    }


def _promises(simulator: Simulator) -> Scores:
    """The share of short trips that are served, and the shared rides' promises that delays have broken.

    A pick-up or an arrival counts once it has happened.
    """
    requests, rides, rules = simulator.day.requests, simulator.state.riders.rides, simulator.scenario.rules
    served, asked_s = rides["status"] == engine.COMPLETED, requests["time_s"].astype(float)
    km = np.hypot(*(requests[f"destination_{axis}"] - requests[f"origin_{axis}"] for axis in "xy"))
    is_short = (km < SHORT_TRIP_KM) & _in_episode(rides)

    def late(times_s: np.ndarray, promised_s: np.ndarray) -> int | None:
        is_late = served & (times_s > promised_s + _ROUNDING_S) & (times_s <= now_s(simulator))
        return int(is_late.sum()) if rules.seats > 1 else None

    return {
        "short_trip_pct": _per(100 * (is_short & served).sum(), is_short.sum()),
        "late_pickups": late(rides["picked_up_s"], asked_s + rules.max_wait_s),
        "late_arrivals": late(rides["dropped_off_s"], asked_s + rules.max_delay_s + rides["trip_s"]),
    }


def _in_episode(rides: np.ndarray) -> np.ndarray:
    return ~np.isin(rides["status"], (engine.UPCOMING, engine.EARLIER))


def _gini(earnings: np.ndarray, hours: np.ndarray) -> float | None:
    """Twice the area between the diagonal and the Lorenz curve of earnings over hours."""
    if earnings.sum() <= 0:
        return None
    order = np.argsort(earnings / hours)
    earned, worked = (np.r_[0, each[order].cumsum()] / each.sum() for each in (earnings, hours))
    return float(1 - 2 * np.trapezoid(earned, worked))


def _driving_left_s(simulator: Simulator) -> np.ndarray:
    serving, *moving = (
        driving_left_s(simulator, each) for each in (engine.SERVING, engine.RELOCATING, engine.HELD)
    )
    return np.array([serving, sum(moving)])


def _vehicle_hours(simulator: Simulator, online: np.ndarray, begun_earlier_s: np.ndarray) -> np.ndarray:
    """Serving, relocating and idle. The first two are exact, and the last is the rest of the time online.

    Counting statuses after each step would mislead, since that is just when idle vehicles start to relocate.
    """
    totals = simulator.totals()
    begun_s = np.array([totals["trip_s"] + totals["pickup_s"], totals["relocation_s"]])
    driving = (begun_earlier_s + begun_s - _driving_left_s(simulator)) / 3600
    online_h = np.trapezoid(online, dx=simulator.scenario.clock.interval_s / 3600)
    return np.array([*driving, online_h - sum(driving)]).clip(0)


def _waits_for_pickup_s(simulator: Simulator) -> np.ndarray:
    rides = simulator.state.riders.rides
    return (rides["wait_s"].astype(float) + rides["pickup_s"])[rides["status"] == engine.COMPLETED]


def _ride_counts(simulator: Simulator) -> dict[str, np.ndarray]:
    requests, rides = simulator.day.requests, simulator.state.riders.rides
    zones, served = len(simulator.scenario.zones), rides["status"] == engine.COMPLETED
    pairs = requests["origin"] * zones + requests["destination"]
    return {
        "requested": np.bincount(pairs[_in_episode(rides)], minlength=zones**2).reshape(zones, zones),
        "completed": np.bincount(pairs[served], minlength=zones**2).reshape(zones, zones),
        "waits": _by_minute(rides["wait_s"][served]),
        "pickup_waits": _by_minute(_waits_for_pickup_s(simulator)),
    }


def _by_minute(seconds: np.ndarray) -> np.ndarray:
    return np.bincount(np.minimum(seconds // 60, WAIT_MINUTES).astype(int), minlength=WAIT_MINUTES + 1)

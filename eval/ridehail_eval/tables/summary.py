"""A row for each policy, or for each method that was trained with several seeds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import polars as pl

from ridehail_eval.playing.market import has_market
from ridehail_eval.playing.measures import DayResult
from ridehail_eval.policies import PolicySpec
from ridehail_eval.tables.intervals import Interval, gain_interval, mean_interval
from ridehail_eval.tables.objectives import OBJECTIVES, heading_of
from ridehail_eval.tables.results import Column
from ridehail_gym import Scenario

_Played = Sequence[Sequence[DayResult]]  # by training seed, and then by day

COLUMNS = {
    "policy": Column("Policy"),
    "completed": Column("Completed", "{:,.0f}"),
    "completion_pct": Column("Rate", "{:.1f}%"),
    "gain_pct": Column("Gain over\nbatch", "{:+.1f}%"),
    "gain_low_pct": Column("95%\ninterval", "{:+.1f} to {gain_high_pct:+.1f}"),
    "timetable_gain_pct": Column("Its\ntimetable", "{:+.1f}%"),
    "pickup_km": Column("Pick-up\nkm", "{:.2f}"),
    "relocations": Column("Relocations", "{:,.0f}"),
}
DETAILS = {
    "policy": Column("Policy"),
    "cancelled": Column("Cancelled", "{:,.0f}"),
    "pickup_wait_s": Column("Wait for\npick-up", "{:,.0f} s"),
    "pickup_wait_p95_s": Column("95% wait\nunder", "{:,.0f} s"),
    "worst_zone_pct": Column("Worst\nzone", "{:.1f}%"),
    "online_h": Column("Hours\nonline", "{:,.0f}"),
    "hourly_earnings": Column("Earnings an\nhour ± SD", "{:.1f} ± {hourly_earnings_sd:.1f}"),
    "hourly_earnings_gini": Column("Gini", "{:.2f}"),
    "compute_s": Column("CPU s\na day", "{:,.2f}"),
}
_WELFARE = {
    "policy": Column("Policy"),
    "welfare": Column("Welfare", "{:,.0f}"),
    "profit": Column("Profit", "{:,.0f}"),
    "surplus": Column("Riders'\nsurplus", "{:,.0f}"),
    "earnings": Column("Drivers'\nearnings", "{:,.0f}"),
    "empty_pct": Column("Empty\nkm", "{:.0f}%"),
    "short_trip_pct": Column("Served,\nunder 1 km", "{:.1f}%"),
}
_PRICES = {"mean_price": Column("Mean\nprice", "{:.2f}"), "priced_out": Column("Priced\nout", "{:,.0f}")}
_SHARING = {
    "shared_pct": Column("Shared\nrides", "{:.0f}%"),
    "detour_s": Column("Detour", "{:,.0f} s"),
    "occupancy": Column("On\nboard", "{:.2f}"),
}
_PROMISES = {
    "late_pickups": Column("Late\npick-ups", "{:,.0f}"),
    "late_arrivals": Column("Late\narrivals", "{:,.0f}"),
}
_AVERAGED = (
    *("abandoned", "pickup_km", "relocations", "wait_s", "trip_km", "empty_km", "utilisation", "cancelled"),
    *("pickup_wait_s", "pickup_wait_p95_s", "worst_zone_pct", "online_h"),
    *("hourly_earnings", "hourly_earnings_sd"),
)
_AVERAGED_LATER = (  # they follow the columns of format version 2
    *("hourly_earnings_gini", "surplus", "earnings", "cruise_km", "declined"),
    *_PRICES,
    *_SHARING,
)


def columns_for(measures: Sequence[str], reference: str = "batch") -> dict[str, Column]:
    """`COLUMNS`, with the first measure, the objective, before the gain. A second replaces the last two."""
    columns = [*(COLUMNS | {"gain_pct": Column(f"Gain over\n{short_name(reference)}", "{:+.1f}%")}).items()]
    own = [
        (name, Column(heading_of(name), "{:,.0f}" if name in OBJECTIVES else "{:auto}")) for name in measures
    ]
    place, end = list(COLUMNS).index("gain_pct"), -2 if own[1:] else None
    return dict(columns[:place] + own[:1] + columns[place:end] + own[1:])


def market_columns(scenario: Scenario, objective: str) -> dict[str, Column]:
    """Those of the third table, which the paper's and the realistic worlds do not need."""
    if not has_market(scenario) and objective != "welfare":
        return {}
    rules = scenario.rules
    columns = (
        _WELFARE | (_PRICES if rules.pricing else {}) | (_SHARING | _PROMISES if rules.seats > 1 else {})
    )
    return {name: column for name, column in columns.items() if name != objective}


def short_name(reference: str) -> str:
    return reference if len(reference) <= 20 and reference.isprintable() else "reference"


def groups_of(specs: Sequence[PolicySpec]) -> dict[str, list[PolicySpec]]:
    """Name the summary's rows. Agents pool only if they share a method and no two share a training seed."""
    groups: dict[str, list[PolicySpec]] = {}
    for spec in specs:
        peers = [peer for peer in specs if spec.method and peer.method == spec.method]
        seeds = {peer.training_seed for peer in peers} - {None}
        pooled = 1 < len(seeds) == len(peers)
        named = replace(spec, label=f"{spec.method}, {len(peers)} seeds") if pooled else spec
        groups.setdefault(spec.row or named.title, []).append(spec)
    return groups


def summarise(
    groups: Mapping[str, Sequence[PolicySpec]],
    played: Mapping[str, Sequence[DayResult]],
    reference: str,
    measures: Sequence[str],
    weekdays: Sequence[int] | None,
) -> pl.DataFrame:
    """`played` holds the days of each policy's identity, and `reference` names one of the groups.

    The `measures` get intervals and gains, as the usual objectives do. The first is the objective.
    """
    days = {name: [played[member.identity] for member in members] for name, members in groups.items()}
    rows = [
        {"policy": name, "clairvoyant": members[0].clairvoyant}
        | _row(days[name], days[reference], measures, weekdays)
        | {"reference": reference}
        for name, members in groups.items()
    ]
    replayed = [frozenset(member.replays for member in members) for members in groups.values()]
    timetables = dict(zip(replayed, (row["gain_pct"] for row in rows), strict=True))
    for row, (group, members) in zip(rows, groups.items(), strict=True):
        row["timetable_gain_pct"] = timetables.get(frozenset(member.identity for member in members))
        for name in played[members[0].identity][0].scores:  # such as an extension's measures
            row.setdefault(name, _mean_of_known(_scores(days[group], name)))
    return pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})


def _scores(seeds: _Played, name: str) -> np.ndarray:
    """[training seeds, days], with NaN where a day has no such score."""
    return np.array([[day.scores.get(name) for day in days] for days in seeds], float)


def _interval(
    estimate: Callable[..., Interval], name: str, weekdays: Sequence[int] | None, *sides: _Played
) -> Interval:
    """Over the days on which every side has the score."""
    tables = [_scores(side, name) for side in sides]
    known = np.isfinite(np.vstack(tables)).all(0)
    if not known.any():
        return Interval(None)
    return estimate(*(table[:, known] for table in tables), weekdays=weekdays and np.array(weekdays)[known])


def differences(
    groups: Mapping[str, Sequence[PolicySpec]],
    played: Mapping[str, Sequence[DayResult]],
    objective: str,
    weekdays: Sequence[int] | None,
) -> pl.DataFrame:
    """The paired gain of each group over each other one."""
    days = {name: [played[member.identity] for member in members] for name, members in groups.items()}
    rows = [
        (name, other, *_interval(gain_interval, objective, weekdays, days[name], days[other]))
        for name, other in permutations(days, 2)
    ]
    schema = {"policy": str, "over": str, "gain_pct": float, "gain_low_pct": float, "gain_high_pct": float}
    return pl.DataFrame(rows, schema, orient="row")


def _row(
    seeds: _Played, reference: _Played, measures: Sequence[str], weekdays: Sequence[int] | None
) -> dict[str, Any]:
    by_seed, objective, names = partial(_scores, seeds), measures[0], (*OBJECTIVES, *measures)
    means = {name: _interval(mean_interval, name, weekdays, seeds) for name in names}
    gains = {name: _interval(gain_interval, name, weekdays, seeds, reference) for name in names}
    if seeds is reference:  # its seeds do not differ from themselves
        gains = {
            name: Interval(*(end if end is None else 0.0 for end in gain)) for name, gain in gains.items()
        }
    requests = by_seed("requests").sum()
    row: dict[str, Any] = {
        "training_seeds": len(seeds),
        "days": len(seeds[0]),
        **_named("completed", means["completed"]),
        "completion_pct": 100 * by_seed("completed").sum() / requests if requests else None,
        **_named("gain", gains[objective], "_pct"),
        **{name: _mean_of_known(by_seed(name)) for name in _AVERAGED},
        "compute_s": float(np.mean([day.profile["compute_s"] for days in seeds for day in days])),
        "objective": objective,
    }
    for name in OBJECTIVES:  # all are kept, so that choosing another objective for a folder loses nothing
        row |= _named(name, means[name]) | _named(f"{name}_gain", gains[name], "_pct")
    row |= {name: _mean_of_known(by_seed(name)) for name in _AVERAGED_LATER}
    empty_km = row["empty_km"] + row["cruise_km"]
    row["empty_pct"] = 100 * empty_km / (empty_km + row["trip_km"]) if empty_km else None
    for name in measures:
        row |= _named(name, means[name]) | _named(f"{name}_gain", gains[name], "_pct")
    return row


def _named(name: str, interval: Interval, unit: str = "") -> dict[str, float | None]:
    return {name + end + unit: value for end, value in zip(("", "_low", "_high"), interval, strict=True)}


def _mean_of_known(values: np.ndarray) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None

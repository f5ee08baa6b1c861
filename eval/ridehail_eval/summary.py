"""A row for each policy, or for each method that was trained with several seeds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from ridehail_eval.intervals import gain_interval, mean_interval
from ridehail_eval.policies import Entrant
from ridehail_eval.results import Column

COLUMNS = {
    "policy": Column("Policy"),
    "completed": Column("Completed", "{:,.0f}"),
    "completion_pct": Column("Rate", "{:.1f}%"),
    "gain_pct": Column("Gain over\nbatch", "{:+.1f}%"),
    "gain_low_pct": Column("95%\ninterval", "{:+.1f} to {gain_high_pct:+.1f}"),
    "pickup_km": Column("Pick-up\nkm", "{:.2f}"),
    "relocations": Column("Relocations", "{:,.0f}"),
}
_AVERAGED = ("abandoned", "pickup_km", "relocations", "wait_s", "trip_km", "empty_km", "utilisation")


def groups_of(entrants: Sequence[Entrant]) -> dict[str, list[Entrant]]:
    """Name the summary's rows. Agents pool only if they share a method and no two share a training seed."""
    groups: dict[str, list[Entrant]] = {}
    for entrant in entrants:
        peers = [peer for peer in entrants if entrant.method and peer.method == entrant.method]
        seeds = {peer.training_seed for peer in peers} - {None}
        pooled = 1 < len(seeds) == len(peers)
        named = replace(entrant, label=f"{entrant.method}, {len(peers)} seeds") if pooled else entrant
        groups.setdefault(named.title, []).append(entrant)
    return groups


def summarise(days: pl.DataFrame, groups: dict[str, list[Entrant]], batch: Sequence[float]) -> pl.DataFrame:
    """`batch` holds the requests that batch matching completed on each day."""
    rows = [{"policy": name} | _row(days, members, batch) for name, members in groups.items()]
    return pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})


def _row(days: pl.DataFrame, members: list[Entrant], batch: Sequence[float]) -> dict[str, Any]:
    own = days.filter(pl.col("policy").is_in([member.label for member in members]))
    by_seed, requests = own["completed"].to_numpy().reshape(len(members), -1), own["requests"].sum()
    completed, gain = mean_interval(by_seed), gain_interval(by_seed, batch)
    return {
        "clairvoyant": members[0].clairvoyant,
        "training_seeds": len(members),
        "days": len(batch),
        "completed": completed.mean,
        "completed_low": completed.low,
        "completed_high": completed.high,
        "completion_pct": 100 * by_seed.sum() / requests if requests else None,
        "gain_pct": gain.mean,
        "gain_low_pct": gain.low,
        "gain_high_pct": gain.high,
        **own.select(_AVERAGED).mean().row(0, named=True),
    }

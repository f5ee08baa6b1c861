"""A row for each policy, or for each method that was trained with several seeds."""

from collections.abc import Sequence

import polars as pl

from ridehail_eval.intervals import gain_interval, mean_interval
from ridehail_eval.policies import Entrant

_AVERAGED = ("abandoned", "pickup_km", "relocations", "wait_s", "empty_km", "utilisation")


def groups_of(entrants: Sequence[Entrant]) -> dict[str, list[Entrant]]:
    """Name the summary's rows. Agents pool only if they share a method and no two share a training seed."""
    groups: dict[str, list[Entrant]] = {}
    for entrant in entrants:
        peers = [peer for peer in entrants if entrant.method and peer.method == entrant.method]
        seeds = {peer.training_seed for peer in peers} - {None}
        pooled = 1 < len(seeds) == len(peers)
        name = f"{entrant.method} ({len(peers)} seeds)" if pooled else entrant.label
        name += " (clairvoyant)" if entrant.clairvoyant and "clairvoyant" not in name else ""
        groups.setdefault(name, []).append(entrant)
    return groups


def summarise(days: pl.DataFrame, groups: dict[str, list[Entrant]], batch: Sequence[float]) -> pl.DataFrame:
    """`batch` holds the requests that batch matching completed on each day."""
    rows = []
    for name, members in groups.items():
        own = days.filter(pl.col("policy").is_in([member.label for member in members]))
        completed, requests = own["completed"].to_numpy().reshape(len(members), -1), own["requests"].sum()
        rows.append(
            {
                "policy": name,
                "clairvoyant": members[0].clairvoyant,
                "training_seeds": len(members),
                "days": len(batch),
                **dict(
                    zip(
                        ("completed", "completed_low", "completed_high"),
                        mean_interval(completed),
                        strict=True,
                    )
                ),
                "completion_pct": 100 * completed.sum() / requests if requests else None,
                **dict(
                    zip(
                        ("gain_pct", "gain_low_pct", "gain_high_pct"),
                        gain_interval(completed, batch),
                        strict=True,
                    )
                ),
                **own.select(_AVERAGED).mean().row(0, named=True),
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})

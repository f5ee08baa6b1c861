"""The account of an import: what became of each row, and where each parameter came from."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from ridehail_gym.support.errors import RideHailWarning

Basis = Literal["fitted", "calibrated", "given", "assumed"]
OUTSIDE_ZONES = "starts or ends outside the zones"
MOVED_TO_PICKUP = "request time replaced by the pick-up's"
# What the records measure: how the names of its roles begin, and the parameters that rest on it.
_MEASURES = {
    "times": ("request_time scheduled pickup_time date day", "demand"),
    "places": ("pickup_l pickup_zone dropoff_l dropoff_zone route", "destinations"),
    "durations": ("duration", "speed_kmh network"),
    "distances": ("distance direct", "detour"),
    "fares": ("fare", "base_fare fare_per_km fare_per_min"),
    "waits": ("request_time match_time cancel status wait_s", "rider_patience"),
}


@dataclass
class Ledger:
    rows_read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    repaired: Counter[str] = field(default_factory=Counter)
    parameters: dict[str, dict[str, str]] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)  # by role, the names in all the tables
    notes: list[str] = field(default_factory=list)
    warned: list[str] = field(default_factory=list)
    caveats: dict[str, list[str]] = field(default_factory=dict)  # by measure
    undated: list[str] = field(default_factory=list)  # the tables whose times were given a stand-in date
    has_weekdays: bool = True  # false if the dates are made up from days with no year or month
    has_exact_places: bool = True  # false if they are drawn within areas

    def drop(self, rows: pl.DataFrame, faults: dict[str, pl.Expr]) -> pl.DataFrame:
        """Remove the rows that have a fault, and count each under the first that it has."""
        found = rows.select(**{reason: fault.fill_null(False) for reason, fault in faults.items()})
        sound = pl.repeat(True, len(rows), eager=True)
        for fault in found:
            self.dropped[fault.name] += int((fault & sound).sum())
            sound &= ~fault
        return rows if sound.all() else rows.filter(sound)

    def use(self, role: str, column: str) -> None:
        if column not in self.columns.setdefault(role, []):
            self.columns[role].append(column)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """A note that the user should see at once."""
        if text not in self.warned:
            self.warned.append(text)
            warnings.warn(text, RideHailWarning, stacklevel=2)

    def qualify(self, measure: str, caveat: str) -> None:
        """Say what stands in for one of `_MEASURES`. Whatever is later fitted to it says so too."""
        if caveat not in self.caveats.setdefault(measure, []):
            self.caveats[measure].append(caveat)

    def behind(self, *measures: str) -> str:
        """The columns that gave these, for a message."""
        starts = tuple(start for measure in measures for start in _MEASURES[measure][0].split())
        is_measured = any(role.startswith("duration") for role in self.columns)
        if "durations" in measures and "dropoff_time" in self.columns and not is_measured:
            starts += ("pickup_time", "dropoff_time")
        names = [name for role, names in self.columns.items() if role.startswith(starts) for name in names]
        return ", ".join(map(repr, dict.fromkeys(names)))

    def mark(self, parameter: str, basis: Basis, how: str) -> None:
        for measure, caveats in self.caveats.items():
            if basis == "fitted" and parameter in _MEASURES[measure][1].split():
                how = "; ".join([how, *caveats])
        self.parameters[parameter] = {"basis": basis, "how": how}

    def basis(self, parameter: str) -> str | None:
        return self.parameters.get(parameter, {}).get("basis")

    def provenance(self) -> dict[str, Any]:
        kept = self.rows_read - self.dropped.total()
        return {
            "rows_read": self.rows_read,
            "trips_valid": kept + self.dropped[OUTSIDE_ZONES],
            "trips_kept": kept,
            "dropped": dict((+self.dropped).most_common()),
            "repaired": dict((+self.repaired).most_common()),
            "columns": self.columns,
            "parameters": self.parameters,
            "notes": self.notes,
            "warnings": self.warned,
        }


def listed(items: Sequence[str], separator: str = ", ") -> str:
    """The first few, for a message."""
    return separator.join(items[:5]) + (f" and {len(items) - 5:,} more" if len(items) > 5 else "")

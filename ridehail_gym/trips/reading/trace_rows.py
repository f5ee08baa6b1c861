"""A table of GPS points that say whether the vehicle has a rider."""

from collections.abc import Iterator, Mapping

import polars as pl

from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.columns import Columns
from ridehail_gym.trips.reading.filters import Where
from ridehail_gym.trips.reading.layouts import plain
from ridehail_gym.trips.reading.log_rows import FLAGS, OCCUPIED, STATES, VACANT, StateRoles, holds, state_rows
from ridehail_gym.trips.reading.roles import DATE_PARTS
from ridehail_gym.trips.reading.tables import Table
from ridehail_gym.trips.reading.trip_rows import in_schema
from ridehail_gym.trips.settings import ImportSettings

POINT = {
    "driver": pl.UInt64,
    "local_s": pl.Int64,
    "instant_s": pl.Int64,
    "state": pl.Int8,
    "lat": pl.Float32,
    "lon": pl.Float32,
    "area": pl.Int32,
}
_RIDERS = {str(riders): OCCUPIED for riders in range(2, 10)}
_MEANINGS = {
    "occupied": STATES | FLAGS | _RIDERS,
    "vacant": {flag: VACANT + OCCUPIED - state for flag, state in FLAGS.items()},
    "status": STATES,
}
_VEHICLES = ("vehicle", "taxi", "cab", "car", "plate", "deviceid", "unitid", "id")  # too vague for trips


def state_role(table: Table, roles: Mapping[str, int], settings: ImportSettings) -> str | None:
    """The role that makes this a table of GPS points, or None if its rows are trips."""
    for role in ("occupied", "vacant"):
        if settings.columns.get(role):
            return role
    if any(role.startswith(("dropoff", "duration", "route")) for role in roles):
        return None
    for role in (role for role in _MEANINGS if role in roles):
        table_at = table, roles[role]
        # Pick-ups may come with their number of riders, which is never 0.
        counts_riders = holds(*table_at, _RIDERS | {"1": OCCUPIED}) and not holds(*table_at, FLAGS)
        is_vague = plain(table.columns[roles[role]]).endswith("state") or role == "status"
        if (not is_vague or holds(*table_at, STATES)) and not counts_riders:
            return role
    return None


class TraceRows:
    """Making one checks that the table has all that is needed."""

    def __init__(
        self, table: Table, roles: Mapping[str, int], state: str, settings: ImportSettings, ledger: Ledger
    ) -> None:
        time = "pickup_time" if "pickup_time" in roles else "request_time"
        kept = {
            role: at
            for role, at in roles.items()
            if role.startswith(("pickup_", "date", "driver", *DATE_PARTS))
        }
        kept |= {role: roles[role] for role in (state, time) if role in roles}
        names = list(map(plain, table.columns))
        for name in [] if "driver" in settings.columns else [name for name in _VEHICLES if name in names]:
            kept.setdefault("driver", names.index(name))
        self._where = Where(settings.where, table)
        self.columns = columns = Columns(table, kept | self._where.roles, settings, ledger)
        columns.require(
            {} if time in columns else columns.missing("column of times", "pickup_time"),
            columns.missing_place("places", "pickup"),
        )
        columns.choose_place("pickup")
        self._roles = StateRoles("driver", time, state, "pickup")

    def read(self, areas: Mapping[str, int] | None) -> Iterator[pl.DataFrame]:
        for _ in self.columns.batches():
            rows = state_rows(self.columns, self._roles, _MEANINGS[self._roles.state], areas)
            if (unwanted := self._where.rejects(self.columns)) is not None:
                rows = rows.filter(~unwanted)
            yield in_schema(rows.to_dict(), POINT)

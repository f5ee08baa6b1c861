"""The options of an import."""

import codecs
import os
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

from ridehail_gym.scenario.limits import MAX_DRIVERS, MAX_REQUESTS, MAX_STOPS, MAX_ZONES
from ridehail_gym.scenario.rules import Tariff
from ridehail_gym.support.errors import RideHailError, check_choice, check_kind, check_number
from ridehail_gym.trips.crs import system

DATE_ORDERS = ("dmy", "mdy", "ymd")
CLOCKS = ("24", "12", "seconds", "minutes", "hours", "hour-ending", "hhmm", "hhmmss")
STATUSES = ("served", "cancelled", "unserved")
USUAL_COMPLETION = {"paper": 0.73, "realistic": 0.8, "live": 0.85}  # of batch matching; the first is §6.2's

# Options that may be None: (low, high, whether it is whole).
_RANGES = {
    "requests": (1, MAX_REQUESTS, False),
    "drivers": (1, MAX_DRIVERS, True),
    "completion": (0.01, 0.99, False),
    "test_days": (0, 100_000, True),
    "tune_days": (0, 100_000, True),
    "speed_kmh": (0.1, 1000, False),
    "detour": (1, 100, False),
    "stops": (3, MAX_STOPS, True),
    "nearest_minutes": (0, 60, True),
}


@dataclass(frozen=True)
class ImportSettings:
    # The scenario
    zones: int = 19  # the busiest so many H3 cells are kept
    resolution: int = 7
    requests: float | None = None  # mean a day; None keeps the demand whole
    drivers: int | None = None  # a day; None calibrates the fleet
    completion: float | None = None  # of batch matching, to calibrate to; None is the rules' own
    replay: bool = False
    test_days: int | None = None  # None is about a fifth of the days
    tune_days: int | None = None  # None is half as many
    speed_kmh: float | None = None
    detour: float | None = None
    seed: int = 0  # of spreading and thinning
    name: str = "custom"
    credit: str | None = None
    # The files
    zone_map: Any = None  # a path, or a frame of centroids
    driver_log: Any = None  # paths or frames
    columns: Mapping[str, str] = field(default_factory=dict)  # role: name; "" or None ignores the role
    statuses: Mapping[Any, str] = field(default_factory=dict)  # a value of the status: one of STATUSES
    crs: str | None = None  # of the coordinates; None is degrees of WGS 84
    where: str | Sequence[str] = ()  # "column=a,b", "column!=a,b", or "column" for one that is true
    since: str | date | None = None
    until: str | date | None = None
    pickups_only: bool = False
    timezone: str | None = None
    utc: bool = False  # times that name no zone are UTC, not the city's clock
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    nearest_minutes: int | None = None  # times were rounded to the nearest so many; 0 is rounded down
    clock: str | None = None  # one of CLOCKS; None tells it from the times
    header: str | Sequence[str] = ()  # names for the columns of a file that has none
    # The rules. The options after the first are for realistic ones
    rules: str = "paper"
    roads: str | os.PathLike[str] | None = None  # a street map
    stops: int | None = None  # at most; None suits the number of trips
    base_fare: float | None = None  # None fits these three to the fares
    fare_per_km: float | None = None
    fare_per_min: float | None = None
    cost_per_km: float | None = None

    def __post_init__(self) -> None:
        check_number("zones", self.zones, 1, MAX_ZONES, whole=True)
        check_number("resolution", self.resolution, 4, 10, whole=True)
        check_number("seed", self.seed, whole=True)
        for name, (low, high, whole) in _RANGES.items():
            if (value := getattr(self, name)) is not None:
                check_number(name, value, low, high, whole=whole)
        if self.drivers is not None and self.completion is not None:
            raise RideHailError("Give --drivers or --completion, not both: each sets the size of the fleet.")
        first, last = self.date_range
        if first > last:
            raise RideHailError(f"--since {self.since} is after --until {self.until}. Swap them.")
        for name in ("replay", "pickups_only", "utc"):
            check_kind(name, getattr(self, name), bool)
        for name in ("name", "credit", "timezone", "encoding"):
            if (value := getattr(self, name)) is not None:
                check_kind(name, value, str)
        self._check_rules()
        self._check_reading()

    def _check_rules(self) -> None:
        check_choice("rules", self.rules, USUAL_COMPLETION)
        Tariff(**self.given_tariff)
        if not isinstance(self.roads, str | os.PathLike | None):
            raise RideHailError(f"roads must be the path of a street map; got a {type(self.roads).__name__}.")
        for name in ("roads", "stops", *self.given_tariff):
            if getattr(self, name) is not None and not self.is_realistic:
                raise RideHailError(
                    f"--{name.replace('_', '-')} needs --rules realistic or live. Add that, or leave it out."
                )

    @property
    def is_realistic(self) -> bool:
        """The live rules need all that the realistic ones do."""
        return self.rules != "paper"

    @property
    def given_tariff(self) -> dict[str, float]:
        return {f.name: value for f in fields(Tariff) if (value := getattr(self, f.name, None)) is not None}

    def _check_reading(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise RideHailError('columns must map roles to names, as in {"pickup_time": "start"}.')
        names = {role: "" if name is None else str(name) for role, name in self.columns.items()}
        object.__setattr__(self, "columns", names)
        if not isinstance(self.statuses, Mapping):
            raise RideHailError('statuses must map values to meanings, as in {4: "cancelled"}.')
        for meaning in self.statuses.values():
            check_choice("meaning of a status", meaning, STATUSES)
        if self.crs is not None:
            object.__setattr__(self, "crs", system(str(self.crs)).name)
        single = isinstance(self.where, str) or not isinstance(self.where, Iterable)
        object.__setattr__(self, "where", (self.where,) if single else tuple(self.where))
        if not all(isinstance(text, str) for text in self.where):
            raise RideHailError('where must be text such as "company=a,b", or a list of such texts.')
        header = self.header.split(",") if isinstance(self.header, str) else self.header
        if not isinstance(header, Iterable):
            raise RideHailError('header must be text such as "time,lat,lon", or a list of names.')
        object.__setattr__(self, "header", tuple(str(name).strip() for name in header))
        if self.clock is not None:
            object.__setattr__(self, "clock", str(self.clock))
            check_choice("clock", self.clock, CLOCKS)
        if self.date_order is not None:
            check_choice("date order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ("point", "comma"))
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            raise RideHailError(f"Unknown time zone {self.timezone!r}. Use a name like America/New_York.")
        if self.utc and self.timezone is None:
            raise RideHailError("--utc needs --timezone, to find the city's own clock.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise RideHailError(f"Unknown encoding {self.encoding!r}. Use one like cp1252.") from None

    @property
    def date_range(self) -> tuple[int, int]:
        """The first and last date to use, in days since 1970-01-01."""
        return _days("since", self.since or date.min), _days("until", self.until or date.max)


def _days(name: str, value: str | date) -> int:
    try:
        day = value if isinstance(value, date) else date.fromisoformat(value)
    except (TypeError, ValueError):
        raise RideHailError(f"{name} must be a date like 2019-04-01; got {value!r}.") from None
    return day.toordinal() - date(1970, 1, 1).toordinal()

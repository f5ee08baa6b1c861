"""What columns are called. Letter case, spaces and punctuation in a name do not matter."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from ridehail_gym.support.errors import RideHailError, check_choice
from ridehail_gym.trips.reading.layouts import LAYOUTS, layout_of, plain
from ridehail_gym.trips.settings import ImportSettings

_STARTS = "pickup pu trip_pickup trip_start start starting origin from"
_ENDS = "dropoff do trip_dropoff trip_end end ending destination dest to drop"
_TIME = "datetime timestamp time ts at date on time_local"
_DATED = "pickup request start trip order"
_LAT = "lat latitude centroid_latitude"
_LON = "lon lng long longitude centroid_longitude"
_SPOT = "location station block"
_ZONE = "location_id zone_id zone community_area area_id area ward"
_DURATION = "trip duration trip_duration"
_DISTANCE = "trip distance trip_distance dist"
_DRIVER = "driver_id driver hack_license taxi_id vehicle_id cab_id medallion vehicle_num vehicle_number"
_OCCUPIED = "occupancy occupied is_occupied occupancy_status open_status has_passenger passenger_status hired"
_SHARING = "shared shared_trip shared_ride pooled carpool"
UNITLESS = ("trip_time", "trip_duration", "duration", "travel_time")  # seconds, unless the times disagree
DATE_PARTS = ("year", "month", "day")
RIDE_KINDS = ("shared", "shared_request", "trips_pooled", "surge")
ROW_IDS = ("id", "objectid")  # which may as well be something else's


def _names(*word_lists: str) -> list[str]:
    return ["_".join(words) for words in product(*map(str.split, word_lists))]


_DUE = _names("requested desired preferred earliest scheduled booked reserved", "pickup departure", _TIME)
_DUE += _names("scheduled", _TIME) + _names("scheduled booked requested", "for")
# For each role its names, best first.
TRIP_ROLES = {
    "request_time": _names("request requested order ordered booking created request_creation", _TIME) + _DUE,
    "scheduled_time": _DUE,
    "pickup_time": _names("tpep lpep", "pickup_datetime")
    + _names(_STARTS + " started actual_pickup", _TIME)
    + _names("datetime timestamp time departure_time gps_time stime"),
    "dropoff_time": _names("tpep lpep", "dropoff_datetime")
    + _names(_ENDS + " ended stop completed actual_dropoff", _TIME),
    "date": _names("date pickup_date request_date start_date trip_date"),
    "day": _names(_DATED, "day_of_month day_of_year day") + _names("day_of_month day_of_year day"),
    "month": [*_names(_DATED, "month"), "month"],
    "year": [*_names(_DATED, "year"), "year"],
    "duration_s": ["trip_time_in_secs", *_names(_DURATION, "seconds secs sec s"), *UNITLESS],
    "duration_min": _names(_DURATION, "minutes mins min"),
    "distance_km": [*_names(_DISTANCE, "km kilometres kilometers"), "km"],
    "distance_miles": ["trip_distance", *_names(_DISTANCE, "miles mi"), "miles"],
    "distance_m": _names(_DISTANCE, "m metres meters"),
    "direct_distance_m": ["direct_travel_distance_m"],
    "pickup_lat": _names(_STARTS, _LAT) + _names(_LAT) + _names(_STARTS, _SPOT, _LAT) + ["o_lat"],
    "pickup_lon": _names(_STARTS, _LON) + _names(_LON) + _names(_STARTS, _SPOT, _LON) + _names("o", _LON),
    "dropoff_lat": _names(_ENDS + " d", _LAT) + _names(_ENDS, _SPOT, _LAT),
    "dropoff_lon": _names(_ENDS + " d", _LON) + _names(_ENDS, _SPOT, _LON),
    "pickup_zone": _names(_STARTS, _ZONE) + _names(_ZONE),
    "dropoff_zone": _names(_ENDS, _ZONE),
    "pickup_tract": _names(_STARTS, "census_tract"),
    "dropoff_tract": _names(_ENDS, "census_tract"),
    "route": ["polyline"],
    "driver": ["hack_license", *_names(_DRIVER)],
    "rider": _names("rider user customer passenger client", "id uuid phone") + _names("rider user customer"),
    "trip_id": [*_names("order trip ride request booking", "id"), "order", "unique_key", *ROW_IDS],
    "count": _names("trips_total total_trips trip_count trips_count num_trips n_trips number_of_trips")
    + _names("trips rides count"),
    "occupied": _names(f"{_OCCUPIED} state"),
    "vacant": _names("vacant is_vacant for_hire for_hire_light"),
    "match_time": _names("match matched accept accepted assigned driver_accepted driver_assigned", _TIME),
    "cancel_time": _names("cancel cancelled canceled cancellation rider_cancelled rider_canceled", _TIME),
    "wait_s": _names("wait wait_time", "seconds secs sec s"),
    "cancelled": _names("cancelled canceled is_cancelled is_canceled"),
    "status": _names("status order_status trip_status ride_status booking_status request_status"),
    "fare": _names("fare_amount fare_amt base_passenger_fare fare trip_fare metered_fare fare_usd price")
    + _names("meter_fare_amount"),
    "passengers": _names("passenger_count passengers num_passengers passenger_num party_size")
    + _names("number_of_passengers"),
    "shared": _names(_SHARING + " pool", "match match_flag matched flag")
    + _names("is was", _SHARING + " pool")
    + _names(f"{_SHARING} sr_flag ride_type product product_type product_name service_type"),
    "shared_request": _names(_SHARING, "request request_flag requested authorized authorised"),
    "trips_pooled": _names("trips_pooled pooled_trips pool_size"),
    "surge": _names("surge price fare", "multiplier factor")
    + _names("surge multiplier surge_rate surge_pricing surge_flag surge_applied is_surge surged prime_time"),
}
LOG_ROLES = {
    "log_driver": _names(_DRIVER),
    "log_time": _names(_TIME + " gps_time stime"),
    "log_status": _names(f"status state {_OCCUPIED}"),
    "log_lat": _names(_LAT),
    "log_lon": _names(_LON),
    "log_zone": _names(_ZONE),
}
MAP_ROLES = {
    "map_id": _names(f"area_numbe area_num_1 {_ZONE} id objectid"),
    "map_lat": _names(_LAT),
    "map_lon": _names(_LON),
    "map_shape": _names("the_geom geometry wkt"),
}
_PLUGS = "plugs chargers ports connectors stalls charge_points"
SITE_ROLES = {
    "site_lat": _names(_LAT) + _names("site station", _LAT),
    "site_lon": _names(_LON) + _names("site station", _LON),
    "site_x": ["x_km"],
    "site_y": ["y_km"],
    "plugs": _names(_PLUGS) + _names("n num no_of number_of", _PLUGS) + _names("plug_count ev_dc_fast_count"),
    "power": _names("kw power kw_per_plug") + _names("power charger plug max_power rated_power", "kw"),
}
# The roles that are not guessed once the user has named this one, since they would be used in its place.
_RIVALS = {
    "pickup_time": "request_time",
    "dropoff_time": "duration_s duration_min",
    **dict.fromkeys(("duration_s", "duration_min"), "duration_s duration_min dropoff_time"),
    **dict.fromkeys(("distance_km", "distance_miles", "distance_m"), "distance_km distance_miles distance_m"),
    "route": "pickup_lat pickup_lon pickup_zone dropoff_lat dropoff_lon dropoff_zone",
    **{f"{place}_zone": f"{place}_lat {place}_lon" for place in ("pickup", "dropoff", "log")},
    **dict.fromkeys(("cancel_time", "status"), "cancelled"),
    **dict.fromkeys(("occupied", "vacant"), "occupied vacant"),
    **dict.fromkeys(("map_lat", "map_lon"), "map_shape"),
}
_SPARE = {"fare", "passengers", "trip_id", "count", "occupied", "vacant", "pickup_tract", "dropoff_tract"}
_SPARE |= {"rider", "scheduled_time", *RIDE_KINDS, *DATE_PARTS}
# What projected coordinates are called. With no --crs, an x could be anything.
_PROJECTED = {
    f"{place}_{axis}": _names(*prefixes, words)
    for place, prefixes in {"pickup": [_STARTS], "dropoff": [_ENDS], "log": [], "map": []}.items()
    for axis, words in {"lon": "x easting", "lat": "y northing"}.items()
}
_PROJECTED["pickup_lon"] += _PROJECTED["log_lon"]
_PROJECTED["pickup_lat"] += _PROJECTED["log_lat"]
_MOST_LISTED, _LONGEST_NAME = 300, 200  # past which a file is no table
# What tells a table of trips, a log or a map from a sheet of notes: one role from each group.
_ESSENTIALS = ["request_time pickup_time date", "pickup_lat pickup_zone route"]
_ESSENTIALS += ["dropoff_lat dropoff_zone route", "log_driver", "log_time", "log_status", "log_lat log_zone"]
_ESSENTIALS += ["map_id", "map_lat map_shape", "site_lat site_x", "plugs"]


@dataclass(frozen=True)
class Vocabulary:
    """The roles of one kind of table, and the columns that the user has named."""

    roles: Mapping[str, Sequence[str]]
    chosen: Mapping[str, str]

    @classmethod
    def of(cls, roles: Mapping[str, Sequence[str]], settings: ImportSettings) -> "Vocabulary":
        projected = _PROJECTED if settings.crs else {}
        return cls(
            {role: [*projected.get(role, ()), *names] for role, names in roles.items()}, settings.columns
        )

    def __post_init__(self) -> None:
        for role in self.chosen:
            check_choice("column role", role, [*TRIP_ROLES, *LOG_ROLES, *MAP_ROLES])

    def header_scores(self, rows: Iterable[Sequence[str | None]]) -> list[int]:
        """For each row, how many of its cells are names that we know."""
        chosen = [name for name in self.chosen.values() if not name.isdecimal()]
        of_layouts = (name for layout in LAYOUTS for name in layout.roles.values())
        known = {plain(name) for names in (*self.roles.values(), chosen, of_layouts) for name in names}
        return [len({plain(cell[:200]) for cell in row if cell} & known - {""}) for row in rows]

    def essentials(self, columns: Sequence[str]) -> int:
        """How many of the things that such a table needs are among these columns."""
        present = set(map(plain, columns)) - {""}
        roles = {
            role
            for role, names in self._names_in(columns).items()
            if present & set(map(plain, [*names, self.chosen.get(role, "")]))
        }
        return sum(not roles.isdisjoint(group.split()) for group in _ESSENTIALS)

    def find(
        self, table: str, columns: Sequence[str], unfit: Collection[tuple[str, int]] = ()
    ) -> dict[str, int]:
        """The position of each role's column. A column that the user has named takes no other role.

        `unfit` are the roles and positions that are not to be paired by guessing.
        """
        found = {
            role: position(table, columns, name)
            for role, name in self.chosen.items()
            if role in self.roles and name
        }
        settled = {*self.chosen, *(rival for role in found for rival in _RIVALS.get(role, "").split())}
        free = {plain(name): at for at, name in enumerate(columns) if at not in found.values()}
        spellings = Counter(map(plain, columns))
        for role, names in self._names_in(columns).items():
            for name in () if role in settled else names:
                if role in _SPARE and spellings[plain(name)] > 1:  # not worth stopping an import for
                    break
                if plain(name) in free and (role, at := position(table, columns, name)) not in unfit:
                    found[role] = at
                    break
        return found

    def _names_in(self, columns: Sequence[str]) -> dict[str, Sequence[str]]:
        """For each role its names, with the one that the table's layout gives it first."""
        own = layout_of(columns).roles
        return {
            role: names if role not in own else [own[role], *names] if own[role] else []
            for role, names in self.roles.items()
        }


def position(table: str, columns: Sequence[str], name: str) -> int:
    """`name` may be a column's number, from 1."""
    matches = [index for index, column in enumerate(columns) if plain(column) == plain(name)]
    exact = [index for index in matches if columns[index] == name]
    if not matches and name.isdecimal() and 1 <= int(name[:9]) <= len(columns):
        return int(name) - 1
    if not matches and (bare := name.rpartition(".")[2]) in columns:  # with its table's name before it
        return columns.index(bare)
    if not matches:
        raise RideHailError(f"{table} has no column {name!r}. {listing(columns)}")
    if len(matches) > 1 and len(exact) != 1:
        raise RideHailError(f"{table} has {len(matches)} columns called {name!r}. Rename all but one.")
    return (exact or matches)[0]


def listing(columns: Sequence[str]) -> str:
    """The columns of a table, for a message."""
    names = ", ".join(repr(name[:_LONGEST_NAME]) for name in columns[:_MOST_LISTED] if name) or "unnamed"
    hint = " It is not UTF-8: pass --encoding, as in --encoding cp1252." if "\ufffd" in names else ""
    return f"Its columns are {names}.{hint}"

"""Published layouts. One needs a row only for what its names, in the usual words of `roles`, do not say."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

_NUMBER = pl.col("number")
_DEGREES = pl.when(_NUMBER % 1 != 0).then(_NUMBER)
# What a column's values may be, for telling a layout that has no header.
KINDS = {
    "any": pl.col("text").is_not_null(),
    "unix": _NUMBER.is_between(4e8, 4e12),
    "time": pl.col("text").str.contains(r"\d:\d\d"),
    "flag": (_NUMBER == 0) | (_NUMBER == 1),
    "lat": _DEGREES.abs() <= 90,
    "lon": _DEGREES.abs() <= 180,
    "far_east": _DEGREES.is_between(90, 180),  # a longitude that no latitude could be
}


@dataclass(frozen=True)
class Layout:
    name: str
    columns: str  # a table that has all of these is of this layout
    named: str = ""  # ROLE=NAME, as for --column. With no NAME, no column has the role
    nearest_minutes: int = 0  # the publisher rounds times to the nearest so many, and not down
    kinds: str = ""  # with no header: one of KINDS for each of `columns`. Those beyond may be missing
    likely_crs: str = ""  # if not plain degrees. It is suggested, and never assumed

    @property
    def roles(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self.named.split())


LAYOUTS = (
    Layout("Chicago's trips", "trip_start_timestamp trip_seconds", nearest_minutes=15),
    Layout(
        "DiDi's Chengdu orders",
        "order_id start_time end_time pickup_lng pickup_lat dropoff_lng dropoff_lat reward",
        "fare=reward",
        kinds="any unix unix far_east lat far_east lat",
        likely_crs="GCJ-02",
    ),
    Layout(  # arrive_time is the driver's arrival at the rider
        "DiDi's Haikou orders",
        "departure_time arrive_time normal_time",
        "request_time=departure_time pickup_time=arrive_time duration_min=normal_time "
        "distance_m=start_dest_distance fare=pre_total_fee",
        likely_crs="GCJ-02",
    ),
    Layout("HKU's simulators", "origin_grid_id designed_reward", "distance_km=trip_distance"),
    Layout(
        "MATSim's DRT legs",
        "departure_time person_id vehicle_id wait_time arrival_time",
        "request_time=departure_time pickup_time= duration_s=in_vehicle_travel_time "
        "distance_m=travel_distance_m",
    ),
    # wait_sec is time spent standing in traffic
    Layout("Mexico City's routes", "trip_duration dist_meters wait_sec", "duration_s=trip_duration wait_s="),
    Layout("RideAustin", "started_on distance_travelled", "distance_m=distance_travelled fare=total_fare"),
    Layout("San Francisco's cab traces", "lat lon occupancy time", kinds="lat lon flag unix"),
    Layout(
        "Shenzhen's taxi traces",
        "vehicle_num time lng lat open_status speed",
        kinds="any time far_east lat flag",
    ),
    Layout(
        "Toronto's hourly counts",
        "pickup_hr trips_total",
        "pickup_time=pickup_hr duration_min=duration_avg distance_km=distance_avg fare=fare_avg",
    ),
    Layout(
        "Washington DC's taxi trips",
        "origindatetime_tr",
        "pickup_time=origindatetime_tr dropoff_time=destinationdatetime_tr duration_s=duration "
        "distance_miles=mileage",
        nearest_minutes=60,
    ),
)


@lru_cache(maxsize=20_000)
def plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def layout_of(columns: Sequence[str]) -> Layout:
    present = set(map(plain, columns))
    known = (layout for layout in LAYOUTS if present.issuperset(map(plain, layout.columns.split())))
    return next(known, Layout("", ""))

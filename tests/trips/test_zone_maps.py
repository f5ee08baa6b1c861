"""Zone ids with each kind of map, and the layouts of published files."""

import json
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pyproj
import pytest
import shapefile
import shapely
from scipy.spatial import KDTree

from ridehail_gym import RideHailError
from ridehail_gym.trips.cleaning.areas import Areas
from trips.records import as_csv, imported, records, replayed_degrees, said

CORNERS = {zone + 1: (-74.0 + zone % 5 * 0.012, 40.7 + zone // 5 * 0.01) for zone in range(25)}
SHAPES = {
    zone: shapely.box(x, y, x + 0.012, y + 0.01) - shapely.box(x + 0.005, y + 0.004, x + 0.013, y + 0.011)
    for zone, (x, y) in CORNERS.items()
}
IDS = np.random.default_rng(0).integers(1, 26, (2, 1500))
TRIPS = records(1500).select("pickup_datetime", PULocationID=IDS[0], DOLocationID=IDS[1])
TRIPS = TRIPS.unique("pickup_datetime", maintain_order=True)
STATE_PLANE = pyproj.CRS("EPSG:2263")


def projected(shape):
    to_feet = pyproj.Transformer.from_crs("EPSG:4326", STATE_PLANE, always_xy=True)
    return shapely.transform(shape, to_feet.transform, interleaved=False)


def zipped_shapefile(folder, parts=("shp", "shx", "dbf", "prj")):
    folder = folder / "-".join(parts)
    with shapefile.Writer(folder / "zones") as writer:
        writer.field("OBJECTID", "N")
        writer.field("LocationID", "N")
        for zone, shape in SHAPES.items():
            writer.shape(projected(shape).__geo_interface__)
            writer.record(zone, min(zone, 24))  # an id repeats, as in the TLC's map
    (folder / "zones.prj").write_text(STATE_PLANE.to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile(folder / "map.zip", "w") as archive:
        for part in parts:
            archive.write(folder / f"zones.{part}", f"taxi_zones/Zones.{part.upper()}")
    return folder / "map.zip"


def bare_shapefile(folder):
    return zipped_shapefile(folder).with_name("zones.shp")


def geojson(folder):
    features = [
        {
            "type": "Feature",
            "properties": {"area": "0", "area_numbe": str(zone)},
            "geometry": shape.__geo_interface__,
        }
        for zone, shape in SHAPES.items()
    ]
    (folder / "map.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features}), "utf-8-sig"
    )
    return str(folder / "map.geojson")


def table_of_shapes(folder):
    return pl.DataFrame({"LocationID": list(SHAPES), "the_geom": [shape.wkt for shape in SHAPES.values()]})


@pytest.mark.slow
@pytest.mark.parametrize("write", [zipped_shapefile, bare_shapefile, geojson, table_of_shapes])
def test_points_lie_in_their_own_polygons(write, tmp_path):
    scenario = imported(TRIPS, zone_map=write(tmp_path), zones=400)
    for end, column in (("origin", "PULocationID"), ("destination", "DOLocationID")):
        lat, lon = replayed_degrees(scenario, end)
        assert (
            shapely.distance([SHAPES[zone] for zone in TRIPS[column]], shapely.points(lon, lat)).max() < 1e-6
        )
        assert len(set(zip(lat, lon, strict=True))) == len(TRIPS)


def test_points_are_uniform_over_a_polygon_with_a_hole_and_an_island():
    land = (shapely.box(0, 0, 3, 3) - shapely.box(0.5, 1, 2, 2)) | shapely.box(4, 0, 5, 0.5)
    lat, lon = Areas([SHAPES[1], land]).points(
        np.ones(40_000, int), np.random.default_rng(0).random((3, 40_000))
    )
    for window in (shapely.box(0, 0, 1, 3), shapely.box(2, 2, 3, 3), shapely.box(3, 0, 5, 5)):
        assert shapely.contains_xy(window, lon, lat).mean() == pytest.approx(
            (land & window).area / land.area, abs=0.01
        )


def test_points_lie_nearest_their_own_centroids(tmp_path):
    lon, lat = np.array(list(CORNERS.values())).T
    table = pl.DataFrame({"Zone ID": list(CORNERS), "Latitude": lat, "Longitude": lon})
    (tmp_path / "map.csv").write_text(table.write_csv(separator=";", decimal_comma=True) + "264;;\n")
    unknown = TRIPS[:7].with_columns(DOLocationID=pl.lit(264, pl.Int64))
    scenario = imported(pl.concat([TRIPS, unknown]), zone_map=tmp_path / "map.csv", zones=400)
    stretch = [1, np.cos(np.radians(40.72))]
    distance, nearest = KDTree(np.column_stack([lat, lon]) * stretch).query(
        np.column_stack(replayed_degrees(scenario)) * stretch
    )
    assert np.mean(nearest + 1 == TRIPS["PULocationID"].to_numpy()) > 0.995
    assert np.median(distance) > 0.003
    assert scenario.provenance["dropped"] == {"zone id that is not on the map": 7}


def test_a_map_that_cannot_be_used_gets_its_cause(tmp_path):
    texts = {
        '{"type": "Topology"}': "GeoJSON",
        '{"type": "FeatureCollection", "features": [': "Cannot read",
        '{"type": "FeatureCollection", "features": [{"properties": {"n": 1}}]}': "map_id=NAME",
        "LocationID,Borough,Zone\n1,EWR,Newark": "no places",
        "id,lat,lon\n1,-74,40.7": "swapped",
        "id,lat,lon\n900,40.7,-74": "not on the map",
    }
    for text, message in texts.items():
        (tmp_path / "map").write_text(text)
        with pytest.raises(RideHailError, match=message):
            imported(TRIPS, zone_map=tmp_path / "map")
    for parts, message in {("shp", "dbf"): r"\.prj", ("shp", "prj"): r"\.dbf"}.items():
        with pytest.raises(RideHailError, match=message):
            imported(TRIPS, zone_map=zipped_shapefile(tmp_path, parts))


@pytest.mark.parametrize("value", [float("nan"), "n/a", None])
def test_a_zone_with_a_broken_shape_is_named(value, tmp_path):
    document = json.loads((path := Path(geojson(tmp_path))).read_bytes())
    document["features"][6]["geometry"]["coordinates"][0][1][0] = value
    path.write_text(json.dumps(document))
    with pytest.raises(RideHailError, match="zone '7' has a shape that cannot be read"):
        imported(TRIPS, zone_map=path)


@pytest.mark.slow
def test_a_map_may_be_unpacked_or_lie_among_the_trips(tmp_path):
    archive = zipped_shapefile(tmp_path)
    identity = imported(TRIPS, zone_map=archive).identity
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(tmp_path / "unpacked")
    assert imported(TRIPS, zone_map=tmp_path / "unpacked").identity == identity
    centroids = pl.DataFrame([(k, *at) for k, at in CORNERS.items()], ["id", "lon", "lat"], orient="row")
    centroids.write_csv(tmp_path / "map.csv")
    TRIPS.write_parquet(tmp_path / "trips.parquet")
    found = imported(tmp_path, zone_map=tmp_path / "map.csv")
    assert found.identity == imported(TRIPS, zone_map=centroids).identity


@pytest.mark.parametrize(
    "header",
    [
        "Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Trip_Distance,Start_Lat,Start_Lon,End_Lat,End_Lon",
        "tpep_pickup_datetime,tpep_dropoff_datetime,trip_distance,pickup_latitude,pickup_longitude,"
        "dropoff_latitude,dropoff_longitude",
        "lpep_pickup_datetime,Lpep_dropoff_datetime,Trip_distance,Pickup_latitude,Pickup_longitude,"
        "Dropoff_latitude,Dropoff_longitude",
        "started_at,ended_at,miles,start_lat,start_lng,end_lat,end_lng",
    ],
)
def test_published_names(header):
    trips = records(100).drop("note")
    in_miles = trips.with_columns(pl.col("distance_km") / 1.609344)
    assert (
        imported(in_miles.rename(dict(zip(trips.columns, header.split(","), strict=True)))).identity
        == imported(trips).identity
    )


def test_chicago_gives_centroids_and_its_own_durations(tmp_path):
    (tmp_path / "trips.csv").write_text(
        "Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Trip Miles,Pickup Community Area,"
        "Dropoff Community Area,Pickup Centroid Latitude,Pickup Centroid Longitude,Dropoff Centroid Latitude,"
        "Dropoff Centroid Longitude\n"
        + '04/18/2015 12:15:00 AM,04/18/2015 12:15:00 AM,"1,200",6.2,6,3,41.90,-87.65,41.97,-87.65\n'
        * 5
    )
    scenario = imported(tmp_path / "trips.csv")
    assert scenario.speed_kmh == pytest.approx(6.2 * 1.609344 * 3, abs=0.05)
    assert "2 centroids" in said(scenario)
    assert (abs(scenario.replay.trips["time_s"] - 900) <= 450).all()  # it rounds to the nearest


def test_porto_gives_routes(tmp_path):
    trips = (
        records(100)
        .drop("distance_km")
        .with_columns(dropoff_datetime=pl.col("pickup_datetime") + pl.duration(seconds=600))
    )
    route = pl.format(
        "[[{},{}]," + "[-8.6,41.1]," * 39 + "[{},{}]]",
        *(f"{e}_{a}" for e in ("pickup", "dropoff") for a in ("longitude", "latitude")),
    )
    porto = trips.select(TIMESTAMP=pl.col("pickup_datetime").dt.epoch("s"), POLYLINE=route)
    (tmp_path / "train.csv").write_text(as_csv(porto, quote_style="always") + '"1555286400","[]"\n')
    scenario = imported(tmp_path / "train.csv")
    assert scenario.identity == imported(trips).identity
    assert scenario.provenance["dropped"]["no pick-up place"] == 1

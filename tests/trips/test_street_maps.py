"""Importing with a street map, on a made-up city whose true routes are known."""

import bz2
import gzip
import io
import re
import sys
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import osmium
import polars as pl
import pytest
from pyproj import Transformer

from ridehail_cli import main
from ridehail_gym import RideHailError, Simulator, draw_day, load_scenario, save_scenario
from ridehail_gym.rendering import draw_frame
from ridehail_gym.rendering.backdrop import FOOTER_PX, HEADER_PX
from ridehail_gym.scenario.network import STREETS_CREDIT
from ridehail_gym.trips import describe_scenario, draw_scenario
from ridehail_gym.trips.hexagons import Plane
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.streets.map_file import MapFile
from ridehail_gym.trips.streets.street_map import StreetMap
from ridehail_gym.trips.streets.tags import directions, is_drivable
from trips import grid_city as grid
from trips.records import changed, imported, said

XML = grid.osm_xml(grid.ways(one_way=True))
SOUTH, NORTH = (6, 5), (6, 7)  # on the middle avenue, two blocks from any that runs south
TRIPS = grid.trips(100, one_way=True)  # too few to fit to, so legs come from the map alone


def on_map(folder, content, trips=TRIPS, name="map", **options):
    (folder / name).write_bytes(content)
    return imported(trips, rules="realistic", roads=folder / name, zones=40, **options)


def pbf(folder):
    with osmium.SimpleWriter(str(folder / "made.osm.pbf")) as writer:
        for thing in osmium.FileProcessor(osmium.io.FileBuffer(XML, "osm")):
            writer.add(thing)
    return (folder / "made.osm.pbf").read_bytes()


def graphml(crs="epsg:4326", written=None):
    """As OSMnx saves it: every value is text, and a merged link may have a list."""
    graph = nx.MultiDiGraph(grid.street_graph(one_way=True), crs=written or crs)
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    for corner, values in graph.nodes(data=True):
        values["x"], values["y"] = map(str, project(*grid.degrees(corner)[::-1]))
    graph.edges[(0, 0), (0, 1), 0]["highway"] = "['living_street', 'residential']"
    return "\n".join(nx.generate_graphml(nx.convert_node_labels_to_integers(graph))).encode()


def zipped(*contents):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"map-{number}.osm", content)
    return packed.getvalue()


def blocks(scenario, start, end):
    """The length of a leg, over that of one block in the south-west."""
    return grid.leg(scenario, start, end).km / grid.leg(scenario, (1, 1), (2, 1)).km


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return on_map(tmp_path_factory.mktemp("map"), XML, grid.trips(8000, one_way=True))


FORMATS = {
    "xml": lambda folder: XML,
    "pbf": pbf,
    "gzip": lambda folder: gzip.compress(XML),
    "bzip2": lambda folder: bz2.compress(XML),
    "zip": lambda folder: zipped(XML),
    "graphml": lambda folder: graphml(),
    "projected graphml, gzip": lambda folder: gzip.compress(graphml("epsg:32618")),
    "graphml of 2018": lambda folder: graphml(written="{'init': 'epsg:4326'}"),
    "projected graphml of 2018": lambda folder: graphml(
        "epsg:32618", str({"proj": "utm", "zone": 18, "datum": "WGS84", "units": "m"})
    ),
    "some negative ids": lambda folder: re.sub(rb'( id| ref)="(\d*[13579])"', rb'\1="-\2"', XML),
}


@pytest.mark.slow
@pytest.mark.parametrize("made", FORMATS.values(), ids=FORMATS)
def test_every_format_gives_the_streets_and_their_directions(made, tmp_path):
    scenario = on_map(tmp_path, made(tmp_path))
    assert len(scenario.network.stops_km) == len(grid.CORNERS)
    assert len(scenario.network.links) == grid.street_graph(one_way=True).number_of_edges()
    lengths = [blocks(scenario, *ends) for ends in ((SOUTH, NORTH), (NORTH, SOUTH), ((0, 0), (3, 4)))]
    assert lengths == pytest.approx([2, 6, 7], rel=0.01)


@pytest.mark.slow
def test_times_and_lengths_are_fitted_along_the_streets(city):
    corners, truth = np.array(grid.CORNERS), grid.true_legs(one_way=True)
    off = np.abs(np.array(grid.leg(city, corners[:, None], corners)) - truth)
    assert (off.sum((1, 2)) < 0.04 * truth.sum((1, 2))).all()
    assert "covers 8,000 of 8,000 trips" in said(city)


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({}, True, True),
        ({"oneway": "yes"}, True, False),
        ({"oneway": "-1"}, False, True),
        ({"junction": "roundabout"}, True, False),
        ({"highway": "motorway"}, True, False),
        ({"highway": "motorway", "oneway": "no"}, True, True),
        ({"oneway": "reversible"}, False, False),
        ({"oneway": "alternating"}, True, True),
        ({"oneway": "yes", "oneway:psv": "no"}, True, True),
        ({"oneway": "yes", "oneway:bus": "no"}, True, False),
        ({"motor_vehicle:forward": "no"}, False, True),
    ],
)
def test_one_way_tags(tags, forward, backward):
    assert directions({"highway": "primary"} | tags) == (forward, backward)


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ("motor_vehicle=no taxi=yes", True),
        ("access=no psv=designated", True),
        ("access=no psv=yes taxi=no", False),
        ("psv=no", False),
        ("access=no bus=yes", False),
        ("access=bus", False),
        ("access=permit", False),
        ("motor_vehicle=delivery", False),
        ("motor_vehicle=delivery;destination", True),
        ("motor_vehicle=agricultural;forestry", False),
        ("oneway=reversible", False),
    ],
)
def test_access_tags_are_read_for_a_taxi(tags, is_open):
    assert is_drivable({"highway": "primary"} | dict(tag.split("=") for tag in tags.split())) == is_open


def diagonal_graphml(edge=(), middle=(), kind=nx.DiGraph):
    graph = kind(nx.path_graph(3))
    for at, node in graph.nodes.items():
        node["y"], node["x"] = map(str, grid.degrees((at, at)))
    graph.nodes[1].update(middle)
    for values in graph.edges.values():
        values.update({"highway": "primary"} | dict(edge))
    return "\n".join(nx.generate_graphml(graph)).encode()


def reachable_share(folder, content):
    """Of a map's one street, which runs both ways from (0, 0) through (1, 1) to (2, 2)."""
    (folder / "map").write_bytes(content)
    ways = MapFile(folder / "map", Ledger()).ways(lambda lat, lon: True)
    streets = StreetMap.of(ways, Plane(*grid.degrees((0, 0))), np.array([9, 9]))
    return streets and streets.largest_part().segment_km.sum() / (4 * 2**0.5 * grid.BLOCK_KM)


@pytest.mark.parametrize(
    ("tags", "share"),
    [
        ("barrier=bollard", 0.475),
        ("barrier=bollard psv=yes", 1),
        ("barrier=toll_booth", 1),
        ("barrier=gate", 1),
        ("barrier=gate access=private", 0.475),
    ],
)
def test_a_street_leads_up_to_a_barrier_and_not_through_it(tags, share, tmp_path):
    tags = dict(tag.split("=") for tag in tags.split())
    root = ElementTree.fromstring(grid.osm_xml([([(0, 0), (1, 1), (2, 2)], {"highway": "primary"})]))
    root[1].extend([ElementTree.Element("tag", k=key, v=value) for key, value in tags.items()])
    assert reachable_share(tmp_path, ElementTree.tostring(root)) == pytest.approx(share, abs=0.001)
    assert reachable_share(tmp_path, diagonal_graphml(middle=tags)) == pytest.approx(share, abs=0.001)


@pytest.mark.parametrize(
    ("edge", "share"),
    [
        ({"highway": "['residential', 'steps']"}, None),
        ({"highway": "['residential', 'service']"}, 1),
        ({"access": "['no', 'yes']"}, None),
        ({"geometry": "LINESTRING EMPTY"}, 1),
        ({"geometry": "", "access": "nan"}, 1),
    ],
)
def test_merged_and_empty_values_of_graphml(edge, share, tmp_path):
    assert reachable_share(tmp_path, diagonal_graphml(edge)) == pytest.approx(share, abs=0.001)


def test_an_undirected_graph_is_refused_only_if_it_had_one_way_streets(tmp_path):
    assert reachable_share(tmp_path, diagonal_graphml(kind=nx.Graph)) == pytest.approx(1, abs=0.001)
    with pytest.raises(RideHailError, match="undirected graph, so its one-way streets"):
        reachable_share(tmp_path, diagonal_graphml({"oneway": "True"}, kind=nx.Graph))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_export_that_timed_out_is_quoted(pack, tmp_path):
    cut = XML.replace(b"</osm>", b"<remark> runtime error: Query timed out </remark></osm>")
    assert "'runtime error: Query timed out'" in on_map(tmp_path, pack(cut)).provenance["warnings"][0]


def test_lost_trips_are_blamed_on_their_cause(tmp_path):
    one_way_east = [(c, tags | {"oneway": "yes"} if c[0][1] == c[1][1] else tags) for c, tags in grid.ways()]
    # 148 of its 572 one-way blocks lie east of the last way back.
    west = [([(east, north) for east in range(9)], {"highway": "primary"}) for north in range(grid.SIDE)]
    assert "26% of its streets were cut as unreachable" in said(
        on_map(tmp_path, grid.osm_xml(west + one_way_east))
    )
    sparse = grid.osm_xml(way for at, way in enumerate(grid.ways()) if at // 2 % 3 == 0)
    assert "--crs GCJ-02" in said(on_map(tmp_path, sparse))


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"highway": "primary"}, True),
        ({"highway": "footway"}, False),
        ({"highway": "primary", "access": "private"}, False),
    ],
)
def test_only_a_drivable_short_cut_is_taken(tags, is_open, tmp_path):
    scenario = on_map(tmp_path, grid.osm_xml([*grid.ways(), ([(0, 0), (3, 4)], tags)]))
    assert blocks(scenario, (0, 0), (3, 4)) == pytest.approx(5 if is_open else 7, rel=0.01)


def test_a_large_map_is_cut_to_the_trips_and_thinned(tmp_path):
    road = [(east, 0) for east in range(grid.SIDE - 1, 400)], {"highway": "primary"}
    dead_end = [(0, 0), (-1, -1)], {"highway": "primary", "oneway": "yes"}
    scenario = on_map(tmp_path, grid.osm_xml([*grid.ways(), road, dead_end]), stops=40)
    assert describe_scenario(scenario)["parameters"]["network"]["value"] == 40
    assert np.abs(scenario.network.stops_km).max() < 10
    assert scenario.network.streets_km[:, ::2].min() == pytest.approx(
        grid.place_km(scenario, (0, 0))[0], abs=0.01
    )


def test_trips_off_the_map_are_counted_and_dropped(tmp_path):
    scenario = on_map(tmp_path, XML, changed(TRIPS, range(30), dropoff_latitude=40.85))
    assert "covers 70 of 100 trips (70%). The others are dropped. A larger map" in said(scenario)
    assert describe_scenario(scenario)["trips_kept"] == 70


def test_a_map_of_another_place_names_both_places(tmp_path):
    elsewhere = TRIPS.with_columns(pl.col("^.*_latitude$") + 1)
    with pytest.raises(RideHailError, match=r"latitude 41\.7.*map of this city"):
        on_map(tmp_path, XML, elsewhere)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a street map"),
        (b"a,b\n1,2\n", "not a street map"),
        (XML[: len(XML) // 2], "Cannot read map"),
        (gzip.compress(XML)[:200], "Cannot read map"),
        (graphml()[:9000], "Cannot read map"),
        (zipped(XML, XML), "holds 2 files"),
        (grid.osm_xml([([(0, 0), (0, 1)], {"highway": "footway"})]), "no drivable street"),
        ("\n".join(nx.generate_graphml(nx.path_graph(3))).encode(), "no x and y"),
        (graphml(written="{'proj': 'flat'}"), "unknown projection"),
    ],
    ids=["empty", "csv", "cut xml", "cut gzip", "cut graphml", "two maps", "footways", "no places", "crs"],
)
def test_a_bad_map_gets_a_clear_error(content, message, tmp_path):
    with pytest.raises(RideHailError, match=message):
        on_map(tmp_path, content)


@pytest.mark.parametrize(
    ("library", "content"), [("osmium", XML), ("networkx", graphml())], ids=["osm", "graphml"]
)
def test_a_missing_extra_is_named_before_the_trips_are_read(library, content, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(RideHailError, match=r"\[roads\]"):
        on_map(tmp_path, content, tmp_path / "no-such-trips.csv")


def test_the_command_writes_a_city_that_runs_without_the_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TRIPS.write_csv("trips.csv")
    (tmp_path / "map.osm").write_bytes(XML)
    command = ["import", "trips.csv", "--rules", "realistic", "--roads", "map.osm", "--drivers", "50"]
    for options, code in ((["--out", "map.osm", "--overwrite"], "1"), ([], "0")):
        with pytest.raises(SystemExit, match=code):
            main(command + options)
    assert STREETS_CREDIT in capsys.readouterr().out
    (tmp_path / "map.osm").unlink()
    simulator = Simulator("city.scenario", draw_day("city.scenario", 0))
    assert sum(simulator.step()["completed"] for _ in range(144)) > 0


@pytest.mark.slow
def test_pictures_draw_the_streets_and_credit_them(city, tmp_path):
    save_scenario(city, tmp_path / "city")
    stored = load_scenario(tmp_path / "city")
    bare = replace(stored, network=replace(stored.network, streets_km=None))
    for scenario, name in ((stored, "streets.svg"), (bare, "bare.svg")):
        draw_scenario(scenario, tmp_path / name)
        assert (STREETS_CREDIT in (tmp_path / name).read_text(encoding="utf-8")) == (scenario is stored)
    frames = [draw_frame(Simulator(scenario, draw_day(scenario, 0))) for scenario in (stored, bare)]
    differs = (frames[0] != frames[1]).any(-1)
    assert differs[HEADER_PX : -FOOTER_PX - 12].mean() > 0.02
    assert differs[-FOOTER_PX - 12 : -FOOTER_PX, -160:].mean() > 0.1

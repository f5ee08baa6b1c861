"""The drivable ways of an OpenStreetMap extract (PBF or XML) or of OSMnx's GraphML, compressed or not."""

import ast
import html
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import pyproj
import shapely

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.extras import import_extra
from ridehail_gym.support.files import PathLike
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading.paths import is_clutter
from ridehail_gym.trips.reading.tables import COMPRESSIONS, reporting_damage
from ridehail_gym.trips.streets.tags import (
    KIND_KMH,
    Tags,
    blocks,
    directions,
    has_kerb,
    is_drivable,
    strictest,
)

_SIGNS = {b"OSMHeader": "pbf", b"<graphml": "graphml", b"<osm": "osm"}
_OSMIUM_UNPACKS = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2"}
_HEAD_BYTES = 4096
_SHORT_OF_BARRIER = 0.05  # of the segment that leads to it
_GIVE_A_MAP = "Give an OpenStreetMap extract as PBF or XML, or GraphML that OSMnx saved."


class Way(NamedTuple):
    lat_lon: np.ndarray  # [points, 2]; NaN at a barrier, and where the extract lacks a node
    kind: str
    name: str
    has_kerb: bool
    forward: bool
    backward: bool


class MapFile:
    """Making one checks what the file is and that it can be read, before any long work."""

    def __init__(self, path: PathLike, ledger: Ledger) -> None:
        self.name, self._path = Path(path).name, Path(path).expanduser()
        if not self._path.is_file():
            raise RideHailError(f"--roads {self._path} is not a file. {_GIVE_A_MAP}")
        with reporting_damage(self.name), _unpacked(self._path) as stream:
            head = stream.read(_HEAD_BYTES)
            self._format = next((kind for sign, kind in _SIGNS.items() if sign in head), None)
            remark = _last_remark(head, stream) if self._format == "osm" else None
        if self._format is None:
            raise RideHailError(f"{self.name} is not a street map. {_GIVE_A_MAP}")
        if remark:
            ledger.warn(
                f"{self.name} may lack streets, as its export ended with the remark {remark!r}. "
                "Export it again, with a longer timeout or a smaller area."
            )
        self._library = import_extra("networkx" if self._format == "graphml" else "osmium", "roads")

    def ways(self, is_wanted: Callable[[float, float], bool]) -> Iterator[Way]:
        """A way may be skipped if the latitude and longitude of its first node are not wanted."""
        if self._format == "graphml":
            damage = self._library.NetworkXError, shapely.errors.ShapelyError
            with reporting_damage(self.name, ParseError, KeyError, ValueError, *damage):
                yield from self._graphml_ways()
        else:
            with reporting_damage(self.name, ValueError, self._library.InvalidLocationError):
                yield from self._osm_ways(is_wanted)

    @cached_property
    def _osm_file(self) -> Any:
        """Osmium streams what it can unpack itself. Any other archive is unpacked in memory."""
        io, head = self._library.io, _head(self._path)
        if not head.startswith((b"PK", *COMPRESSIONS)):
            return io.File(str(self._path), self._format)
        for sign, packed in _OSMIUM_UNPACKS.items():
            if self._format == "osm" and head.startswith(sign):
                return io.File(str(self._path), packed)
        with _unpacked(self._path) as stream:
            return io.FileBuffer(stream.read(), self._format)

    @cached_property
    def _new_nodes(self) -> dict[int, tuple[float, float]]:
        """Editors give negative ids to what they add, and osmium's index leaves those out."""
        nodes = self._library.FileProcessor(self._osm_file, self._library.osm.NODE)
        return {node.id: (node.lat, node.lon) for node in nodes if node.id < 0 and node.location.valid()}

    def _place(self, node: Any) -> tuple[float, float]:
        if node.location.valid():
            return node.lat, node.lon
        return (self._new_nodes if node.ref < 0 else {}).get(node.ref, (np.nan, np.nan))

    def _osm_ways(self, is_wanted: Callable[[float, float], bool]) -> Iterator[Way]:
        osmium, file = self._library, self._osm_file
        places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        places.ignore_errors()
        # The nodes have a pass of their own, since Overpass may write them last.
        nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(places)
        barriers = {
            n.id for n in nodes.with_filter(osmium.filter.KeyFilter("barrier")) if blocks(dict(n.tags))
        }
        roads = osmium.filter.TagFilter(*(("highway", kind) for kind in KIND_KMH))
        for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(roads).with_filter(places):
            first = way.nodes[0].location if len(way.nodes) > 1 and way.visible else None
            if first is None or (first.valid() and not is_wanted(first.lat, first.lon)):
                continue
            if is_drivable(tags := dict(way.tags)):
                points, barred = zip(*((self._place(n), n.ref in barriers) for n in way.nodes), strict=True)
                yield _way(_cut_at(np.array(points), np.flatnonzero(barred)), tags, *directions(tags))

    def _graphml_ways(self) -> Iterator[Way]:
        with _unpacked(self._path) as stream:
            graph = self._library.read_graphml(stream, force_multigraph=True)
        if not all("x" in node and "y" in node for node in graph.nodes.values()):
            raise RideHailError(f"The nodes of {self.name} have no x and y. {_GIVE_A_MAP}")
        to_degrees = self._to_degrees(str(graph.graph.get("crs", "EPSG:4326")))
        barriers = {name for name, node in graph.nodes.items() if blocks(_tags(node))}
        for *ends, values in graph.edges(data=True):
            if not is_drivable(tags := _tags(values)):
                continue
            if not graph.is_directed() and tags.get("oneway", "").lower() in ("true", "yes", "1", "-1"):
                raise RideHailError(
                    f"{self.name} is an undirected graph, so its one-way streets have lost their direction. "
                    "Save the graph as OSMnx made it, before to_undirected."
                )
            xy = np.array([[float(graph.nodes[end][axis]) for axis in "xy"] for end in ends])
            bends = shapely.get_coordinates(shapely.from_wkt(tags.get("geometry")))
            if len(bends):
                is_reversed = np.argmin(np.linalg.norm(xy - bends[0], axis=1))
                xy = np.vstack([xy[0], bends[-2:0:-1] if is_reversed else bends[1:-1], xy[1]])
            barred = [at for at, end in zip((0, len(xy) - 1), ends, strict=True) if end in barriers]
            lat_lon = _cut_at(np.column_stack(to_degrees(*xy.T)[::-1]), barred)
            yield _way(lat_lon, tags, True, not graph.is_directed())

    def _to_degrees(self, written: str) -> Callable[..., Any]:
        """Early versions of OSMnx wrote a Python dict of PROJ's parameters, or its old `+init=`."""
        try:
            crs = ast.literal_eval(written) if written.startswith("{'") else written
            if code := re.search(r"init\W+(epsg:\d+)", written, re.IGNORECASE):
                crs = code[1]
            return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
        except (pyproj.exceptions.ProjError, SyntaxError, ValueError):
            raise RideHailError(
                f"{self.name} names an unknown projection, {written[:80]!r}. Save it unprojected."
            ) from None


def _way(lat_lon: np.ndarray, tags: Tags, forward: bool, backward: bool) -> Way:
    return Way(lat_lon, tags["highway"], tags.get("name", ""), has_kerb(tags), forward, backward)


def _cut_at(lat_lon: np.ndarray, barriers: Any) -> np.ndarray:
    """The street still leads up to a barrier from both sides. `barriers` are ascending indices."""
    for at in reversed(barriers):
        before, after = lat_lon[:at], lat_lon[at + 1 :]
        ends = [lat_lon[at] + _SHORT_OF_BARRIER * (near - lat_lon[at]) for near in (before[-1:], after[:1])]
        lat_lon = np.vstack([before, ends[0], [np.nan, np.nan], ends[1], after])
    return lat_lon


def _tags(values: dict[str, Any]) -> dict[str, str]:
    """OSMnx writes the tags of merged ways as a list, in any order, and may write a missing one as nan."""
    tags = {key: str(value) for key, value in values.items() if str(value) not in ("", "nan", "None")}
    for key, value in tags.items():
        if value.startswith("['"):
            with suppress(ValueError, SyntaxError):
                tags[key] = strictest(key, sorted(map(str, ast.literal_eval(value))))
    return tags


def _last_remark(head: bytes, rest: IO[bytes]) -> str | None:
    """Overpass says at the very end that it ran out of time or memory, and the file is sound XML."""
    tail = head
    while block := rest.read(2**20):
        tail = tail[-_HEAD_BYTES:] + block
    found = re.search(rb"<remark>([^<]*)</remark>", tail[-_HEAD_BYTES:])
    return html.unescape(found[1].decode(errors="replace")).strip()[:200] if found else None


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file, or what it holds. Its first bytes tell, since names are often wrong."""
    head = _head(path)
    if not head.startswith(b"PK\x03\x04"):
        unpack = next((opener for sign, opener in COMPRESSIONS.items() if head.startswith(sign)), open)
        with unpack(path, "rb") as stream:
            yield stream
        return
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name[-1] != "/" and not is_clutter(Path(name))]
        if len(names) != 1:
            raise RideHailError(f"{path.name} holds {len(names)} files, and not one map. {_GIVE_A_MAP}")
        with archive.open(names[0]) as stream:
            yield stream

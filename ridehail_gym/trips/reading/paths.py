"""Which files a path stands for: itself, those in a folder and its subfolders, or those of a pattern."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any, TypeVar

import polars as pl

from ridehail_gym.support.errors import RideHailError

_TABLES = {".csv", ".tsv", ".txt", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls", ".gz", ".bz2", ".xz", ".zip"}
_MAP_PARTS = {".shp", ".shx", ".dbf", ".prj", ".cpg", ".geojson"}
_LICENCES = {"licence", "license", "licences", "licenses", "copying"}
_INDEXES = {"_cabs.txt", "_success"}  # of San Francisco's traces, and Spark's

File = TypeVar("File", str, Path)


def each(sources: Any) -> Iterable[Any]:
    single = isinstance(sources, str | os.PathLike | pl.LazyFrame) or hasattr(sources, "columns")
    return [sources] if single or not isinstance(sources, Iterable) else sources


def paths_among(sources: Any) -> list[Path]:
    return [Path(source).expanduser() for source in each(sources) if isinstance(source, str | os.PathLike)]


def is_clutter(path: PurePath) -> bool:
    """Hidden files, and the papers that come with a download. `path` starts at its folder or archive."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    name = path.name.lower()
    return hidden or path.stem.lower() in _LICENCES or name in _INDEXES or name.startswith("readme")


def tables_among(files: list[File]) -> tuple[list[File], list[File]]:
    """The tables, and the rest. Files with no ending count only where none has a table's."""
    endings = [PurePath(file).suffix.lower() for file in files]
    wanted = _TABLES if _TABLES.intersection(endings) else {""}
    is_table = {file: ending in wanted for file, ending in zip(files, endings, strict=True)}
    return [file for file in files if is_table[file]], [file for file in files if not is_table[file]]


def files_of(path: Path) -> tuple[list[Path], list[Path]]:
    """The files to read, and those of other kinds that lie among them."""
    if path.is_file():
        return [path], []
    if path.is_dir():
        return tables_among(list(_walk(path, frozenset())))
    # Windows leaves patterns to the program.
    matches = sorted(path.parent.glob(path.name)) if "*" in path.name else []
    listed = [files_of(match) for match in matches if match.exists()]
    return [file for read, _ in listed for file in read], [file for _, rest in listed for file in rest]


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    if folder.resolve() in above:  # a link that leads back up
        return
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise RideHailError(f"Cannot list {folder} ({error.strerror}). Name the files to read.") from None
    for entry in entries:
        if not is_clutter(PurePath(entry.name)):
            yield from _walk(entry, above | {folder.resolve()}) if entry.is_dir() else [entry]


def is_input(target: Path, sources: Any, zone_map: Any, driver_log: Any) -> bool:
    """Whether an import of these would read `target`, under any name."""
    inputs = [
        file
        for given in (sources, zone_map, driver_log)
        for path in paths_among(given)
        for file in files_of(path)[0]
    ]
    for path in paths_among(zone_map):  # a shapefile is several files
        beside = (
            path.rglob("*") if path.is_dir() else (f for f in path.parent.glob("*") if f.stem == path.stem)
        )
        inputs += [file for file in beside if file.suffix.lower() in _MAP_PARTS]
    target = target.expanduser()
    return target.exists() and any(file.exists() and target.samefile(file) for file in inputs)

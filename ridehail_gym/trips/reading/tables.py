"""Files, archives, folders and frames as tables. A file's kind is told by its content, not its name."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

import fastexcel
import polars as pl

from ridehail_gym.errors import RideHailError
from ridehail_gym.trips.reading.delimited import HEADER_ROWS, DelimitedText, Opener
from ridehail_gym.trips.reading.roles import Vocabulary

_BATCH_ROWS = 250_000
_SUFFIXES = {".csv", ".tsv", ".txt", ".parquet", ".pq", ".xlsx", ".xls", ".gz", ".bz2", ".xz", ".zip"}
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    UnicodeError,
    RuntimeError,  # a zip with a password, or an unknown compression
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[str]
    source: Callable[[list[int]], Iterable[pl.DataFrame]]  # batches, with the positions as column names
    separator: str | None = None

    def read(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """Batches of the columns at these positions, under the given names. It can be called again."""
        with reporting_damage(self.name):
            for batch in self.source(sorted(set(columns.values()))):
                yield batch.select(**{name: pl.col(str(at)) for name, at in columns.items()})


@contextmanager
def reporting_damage(name: str, *more: type[Exception]) -> Iterator[None]:
    damage: tuple[type[BaseException], ...] = (*_DAMAGE, *more)
    try:
        yield
    except RideHailError:
        raise
    except damage as error:
        cause = str(error).partition("\n")[0][:200]
        raise RideHailError(f"Cannot read {name} ({cause}). If it is damaged, get it again.") from None


def open_tables(
    sources: Any, vocabulary: Vocabulary, encoding: str | None, besides: Iterable[Any] = ()
) -> list[Table]:
    """The tables in a path or frame, or in several. Only their headers are read.

    `besides` are the sources of other kinds of table, which may lie in the same folder.
    """
    named = (source for other in besides for source in _each(other) if isinstance(source, str | os.PathLike))
    others = {Path(source).expanduser().resolve() for source in named}
    tables: list[Table] = []
    seen: set[Path] = set()
    for source in _each(sources):
        if not isinstance(source, str | os.PathLike):
            tables.append(_frame_table(source))
            continue
        for path in _files(Path(source).expanduser()):
            if path.resolve() in others:
                continue
            if path.resolve() in seen:
                raise RideHailError(f"{path} is given twice, which would double its rows. Give it once.")
            seen.add(path.resolve())
            tables += _tables_in(path.name, partial(_open, path), vocabulary, encoding, path)
    if not tables:
        raise RideHailError(
            "There is no table to read. Give CSV, Parquet or xlsx files, plain or compressed."
        )
    return tables


def _each(sources: Any) -> Iterable[Any]:
    single = isinstance(sources, str | os.PathLike | pl.LazyFrame) or hasattr(sources, "columns")
    return [sources] if single or not isinstance(sources, Iterable) else sources


def _files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    found = sorted(filter(_is_table, path.iterdir() if path.is_dir() else []))
    if "*" in path.name:  # Windows leaves patterns to the program
        found = sorted(path.parent.glob(path.name))
    if not found:
        raise RideHailError(f"{path} is neither a file nor a folder of tables. Check the path.")
    return found


def _is_table(path: PurePath) -> bool:
    hidden = path.name.lower().startswith((".", "~$", "readme", "licen"))
    return path.suffix.lower() in _SUFFIXES and not hidden


def _tables_in(
    name: str, opener: Opener, vocabulary: Vocabulary, encoding: str | None, path: Path | None = None
) -> list[Table]:
    with reporting_damage(name), opener() as stream:
        start = stream.read(8)
        for magic, decompress in _COMPRESSIONS.items():
            if start.startswith(magic):
                return _tables_in(name, partial(_inner, opener, decompress), vocabulary, encoding)
        if start.startswith(b"PAR1"):
            source = path or start + stream.read()
            return [_lazy_table(name, pl.scan_parquet(source, glob=False, hive_partitioning=False))]
        members = (
            zipfile.ZipFile(stream).namelist() if start.startswith(b"PK") and start[2:3] < b" " else None
        )
        if start.startswith(b"\xd0\xcf\x11\xe0") or "xl/workbook.xml" in (members or ()):
            stream.seek(0)
            return _sheets(name, stream.read(), vocabulary)
        if members is None:
            text = DelimitedText(name, opener, vocabulary, encoding)
            return [Table(name, text.columns, text.read, text.separator)]
    tables = []
    for member in sorted(member for member in members if _is_table(PurePath(member))):
        inner = partial(_inner, opener, partial(_zip_member, member))
        tables += _tables_in(f"{name}/{member}", inner, vocabulary, encoding)
    return tables


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _zip_member(member: str, stream: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(stream).open(member)


class _Nested(io.BufferedReader):
    """A stream within another, which closes both."""

    outer: IO[bytes]

    def close(self) -> None:
        super().close()
        self.outer.close()


def _inner(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> IO[bytes]:
    outer = opener()
    nested = _Nested(unpack(outer))
    nested.outer = outer
    return nested


def _sheets(name: str, content: bytes, vocabulary: Vocabulary) -> list[Table]:
    """The sheets with the most names that we know, which leaves out sheets of notes."""
    book = fastexcel.read_excel(content)
    scored = []
    for sheet in book.sheet_names:
        cells = book.load_sheet(sheet, header_row=None, dtypes="string").to_polars()
        if scores := vocabulary.header_scores(cells.head(HEADER_ROWS).rows()):
            header = scores.index(max(scores))
            columns = [(cell or "").strip() for cell in cells.row(header)]
            scored.append((max(scores), _lazy_table(f"{name}/{sheet}", cells[header + 1 :].lazy(), columns)))
    return [table for score, table in scored if score == max(score for score, _ in scored)]


def _lazy_table(name: str, frame: pl.LazyFrame, columns: list[str] | None = None) -> Table:
    def source(positions: list[int]) -> Iterable[pl.DataFrame]:
        return frame.select(pl.nth(at).alias(str(at)) for at in positions).collect_batches(
            chunk_size=_BATCH_ROWS
        )

    return Table(name, columns or frame.collect_schema().names(), source)


def _frame_table(frame: Any) -> Table:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return _lazy_table("the frame", frame.lazy())
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise RideHailError(f"Give paths, or pandas or polars frames; got {type(frame).__name__}.")
    frame = frame.reset_index(drop=not any(frame.index.names) or frame.index.name in frame.columns)

    def source(positions: list[int]) -> Iterator[pl.DataFrame]:
        for start in range(0, len(frame), _BATCH_ROWS):
            rows = frame.iloc[start : start + _BATCH_ROWS]
            yield pl.DataFrame({str(at): _from_pandas(rows.iloc[:, at]) for at in positions})

    return Table("the frame", list(map(str, frame.columns)), source)


def _from_pandas(column: Any) -> pl.Series:
    """Polars' own conversion needs pyarrow for all but NumPy's types."""
    values = column.to_numpy()
    if values.dtype.kind in "iufb":
        return pl.Series(values, nan_to_null=True)
    if values.dtype.kind in "Mm":
        return pl.Series(values.astype(f"{values.dtype.kind}8[us]"))
    return pl.Series(
        [None if gap else str(value) for value, gap in zip(values, column.isna(), strict=True)],
        dtype=pl.String,
    )

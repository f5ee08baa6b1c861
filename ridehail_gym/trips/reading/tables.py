"""Files, archives, folders and frames as tables. A file's kind is told by its content, not its name."""

import bz2
import gzip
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

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.ledger import Ledger, listed
from ridehail_gym.trips.reading import paths
from ridehail_gym.trips.reading.delimited import DelimitedText, Opener
from ridehail_gym.trips.reading.header import HEADER_ROWS, find_header, positions, unqualified
from ridehail_gym.trips.reading.roles import Vocabulary, listing

_BATCH_ROWS = 250_000
_HEAD_ROWS = 1_000
COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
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
    # Batches, with the positions as column names. The flag says that only the first few rows are wanted.
    source: Callable[[list[int], bool], Iterable[pl.DataFrame]]
    separator: str | None = None

    def read(self, columns: dict[str, int]) -> Iterator[pl.DataFrame]:
        """Batches of the columns at these positions, under the given names. It can be called again."""
        with reporting_damage(self.name):
            for batch in self.source(sorted(set(columns.values())), False):
                yield batch.select(**{name: pl.col(str(at)) for name, at in columns.items()})

    def head(self, at: int) -> pl.Series:
        """The first values of a column, at little cost."""
        return next(iter(self.heads([at])), pl.Series(dtype=pl.String))

    def heads(self, positions: Iterable[int]) -> list[pl.Series]:
        with reporting_damage(self.name):
            return next((batch.get_columns() for batch in self.source(list(positions), True)), [])

    @property
    def is_numbered(self) -> bool:
        return self.columns == positions(len(self.columns))

    def listing(self) -> str:
        """Its columns, for a message."""
        if not self.is_numbered:
            return listing(self.columns)
        firsts = (f"{at + 1} ({str(self.head(at).first())[:40]!r})" for at in range(len(self.columns[:100])))
        return (
            f"It has no header, so a NAME is a column's number: {', '.join(firsts)}. "
            "Or name them all, as in --header pickup_time,pickup_lat,pickup_lon."
        )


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
    sources: Any, vocabulary: Vocabulary, encoding: str | None, ledger: Ledger, besides: Iterable[Any] = ()
) -> list[Table]:
    """The tables in a path or frame, or in several. Only their headers are read.

    `besides` are the sources of other kinds of table, which may lie in the same folder.
    """
    others = [path for other in besides for path in paths.paths_among(other)]
    tables: list[Table] = []
    seen: set[Path] = set()
    for source in paths.each(sources):
        if not isinstance(source, str | os.PathLike):
            tables.append(_frame_table(source))
            continue
        for name, path in _files(Path(source).expanduser(), others, ledger):
            if path.resolve() in seen:
                raise RideHailError(f"{path} is given twice, which would double its rows. Give it once.")
            seen.add(path.resolve())
            tables += _tables_in(name, partial(path.open, "rb"), vocabulary, encoding, ledger, path)
    if not tables:
        raise RideHailError(
            "There is no table to read. Give CSV, Parquet or xlsx files, plain or compressed."
        )
    return tables


def _files(path: Path, others: list[Path], ledger: Ledger) -> list[tuple[str, Path]]:
    """Each file with its name from the folder down, since partitions often share their last name."""
    found, unread = paths.files_of(path)
    if not found:
        raise RideHailError(f"{path} is neither a file nor a folder of tables. Check the path.")
    root = path if path.is_dir() else path.parent
    # A map may be given as the very folder that holds the trips.
    apart = [other for other in others if not root.resolve().is_relative_to(other.resolve())]
    apart *= not path.is_file()  # traces may be given as the driver log too
    taken = {file.resolve() for other in apart for files in paths.files_of(other) for file in files}

    def named(files: list[Path]) -> list[tuple[str, Path]]:
        return [(file.relative_to(root).as_posix(), file) for file in files if file.resolve() not in taken]

    _note_unread([name for name, _ in named(unread)], ledger)
    return named(found)


def _note_unread(names: list[str], ledger: Ledger) -> None:
    if names:
        ledger.note(f"Not read, as their endings are not those of tables: {listed(names)}.")


def _tables_in(
    name: str,
    opener: Opener,
    vocabulary: Vocabulary,
    encoding: str | None,
    ledger: Ledger,
    path: Path | None = None,
) -> list[Table]:
    with reporting_damage(name), opener() as stream:
        start = stream.read(8)
        for magic, decompress in COMPRESSIONS.items():
            if start.startswith(magic):
                return _tables_in(name, partial(_inner, opener, decompress), vocabulary, encoding, ledger)
        if start.startswith(b"PAR1"):
            source = path or start + stream.read()
            return [_lazy_table(name, pl.scan_parquet(source, glob=False, hive_partitioning=False))]
        members = (
            zipfile.ZipFile(stream).namelist() if start.startswith(b"PK") and start[2:3] < b" " else None
        )
        if start.startswith(b"\xd0\xcf\x11\xe0") or "xl/workbook.xml" in (members or ()):
            stream.seek(0)
            return _sheets(name, stream.read(), vocabulary, ledger)
        if members is None:
            text = DelimitedText(name, opener, vocabulary, encoding)
            return [Table(name, text.columns, text.read, text.separator)]
    tables = []
    members = sorted(m for m in members if not m.endswith("/") and not paths.is_clutter(PurePath(m)))
    members, unread = paths.tables_among(members)
    _note_unread([f"{name}/{member}" for member in unread], ledger)
    for member in members:
        inner = partial(_inner, opener, partial(_zip_member, member))
        tables += _tables_in(f"{name}/{member}", inner, vocabulary, encoding, ledger)
    return tables


def _zip_member(member: str, stream: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(stream).open(member)


@contextmanager
def _inner(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with opener() as outer, unpack(outer) as inner:
        yield inner


def _sheets(name: str, content: bytes, vocabulary: Vocabulary, ledger: Ledger) -> list[Table]:
    """The sheets that have as many of the needed columns as any has, which leaves out sheets of notes."""
    book = fastexcel.read_excel(content)
    sheets = []
    for sheet in book.sheet_names:
        cells = book.load_sheet(sheet, header_row=None, dtypes="string").to_polars()
        if len(cells):
            _, first_row, columns = find_header(cells.head(HEADER_ROWS).rows(), vocabulary)
            table = _lazy_table(f"{name}/{sheet}", cells[first_row:].lazy(), columns)
            sheets.append((vocabulary.essentials(columns), len(cells), table))
    most = max((essentials for essentials, *_ in sheets), default=0)
    if not most:  # the longest is the one whose columns the user should be asked to name
        return [table for *_, table in sorted(sheets, key=lambda sheet: sheet[1])[-1:]]
    for essentials, rows, table in sheets:
        if essentials < most:
            tell = ledger.warn if essentials > 1 or rows > HEADER_ROWS else ledger.note
            tell(f"The sheet {table.name} is not read, as it lacks columns that another sheet has.")
    return [table for essentials, _, table in sheets if essentials == most]


def _lazy_table(name: str, frame: pl.LazyFrame, columns: list[str] | None = None) -> Table:
    def source(wanted_at: list[int], briefly: bool) -> Iterable[pl.DataFrame]:
        wanted = frame.select(pl.nth(at).alias(str(at)) for at in wanted_at)
        return (
            [wanted.head(_HEAD_ROWS).collect()] if briefly else wanted.collect_batches(chunk_size=_BATCH_ROWS)
        )

    return Table(name, columns or unqualified(frame.collect_schema().names()), source)


def _frame_table(frame: Any) -> Table:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return _lazy_table("the frame", frame.lazy())
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise RideHailError(f"Give paths, or pandas or polars frames; got {type(frame).__name__}.")
    frame = frame.reset_index(drop=not any(frame.index.names) or frame.index.name in frame.columns)

    def source(wanted_at: list[int], briefly: bool) -> Iterator[pl.DataFrame]:
        size = _HEAD_ROWS if briefly else _BATCH_ROWS
        for start in range(0, len(frame), size):
            rows = frame.iloc[start : start + size]
            yield pl.DataFrame({str(at): _from_pandas(rows.iloc[:, at]) for at in wanted_at})

    return Table("the frame", unqualified(list(map(str, frame.columns))), source)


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

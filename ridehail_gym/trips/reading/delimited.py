"""Delimited text of any common dialect, read in blocks so that memory does not grow with the file."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import IO, Any

import polars as pl

from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.reading.header import HEADER_ROWS, find_header
from ridehail_gym.trips.reading.roles import Vocabulary

_BLOCK_CHARACTERS = 2**24
_HEAD_CHARACTERS = 2**17
_LONGEST_LINE = 2**20
_SEPARATORS = ",;\t|"
_SEPARATED = re.compile(r"[;\t|]|\D,|,\D|,[\d.]+,")  # and not by a decimal comma
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

Opener = Callable[[], AbstractContextManager[Any]]  # of a stream of bytes


class DelimitedText:
    def __init__(self, name: str, opener: Opener, vocabulary: Vocabulary, encoding: str | None) -> None:
        self._name, self._opener = name, opener
        with opener() as stream:
            self._encoding = _encoding_of(stream.read(4), encoding)
        with self._open() as text:
            lines = list(islice(iter(lambda: text.readline(_LONGEST_LINE), ""), HEADER_ROWS))
        if not "".join(lines).strip():
            raise RideHailError(f"{name} is empty. Export or download it again.")
        if "\0\0" in lines[0] or len(lines[0]) == _LONGEST_LINE:
            raise RideHailError(f"{name} is not a table. Give CSV, Parquet or xlsx, plain or compressed.")
        filled = [line for line in lines if line.strip()]
        by_spaces = 2 * sum(map(bool, map(_SEPARATED.search, filled))) < len(filled)
        separators = _SEPARATORS + " " * by_spaces
        headers = {
            separator: find_header([_fields(line, separator) for line in lines], vocabulary)
            for separator in separators
        }
        self.separator = max(headers, key=lambda separator: headers[separator].fit)
        _, self._first_row, self.columns = headers[self.separator]
        if lines[0].lstrip().startswith(("<", "{", "[")) and not any(
            vocabulary.header_scores([self.columns])
        ):
            raise RideHailError(f"{name} is JSON, XML or a web page, not a table. Download it as CSV.")

    @contextmanager
    def _open(self) -> Iterator[IO[str]]:
        # A byte that is not of the encoding matters only in a column that is used, where it is reported.
        with self._opener() as stream, io.TextIOWrapper(stream, self._encoding, errors="replace") as text:
            yield text

    def read(self, positions: list[int], briefly: bool) -> Iterator[pl.DataFrame]:
        """One position more than there are names can be read. It is empty in a sound row."""
        header = self.separator.join(map(str, range(len(self.columns) + 1))) + "\n"
        with self._open() as text:
            for _ in range(self._first_row):
                text.readline()
            while block := text.read(_HEAD_CHARACTERS if briefly else _BLOCK_CHARACTERS):
                yield self._parse(_to_end_of_row(header, block, text), positions)

    def _parse(self, block: str, positions: list[int]) -> pl.DataFrame:
        names = list(map(str, positions))
        if self.separator == " " and ("  " in block or "\n " in block):  # columns that are lined up
            block = re.sub(" +", " ", block).replace("\n ", "\n")
        if '"' not in block or f'{self.separator} "' not in block:
            try:
                rows = pl.scan_csv(
                    block.encode(), separator=self.separator, infer_schema=False, truncate_ragged_lines=True
                )
                return rows.select(names).collect()
            except pl.exceptions.PolarsError:
                pass
        return pl.DataFrame(
            self._loosely_quoted(block, positions), dict.fromkeys(names, pl.String), orient="row"
        )

    def _loosely_quoted(self, block: str, positions: list[int]) -> list[list[str | None]]:
        """The slow way, for quotes with spaces around them or in the middle of a field."""
        block = re.sub(f'" +(?=[{self.separator}\n]|$)', '"', block)
        rows = csv.reader(io.StringIO(block), delimiter=self.separator, skipinitialspace=True, strict=True)
        try:
            return [[row[at] if at < len(row) else None for at in positions] for row in islice(rows, 1, None)]
        except csv.Error as error:
            near = block.split("\n")[rows.line_num - 1][:60]
            raise RideHailError(
                f"{self._name} has a quote that is not closed, at or before {near!r} ({error}). Remove it."
            ) from None


def _encoding_of(start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given is None and start.count(0) == 2:
        return "utf-16-le" if start[0] else "utf-16-be"
    return given or "utf-8"


def _fields(line: str, separator: str) -> list[str]:
    fields = next(csv.reader([line[:100_000].rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    return [field.strip() for field in fields]


def _to_end_of_row(header: str, block: str, text: IO[str]) -> str:
    """Finish the block's last line, and any quoted field that goes on past it."""
    parts = [header, block, text.readline()]
    in_quotes = sum(part.count('"') for part in parts if '"' in part) % 2
    for line in islice(text, 1000 if in_quotes else 0):
        parts.append(line)
        if line.count('"') % 2:
            break
    return "".join(parts)

"""A results folder: the days that are saved in it, and the replacing of its results."""

import io
import json
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ridehail_eval.playing.measures import DayResult
from ridehail_gym import RideHailError
from ridehail_gym.log import LOG_TABLES
from ridehail_gym.support.files import atomic_path, draft_folder, sync, writing
from ridehail_gym.support.formats import DAMAGE, Format, check_sums

MANIFEST = "results.json"
SAVED = "saved-days"
OVERWRITING = f"{SAVED}/overwrite"  # the days and the manifest of a run that may replace the results
OUTPUTS = ("days.csv", "summary.csv", "report.html", MANIFEST)
LOGS = tuple(f"{table}.parquet" for table in LOG_TABLES)
WAY_OUT = "Choose another folder, or pass --overwrite (overwrite=True) to start again."
FORMAT = Format("results", version=3, remedy=WAY_OUT)

Output = pl.DataFrame | pl.LazyFrame | str | bytes  # written as CSV, as Parquet, or as it is


def is_our_log(file: Path) -> bool:
    """A user's own trips may well be called requests.parquet."""
    try:
        with file.open("rb") as opened:
            return pl.read_parquet_metadata(opened).get("format", "").startswith(FORMAT.name)
    except (*DAMAGE, pl.exceptions.PolarsError):
        return False


def results_in(path: Path) -> list[str]:
    """The files that an earlier run wrote there, with its manifest last."""
    listed = set()
    with suppress(*DAMAGE):
        listed = set(json.loads((path / MANIFEST).read_bytes())["files"])
    found = (file.relative_to(path).as_posix() for file in (*path.glob("*.*"), *path.glob("figures/*")))
    names = [name for name in found if name in listed and name not in (*OUTPUTS, *LOGS)]
    names += [name for name in LOGS if is_our_log(path / name)]
    return names + [name for name in OUTPUTS if (path / name).exists()]


def not_ours(path: Path, name: str) -> RideHailError:
    return RideHailError(f"{path} holds a {name} that this release did not write. {WAY_OUT}")


def json_text(manifest: Mapping[str, Any]) -> str:
    return json.dumps(manifest, indent=1) + "\n"


@dataclass(frozen=True)
class Folder:
    """A day is saved under a digest of all that decides it, so no other run can take it for its own."""

    path: Path
    manifest: Mapping[str, Any]
    overwrites: bool = False
    set_aside: Path | None = None  # where the results of another release go, in place of being replaced
    lenders: tuple[Path, ...] = ()  # other folders, whose saved days need not be played again

    @property
    def notes(self) -> list[str]:
        kept = f"The folder's earlier results are of another release. They are kept in {self.set_aside}."
        return [kept] if self.set_aside else []

    @property
    def _saved(self) -> Path:
        return self.path / (OVERWRITING if self.overwrites else SAVED)

    def saved_day(self, key: str) -> DayResult | None:
        """None for a day that is missing or damaged, which is then run again."""
        if not (day := self._own_day(key)):
            lent = (replace(self, path=lender)._own_day(key) for lender in self.lenders)
            if day := next(filter(None, lent), None):
                self.save_day(key, day)
        return day and day._replace(log={})

    def _own_day(self, key: str) -> DayResult | None:
        try:
            check_sums(path := self._saved / f"{key}.npz")
            with path.open("rb") as file, np.load(file) as saved:
                profile = dict(saved)
            scores, checksums = (json.loads(profile.pop(name).item()) for name in ("scores", "checksums"))
            tables = {*LOG_TABLES, *checksums} if self.manifest["extent"].get("log") else ()
            log = {table: self.log_part(key, table).read_bytes() for table in tables}
            is_whole = all(zlib.crc32(content) == checksums[table] for table, content in log.items())
        except DAMAGE:
            return None
        return DayResult(scores, profile, log) if is_whole else None

    def save_day(self, key: str, day: DayResult) -> None:
        checksums, archive = {table: zlib.crc32(content) for table, content in day.log.items()}, io.BytesIO()
        texts = {"scores": json.dumps(day.scores), "checksums": json.dumps(checksums)}
        np.savez_compressed(archive, allow_pickle=False, **texts, **day.profile)
        files = {self.log_part(key, table): content for table, content in day.log.items()}
        for path, content in (files | {self._saved / f"{key}.npz": archive.getvalue()}).items():
            with atomic_path(path) as draft:
                draft.write_bytes(content)

    def log_tables(self, key: str) -> list[str]:
        """Those of a saved day, which include any of its extensions."""
        with (self._saved / f"{key}.npz").open("rb") as file, np.load(file) as saved:
            return list(json.loads(saved["checksums"].item()))

    def log_part(self, key: str, table: str) -> Path:
        return self._saved / f"{key}.{table}.parquet"

    def publish(self, outputs: Mapping[str, Output], about: Mapping[str, Any]) -> None:
        """Replace the folder's results, once all the new ones are on the disk. `about` joins the manifest."""
        old = results_in(self.path)
        for name in outputs if not self.overwrites else ():
            if name not in old and (self.path / name).exists():
                raise not_ours(self.path, name)
        outputs = {MANIFEST: json_text({**self.manifest, **about, "files": list(outputs)}), **outputs}
        with draft_folder(self.path / SAVED / "draft") as draft:
            for name, content in outputs.items():
                with writing(self.path / name):
                    _write(draft / name, content)
                    (self.path / name).parent.mkdir(exist_ok=True)
            # Only renaming is left. The old go first, so that a crash cannot leave a mixture.
            for name in old:
                if self.set_aside:
                    (self.set_aside / name).parent.mkdir(parents=True, exist_ok=True)
                    (self.path / name).replace(self.set_aside / name)
                (self.path / name).unlink(missing_ok=True)
            for name in outputs:
                (draft / name).replace(self.path / name)
        self._keep_own_days()

    def _keep_own_days(self) -> None:
        if self.overwrites:
            for file in (self.path / SAVED).glob("*.*"):
                file.unlink()
            for file in [*self._saved.glob("*.npz"), *self._saved.glob("*.parquet")]:
                file.replace(self.path / SAVED / file.name)
        shutil.rmtree(self.path / OVERWRITING, ignore_errors=True)


def _write(path: Path, content: Output) -> None:
    path.parent.mkdir(exist_ok=True)
    if isinstance(content, pl.LazyFrame):
        try:
            content.sink_parquet(path, metadata={"format": f"{FORMAT.name} {FORMAT.version}"})
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error)) from error
    else:
        content = _csv(content) if isinstance(content, pl.DataFrame) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    sync(path)


def _csv(table: pl.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")).write_csv()

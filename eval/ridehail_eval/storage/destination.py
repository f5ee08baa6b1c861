"""Choosing a results folder, and refusing one whose results a run would lose."""

import json
import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ridehail_eval.storage.folder import (
    FORMAT,
    LOGS,
    MANIFEST,
    OUTPUTS,
    OVERWRITING,
    WAY_OUT,
    Folder,
    is_our_log,
    json_text,
    not_ours,
    results_in,
)
from ridehail_gym import RideHailError, Scenario
from ridehail_gym.support.files import PathLike, check_writable, exclusive, write_text
from ridehail_gym.support.fingerprint import fingerprint
from ridehail_gym.support.sources import VERSION, package_digest


@dataclass(frozen=True)
class Destination:
    """Where results go. With neither `out` nor `under`, nothing is written."""

    out: PathLike | None = None
    under: PathLike | None = None  # without `out`: the parent of a folder that is named after the settings
    overwrite: bool = False
    _locks: ExitStack = field(default_factory=ExitStack, init=False, repr=False, compare=False)

    def open(
        self,
        kind: str,
        scenario: Scenario,
        settings: Mapping[str, Any],
        extent: Mapping[str, Any],
        variant: str | None = None,
    ) -> Folder | None:
        """Hold a folder until `close`, or refuse one whose results this run would not write again.

        `settings` must be as they were. Of `extent`, a number may grow and a dict may gain keys. With a
        `variant`, a folder that is named after its settings is named after that too, and takes saved days
        from the others of its kind.
        """
        settings = {"kind": kind, "scenario": scenario.identity, **settings, "code": package_digest()}
        lenders: tuple[Path, ...] = ()
        if self.out is not None:
            path = Path(self.out).expanduser()
        elif self.under is not None:
            name = "".join(letter if letter.isalnum() else "-" for letter in f"{kind}-{scenario.name}")[:40]
            path = (
                Path(self.under).expanduser() / f"{name}-{fingerprint(repr([settings, extent, variant]))[:8]}"
            )
            lenders = () if variant is None else tuple(sorted(path.parent.glob(f"{kind}-*/")))
        else:
            return None
        check_writable(path / MANIFEST, overwrite=True)
        self._locks.enter_context(exclusive(path))
        manifest = FORMAT.stamped({"release": VERSION, "settings": settings, "extent": extent})
        leave = path / OVERWRITING / MANIFEST
        if self.overwrite:
            shutil.rmtree(path / OVERWRITING, ignore_errors=True)
            write_text(leave, json_text(manifest))
        if leave.is_file() and leave.read_bytes() == json_text(manifest).encode():
            return Folder(path, manifest, overwrites=True)
        for log in (path / name for name in LOGS if extent.get("log")):
            if log.exists() and not is_our_log(log):
                raise not_ours(path, log.name)
        folder = Folder(path, manifest, lenders=lenders)
        if (path / MANIFEST).exists():
            return replace(folder, set_aside=_check_continues(path, settings, extent))
        if found := [name for name in OUTPUTS if (path / name).exists()]:
            raise not_ours(path, found[0])
        return folder

    def close(self) -> None:
        """Let other commands write the folders that were opened."""
        self._locks.close()


def _check_continues(path: Path, settings: Mapping[str, Any], extent: Mapping[str, Any]) -> Path | None:
    """Where the folder's results are to be set aside, if another release made them."""
    with FORMAT.reading(path / MANIFEST):
        text = (path / MANIFEST).read_bytes()
        earlier = FORMAT.unstamped(text, path / MANIFEST)
        if is_of_another_release := earlier.get("release") != VERSION:
            earlier["settings"]["code"], earlier["extent"] = settings["code"], {}
        changed = [name for name, value in earlier["settings"].items() if settings.get(name) != value]
        for name, value in earlier["extent"].items() if not changed else ():
            if isinstance(value, dict):
                changed += [f"{name} {key}" for key in value if extent[name].get(key) != value[key]]
            elif extent[name] < value:
                changed.append(name)
        # Releases before 0.4 are told apart by their format.
        room = path / f"version-{earlier.get('release', json.loads(text)['version'])}".replace("/", "-")
    if changed:
        raise RideHailError(
            f"{path} holds results made with other settings ({', '.join(changed)}). {WAY_OUT}"
        )
    if not is_of_another_release:
        return None
    # A move that was cut short may have filled it in part.
    if any((room / name).exists() for name in results_in(path)):
        raise RideHailError(f"{room} is in the way of the results of another release. Rename it.")
    return room

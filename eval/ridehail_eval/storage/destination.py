"""Choosing a results folder, and refusing one whose results a run would lose."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from ridehail_gym.support.files import PathLike, check_writable, write_text
from ridehail_gym.support.fingerprint import fingerprint
from ridehail_gym.support.formats import DAMAGE
from ridehail_gym.support.sources import package_digest


@dataclass(frozen=True)
class Destination:
    """Where results go. With neither `out` nor `under`, nothing is written."""

    out: PathLike | None = None
    under: PathLike | None = None  # without `out`: the parent of a folder that is named after the settings
    overwrite: bool = False

    def open(
        self,
        kind: str,
        scenario: Scenario,
        settings: Mapping[str, Any],
        extent: Mapping[str, Any],
        variant: str | None = None,
    ) -> Folder | None:
        """Refuse, before any work, a folder whose results this run would not write again.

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
        manifest, leave = (
            FORMAT.stamped({"settings": settings, "extent": extent}),
            path / OVERWRITING / MANIFEST,
        )
        if self.overwrite:
            shutil.rmtree(path / OVERWRITING, ignore_errors=True)
            write_text(leave, json_text(manifest))
        if leave.is_file() and leave.read_bytes() == json_text(manifest).encode():
            return Folder(path, manifest, overwrites=True)
        for log in (path / name for name in LOGS if extent.get("log")):
            if log.exists() and not is_our_log(log):
                raise not_ours(path, log.name)
        folder = Folder(path, manifest, lenders=lenders)
        if found := [name for name in OUTPUTS if (path / name).exists()]:
            return replace(
                folder, set_aside=_room_for(path, _check_continues(path, found[0], settings, extent))
            )
        return folder


def _check_continues(path: Path, found: str, settings: Mapping[str, Any], extent: Mapping[str, Any]) -> int:
    """The format version of the folder's results. An earlier one's are set aside, so nothing is lost."""
    try:
        text = (path / MANIFEST).read_bytes()
        earlier, version = FORMAT.unstamped(text, path), json.loads(text)["version"]
        if version < FORMAT.version:
            earlier["settings"]["code"], earlier["extent"] = settings["code"], {}
        changed = [name for name, value in earlier["settings"].items() if settings.get(name) != value]
        for name, value in earlier["extent"].items() if not changed else ():
            if isinstance(value, dict):
                changed += [f"{name} {key}" for key in value if extent[name].get(key) != value[key]]
            elif extent[name] < value:
                changed.append(name)
    except (*DAMAGE, AttributeError):
        raise not_ours(path, found) from None
    if changed:
        raise RideHailError(
            f"{path} holds results made with other settings ({', '.join(changed)}). {WAY_OUT}"
        )
    return int(version)


def _room_for(path: Path, version: int) -> Path | None:
    """Where results of an earlier version are kept. A move that was cut short may have filled it already."""
    if version == FORMAT.version:
        return None
    room = path / f"version-{version}"
    if any((room / name).exists() for name in results_in(path)):
        raise RideHailError(f"{room} is in the way of the results of version {version}. Rename it.")
    return room

"""The scenario file: a zip of `scenario.json` and NumPy arrays, with nothing pickled."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ridehail_gym.errors import RideHailError
from ridehail_gym.files import PathLike, atomic_path
from ridehail_gym.scenario.arrivals import Demand, Event, Patience, Supply
from ridehail_gym.scenario.clock import Clock
from ridehail_gym.scenario.flatten import flatten
from ridehail_gym.scenario.history import History, Replay
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.zones import Zones

FORMAT = "ridehail-gym scenario"
VERSION = 1

_PARTS = {
    "zones": Zones,
    "demand": Demand,
    "supply": Supply,
    "patience": Patience,
    "clock": Clock,
    "history": History,
    "replay": Replay,
}


def save_scenario(scenario: Scenario, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `scenario` to exactly `path`. The same scenario always gives the same bytes."""
    fields, arrays = flatten(scenario)
    header = json.dumps({"format": FORMAT, "version": VERSION, "scenario": fields}, indent=1)
    with atomic_path(path, overwrite=overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_member("scenario.json"), header)
        for key, array in arrays.items():
            with archive.open(_member(f"{key}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_scenario(path: Path) -> Scenario:
    try:
        with zipfile.ZipFile(path) as archive:
            fields = _checked_header(json.loads(archive.read("scenario.json")), path)
            for name in archive.namelist():
                if name.endswith(".npy"):
                    part, key, _ = name.split(".")
                    with archive.open(name) as member:
                        fields[part][key] = np.lib.format.read_array(member, allow_pickle=False)
        if fields["zones"]["origin_lat_lon"]:
            fields["zones"]["origin_lat_lon"] = tuple(fields["zones"]["origin_lat_lon"])
        parts = {name: kind(**fields[name]) for name, kind in _PARTS.items() if fields[name] is not None}
        fields["events"] = [Event(**event) for event in fields["events"]]
        return Scenario(**fields | parts)
    except RideHailError:
        raise
    except (
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as e:
        raise RideHailError(
            f"{path} is damaged or is not a scenario file ({e}). Make one from trips with `ridehail import`."
        ) from None


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    return member


def _checked_header(header: dict[str, Any], path: Path) -> dict[str, Any]:
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > VERSION:
        raise RideHailError(
            f"{path} has format version {header['version']}, and this release reads up to {VERSION}. "
            "Upgrade ridehail-gym."
        )
    return header["scenario"]

"""The scenario file: a zip of `scenario.json` and NumPy arrays, with nothing pickled."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ridehail_gym.scenario.arrivals import Demand, Event, Patience, Supply
from ridehail_gym.scenario.charging import Charging
from ridehail_gym.scenario.clock import Clock
from ridehail_gym.scenario.flatten import flatten, version_needed
from ridehail_gym.scenario.history import History, Replay
from ridehail_gym.scenario.network import Network
from ridehail_gym.scenario.rules import Rules, Tariff
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.surprises import Jam, Surprises
from ridehail_gym.scenario.zones import Zones
from ridehail_gym.support.errors import RideHailError, check_kind
from ridehail_gym.support.files import PathLike, atomic_path
from ridehail_gym.support.formats import Format

FORMAT = Format("scenario", version=4, remedy="Make one from trips with `ridehail import`.")

_PARTS = {
    "zones": Zones,
    "demand": Demand,
    "supply": Supply,
    "patience": Patience,
    "clock": Clock,
    "history": History,
    "replay": Replay,
    "rules": Rules,
    "network": Network,
    "tariff": Tariff,
    "surprises": Surprises,
    "charging": Charging,
}


def save_scenario(scenario: Scenario, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a scenario to one file, which `load_scenario` reads. The same scenario gives the same bytes.

    Args:
        scenario: The city to save.
        path: The file. No suffix is added.
        overwrite: Whether to replace a file that exists.

    Raises:
        RideHailError: If the file exists and `overwrite` is false.
    """
    check_kind("The scenario to save", scenario, Scenario)
    if scenario.extensions:
        raise RideHailError(
            "A scenario file holds no code. Save the scenario without its extensions, and give them when you "
            "play it."
        )
    fields, arrays = flatten(scenario)
    earliest = FORMAT._replace(version=version_needed(scenario))  # which more releases can read
    header = json.dumps(earliest.stamped({"scenario": fields}), indent=1)
    with atomic_path(path, overwrite=overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_member("scenario.json"), header)
        for key, array in arrays.items():
            with archive.open(_member(f"{key}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_scenario(path: Path, *bases: Path) -> Scenario:
    """The scenario of a file. An array that it leaves out comes from the first of `bases` that has it."""
    with FORMAT.reading(path), zipfile.ZipFile(path) as archive:
        fields = FORMAT.unstamped(archive.read("scenario.json"), path)["scenario"]
        for source in (*reversed(bases), path):
            _read_arrays(source, fields)
        if fields["zones"]["origin_lat_lon"]:
            fields["zones"]["origin_lat_lon"] = tuple(fields["zones"]["origin_lat_lon"])
        parts = {name: kind(**fields[name]) for name, kind in _PARTS.items() if fields.get(name) is not None}
        fields["events"] = [Event(**event) for event in fields["events"]]
        fields["jams"] = [Jam(**jam) for jam in fields.get("jams", ())]
        return Scenario(**fields | parts)


def _read_arrays(path: Path, fields: dict[str, Any]) -> None:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                part, key, _ = name.split(".")
                with archive.open(name) as member:
                    fields[part][key] = np.lib.format.read_array(member, allow_pickle=False)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED
    return member

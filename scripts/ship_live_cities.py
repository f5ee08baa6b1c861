"""Make the v1 cities that ship: the first versions, with the cruising and the fleet that an import now fits.

    python scripts/ship_live_cities.py [nyc-live-v1] [chicago-live-v1] [nyc-pool-v1]

Each is stored as a scenario file that leaves out the arrays which the files beneath it already hold.
"""

import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from ridehail_gym import Scenario, load_scenario, save_scenario
from ridehail_gym.scenario.loading import OVERLAYS, files_of
from ridehail_gym.support.files import atomic_path
from ridehail_gym.trips.fitting.fleet_size import calibrate_fleet, with_fleet
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.settings import ImportSettings
from ridehail_gym.trips.summary import parameter_values

POOL_SEATS, POOL_COMPLETION = 4, 0.8


def members(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def ship(city: Scenario) -> None:
    target, *bases = files_of(city.name)
    held = {name: content for base in reversed(bases) for name, content in members(base).items()}
    with tempfile.TemporaryDirectory() as folder:
        save_scenario(city, whole := Path(folder) / "whole")
        with (
            atomic_path(target, overwrite=True) as draft,
            zipfile.ZipFile(whole) as source,
            zipfile.ZipFile(draft, "w") as overlay,
        ):
            for member in source.infolist():
                if held.get(member.filename) != (content := source.read(member)):
                    overlay.writestr(member, content)


def refitted(name: str) -> Scenario:
    ledger = Ledger()
    if name == "nyc-pool-v1":
        city = load_scenario("nyc-live-v1", seats=POOL_SEATS)
        drivers, reached = calibrate_fleet(
            city, POOL_COMPLETION, near=load_scenario("nyc-pool").supply.drivers
        )
        city, how = city.with_drivers(drivers), f"completes {reached:.1%}; the aim is {POOL_COMPLETION:.1%}"
        ledger.mark("drivers", "calibrated", f"batch matching {how}")
        for parameter in ("cruise_rest_s", "cruise_pull"):
            ledger.mark(parameter, "assumed", "as in nyc-live-v1")
    else:
        city = with_fleet(load_scenario(OVERLAYS[name]), ImportSettings(rules="live"), ledger)
    known = dict(city.provenance)
    known["parameters"] = known["parameters"] | ledger.parameters
    known["imported_values"] = parameter_values(city)
    print(name, city.supply.drivers, *(mark["how"] for mark in ledger.parameters.values()), sep="\n  ")
    return replace(city, name=name, provenance=known)


if __name__ == "__main__":
    for each in sys.argv[1:] or [name for name in OVERLAYS if name.endswith("-v1")]:
        ship(refitted(each))

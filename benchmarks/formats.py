"""Import samples of the published formats as a new user would: with no options, then as each message asks.

    python benchmarks/formats.py DATA

DATA holds the samples in formats/ and the zone maps in zones/. A file goes with the maps whose names start
with the same city, as nyc_green_2019-01.csv goes with nyc_taxi_zones.csv.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from timing import verdict

from ridehail_gym import RideHailError, RideHailWarning
from ridehail_gym.trips import describe_scenario, import_trips

Options = dict[str, Any]
Outcome = tuple[Options, dict[str, Any] | RideHailError]


def answers(message: str, maps: list[Path]) -> list[Options]:
    """The ways to do what a message asks."""
    if "--zone-map:" in message:
        return [{"zone_map": path} for path in maps]
    if "--pickups-only" in message:
        return [{"pickups_only": True}]
    if "--date-order mdy" in message:
        return [{"date_order": "mdy"}]  # the samples that spell dates so are American
    return []


def attempts(file: Path, maps: list[Path], options: Options) -> Iterator[Outcome]:
    try:
        yield options, describe_scenario(import_trips(file, **options))
    except RideHailError as error:
        untried = [answer for answer in answers(str(error), maps) if not answer.keys() & options.keys()]
        if not untried:
            yield options, error
        for answer in untried:
            yield from attempts(file, maps, options | answer)


def spelled(options: Options) -> str:
    words = [f"--{name.replace('_', '-')} {getattr(value, 'name', value)}" for name, value in options.items()]
    return " ".join(word.removesuffix(" True") for word in words)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    if not (files := sorted(data.glob("formats/*"))):
        parser.error(f"{data / 'formats'} holds no files.")
    warnings.simplefilter("ignore", RideHailWarning)
    print("| File | Options asked for | Rows | Valid | Kept | Zones | Latitude, longitude |")
    print("|---|---|---|---|---|---|---|")
    refused = set()
    for file in files:
        maps = sorted(data.glob(f"zones/{file.name.partition('_')[0]}_*"))
        outcomes = list(attempts(file, maps, {}))
        if file.name.startswith("chicago"):  # these have areas beside their coordinates
            areas = {"pickup_zone": "pickup_community_area", "dropoff_zone": "dropoff_community_area"}
            outcomes += attempts(file, maps, {"columns": areas})
        for options, found in outcomes:
            asked = spelled({name: value for name, value in options.items() if name != "columns"})
            if isinstance(found, RideHailError):
                refused.add(file)
                result = f"refused: {found}"
            else:
                counts = (found[count] for count in ("rows_read", "trips_valid", "trips_kept", "zones"))
                result = "{} | {} | {} | {} | {:.2f}, {:.2f}".format(*counts, *found["centre_lat_lon"])
            print(f"| {file.name}{', by area' * ('columns' in options)} | {asked} | {result} |", flush=True)
    print(f"\n{len(files) - len(refused)} of {len(files)} files import;", verdict(not refused, "all"))


if __name__ == "__main__":
    main()

"""`ridehail import`."""

import shlex
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from ridehail_cli.console import OverwriteOption, messages, results
from ridehail_cli.inspecting import print_description
from ridehail_cli.served import served_shares
from ridehail_gym import RideHailError, save_scenario
from ridehail_gym.scenario.loading import BUILT_IN
from ridehail_gym.support.files import check_writable
from ridehail_gym.trips import describe_scenario, import_trips
from ridehail_gym.trips.reading.paths import is_input
from ridehail_gym.trips.settings import ImportSettings

_ROUNDS_A_MESSAGE = 8  # of a fit's progress, where there is no terminal


def _fit(text: str, default: str | bool = True, *flags: str) -> Any:
    return typer.Option(*flags, help=text, show_default=default, rich_help_panel="The scenario")


def _read(text: str, default: str | bool = False, *flags: str) -> Any:
    return typer.Option(*flags, help=text, show_default=default, rich_help_panel="Reading the files")


def _realistic(text: str, default: str | bool) -> Any:
    return typer.Option(help=text, show_default=default, rich_help_panel="With --rules realistic or live")


def command(
    files: Annotated[
        list[Path], typer.Argument(help="CSV, Parquet or xlsx files, plain or compressed, or folders.")
    ],
    out: Annotated[Path, typer.Option(help="The scenario file to write.")] = Path("city.scenario"),
    overwrite: OverwriteOption = False,
    rules: Annotated[
        str, _fit("paper; realistic: fitted travel, shifts and money; or live: also surprises and delays.")
    ] = "paper",
    zones: Annotated[int, _fit("Keep this many of the busiest H3 cells.")] = 19,
    resolution: Annotated[int, _fit("Of H3. A cell is 36 km² at 6, 5.2 km² at 7 and 0.7 km² at 8.")] = 7,
    requests: Annotated[int | None, _fit("Thin demand to this many requests a day.", "all")] = None,
    drivers: Annotated[int | None, _fit("Drivers a day.", "calibrated")] = None,
    completion: Annotated[
        float | None,
        _fit(
            "Size the fleet so that batch matching completes this share.",
            "0.73; 0.8 if realistic; 0.85 if live",
        ),
    ] = None,
    replay: Annotated[bool, _fit("Keep the trips, and replay real days.", False, "--replay")] = False,
    test_days: Annotated[
        int | None, _fit("Hold out the last days; nothing is fitted on them.", "a fifth")
    ] = None,
    tune_days: Annotated[
        int | None, _fit("Set aside the days before those for tuning.", "half as many")
    ] = None,
    speed_kmh: Annotated[float | None, _fit("Driving speed.", "fitted")] = None,
    detour: Annotated[float | None, _fit("Road distance over straight distance.", "fitted")] = None,
    seed: Annotated[int, _fit("For spreading rounded values, and thinning.")] = 0,
    name: Annotated[str | None, _fit("The scenario's name.", "that of --out")] = None,
    credit: Annotated[str | None, _fit("Whose data it is; inspect shows it.", False)] = None,
    roads: Annotated[
        Path | None, _realistic("A street map: OSM as PBF or XML, or OSMnx's GraphML.", False)
    ] = None,
    stops: Annotated[
        int | None, _realistic("The most stops in the network.", "800, or 2000 with --roads")
    ] = None,
    base_fare: Annotated[float | None, _realistic("What every trip pays.", "fitted")] = None,
    fare_per_km: Annotated[float | None, _realistic("What each km pays.", "fitted")] = None,
    fare_per_min: Annotated[float | None, _realistic("What each minute pays.", "fitted")] = None,
    cost_per_km: Annotated[float | None, _realistic("What each km costs, full or empty.", "assumed")] = None,
    zone_map: Annotated[
        Path | None, _read("For zone ids: a zipped shapefile, GeoJSON or table of centroids.")
    ] = None,
    driver_log: Annotated[list[Path] | None, _read("A table of driver, time, place and state.")] = None,
    column: Annotated[
        list[str] | None, _read("ROLE=NAME or ROLE=NUMBER (from 1), as in pickup_time=start. Repeatable.")
    ] = None,
    status: Annotated[
        list[str] | None, _read("VALUE=served, cancelled or unserved: what a status means. Repeatable.")
    ] = None,
    crs: Annotated[str | None, _read("Of the coordinates, as in EPSG:25832 or GCJ-02.", "degrees")] = None,
    where: Annotated[
        list[str] | None, _read("Keep rows with COLUMN=A,B or COLUMN!=A,B. Repeat as needed.")
    ] = None,
    since: Annotated[str | None, _read("The first date to use, as in 2019-04-01.")] = None,
    until: Annotated[str | None, _read("The last date to use.")] = None,
    pickups_only: Annotated[
        bool, _read("Do without drop-offs; destinations are assumed.", False, "--pickups-only")
    ] = False,
    timezone: Annotated[str | None, _read("The city's, as in America/New_York.")] = None,
    utc: Annotated[bool, _read("Times that name no zone are UTC.", False, "--utc")] = False,
    nearest_minutes: Annotated[
        int | None, _read("Times were rounded to the nearest so many minutes; 0 is down.", "by layout")
    ] = None,
    clock: Annotated[
        str | None,
        _read("24; 12 with no AM or PM; seconds, minutes, hours, hour-ending, hhmm or hhmmss.", "detected"),
    ] = None,
    header: Annotated[str | None, _read("Names for a file that has none, as in time,lat,lon.")] = None,
    date_order: Annotated[str | None, _read("dmy, mdy or ymd.", "from the dates")] = None,
    decimal: Annotated[str | None, _read("point or comma.", "from the numbers")] = None,
    encoding: Annotated[str | None, _read("Of text files, as in cp1252.", "UTF-8, or as marked")] = None,
) -> None:
    """Fit a scenario to real trips."""
    given = locals()  # nearly every option is a setting of the same name
    options = {field.name: given[field.name] for field in fields(ImportSettings) if field.name in given}
    options |= {"name": name or out.stem, "driver_log": driver_log or None, "columns": _roles(column or [])}
    options["statuses"] = _statuses(status or [])
    if is_input(out, [*files, roads], zone_map, driver_log):
        raise RideHailError(f"--out {out} is one of the files to read. Choose another name.")
    check_writable(out, overwrite=overwrite)
    with messages.status("Importing") as spinner:

        def progress(done: int, rounds: int) -> None:
            text = f"Playing days to fit the fleet and its cruising: round {done + 1} of {rounds}"
            if messages.is_terminal:
                spinner.update(text)
            elif done % _ROUNDS_A_MESSAGE == 0:
                messages.print(text)

        scenario = import_trips(files, progress=progress, **options)
        save_scenario(scenario, out, overwrite=overwrite)
    known = describe_scenario(scenario) | {"served": served_shares(scenario)}
    print_description(known | {"warnings": []})  # those have been shown
    written = str(out)
    if written in BUILT_IN:
        written = f"./{out}"
        messages.print(f"Warning: {out} alone means the built-in scenario. Call yours {written}.")
    results.print(f"\nWrote {out}. Next: {shlex.join(['ridehail', 'evaluate', '--scenario', written])}")


def _roles(written: list[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for item in written:
        role, equals, name = item.partition("=")
        role = role.strip().lower().replace("-", "_")
        if not equals or role in roles:
            raise RideHailError(f"Cannot use --column {item!r}. Write ROLE=NAME, once for each role.")
        roles[role] = name.strip()
    return roles


def _statuses(written: list[str]) -> dict[str, str]:
    pairs = [item.rpartition("=") for item in written]
    meanings = {value: meaning.strip().lower() for value, _, meaning in pairs if value}
    if len(meanings) < len(written):
        raise RideHailError("Write --status VALUE=MEANING once for each value, as in --status 4=cancelled.")
    return meanings

"""An electric fleet's charging sites, from the user's table."""

from typing import Any

import numpy as np
import polars as pl

from ridehail_gym.scenario import Charging, Scenario, ScenarioLike, load_scenario
from ridehail_gym.scenario.electric import with_batteries
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.trips.hexagons import Plane
from ridehail_gym.trips.ledger import Ledger
from ridehail_gym.trips.reading import values
from ridehail_gym.trips.reading.roles import SITE_ROLES, Vocabulary, listing
from ridehail_gym.trips.reading.tables import Table, open_tables

_UNITS = {"site_lat": "°", "site_lon": "°", "site_x": "km", "site_y": "km", "plugs": "plugs?", "power": "kw"}


def with_sites(scenario: ScenarioLike, table: Any) -> Scenario:
    """Make a live city electric, with charging sites of your own.

    Args:
        scenario: A name, a file or a `Scenario`, with any options.
        table: A file or frame, of any kind that `import_trips` reads, with a row for each site: `lat` and
            `lon`, or `x_km` and `y_km` on the scenario's map; `plugs`; and, if it is known, each plug's `kw`.

    Returns:
        A new scenario, which `save_scenario` stores with its sites.

    Raises:
        RideHailError: If a column is missing, a value cannot be read, or a site is off the map.
    """
    scenario, vocabulary = load_scenario(scenario), Vocabulary(SITE_ROLES, {})
    parts = [_sites(each, vocabulary, scenario) for each in open_tables(table, vocabulary, None, Ledger())]
    x, y, plugs, power = (sites := np.concatenate(parts))[sites[:, 2] > 0].T
    return with_batteries(scenario, sites_km=np.column_stack([x, y]), plugs=plugs, charger_kw=power)


def _sites(table: Table, vocabulary: Vocabulary, scenario: Scenario) -> np.ndarray:
    """[sites, 4]: x, y, plugs and power."""
    roles, origin = vocabulary.find(table.name, table.columns), scenario.zones.origin_lat_lon
    plane = Plane(*origin) if origin and "site_lat" in roles else None
    needed = ("site_lat", "site_lon", "plugs") if plane else ("site_x", "site_y", "plugs")
    if not roles.keys() >= set(needed):
        places = "lat and lon, or " * bool(origin) + "x_km and y_km"
        raise RideHailError(f"{table.name} needs the columns plugs, and {places}. {listing(table.columns)}")
    roles = {role: roles[role] for role in (*needed, "power") if role in roles}
    cells, numbers = _read(table, roles)
    xy_km = np.column_stack(plane.km(*numbers.T[:2])) if plane else numbers[:, :2]
    plugs, is_outside = numbers[:, 2], scenario.zones.is_off_the_map(xy_km)
    has_total = plugs[-1] == plugs[:-1].sum() and (is_outside[-1] or np.isnan(xy_km[-1]).all())
    for row in range(len(plugs) - int(has_total)):
        is_wrong = np.isnan(numbers[row])
        is_wrong[2] |= plugs[row] < 0 or plugs[row] % 1 > 0
        is_wrong[3:] |= numbers[row, 3:] <= 0
        if is_wrong.any():
            role = list(roles)[is_wrong.argmax()]
            raise RideHailError(
                f"In {table.name}, the {table.columns[roles[role]]!r} of site {row + 1} is "
                f"{cells[role][row] or 'empty'}. Each needs a place, whole plugs, and power above 0."
            )
        if is_outside[row]:
            raise RideHailError(
                f"In {table.name}, site {row + 1}, at {tuple(numbers[row, :2].tolist())}, is off the map of "
                f"{scenario.name}. Check its signs and the order of the columns, or leave it out."
            )
    usual_kw = scenario.charging.charger_kw.mean() if scenario.charging else Charging.charger_kw
    power = numbers[:, 3] if "power" in roles else np.full(len(plugs), usual_kw)
    return np.column_stack([xy_km, plugs, power])[: len(plugs) - int(has_total)]


def _read(table: Table, roles: dict[str, int]) -> tuple[pl.DataFrame, np.ndarray]:
    """The text and the numbers of the rows that have any number, which leaves out notes and more headers."""
    batches = list(table.read(roles | ({"beyond": len(table.columns)} if table.separator else {})))
    cells = pl.DataFrame([values.tidy(column) for column in pl.concat(batches)] if batches else None)
    if "beyond" in cells and cells["beyond"].count():
        raise RideHailError(
            f"{table.name} has a row with more values than names. Put quotes around any value that holds "
            f"{table.separator!r}."
        )
    if len(cells):
        marks = values.decimal_marks(table.name, cells[list(roles)], table.separator)
        numbers = np.column_stack([values.numbers(cells[role], marks[role], _UNITS[role]) for role in roles])
        if (is_site := ~np.isnan(numbers).all(1)).any():
            return cells.filter(is_site), numbers[is_site]
    raise RideHailError(f"{table.name} lists no sites, and so no plugs.")

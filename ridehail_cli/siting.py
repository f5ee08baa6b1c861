"""`ridehail sites`."""

from pathlib import Path
from typing import Annotated

import typer

from ridehail_cli.console import ScenarioOption, results
from ridehail_gym import save_scenario
from ridehail_gym.trips import with_sites


def command(
    table: Annotated[Path, typer.Argument(help="A row for each site: lat, lon, plugs and, if known, kw.")],
    scenario: ScenarioOption,
    out: Annotated[Path, typer.Option(help="The scenario file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
) -> None:
    """Make a live city electric, with charging sites from your table."""
    city = with_sites(scenario, table)
    save_scenario(city, out, overwrite=overwrite)
    assert city.charging
    plugs, kw = city.charging.plugs, city.charging.charger_kw
    results.print(f"Wrote {out}: {len(plugs):,} sites, {plugs.sum():,} plugs, {plugs @ kw:,.0f} kW.")

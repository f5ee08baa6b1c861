"""`ridehail inspect`."""

import json
from dataclasses import asdict, fields
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from ridehail_cli.console import messages, results
from ridehail_cli.served import served_lines, served_shares
from ridehail_gym import Rules, load_scenario
from ridehail_gym.scenario.flatten import ADDED_IN
from ridehail_gym.trips import describe_scenario, draw_scenario
from ridehail_gym.trips.fitting.held_out import LONG_KM, SHORT_KM

_WIDTH = 98
# For each parameter: its title, and how its value is written.
_PARAMETERS = {
    "zones": ("Zones", "{:,}"),
    "demand": ("Requests", "{:,.0f} a day"),
    "destinations": ("Destinations", ""),
    "speed_kmh": ("Speed", "{:.1f} km/h"),
    "detour": ("Detour", "{:.2f}"),
    "drivers": ("Drivers", "{:,} a day"),
    "driver_entries": ("Driver entries", ""),
    "shift": ("Longest shift", "{:,.0f} s"),
    "rider_patience": ("Rider patience", "{:,.0f} s"),
    "driver_patience": ("Driver patience", "{:,.0f} s"),
    "network": ("Network", "{:,} stops"),
    "base_fare": ("Base fare", "{:,.4g}"),
    "fare_per_km": ("Distance fare", "{:,.4g} a km"),
    "fare_per_min": ("Time fare", "{:,.4g} a minute"),
    "cost_per_km": ("Driving cost", "{:,.4g} a km"),
    "max_pickup_s": ("Longest pick-up", "{:,.0f} s"),
    "pickup_tolerance_s": ("Pick-up borne", "{:,.0f} s"),
    "surprises": ("Surprises", "× {:g}"),
    "traffic_sd": ("Slow days", "SD {:.1%}"),
    "delay_spread": ("Chance delays", "SD {:.0%}"),
    "trip_lengths": ("Trip lengths", ""),
    "cruise_rest_s": ("Rest to cruise", "{:,.0f} s"),
    "cruise_pull": ("Zones' pull", ""),
    "compliance": ("Compliance", "{:.0%}"),
    "handover_s": ("Early match", "{:,.0f} s"),
    "wait_cost_per_hour": ("Waiting cost", "{:,.4g} an hour"),
    "price_elasticity": ("Elasticity", "{:g}"),
    "party_size": ("Mean party", "{:.2f}"),
    "max_wait_s": ("Longest wait", "{:,.0f} s"),
    "max_delay_s": ("Longest delay", "{:,.0f} s"),
    "shared_discount": ("Shared discount", "{:.0%}"),
}
# For each figure that real and drawn days are compared on: its title, and how it is written.
_COMPARED = {
    "total_sd": ("A day's total: SD over mean", "{:.1%}"),
    "variance_over_mean": ("A zone's hour: variance over mean", "{:.1f}"),
    "next_hour": ("Correlation with the next hour", "{:.2f}"),
    "mean_km": ("Mean straight length of a trip", "{:.2f} km"),
    "short_share": (f"Trips under {SHORT_KM} km", "{:.1%}"),
}
_MEASURES = {
    "duration_s": ("Duration", "{:,.0f} s"),
    "distance_km": ("Distance", "{:.2f} km"),
    "fare": ("Fare", "{:,.2f}"),
}
_ADDED_RULES = [field.name for field in fields(Rules) if ADDED_IN in field.metadata]  # named only when on
_TRAVEL = {"network": "network", "straight": "straight line"}
# For each error but the mean: its heading, and how it is written.
_ERRORS = {
    "r2": ("R²", "{:.2f}"),
    "worst_hour_bias": ("Worst hour", "{:+.0%}"),
    "short_trip_bias": (f"Under {SHORT_KM} km", "{:+.0%}"),
    "long_trip_bias": (f"Over {LONG_KM} km", "{:+.0%}"),
}


def command(
    scenario: Annotated[str, typer.Argument(help="A built-in scenario or a file, with any options.")] = "toy",
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    picture: Annotated[
        Path | None, typer.Option(help="Draw the zones and the day's demand into this .png, .svg or .pdf.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the picture if it exists.")] = False,
) -> None:
    """Show what a scenario holds, and which of its numbers are fitted or assumed."""
    loaded = load_scenario(scenario)
    if picture is not None:
        draw_scenario(loaded, picture, overwrite=overwrite)
        messages.print(f"Drew {picture}.")
    description = describe_scenario(loaded) | {"served": served_shares(loaded)}
    if as_json:
        typer.echo(json.dumps(description, indent=2))
    else:
        print_description(description)


def print_description(description: dict[str, Any]) -> None:
    lines = [f"{description['name']} ({description['identity']})"]
    if description["credit"]:
        lines.append(description["credit"])
    if days := description["days"]:
        lines.append(
            "{first} to {last}: {train} training, {tune} tuning and {test} test days".format(**days)
            + (", replayed." if description["replay"] else ". New days are drawn.")
        )
    if description["episode"] != ["00:00", "24:00"]:
        lines.append("An episode runs from {} to {}.".format(*description["episode"]))
    if centre := description["centre_lat_lon"]:
        lines.append("The busiest zone is at latitude {:.3f}, longitude {:.3f}.".format(*centre))
    if columns := description["columns"]:
        lines += ["", *_column_lines(columns)]
    if description["rows_read"]:
        counts = [(description["rows_read"], "rows read")]
        counts += [(count, f"dropped: {reason}") for reason, count in description["dropped"].items()]
        counts += [(description["trips_kept"], f"trips kept, of {description['trips_valid']:,} valid")]
        counts += [(count, f"repaired: {repair}") for repair, count in description["repaired"].items()]
        lines += ["", *(f"{count:>12,} {what}" for count, what in counts)]
    lines.append("")
    rules = description["rules"]
    if rules != asdict(Rules()):
        unsaid = {*_PARAMETERS, *(name for name in _ADDED_RULES if rules[name] == getattr(Rules, name))}
        chosen = (f"{name}={str(rule).lower()}" for name, rule in rules.items() if name not in unsaid)
        lines += [f"Rules: {' '.join(chosen)}", ""]
    for name, parameter in description["parameters"].items():
        title, pattern = _PARAMETERS[name]
        if name == "shift" and rules["drivers_leave"] == "shift-end":
            title = "Mean shift"
        value = "" if parameter["value"] is None else pattern.format(parameter["value"])
        lines.append(f"{title:<16}{value:>16}  {parameter['basis']:<11}{parameter['how']}")
    if (held_out := description["held_out"]) and held_out["straight"]:
        lines += ["", *_error_lines(held_out)]
    if compared := _comparison_lines(description["variation"] or {}, description["trip_lengths"] or {}):
        lines += ["", *compared]
    if served := description.get("served"):
        lines += ["", *served_lines(served)]
    if notes := description["notes"] + [f"Warning: {text}" for text in description["warnings"]]:
        lines += ["", *notes]
    results.print("\n".join(lines))


def _error_lines(held_out: dict[str, Any]) -> list[str]:
    rows = [
        [f"{held_out['trips']:,} held-out trips", "Mean error", *(title for title, _ in _ERRORS.values())]
    ]
    for measure, travel in product(held_out["straight"], _TRAVEL):
        if errors := held_out.get(travel, {}).get(measure):
            title, pattern = _MEASURES[measure]
            others = (
                "" if errors[name] is None else how.format(errors[name]) for name, (_, how) in _ERRORS.items()
            )
            rows.append([f"{title}, {_TRAVEL[travel]}", pattern.format(errors["mean_error"]), *others])
    return [f"{title:<26}{''.join(f'{cell:>12}' for cell in cells)}".rstrip() for title, *cells in rows]


def _comparison_lines(variation: dict[str, Any], lengths: dict[str, Any]) -> list[str]:
    real, drawn = ((variation.get(kind) or {}) | lengths.get(kind, {}) for kind in ("real", "drawn"))
    rows = [
        (title, pattern.format(real[name]) if name in real else "unknown", pattern.format(drawn[name]))
        for name, (title, pattern) in _COMPARED.items()
        if name in drawn
    ]
    heading = (f"{real['days']} ordinary days, by weekday" if "days" in real else "", "Real", "Drawn")
    return [f"{title:<38}{own:>12}{made:>12}" for title, own, made in [heading, *rows]] if rows else []


def _column_lines(columns: dict[str, list[str]]) -> list[str]:
    """ROLE=NAME for each. Names may hold spaces, so lines break only between the pairs."""
    lines = ["Columns:"]
    for role, names in columns.items():
        pair = f"{role}={'|'.join(names)}"
        if len(lines[-1]) + len(pair) > _WIDTH:
            lines.append(" " * len("Columns:"))
        lines[-1] += f"  {pair}"
    return lines

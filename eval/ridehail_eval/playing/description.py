"""A scenario in words and in numbers, for captions and for results.json."""

import json
from dataclasses import asdict
from typing import Any

from ridehail_gym import Scenario, load_scenario
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.scenario.clock import time_of_day
from ridehail_gym.scenario.extension import labels_of
from ridehail_gym.scenario.gains import kwh_value
from ridehail_gym.scenario.loading import BUILT_IN
from ridehail_gym.support.options import plain


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """The value of each option as it is played, whether it was given or is the scenario's own."""
    clock, patience_s = scenario.clock, scenario.patience.rider_s
    settings = {
        "zones": len(scenario.zones),
        "requests": round(float(scenario.demand.rates.sum((1, 2)).mean())),
        "drivers": scenario.supply.drivers,
        "start": time_of_day(clock.start_s),
        "end": time_of_day(clock.end_s or clock.day_s),
        "interval_s": clock.interval_s,
        "tick_s": clock.tick_s,
        "replay": "counts" if scenario.replay_counts else scenario.replays,
        "events": [asdict(event) for event in scenario.events],
        "jams": [asdict(jam) for jam in scenario.jams],
        "pickup_radius_km": scenario.pickup_radius_km,
        "rider_patience_s": patience_s.item() if patience_s.size == 1 else "by the hour",
        "shift_s": scenario.supply.shift_s,
        "surprise": scenario.surprises.strength if scenario.surprises else 0.0,
        **asdict(scenario.rules),
        **asdict(scenario.tariff),
    }
    if charging := scenario.charging:
        settings |= {"electric": True, "sites": len(charging.plugs), "plugs": charging.plugs.sum()}
        settings |= {name: getattr(charging, name) for name in ("battery_kwh", "kwh_per_km")}
        settings |= {"charger_kw": charging.charger_kw.mean(), "kwh_value": round(kwh_value(scenario), 3)}
    settings |= {"extensions": labels_of(scenario.extensions)} if scenario.extensions else {}
    return json.loads(json.dumps(settings, default=plain))


def as_text(value: Any) -> str:
    """A setting as an option would give it."""
    if isinstance(value, list):
        return str(len(value))
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def label_of(source: ScenarioLike) -> str:
    """A scenario with its options: as it was typed or, for an object, by how it differs from its namesake."""
    if not isinstance(source, Scenario):
        return str(source)
    if source.name not in BUILT_IN or source.identity == (usual := load_scenario(source.name)).identity:
        return source.name
    before = settings_of(usual)
    changes = [
        f"{name}={as_text(value)}" for name, value in settings_of(source).items() if value != before.get(name)
    ]
    return f"{source.name}:{','.join(changes)}" if changes else f"{source.name} (changed)"


def title_of(scenario: Scenario, label: str) -> str:
    """The label, and whatever it leaves unsaid of the name, of events and of the part of the day."""
    label = label if scenario.name.partition(":")[0] in label else f"{scenario.name} ({label})"
    clock, title = scenario.clock, label + " with events" * (bool(scenario.events) and "event" not in label)
    if scenario.extensions and "extensions=" not in label:
        title += f" with {labels_of(scenario.extensions)}"
    if clock.steps == clock.intervals or "start=" in label or "end=" in label:
        return title
    return f"{title}, {time_of_day(clock.start_s)} to {time_of_day(clock.end_s or clock.day_s)}"

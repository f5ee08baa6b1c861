"""Finding a scenario by name or path, and applying its options."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ridehail_gym.scenario.electric import robotaxis
from ridehail_gym.scenario.extension import ExtensionLike, read_extensions
from ridehail_gym.scenario.generated import GENERATED, GeneratedOptions, generated_city
from ridehail_gym.scenario.options import ScenarioOptions
from ridehail_gym.scenario.scenario import Scenario
from ridehail_gym.scenario.storage import read_scenario
from ridehail_gym.scenario.toy import toy
from ridehail_gym.support.errors import RideHailError
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.options import split_options, with_options

ScenarioLike = Scenario | PathLike

DATA = Path(__file__).parents[1] / "data"
# Each of these cities is stored without the arrays that it shares with another.
OVERLAYS = {"nyc-live": "nyc-realistic", "chicago-live": "chicago-realistic", "nyc-pool": "nyc-realistic"}
OVERLAYS = {f"{name}-v1": name for name in OVERLAYS} | OVERLAYS


def files_of(name: str) -> list[Path]:
    """The file of a city that ships, and then those that it lies over."""
    if name not in OVERLAYS:
        return [DATA / f"{name}.scenario"]
    return [DATA / f"{name}.overlay", *files_of(OVERLAYS[name])]


BUILT_IN: dict[str, Callable[[], Scenario]] = {
    "toy": cache(toy),
    **{
        name: cache(partial(read_scenario, *files_of(name)))
        for name in ("nyc", "nyc-realistic", "chicago-realistic", *OVERLAYS)
    },
    "nyc-electric": cache(lambda: robotaxis(BUILT_IN["nyc-live-v1"](), "nyc-electric")),
    **{name: partial(generated_city, GeneratedOptions(), version) for version, name in enumerate(GENERATED)},
}


def load_scenario(
    source: ScenarioLike = "toy", *, extensions: Iterable[ExtensionLike] = (), **options: Any
) -> Scenario:
    """Get a built-in scenario or a file, with options as keywords or as in `"nyc:events=peaks"`.

    The live cities are `"nyc-live-v1"`, `"chicago-live-v1"` and `"nyc-pool-v1"`. `"generated-v1:seed=7"`
    makes one from a seed, and also takes `zones`. Without `-v1`, each name gives its first version. The
    others are `"nyc-electric"`, `"toy"`, `"nyc"`, `"nyc-realistic"` and `"chicago-realistic"`.

    | Option | What it sets |
    |---|---|
    | `rules` | All the rules at once: `paper`, `realistic` or `live` |
    | Any field of `Rules` or `Tariff` | That field, after `rules` |
    | `interval_s`, `tick_s`, `start`, `end` | The clock, and an episode's hours, as in `start="07:00"` |
    | `scale`, `demand` | A factor on requests and drivers, or on requests alone |
    | `drivers`, `shift_s` | The drivers a day, and their mean shift |
    | `rider_patience_s` | Riders' mean patience, or `paper` |
    | `pickup_radius_km` | The reach of `matching=zone` |
    | `surprise` | The strength of surprises: 1 is as fitted, and 0 is none |
    | `replay` | `false` draws new days, and `counts` plays real days' counts |
    | `events` | `peaks`, or as in `3@17:00-19:00+500`, with `/` between several |
    | `electric` | Batteries, with `battery_kwh`, `kwh_per_km`, `charger_kw`, `plugs_per_vehicle` |
    | `jams` | As in `3@17:00-19:00x2`, with `/` between several |

    Args:
        source: A name, a path or a scenario.
        extensions: Rules to add: each an `Extension`, its class, or `"file.py:Class:option=value"`.
        **options: Those above. They win over options that are written in `source`.

    Returns:
        The scenario with the options applied.

    Raises:
        RideHailError: If there is no such scenario, or an option is unknown, impossible or without effect.
    """
    if added := read_extensions(extensions):
        scenario = load_scenario(source, **options)
        return replace(scenario, extensions=scenario.extensions + added)
    if isinstance(source, Scenario) and not options:
        return source
    source, written = _split(source)
    options = written | options
    if isinstance(source, str) and source in GENERATED:
        own: dict[str, Any] = {name: options.pop(name) for name in ("seed", "zones") if name in options}
        source = generated_city(with_options(GeneratedOptions(), own, source), GENERATED.index(source))
    chosen = with_options(ScenarioOptions(), options, "scenario")
    scenario = source if isinstance(source, Scenario) else _find(source)
    return scenario if chosen == ScenarioOptions() else chosen.applied_to(scenario)


def absolute_source(source: PathLike) -> str:
    """The name or path, with its options, written so that it loads from any folder."""
    name = os.fspath(_split(source)[0])
    if isinstance(source, str) and name in BUILT_IN:
        return source
    return str(Path(name).expanduser().resolve()) + os.fspath(source).removeprefix(name)


def _split(source: Any) -> tuple[Any, dict[str, str]]:
    has_options = isinstance(source, str) and not os.path.isfile(source)  # noqa: PTH113
    return split_options(source) if has_options else (source, {})


def _find(source: PathLike) -> Scenario:
    if not isinstance(source, str | os.PathLike):
        raise RideHailError(f"A scenario is a name, a path or a Scenario; got {source!r}.")
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source]()
    path = Path(source).expanduser()
    if not path.is_file():
        raise RideHailError(
            f"There is no scenario {str(source)!r}. Use {', '.join(BUILT_IN)}, "
            "or the path of a file that `ridehail import` wrote."
        )
    return read_scenario(path)


def without_events(scenario: Scenario) -> Scenario:
    """The scenario as a policy is told of it."""
    if not (scenario.events or scenario.jams):
        return scenario
    return replace(scenario, events=(), jams=())

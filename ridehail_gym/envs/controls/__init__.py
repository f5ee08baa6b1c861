"""The controls: what a policy sees, and what its action means."""

from typing import Any, Literal

from ridehail_gym.envs.controls.compact import CompactControl
from ridehail_gym.envs.controls.control import Control, IntervalControl
from ridehail_gym.envs.controls.dispatch import DispatchControl
from ridehail_gym.envs.controls.guidance import GuidanceControl
from ridehail_gym.envs.controls.pairs import PairsControl
from ridehail_gym.envs.controls.zones import ZonesControl
from ridehail_gym.scenario import Scenario
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.simulation.simulator import check_can_select
from ridehail_gym.support.errors import RideHailError

ControlName = Literal["compact", "zones", "guidance", "dispatch", "pairs"]
BY_PAIRS = ("dispatch", "pairs")  # whose actions are for single riders and vehicles

CONTROLS: dict[str, type[Control]] = {
    "compact": CompactControl,
    "zones": ZonesControl,
    "guidance": GuidanceControl,
    "dispatch": DispatchControl,
    "pairs": PairsControl,
}


def own_control(scenario: Scenario) -> Literal["compact", "zones"]:
    """What `control=None` means. A realistic city keeps its control when any one rule is switched off."""
    is_realistic = scenario.rules.matching == "city" or scenario.rules.travel == "network"
    return "zones" if is_realistic or scenario.rules.pricing else "compact"


def make_control(name: str, scenario: Scenario, matcher: Matcher, options: dict[str, Any]) -> Control:
    """The control, with those of the environment's `options` that are set. All must be its own."""
    kind, given = CONTROLS[name], _those_set(options)
    if matcher != "optimal" and not issubclass(kind, IntervalControl):
        raise RideHailError(f'Under control="{name}" the scores decide the matching. Leave matcher out.')
    for key in given.keys() - kind.options:
        owners = " or ".join(f'"{other}"' for other in CONTROLS if key in CONTROLS[other].options)
        raise RideHailError(f"Arguments such as {key} belong to control={owners}. Add that, or leave it out.")
    for key in given.keys() & {"selective", "by_values"}:
        check_can_select(scenario, matcher, key)
    return kind(scenario, **given)


def options_of(holder: Any, control: str | None) -> dict[str, Any]:
    """The arguments of the environment that a policy asks for, or that a control was made with."""
    names = CONTROLS[control].options if control in CONTROLS else ()
    return _those_set({name: getattr(holder, name, None) for name in names})


def _those_set(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False}

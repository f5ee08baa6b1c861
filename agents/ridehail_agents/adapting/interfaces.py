"""The ways in which an agent can meet a scenario, and which of them its spaces name."""

from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium import spaces

from ridehail_gym import RideHailError, Scenario
from ridehail_gym.envs.controls import CONTROLS, ControlName, own_control
from ridehail_gym.envs.controls.sharing import SHARING
from ridehail_gym.envs.extras import Extras, names_of_extras

HAND_OVER = "give the agent as ridehail_eval.with_wrappers(agent, env), where env is the one that trained it"


class Spaces(NamedTuple):
    observation: spaces.Space[Any]
    action: spaces.Space[Any]

    @classmethod
    def of(cls, owner: Any) -> "Spaces":
        if hasattr(owner, "single_observation_space"):
            return cls(owner.single_observation_space, owner.single_action_space)
        if hasattr(owner, "possible_agents") and callable(owner.observation_space):
            first = owner.possible_agents[0]
            return cls(owner.observation_space(first), owner.action_space(first))
        return cls(owner.observation_space, owner.action_space)

    @property
    def shapes(self) -> tuple[Any, ...]:
        return tuple(map(_shape, self))

    def __str__(self) -> str:
        return f"observes {_summary(self.observation)} and acts in {_summary(self.action)}"


class Interface(NamedTuple):
    control: ControlName
    shared: bool = False  # one policy plays every zone, as in PettingZoo
    fixed_prices: bool = False  # it was made for a world without prices, and plays this one at 1
    extras: bool = False  # it has the observations and actions that extensions add

    def spaces(self, scenario: Scenario, room: dict[str, Any] | None = None) -> Spaces:
        kind, given = CONTROLS[self.control], {"fixed_prices": self.fixed_prices} | (room or {})
        control = kind(scenario, **{name: given[name] for name in kind.options if name in given})
        if self.shared and isinstance(control.observation_space, spaces.Box):
            return Spaces(*SHARING[self.control].spaces(control))
        return Spaces.of(Extras(control) if self.extras else control)


def interfaces_of(scenario: Scenario) -> list[Interface]:
    """All of them, the scenario's own first."""
    return [
        Interface(cast(ControlName, control), shared, fixed_prices, extras)
        for control in dict.fromkeys([own_control(scenario), *CONTROLS])
        for shared in ((False, True) if control in SHARING else (False,))
        for fixed_prices in (False, True)
        for extras in ((False, True) if names_of_extras(scenario) and not shared else (False,))
        if not fixed_prices or (scenario.rules.pricing and "fixed_prices" in CONTROLS[control].options)
    ]


def interface_with(
    needed: Spaces, scenario: Scenario, name: str, room: dict[str, Any] | None = None
) -> Interface:
    """The one whose spaces are these, in bounds and types too."""
    offered = {}
    for interface in interfaces_of(scenario):
        offered[interface] = interface.spaces(scenario, room)
        if offered[interface] == needed:
            return interface
    for interface, found in offered.items():
        if found.shapes == needed.shapes:
            raise RideHailError(
                f"{name} {needed}, but the {interface.control} control of {scenario.name} {found}. "
                f"If it trained under wrappers such as NormalizeObservation or RescaleAction, {HAND_OVER}."
            )
    own = next(iter(offered))
    raise RideHailError(
        f"{name} does not fit {scenario.name}: it {needed}, as no control does there. The {own.control} "
        f"control {offered[own]}. Use the scenario that it was trained on. If wrappers changed the spaces, "
        f"{HAND_OVER}."
    )


def for_zones(own: Spaces, zones: int) -> Spaces:
    """Spaces with a row for each zone, for a city of another size. Others stay as they are."""

    def resized(space: Any) -> Any:
        if not isinstance(space, spaces.Box) or len(space.shape) != 2:
            return space
        low, high = (np.tile(bound[0], (zones, 1)) for bound in (space.low, space.high))
        return spaces.Box(low, high, dtype=space.dtype)

    return Spaces(*map(resized, own))


def _shape(space: spaces.Space[Any]) -> Any:
    return (
        {name: _shape(part) for name, part in space.items()}
        if isinstance(space, spaces.Dict)
        else space.shape
    )


def _summary(space: spaces.Space[Any]) -> str:
    """Gymnasium's own text lists every bound, if they are not all the same."""
    if isinstance(space, spaces.Dict):
        return "{" + ", ".join(f"{name}: {_summary(part)}" for name, part in space.items()) + "}"
    if isinstance(space, spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape}, {space.dtype})"
    return str(space)

"""The observations and actions that extensions add to those of a control."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_gym.envs.controls.control import Control
from ridehail_gym.envs.controls.pairs import PairsControl, Rows
from ridehail_gym.extensions.host import extensions_of
from ridehail_gym.scenario import Scenario
from ridehail_gym.scenario.extension import COLUMN_KINDS
from ridehail_gym.simulation.guidance import checked_action
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.support.errors import RideHailError

OWN_ACTION = "layers"  # the key of the control's own array, in an action that has become a dict


def names_of_extras(scenario: Scenario) -> str:
    """Empty if its extensions add none."""
    return ", ".join(
        name for kind in COLUMN_KINDS for each in extensions_of(scenario) for name in getattr(each, kind)
    )


def wants_plain_spaces(policy: Any, control: str) -> bool:
    """Keys that extensions add do no harm, but further columns are only for a policy that asks."""
    return getattr(policy, "plain_spaces", control in ("zones", "compact"))


class Extras:
    """A dict gains keys. Rows for zones gain columns, and a flat array gains a number for each zone and name.

    Attributes:
        features: The length of each added observation, by name.
        outputs: The same for the actions.
    """

    def __init__(self, control: Control) -> None:
        self._seen, self._acted = control.observation_space, control.action_space
        zones, own = len(control.scenario.zones), getattr(self._seen, "spaces", {})
        lengths = {"zone": zones} | (
            {"vehicle": own["vehicle_mask"].shape[0]} if "vehicle_mask" in own else {}
        )
        self.features, self.outputs = (
            _sizes(control.scenario, lengths, kind, getattr(space, "spaces", [OWN_ACTION]))
            for kind, space in (("features", self._seen), ("outputs", self._acted))
        )
        self._zones = zones
        # Beside raw counts, the zones control has its rows under a key.
        self._rows = "features" if "features" in own and "flows" in own else None
        if self._rows:
            self.observation_space = spaces.Dict(
                own | {"features": self._widened(own["features"], self.features)}
            )
        else:
            self.observation_space = self._widened(self._seen, self.features, 1e30)
        self.action_space = self._widened(self._acted, self.outputs)

    def _widened(self, space: Any, sizes: Mapping[str, int], bound: float = 1) -> Any:
        if not sizes:
            return space
        if _is_array(space):
            more = len(sizes) * (self._zones if len(space.shape) == 1 else 1)
            return spaces.Box(-1, 1, (*space.shape[:-1], space.shape[-1] + more), np.float32)
        added = {name: spaces.Box(-bound, bound, (size,), np.float32) for name, size in sizes.items()}
        return spaces.Dict(getattr(space, "spaces", {OWN_ACTION: space}) | added)

    def join(self, observation: Any, simulator: Simulator) -> Any:
        if not self.features or simulator.host is None:
            return observation
        shown = simulator.host.observe(self.features)
        if isinstance(observation, dict) and not self._rows:
            return observation | shown
        own = observation[self._rows] if self._rows else observation
        added = np.array([shown[name] for name in self.features]).clip(-1, 1)
        joined = np.concatenate([own, added.T if own.ndim == 2 else added.ravel()], -1)
        return observation | {self._rows: joined} if self._rows else joined

    def split(self, action: Any, batch: tuple[int, ...] = ()) -> tuple[Any, dict[str, np.ndarray]]:
        """The control's own action, and the outputs by name. An action may leave them out."""
        if not self.outputs:
            return action, {}
        if isinstance(action, Mapping):
            own: Any = {name: value for name, value in action.items() if name not in self.outputs}
            if not own.keys() < action.keys():
                return own.get(OWN_ACTION, own), {}
            given = {
                name: checked_action(action.get(name, np.zeros((*batch, size))), (*batch, size)).clip(-1, 1)
                for name, size in self.outputs.items()
            }
            return own[OWN_ACTION] if own.keys() == {OWN_ACTION} else own, given
        shape: Any = self.action_space.shape
        if not _is_array(self._acted) or isinstance(action, tuple) or np.shape(action)[-1:] != shape[-1:]:
            return action, {}
        own, added = np.split(checked_action(action, batch + shape), [self._acted.shape[-1]], -1)  # type: ignore[index]
        added = np.swapaxes(added, -1, -2) if len(shape) == 2 else added.reshape(*batch, -1, self._zones)
        return own, dict(zip(self.outputs, np.moveaxis(added.clip(-1, 1), -2, 0), strict=True))


class PairExtras(Extras):
    """A row gains the features of its vehicle and of its rider's zone. The outputs are the assistant's."""

    def __init__(self, control: PairsControl) -> None:
        taken, self.action_space, self.outputs = control.observation_space.spaces, control.action_space, {}
        names = _sizes(control.scenario, {"zone": 0, "vehicle": 0}, "features", [*taken, "env"])
        self._of_zones = _sizes(control.scenario, {"zone": len(control.scenario.zones)}, "features", ())
        self.observation_space = spaces.Dict(taken | {name: Rows(-1e30, 1e30) for name in names})
        self.features = names

    def join(self, observation: Any, simulator: Any) -> Any:
        shown = simulator.host.observe(
            dict.fromkeys(self.features, len(simulator.day.drivers)) | self._of_zones
        )
        zones, vehicles = simulator.day.requests["origin"][observation["rider"]], observation["vehicle"]
        return observation | {
            name: own[zones if name in self._of_zones else vehicles] for name, own in shown.items()
        }


def _is_array(space: Any) -> bool:
    """Of the zones or the compact control."""
    return isinstance(space, spaces.Box) and len(space.shape) <= 2


def _sizes(scenario: Scenario, lengths: Mapping[str, int], kind: str, taken: Any) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for extension in extensions_of(scenario):
        for of, length in lengths.items():
            for name in getattr(extension, f"{of}_{kind}"):
                if name in sizes or name in taken:
                    raise RideHailError(
                        f"The extension {extension!r} adds {name!r}, which is taken. Rename it."
                    )
                sizes[name] = length
    return sizes

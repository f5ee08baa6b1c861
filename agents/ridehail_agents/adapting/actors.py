"""Functions and torch modules, behind the `predict` of a policy."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ridehail_gym import RideHailError


def is_instance(value: Any, module: str, name: str) -> bool:
    """`isinstance` for the class of an optional library, which need not be imported to say no."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def map_parts(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to an array, or to each array of a dict."""
    if isinstance(value, Mapping):
        return {name: map_parts(function, part) for name, part in value.items()}
    return function(value)


@dataclass(eq=False)
class FunctionActor:
    function: Callable[[Any], Any]
    by_rows: bool  # whether an observation holds a row for each zone that shares the policy

    def predict(self, observation: Any, **_: Any) -> tuple[Any, None]:
        if self.by_rows:
            return np.array([self._action(row) for row in observation]), None
        return self._action(observation), None

    def _action(self, observation: Any) -> Any:
        action = self.function(observation)
        if type(action) is tuple and len(action) == 2 and action[1] is None:  # passed on from a `predict`
            action = action[0]
        return map_parts(_from_torch, action)


@dataclass(eq=False)
class ModuleActor:
    """Gives the module a batch of tensors, in evaluation mode and without gradients."""

    module: Any
    by_rows: bool
    keeps_ids: bool = False  # as integers, to index with

    def predict(self, observation: Any, **_: Any) -> tuple[Any, None]:
        import torch

        weights = next(
            (each for each in self.module.parameters() if each.is_floating_point()), torch.empty(0)
        )

        def as_tensor(part: Any) -> torch.Tensor:
            array = np.array(part if self.by_rows else [part])
            is_kept = array.dtype == bool or (self.keeps_ids and array.dtype.kind == "i")
            return torch.as_tensor(array, dtype=None if is_kept else weights.dtype).to(weights.device)

        with torch.no_grad():
            actions = _forward(self.module.eval(), map_parts(as_tensor, observation))
        actions = map_parts(_from_torch, actions)
        return actions if self.by_rows else map_parts(_only_row, actions), None


def _forward(module: Any, batch: Any) -> Any:
    if is_instance(module, "tensordict.nn", "TensorDictModuleBase"):  # TorchRL's actors
        from tensordict import TensorDict
        from tensordict.nn import InteractionType, set_interaction_type

        inputs = TensorDict(batch if isinstance(batch, dict) else {"observation": batch}).auto_batch_size_(1)
        with set_interaction_type(InteractionType.DETERMINISTIC):
            outputs = module(inputs)
        return outputs["action"] if "action" in outputs else outputs.select(*module.out_keys).to_dict()
    outputs = module(batch)
    if isinstance(outputs, tuple | list):  # the first may be an action, or a mean that is yet to be squashed
        raise RideHailError(
            f"{type(module).__name__}.forward returns {len(outputs)} things. Return the action alone, or "
            "give a function of obs that calls the module and picks the action."
        )
    return outputs


def _only_row(batch: Any) -> Any:
    return batch[0] if np.shape(batch)[:1] == (1,) else batch


def _from_torch(action: Any) -> Any:
    if is_instance(action, "torch.distributions", "Distribution"):
        action = _greedy(action)
    return action.detach().cpu().numpy() if is_instance(action, "torch", "Tensor") else action


def _greedy(distribution: Any) -> Any:
    """Its mode. A squashed Gaussian has none in closed form, so its mean is squashed, as in SAC."""
    from torch import distributions

    if isinstance(distribution, distributions.Independent):
        return _greedy(distribution.base_dist)
    with suppress(RuntimeError):  # which NotImplementedError is
        return distribution.mode() if callable(distribution.mode) else distribution.mode
    if isinstance(distribution, distributions.TransformedDistribution):
        return distributions.ComposeTransform(distribution.transforms)(_greedy(distribution.base_dist))
    with suppress(NotImplementedError):
        return distribution.mean
    raise RideHailError(f"{type(distribution).__name__} has no mode and no mean. Return the action itself.")

"""Stable-Baselines3's policies with weights shared between zones, for the compact or the zones control.

Pass one where `"MlpPolicy"` would go. `policy_kwargs={"width": n}` sets the size of the hidden layers.
Under the zones control only the critics have any: the actor is linear.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy, ContinuousCritic
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from ridehail_agents.sb3.row_network import RowActor, RowCritic
from ridehail_agents.sb3.row_noise import RowGaussian, opposite_pairs
from ridehail_agents.sb3.zone_network import ZoneNetwork
from ridehail_gym import FEATURES, OUTPUTS, RideHailError
from ridehail_gym.engine.interface import CLOCK_FEATURES, ZONE_FEATURES


class _SharedBetweenZones(BasePolicy):
    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Box,
        *args: Any,
        width: int = 32,
        **kwargs: Any,
    ) -> None:
        shape = action_space.shape or (0,)
        name, self.width, self.by_rows = type(self).__name__, width, len(shape) == 2
        self.zones = zones = shape[0] // (1 if self.by_rows else 2)
        compact = (CLOCK_FEATURES + zones * ZONE_FEATURES,), (2 * zones,)
        self.features, self.outputs = (observation_space.shape or (0,))[-1], shape[-1]
        rows = (zones, max(self.features, len(FEATURES))), (zones, max(self.outputs, len(OUTPUTS)))
        if (observation_space.shape, action_space.shape) not in (compact, rows):
            raise RideHailError(
                f'{name} needs control="compact" or "zones", and no wrapper that changes the shape of '
                'observations or actions. For any other, use "MlpPolicy".'
            )
        if self.by_rows and isinstance(self, ActorCriticPolicy):
            kwargs["use_sde"] = False  # its own `reset_noise` takes the place of the base class's
        if kwargs.get("net_arch") or kwargs.get("use_sde"):
            raise RideHailError(f"{name} takes no net_arch or use_sde. Set the layers' size with width.")
        # With no hidden layers of its own, the base class builds only the heads, which are then replaced.
        kwargs["net_arch"] = []
        super().__init__(observation_space, action_space, *args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

    def for_spaces(self, observation_space: spaces.Box, action_space: spaces.Box) -> BasePolicy:
        """The same policy of the zones control, for a city with another number of zones.

        Args:
            observation_space: That city's.
            action_space: That city's.

        Returns:
            A policy with the same weights.
        """
        own: dict[str, Any] = {"observation_space": observation_space, "action_space": action_space}
        resized = type(self)(**self._get_constructor_parameters() | own)
        resized.load_state_dict(self.state_dict())
        return resized

    def _action_network(self, start: float = 0.0) -> nn.Module:
        if self.by_rows:
            return RowActor(self.features, self.outputs, start)
        return ZoneNetwork(self.zones, self.width, 2).starting_at(start)

    def _value_network(self, reads_action: bool = False) -> nn.Module:
        if self.by_rows:
            return RowCritic(self.features, self.width, self.outputs * reads_action)
        return ZoneNetwork(self.zones, self.width, reads_action=reads_action, pooled=True)

    def _with_zone_networks(self, critic: ContinuousCritic) -> ContinuousCritic:
        for index in range(critic.n_critics):
            critic.q_networks[index] = self._value_network(reads_action=True)
            critic.add_module(f"qf{index}", critic.q_networks[index])
        return critic.to(self.device)


class ZoneActorCriticPolicy(_SharedBetweenZones, ActorCriticPolicy):
    """For PPO and A2C.

    Under the zones control it explores by random changes to its linear weights. With `use_sde=True` a change
    is held for `sde_sample_freq` steps, and each second environment tries the opposite of its neighbour's.

    Args:
        observation_space: Of the compact or the zones control.
        action_space: Of the same control.
        *args: Those of Stable-Baselines3's policy.
        width: Of each hidden layer.
        **kwargs: Those of Stable-Baselines3's policy, but for `net_arch`.
    """

    _held: torch.Tensor | None = None

    def reset_noise(self, n_envs: int = 1) -> None:
        """Draw the changes to the weights that are held until the next call.

        Args:
            n_envs: The number of environments. Each gets a change of its own.
        """
        self._held = opposite_pairs(n_envs, self.features, self.outputs).to(self.device)

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_net: Any = self._action_network()
        self.value_net: Any = self._value_network()
        if self.by_rows:
            self.log_std = nn.Parameter(torch.full((self.outputs,), float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), **self.optimizer_kwargs, lr=lr_schedule(1))  # type: ignore[call-arg]

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Any:
        if not self.by_rows:
            return super()._get_action_dist_from_latent(latent_pi)
        return RowGaussian(self._held).proba_distribution(
            self.action_net(latent_pi), self.log_std, latent_pi.unflatten(1, (-1, self.features))
        )


class ZoneSACPolicy(_SharedBetweenZones, SACPolicy):
    """For SAC.

    Args:
        observation_space: Of the compact or the zones control.
        action_space: Of the same control.
        *args: Those of Stable-Baselines3's policy.
        width: Of each hidden layer.
        **kwargs: Those of Stable-Baselines3's policy, but for `net_arch`.
    """

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        log_std = -3.0 if self.by_rows else -1.0  # each zone's own noise mostly blurs the city's reward
        actor.mu, actor.log_std = self._action_network(), self._action_network(start=log_std)
        return actor.to(self.device)

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return self._with_zone_networks(super().make_critic(features_extractor))


class ZoneTD3Policy(_SharedBetweenZones, TD3Policy):
    """For TD3 and DDPG.

    Args:
        observation_space: Of the compact or the zones control.
        action_space: Of the same control.
        *args: Those of Stable-Baselines3's policy.
        width: Of each hidden layer.
        **kwargs: Those of Stable-Baselines3's policy, but for `net_arch`.
    """

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(self._action_network(), nn.Tanh())
        return actor.to(self.device)

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        return self._with_zone_networks(super().make_critic(features_extractor))

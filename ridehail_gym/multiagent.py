"""A PettingZoo parallel environment, with an agent for each zone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from gymnasium import spaces

from ridehail_gym.envs.controls.sharing import SHARING
from ridehail_gym.envs.single import RideHailEnv
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.simulation.guidance import checked_action
from ridehail_gym.support.errors import RideHailError, check_choice
from ridehail_gym.support.extras import import_extra

if TYPE_CHECKING:
    from pettingzoo import ParallelEnv
else:
    ParallelEnv = import_extra("pettingzoo", "pettingzoo").ParallelEnv

__all__ = ["RideHailParallelEnv"]

ByAgent = dict[str, Any]

_COUNTS, _AMOUNTS = ("completed", "relocations"), ("pickup_km", "revenue", "profit", "welfare")


class RideHailParallelEnv(ParallelEnv):
    """The compact or zones control of `RideHailEnv`, shared among the agents `zone_0`, `zone_1`, ...

    - Under `control="compact"`, an action is `Box(-1, 1, (2,))`: the priority of riders who are bound for
      this zone, then its push (negative) or pull (positive) of idle vehicles. An observation is
      `Box(-1, 1, (21,))`: the time of day, the zone's nine numbers, and their means over all zones.
    - Under `control="zones"`, they are the zone's own rows, which include its price if there is one.
    - Info: the zone's `completed`, `relocations`, `pickup_km`, `revenue`, `profit` and `welfare` in the step.

    Args:
        scenario: A name, a file or a `Scenario`.
        reward: With `"team"`, every agent gets the platform's. With `"zone"`, each gets the part that started
            in its zone and an equal share of the imbalance, and these add up to the platform's.
        **env_options: Any other argument of `RideHailEnv`.

    Attributes:
        possible_agents: A name for each zone, in the zones' order.
        agents: The same while a day runs, and otherwise empty.
        scenario: The `Scenario` that is played.
    """

    metadata: dict[str, Any] = RideHailEnv.metadata | {"name": "ridehail_v0"}

    def __init__(
        self, scenario: ScenarioLike = "toy", *, reward: Literal["team", "zone"] = "team", **env_options: Any
    ) -> None:
        check_choice("reward", reward, ("team", "zone"))
        check_choice("control for zone agents", env_options.get("control") or "compact", SHARING)
        env_options["plain_spaces"] = True  # a zone's share of what extensions add is not defined
        self._env, self._shares_reward = RideHailEnv(scenario, **env_options), reward == "team"
        self.scenario, self.render_mode = self._env.scenario, self._env.render_mode
        self.possible_agents = [f"zone_{zone}" for zone in range(len(self.scenario.zones))]
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        self._sharing = SHARING[self._env.control]
        if not isinstance(self.state_space, spaces.Box):
            raise RideHailError("Zone agents each observe a row, which raw_counts has not. Leave it out.")
        own = {agent: self._sharing.spaces(self._env.controller) for agent in self.possible_agents}
        self.observation_spaces = {agent: observed for agent, (observed, _) in own.items()}
        self.action_spaces = {agent: acted for agent, (_, acted) in own.items()}
        self._price_axis = 0 if getattr(self._env.controller, "sets_prices", False) else None

    @property
    def single_env(self) -> RideHailEnv:
        """The environment that the zones play together."""
        return self._env

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Tell what an agent sees.

        Args:
            agent: A name such as `"zone_0"`.

        Returns:
            Its space, which is alike for all agents.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Tell what an agent does.

        Args:
            agent: A name such as `"zone_0"`.

        Returns:
            Its space, which is alike for all agents.
        """
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start a day.

        Args:
            seed: Which day of the split. None draws one.
            options: Ignored, as PettingZoo's tests require.

        Returns:
            Each agent's observation and info.
        """
        self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos(self._tally(self._env.simulator.bookings()[:0]))

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Run one interval.

        Args:
            actions: An action for every agent.

        Returns:
            Each agent's observation, reward, termination, truncation and info.
        """
        if not self.agents:
            raise RideHailError("No day is running. Call reset() first.")
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise RideHailError(f"Give a dict with an action for each of zone_0 to {self.agents[-1]}.")
        shape = self.action_spaces[self.agents[0]].shape
        rows = np.array([checked_action(actions[agent], shape, self._price_axis) for agent in self.agents])
        _, reward, terminated, truncated, info = self._env.step(self._sharing.join(rows))
        agents, tally = self.possible_agents, self._tally(self._env.simulator.bookings())
        shared = {name: info.get(name, 0.0) / len(agents) for name in ("imbalance", "extra_reward")}
        own = self._env.reward.add_parts(tally | shared)
        rewards = [reward] * len(agents) if self._shares_reward else own.tolist()
        if terminated:
            self.agents = []
        ends = (dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated))
        return self._observations(), dict(zip(agents, rewards, strict=True)), *ends, self._infos(tally)

    def state(self) -> np.ndarray:
        """Show the whole city, for a central critic.

        Returns:
            The control's whole observation.
        """
        return np.asarray(self._env.controller.observe(self._env.simulator))

    def render(self) -> np.ndarray | None:
        """Draw the city as it is now.

        Returns:
            An RGB array with `render_mode="rgb_array"`. Otherwise None; `"human"` shows it in a window.
        """
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    def _observations(self) -> ByAgent:
        return dict(zip(self.possible_agents, self._sharing.split(self.state()), strict=True))

    def _tally(self, bookings: np.ndarray) -> dict[str, np.ndarray]:
        """The step's tally, by the zone that each booking counts for."""
        zones = len(self.possible_agents)
        return {
            name: np.bincount(bookings["zone"], bookings[name], zones).astype(
                int if name in _COUNTS else float
            )
            for name in _COUNTS + _AMOUNTS
        }

    def _infos(self, tally: dict[str, np.ndarray]) -> ByAgent:
        return {
            agent: {name: counts[zone].item() for name, counts in tally.items()}
            for zone, agent in enumerate(self.possible_agents)
        }

"""The Gymnasium environment."""

import inspect
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import gymnasium as gym
import numpy as np

from ridehail_gym.engine.world.state import TALLY
from ridehail_gym.envs.assistant import Assistant
from ridehail_gym.envs.controls import CONTROLS, ControlName, make_control, own_control
from ridehail_gym.envs.controls.pairs import PairsControl
from ridehail_gym.envs.extras import Extras, PairExtras, names_of_extras
from ridehail_gym.envs.reward import Reward
from ridehail_gym.scenario import SPLITS, ScenarioLike, Split, load_scenario
from ridehail_gym.scenario.extension import ExtensionLike
from ridehail_gym.scenario.options import ScenarioOptions
from ridehail_gym.simulation.day import Day, draw_day
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.simulation.simulator import TALLY_NAMES, Simulator, matcher_code
from ridehail_gym.support.errors import RideHailError, check_choice
from ridehail_gym.support.options import check_keywords, plain


class RideHailEnv(gym.Env[Any, Any]):
    """A day of a ride-hailing platform, in steps of ten minutes.

    Riders ask for trips and give up if they wait too long. Every ten seconds they are matched with vehicles.
    The agent steers which riders are served first, and moves idle vehicles between the R zones.

    Under the live rules, demand and traffic surprise the agent, the whole city is matched by pick-up time,
    and riders cancel long pick-ups. Drivers work shifts, cruise, decline orders and may ignore advice, and a
    vehicle can be matched on its way. Prices, shared rides and batteries are options. Under the paper's
    rules, each zone is matched alone, and drivers obey, but leave when they idle too long.

    ## Actions

    - `control="compact"`: `Box(-1, 1, (2R,))`. The first R numbers are priorities for riders by destination.
      The last R push a share of a zone's idle vehicles away (negative) or pull them in (positive).
    - `control="zones"`: `Box(-1, 1, (R, 7))`. A zone's row says which riders to prefer, by both ends of their
      trips, and how strongly to push and pull idle vehicles. A row means the same in any city.
    - `control="guidance"`: `Box((5, R, R))`, the layers of a `Guidance`.
    - `control="dispatch"`: a step is one tick. A dict of `scores` for each waiting rider's nearest idle
      vehicles, and `moves` of single vehicles (0 stays, and 1 + z goes to zone z). Zeros do nothing.
    - `control="pairs"`: a step runs to the next tick that has a pair. A score for each row of the
      observation.

    Otherwise zeros are batch matching, but in `"zones"` a rule that moves vehicles towards expected demand.
    The default is `"compact"` under the paper's rules and `"zones"` under live ones or with prices.

    With `pricing=True`, `"zones"` gains a column, `"guidance"` a layer and `"dispatch"` a key for each zone's
    price, and each observes prices and refusals. Zeros, or an action without that part, mean a price of 1.
    `"compact"` always plays at 1.

    ## Observations

    - `"compact"`: `Box(-1, 1, (3 + 9R,))`: three numbers for the time of day, then nine for each zone.
    - `"zones"`: `Box(-1, 1, (R, 15))`: a row of ratios for each zone.
    - `"guidance"`: a dict of counts: `clock`, `date`, `idle`, `waiting`, `inbound`, `recent_requests` and
      `recent_drivers`.
    - `"dispatch"`: a dict of padded arrays, for the riders, their candidates and the vehicles.
    - `"pairs"`: a dict with a row for each allowed pair: `features`, `rider`, `vehicle` and `pickup_s`.

    ## Reward

    The scenario's objective − `alpha` · relocations − `pickup_weight` · pick-up km − `imbalance_weight` ·
    imbalance. The objective is completed requests, revenue, profit or welfare. `alpha` defaults to 0.5 for
    requests, and to 0 for money. `info` tallies the step, and names each part: the first is `reward_` and the
    objective's name.

    ## Episode end

    The day's end, or the scenario's `end`, is `terminated`. Nothing is truncated. With a `start`, batch
    matching runs the day until then, and none of that counts.

    Args:
        scenario: A name such as `"toy"` or `"nyc-live-v1"`, a file or a `Scenario`.
        control: `"compact"`, `"zones"`, `"guidance"`, `"dispatch"` or `"pairs"`.
        matcher: `"optimal"`, `"fcfs"`, or a function of a `Market`.
        split: `"train"`, `"tune"` or `"test"`. They share no day. `reset(seed=n)` gives day n of the split.
        alpha: The penalty for each relocation.
        pickup_weight: The penalty for each km driven to a pick-up.
        imbalance_weight: The penalty for each unit of imbalance.
        render_mode: `"rgb_array"`, or `"human"` for a window.
        max_riders: Under `"dispatch"`, the rows of `scores`.
        candidates: Under `"dispatch"` and `"pairs"`, the most vehicles that a rider is shown with.
        fixed_prices: Keep the spaces of `pricing=False` and a price of 1, for an agent that sets no prices.
        selective: Match a rider only if the pick-up takes less time than they are worth, as in `Simulator`.
        moves_first: Relocate at the start of a step, straight after the observation, and not at its end.
        by_values: Score each rider and vehicle from vehicles' values, as in `Guidance.with_values`. Under
            `"guidance"` the action is then a dict of `layers` and `valuation`.
        neutral: Under `"zones"`, make zeros batch matching with no moves, to learn from scratch.
        raw_counts: Under `"zones"`, observe a dict: the rows as `features`, the last step's requests by
            origin and destination as `flows`, and the counts of `"guidance"`.
        assistant: Under `"pairs"`, a policy that moves vehicles, sets prices and makes extensions' choices,
            or a class that makes one from the scenario.
        extensions: Rules of your own: each an `Extension`, its class, or `"file.py:Class:option=value"`.
        plain_spaces: Leave out the observations and actions that extensions add.
        **scenario_options: Any option of `load_scenario`, such as `start`, `end`, `objective` or `pricing`.

    Attributes:
        scenario: The `Scenario`, with those options applied.
        control: The name of the control in use.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 8}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "toy",
        *,
        control: ControlName | None = None,
        matcher: Matcher = "optimal",
        split: Split = "train",
        alpha: float | None = None,
        pickup_weight: float = 0.0,
        imbalance_weight: float = 0.0,
        render_mode: str | None = None,
        max_riders: int | None = None,
        candidates: int | None = None,
        fixed_prices: bool = False,
        selective: bool = False,
        moves_first: bool = False,
        by_values: bool = False,
        neutral: bool = False,
        raw_counts: bool = False,
        assistant: Any = None,
        extensions: Iterable[ExtensionLike] = (),
        plain_spaces: bool = False,
        **scenario_options: Any,
    ) -> None:
        check_keywords(scenario_options, option_names(), "environment")
        if control is not None:
            check_choice("control", control, CONTROLS)
        check_choice("split", split, SPLITS)
        matcher_code(matcher)
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self._window = None
        if render_mode == "human":
            from ridehail_gym.rendering.window import Window  # loads Pillow, which stepping does not need

            self._window = Window(self.metadata["render_fps"])
        self.scenario = load_scenario(scenario, extensions=extensions, **scenario_options)
        self.control: ControlName = control or own_control(self.scenario)
        self.matcher, self.split, self.render_mode = matcher, split, render_mode
        self.reward = Reward.of(self.scenario, alpha, pickup_weight, imbalance_weight)
        own = {"max_riders": max_riders, "candidates": candidates, "fixed_prices": fixed_prices}
        own |= {
            "selective": selective,
            "moves_first": moves_first,
            "by_values": by_values,
            "neutral": neutral,
            "raw_counts": raw_counts,
            "assistant": assistant,
        }
        self.controller = make_control(self.control, self.scenario, matcher, own)
        self._simulator: Simulator | None = None
        extras: Any = Extras
        if isinstance(self.controller, PairsControl):
            self.controller.reward, extras = self.reward, PairExtras
            self.controller.helper = None if assistant is None else Assistant(assistant, self.scenario)
        self.extras: Extras | None = (
            extras(self.controller) if names_of_extras(self.scenario) and not plain_spaces else None
        )
        self.observation_space = (self.extras or self.controller).observation_space
        self.action_space = (self.extras or self.controller).action_space

    @property
    def simulator(self) -> Simulator:
        """The `Simulator` of the running day."""
        if self._simulator is None:
            raise gym.error.ResetNeeded("No day is running. Call reset() first.")
        return self._simulator

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start a day.

        Args:
            seed: Which day of the split. None draws one.
            options: Not used; give options to `gym.make`.

        Returns:
            The first observation, and a tally of zeros.
        """
        return self.start_day(draw_day(self.scenario, *self.choose_day(seed, options)))

    def choose_day(self, seed: int | None, options: dict[str, Any] | None) -> tuple[int, Split]:
        """The first half of `reset`: the seed and split of the next day, which may be drawn elsewhere.

        Args:
            seed: As for `reset`.
            options: As for `reset`.

        Returns:
            The last two arguments of `draw_day`.
        """
        if options:
            raise RideHailError(f"reset() takes no options; got {options!r}. Give them to gym.make.")
        super().reset(seed=plain(seed))
        return int(self.np_random.integers(2**63)) if seed is None else seed, self.split

    def start_day(self, day: Day) -> tuple[Any, dict[str, Any]]:
        """The second half of `reset`, which also starts a day of your own.

        Args:
            day: From `draw_day`, changed or not.

        Returns:
            The first observation, and a tally of zeros.
        """
        self._simulator = self.controller.start(day, self.matcher)
        info = dict(zip(TALLY_NAMES, np.zeros(1, TALLY).item(), strict=True))
        self.reward.add_parts(info)
        if self._window:
            self.render()
        return self._observe(self._simulator), info

    def _observe(self, simulator: Simulator) -> Any:
        observation = self.controller.observe(simulator)
        return self.extras.join(observation, simulator) if self.extras else observation

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Run one interval, or one tick under `"dispatch"`, or to the next that has a pair under `"pairs"`.

        Args:
            action: An action of the control. One that is refused changes nothing.

        Returns:
            The observation, the reward, whether the day is over, False, and the step's tally.
        """
        simulator = self.simulator
        if self.extras and simulator.host:
            action, simulator.host.outputs = self.extras.split(action)
        info = self.controller.step(simulator, action, self.reward)
        reward = self.reward.add_parts(info)
        if self._window:
            self.render()
        return self._observe(simulator), reward, simulator.done, False, info

    def render(self) -> Any:
        """Draw the city as it is now.

        Returns:
            An RGB array with `render_mode="rgb_array"`. Otherwise None; `"human"` shows it in a window.
        """
        if self.render_mode is None:
            return None
        from ridehail_gym.rendering import draw_frame  # loads Pillow, which stepping does not need

        frame = draw_frame(self.simulator)
        return self._window.show(frame) if self._window else frame

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window:
            self._window.close()


def option_names() -> list[str]:
    own = [name for name in inspect.signature(RideHailEnv).parameters if name != "scenario_options"]
    return own + [field.name for field in fields(ScenarioOptions)]

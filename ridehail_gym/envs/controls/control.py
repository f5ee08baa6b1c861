"""What every control does: it starts a day, steps it and observes it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from gymnasium import spaces

from ridehail_gym.envs.reward import Reward
from ridehail_gym.scenario import Scenario
from ridehail_gym.simulation.day import Day
from ridehail_gym.simulation.guidance import Guidance, PricedGuidance, ValuedGuidance
from ridehail_gym.simulation.matcher import Matcher
from ridehail_gym.simulation.simulator import Simulator
from ridehail_gym.support.errors import check_kind


class Control(ABC):
    """It holds nothing of a running day, so that many environments can share one."""

    # Arguments of the environment that only this control takes. Each is an attribute of the control, and a
    # policy asks for one by an attribute of the same name.
    options: ClassVar[tuple[str, ...]] = ()
    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def start(self, day: Day, matcher: Matcher) -> Simulator: ...

    @abstractmethod
    def step(self, simulator: Any, action: Any, reward: Reward) -> dict[str, Any]:
        """Run one step and return its tally. An action that is refused changes nothing."""

    @abstractmethod
    def observe(self, simulator: Any) -> Any: ...


class IntervalControl(Control):
    """An action is guidance for a whole interval, in which a matcher does the matching."""

    options: ClassVar[tuple[str, ...]] = ("fixed_prices", "selective", "moves_first", "by_values")

    def __init__(
        self,
        scenario: Scenario,
        *,
        fixed_prices: bool = False,
        selective: bool = False,
        moves_first: bool = False,
        by_values: bool = False,
    ) -> None:
        super().__init__(scenario)
        self.fixed_prices, self.selective, self.moves_first = fixed_prices, selective, moves_first
        self.by_values = by_values
        for name in IntervalControl.options:
            check_kind(name, getattr(self, name), bool)
        self.sets_prices = scenario.rules.pricing and not fixed_prices

    def start(self, day: Day, matcher: Matcher) -> Simulator:
        options = {name: getattr(self, name) for name in ("selective", "moves_first", "by_values")}
        return Simulator(self.scenario, day, matcher, **options)

    def step(self, simulator: Simulator, action: Any, reward: Reward) -> dict[str, Any]:
        simulator.check_running()
        self.act(simulator, action)
        return simulator.run_interval()

    def act(self, simulator: Simulator, action: Any) -> None:
        if isinstance(action, (Guidance, PricedGuidance, ValuedGuidance)):  # which any control takes
            simulator.set_guidance(action)
        else:
            self.write(simulator, self.checked(action))

    @abstractmethod
    def checked(self, action: Any, batch: tuple[int, ...] = ()) -> Any:
        """The action in the shape of the action space, after the leading axes `batch`, or an error."""

    @abstractmethod
    def write(self, simulator: Simulator, action: Any) -> None:
        """Write a checked action into the state."""

"""The environment that plays a new generated city in each episode."""

from typing import Any

from ridehail_gym.envs.controls.guidance import GuidanceControl
from ridehail_gym.envs.single import RideHailEnv
from ridehail_gym.scenario import SPLITS, Split
from ridehail_gym.scenario.generated import CITY_SEEDS, GENERATED
from ridehail_gym.simulation.day import draw_day
from ridehail_gym.support.errors import RideHailError, check_choice, check_number


class GeneratedEnv(RideHailEnv):
    """`RideHail-Generated-v1`: a `RideHailEnv` whose every `reset` draws a city of its split, and then a day.

    Args:
        zones: The number in every city, so that the spaces stay the same.
        city: The seed of one city to keep, as in `generated-v1:seed=7`.
        split: `"train"`, `"tune"` or `"test"`. They share no city, and `reset(seed=n)` gives city n of it.
        version: That of the generator, as in the id.
        **options: Those of `RideHailEnv`, such as `control`, `pricing` or `seats`.
    """

    def __init__(
        self,
        zones: int = 24,
        city: int | None = None,
        split: Split = "train",
        *,
        version: int = 0,
        **options: Any,
    ) -> None:
        check_choice("split", split, SPLITS)
        check_number("version", version, 0, len(GENERATED) - 1, whole=True)
        if "scenario" in options:
            raise RideHailError("This environment makes its own cities. For a scenario, use RideHail-v0.")
        if city is None and options.get("control") == "dispatch":
            raise RideHailError(
                'The spaces of control="dispatch" follow the size of the fleet, so its city cannot change. '
                "Give city=, or use another control."
            )
        self._name, self._zones = GENERATED[version], zones
        self._options: dict[str, Any] = options | {"split": split}
        self._cities = CITY_SEEDS[split] if city is None else [city]
        self._city = self._cities[0]
        super().__init__(self._source(), **self._options)

    def _source(self) -> str:
        return f"{self._name}:seed={self._city},zones={self._zones}"

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Move to the next city, and start a day there.

        Args:
            seed: Chooses the city and the day within the split. Without one, both are random.
            options: None are taken.

        Returns:
            The first observation and `info`.
        """
        day, split = self.choose_day(seed, options)
        if (city := self._cities[day % len(self._cities)]) != self._city:
            self._city = city
            unseen: dict[str, Any] = self._options | {"render_mode": None}
            there = RideHailEnv(self._source(), **unseen)
            if isinstance(self.controller, GuidanceControl) and isinstance(there.controller, GuidanceControl):
                there.controller.lookahead = self.controller.lookahead
            self.scenario, self.reward, self.controller = there.scenario, there.reward, there.controller
        return self.start_day(draw_day(self.scenario, day, split))

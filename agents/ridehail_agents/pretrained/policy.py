"""The policy `pretrained`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ridehail_agents.pretrained.decisions import Decisions, decide
from ridehail_agents.pretrained.graph import city_graph
from ridehail_agents.pretrained.network import Weights, version_of
from ridehail_agents.pretrained.weights import load_weights, version_for
from ridehail_gym import Guidance, GuidancePolicy, PricedGuidance, Scenario, ValuedGuidance
from ridehail_gym.policy import Observation, check_observation_fits
from ridehail_gym.scenario import ScenarioLike, load_scenario
from ridehail_gym.scenario.rules import LIVE
from ridehail_gym.simulation.guidance import MAX_VALUE_KM
from ridehail_gym.support.errors import check_kind
from ridehail_gym.support.options import with_options

# The rules that training varies. For any other change to the live rules, the results carry a note.
_FREE_RULES = ("cruise_rest_s", "delay_spread", "travel", "pricing", "seats", "shortcuts")
_INTERVAL_S = 600


@dataclass(frozen=True)
class PretrainedSettings:
    """The options of `Pretrained`.

    Attributes:
        matching: False leaves matching to the batch matcher.
        moves: False moves no vehicle.
        prices: False charges the plain fare.
        weights: `"shipped"`, `"untrained"`, or a run folder of `ridehail train pretrained` or `fine-tune`.
    """

    matching: bool = True
    moves: bool = True
    prices: bool = True
    weights: str = "shipped"

    def __post_init__(self) -> None:
        for name in ("matching", "moves", "prices"):
            check_kind(name, getattr(self, name), bool)
        check_kind("weights", self.weights, str)


class Pretrained(GuidancePolicy):
    """One graph network that matches, moves and prices in any live city, and plays without torch.

    In a loop of your own, make the environment with `control="guidance"`, and with the policy's attributes
    `selective`, `by_values` and `moves_first`.

    Args:
        scenario: The one to play.
        arrays: Weights that are in memory, in place of the option `weights`.
        **options: The fields of `PretrainedSettings`.
    """

    moves_first = True

    def __init__(self, scenario: ScenarioLike, arrays: Weights | None = None, /, **options: Any) -> None:
        self.scenario = load_scenario(scenario)
        self.settings = with_options(PretrainedSettings(), options, "pretrained")
        version = version_for(self.scenario)
        self.weights = load_weights(self.settings.weights, version) if arrays is None else arrays
        chooses = self.settings.matching and self.scenario.rules.matching == "city"
        self.by_values = chooses and version_of(self.weights) > 1
        self.selective = chooses and not self.by_values
        if differences := _unlike_training(self.scenario):
            self.caveat = f"The pretrained agent was made for the live rules, and not for {differences}."

    def guide(self, observation: Observation) -> Guidance | PricedGuidance | ValuedGuidance:
        """The guidance for an observation of `control="guidance"`, with prices if the scenario has them."""
        check_observation_fits(observation, self.scenario)
        return self.guidance(decide(self.weights, city_graph(self.scenario), observation))

    def guidance(self, decisions: Decisions) -> Guidance | PricedGuidance | ValuedGuidance:
        """Turn the network's decisions into an action.

        Args:
            decisions: What the network chose for this step.

        Returns:
            Guidance with only the parts that the settings switch on.
        """
        city, settings = self.scenario, self.settings
        pickups_s = 0 if decisions.pickups_s is None else decisions.pickups_s
        values_km = np.clip(pickups_s * city.speed_kmh / 3600, -MAX_VALUE_KM, MAX_VALUE_KM)
        guidance = Guidance.of(
            len(city.zones),
            values_km=values_km * settings.matching,
            relocations=decisions.moves * settings.moves,
            nearest_first=settings.matching,
        )
        sets_prices = city.rules.pricing and settings.prices
        priced = guidance.with_prices(decisions.prices) if sets_prices else guidance
        if decisions.scoring is None or not self.by_values:
            return priced
        return priced.with_values(decisions.scoring.values, **decisions.scoring.terms)


def _unlike_training(scenario: Scenario) -> str:
    usual = vars(LIVE) | {"interval_s": _INTERVAL_S}
    own = vars(scenario.rules) | {"interval_s": scenario.clock.interval_s}
    changed = [name for name in usual if own[name] != usual[name] and name not in _FREE_RULES]
    return ", ".join(f"{name}={str(own[name]).lower()}" for name in changed)

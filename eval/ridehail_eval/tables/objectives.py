"""The usual measures of a gain. Any other number of days.csv can be one too."""

from ridehail_gym import Scenario
from ridehail_gym.support.errors import check_choice

OBJECTIVES = {
    "completed": "completed requests",
    "revenue": "revenue",
    "profit": "profit",
    "reward": "reward",
    "welfare": "welfare",
}


def check_objective(objective: str | None) -> None:
    if objective is not None:
        check_choice("objective", objective, OBJECTIVES)


def objective_for(scenario: Scenario, chosen: str | None) -> str:
    """The one that was chosen, or else the scenario's own."""
    return chosen or scenario.rules.objective


def in_words(measure: str) -> str:
    return OBJECTIVES.get(measure, measure)


def heading_of(measure: str) -> str:
    return measure.capitalize() if measure in OBJECTIVES else measure

"""Getting a trained policy."""

from collections.abc import Mapping
from dataclasses import asdict

from ridehail_agents import TD, TDSettings
from ridehail_gym.options import with_options
from ridehail_gym.scenario import ScenarioLike, load_scenario
from ridehail_train.cache import cached
from ridehail_train.td import fit_table


def td_policy(
    scenario: ScenarioLike, relocation: bool = False, options: Mapping[str, str] | None = None
) -> TD:
    scenario = load_scenario(scenario)
    settings = with_options(TDSettings(relocation=relocation), options or {}, "td")
    values = cached("td", [scenario.identity, asdict(settings)], lambda: fit_table(scenario, settings))
    return TD(scenario, values, settings)

"""From the scenarios and the sweep that a user gives to the cities that are played."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ridehail_eval.playing.description import as_text, label_of
from ridehail_eval.policies import PolicyLike
from ridehail_gym import RideHailError, Scenario, load_scenario
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.scenario.extension import ExtensionLike, read_extensions, remade
from ridehail_gym.support.errors import check_choice
from ridehail_gym.support.options import plain, split_options
from ridehail_gym.support.user_code import option_value

Scenarios = ScenarioLike | Iterable[ScenarioLike] | Mapping[str, ScenarioLike]
SweepLike = str | Mapping[str, Iterable[Any]]


class City(NamedTuple):
    scenario: Scenario
    base: str  # the scenario's label before the sweep
    value: Any = None  # of the option that is swept


@dataclass(frozen=True)
class OptionSweep:
    key: str  # a scenario's option, or `owner.option` for another's
    values: tuple[Any, ...]

    @property
    def owner(self) -> str:
        return self.key.rpartition(".")[0]

    @property
    def option(self) -> str:
        return self.key.rpartition(".")[2].replace("-", "_")

    @classmethod
    def of(cls, given: SweepLike) -> "OptionSweep":
        """Read `"drivers=200,300"` or `{"drivers": [200, 300]}`."""
        read: Any = given
        if isinstance(given, str) and given.count("=") == 1:
            key, listed = given.split("=")
            read = {
                key.strip() if "." in key else key.strip().replace("-", "_"): [
                    text.strip() for text in listed.split(",")
                ]
            }
        if isinstance(read, Mapping) and len(read) == 1:
            ((key, values),) = read.items()
            is_list = isinstance(values, Iterable) and not isinstance(values, str)
            if is_list and (values := tuple(map(plain, values))) and "" not in values:
                sweep = cls(str(key), values)
                if not sweep.owner or all(isinstance(value, str | int | float) for value in values):
                    return sweep
        raise RideHailError(
            f"Cannot read the sweep {given!r}. Give one option and its values: drivers=200,300 for the "
            "scenario's, or rebalance.cover=1,2 for a policy's or an extension's."
        )

    def cities(self, label: str, source: ScenarioLike) -> Iterable[tuple[str, City]]:
        name, options = split_options(label)
        for value in self.values:
            text = _text(value)
            if self.owner:
                yield (
                    f"{label}, {self.key}={text}",
                    City(self._with_value(load_scenario(source), text), label, _number(text)),
                )
                continue
            written = ",".join(f"{key}={own}" for key, own in (options | {self.option: text}).items())
            city = load_scenario(source, **{self.option: value})
            yield f"{name}:{written}", City(city, label, _number(text))

    def _with_value(self, city: Scenario, text: str) -> Scenario:
        """If the option is that of one of its extensions."""
        if self.owner not in _extension_names(city):
            return city
        change = {self.option: option_value(text)}
        own = [
            remade(each, change) if type(each).__name__ == self.owner else each for each in city.extensions
        ]
        return replace(city, extensions=tuple(own))

    def changes(self, policies: Mapping[str, PolicyLike], city: City) -> dict[str, dict[str, str]]:
        """The option's value for the policy with the owner's label, or else for all with its name."""
        if self.owner in ("", *_extension_names(city.scenario)):
            return {}
        names = {label: _name(policy) for label, policy in policies.items()}
        known = dict.fromkeys([*names, *names.values(), *_extension_names(city.scenario)])
        check_choice("owner of the swept option", self.owner, known)
        owners = [self.owner] if self.owner in names else [key for key in names if names[key] == self.owner]
        return {label: {self.option: _text(city.value)} for label in owners}


def _extension_names(city: Scenario) -> list[str]:
    return [type(each).__name__ for each in city.extensions]


def _name(policy: PolicyLike) -> str:
    """Without its module or its options."""
    return split_options(getattr(policy, "__name__", str(policy)))[0].rpartition(":")[2]


def _text(value: Any) -> str:
    return value if isinstance(value, str) else as_text(value)


def _number(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def cities_of(
    scenarios: Scenarios, sweep: OptionSweep | None, extensions: Iterable[ExtensionLike] = ()
) -> dict[str, City]:
    """Load and check every scenario, by its label."""
    if isinstance(scenarios, Mapping):
        given = [(str(label), source) for label, source in scenarios.items()]
    else:
        is_list = isinstance(scenarios, Iterable) and not isinstance(scenarios, str | bytes)
        listed: list[Any] = list(scenarios) if is_list else [scenarios]  # type: ignore[arg-type]
        given = [(label_of(source), source) for source in listed]
    if added := read_extensions(extensions):
        given = [(label, load_scenario(source, extensions=added)) for label, source in given]
    cities: dict[str, City] = {}
    for label, source in given:
        for name, city in (
            sweep.cities(label, source) if sweep else [(label, City(load_scenario(source), label))]
        ):
            if name in cities:
                raise RideHailError(
                    f"The scenario {name!r} is given twice. Keep one or, from Python, name each in a dict."
                )
            cities[name] = city
    if not cities:
        raise RideHailError("Give at least one scenario, such as toy.")
    return cities

"""Reading what a user gives as a policy: a name, a run folder, a module or an object."""

import copy
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ridehail_train
from ridehail_agents.any_agent import is_agent
from ridehail_eval.policies.named import NAMED
from ridehail_eval.policies.seeding import seeded_globals
from ridehail_eval.policies.spec import Options, PolicySpec
from ridehail_eval.policies.timetable import timetable_spec
from ridehail_eval.policies.user_policy import policy_maker
from ridehail_gym import Policy, RideHailError, Scenario, load_scenario
from ridehail_gym.scenario import ScenarioLike
from ridehail_gym.scenario.loading import without_events
from ridehail_gym.support.errors import check_choice
from ridehail_gym.support.files import PathLike
from ridehail_gym.support.fingerprint import fingerprint
from ridehail_gym.support.options import split_options
from ridehail_gym.support.user_code import import_object

PolicyLike = PathLike | Policy | Callable[..., Policy]
Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


def make_policy(policy: PolicyLike, scenario: ScenarioLike = "toy") -> Policy:
    """Make the policy for anything that `--policy` takes.

    Args:
        policy: A name with any options, such as `"mma:beta=0.2"`; a run folder or zip; `module:object`; a
            policy; or a function that makes one from the scenario.
        scenario: The scenario that it will play.

    Returns:
        An object with `predict`, for `play`, `run_day` or a loop of your own.
    """
    return single_spec(policy, load_scenario(scenario)).prepare()()


def single_spec(policy: PolicyLike, scenario: Scenario) -> PolicySpec:
    first, *others = specs_of([policy], scenario)
    if others:
        raise RideHailError(f"{policy} holds several agents. Choose one, such as {first.label}.")
    return first


NAMED["timetable"] = partial(timetable_spec, single_spec)  # here, since it reads a policy itself


def specs_of(
    policies: Policies, scenario: Scenario, changes: Mapping[str, Options] | None = None
) -> list[PolicySpec]:
    """Check every policy. A folder of run folders, as from `train --seeds`, stands for all of them.

    `changes` holds options that replace a policy's own, by its label.
    """
    given, changes = labelled(policies).items(), changes or {}
    specs = [
        spec for label, policy in given for spec in _specs(label, policy, scenario, changes.get(label, {}))
    ]
    if not specs:
        raise RideHailError(f"Give at least one policy, such as {', '.join(NAMED)}.")
    _check_distinct([spec.label for spec in specs])
    return specs


def where_they_fit(
    policies: Mapping[str, PolicyLike], cities: Mapping[str, Scenario]
) -> tuple[dict[str, list[PolicySpec]], list[str]]:
    """The user's policies for each scenario, and a note for each gap. One that fits none is an error."""
    specs: dict[str, list[PolicySpec]] = {name: [] for name in cities}
    notes = []
    for label, policy in policies.items():
        refusals = {}
        for name, city in cities.items():
            try:
                specs[name] += specs_of({label: policy}, city)
            except RideHailError as error:
                refusals[name] = error
        if len(refusals) == len(cities):
            raise next(iter(refusals.values()))
        if refusals:
            (name, why), *others = refusals.items()
            notes.append(f"{label} is left out of {name}{f' and {len(others)} more' * bool(others)}: {why}")
    return specs, notes


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    if isinstance(policies, Mapping):
        return {str(label): policy for label, policy in policies.items()}
    is_list = isinstance(policies, Iterable) and not (isinstance(policies, str) or is_agent(policies))
    listed: list[Any] = list(policies) if is_list else [policies]  # type: ignore[arg-type]
    pairs = [_with_label(policy) for policy in listed]
    _check_distinct([label for label, _ in pairs])
    return dict(pairs)


def _check_distinct(labels: list[str]) -> None:
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise RideHailError(
            f"The policy {twice[0]!r} is given twice. Keep one, or label each: NAME=POLICY, or a dict."
        )


def _with_label(policy: PolicyLike) -> tuple[str, PolicyLike]:
    """Read `NAME=POLICY`. An `=` in a path that exists is the path's, and any other is the name's."""
    if isinstance(policy, Path):
        return str(policy), policy
    if not isinstance(policy, str):
        return getattr(policy, "__name__", type(policy).__name__), policy
    starts = [0, *(place + 1 for place, letter in enumerate(split_options(policy)[0]) if letter == "=")]
    start = next((start for start in starts if _leading_path(policy[start:])), starts[-1])
    if not start:
        return policy, policy
    label, rest = policy[: start - 1].strip(), policy[start:].strip()
    if not (label and rest):
        raise RideHailError(f"Cannot read {policy!r}. Label a policy as NAME=POLICY, as in PPO=runs/ppo.")
    return label, rest


def _leading_path(text: str) -> str:
    """The longest path that exists, of the whole text and of its parts before a colon."""
    while text and not os.path.exists(os.path.expanduser(text)):  # noqa: PTH110, PTH111
        text = text.rpartition(":")[0]
    return text


def _specs(label: str, policy: Any, scenario: Scenario, changes: Options) -> list[PolicySpec]:
    city, loaded = without_events(scenario), sys.modules.get("mma_baseline")
    if loaded and type(policy) in (loaded.MMA, loaded.PricedMMA) and not changes:
        return [_users_planner(label, policy)]
    if not isinstance(policy, str | Path):
        return [_users(label, policy, changes, city)]
    name, options = split_options(str(policy))
    options |= changes
    if isinstance(policy, str) and name in NAMED:
        return [replace(NAMED[name](name, options, city), label=label)]
    path = _leading_path(str(policy))
    between, own = split_options(str(policy).removeprefix(path))
    if path and not between and not path.endswith(".py"):
        is_named = label != str(policy) or bool(changes)  # a swept row keeps one name
        return _runs(label, Path(path).expanduser(), own | changes, scenario, is_named=is_named)
    source, _, attribute = name.rpartition(":")
    if source in NAMED:
        raise RideHailError(f"Cannot read {policy!r}. Write options as {source}:key=value,key=value.")
    if source and attribute.isidentifier():
        return [_users(label, seeded_globals(0)(import_object)(name), options, city)]
    if name in ridehail_train.DEFAULTS:
        raise RideHailError(
            f"Unknown policy {name!r}: train it first. Run `ridehail train {name} --out runs/{name}` with "
            f"this scenario, and give runs/{name} as the policy."
        )
    try:
        check_choice("policy", name, NAMED)
    except RideHailError as error:
        others = "Or give a run folder or zip that exists, module:object or file.py:object."
        raise RideHailError(f"{error} {others}") from None
    raise RideHailError(f"There is no run folder or zip {str(policy)!r}.")


def _users_planner(label: str, planner: Any) -> PolicySpec:
    """Each day builds another from a copy of its settings, so that what it has played does not count."""
    kind: Any = type(planner)
    recipe = partial(kind, planner.scenario, planner.settings)

    def make() -> Policy:
        return copy.deepcopy(recipe)()

    return PolicySpec(
        label, fingerprint(recipe), lambda: make, reusable=False, clairvoyant=planner.clairvoyant
    )


def _runs(
    label: str, path: Path, options: Options, scenario: Scenario, *, is_named: bool
) -> list[PolicySpec]:
    """One run, or one for each seed. A method's seeds share a row, under any label that was given."""
    runs = sorted(path.glob("seed-*/"), key=lambda run: (len(run.name), run.name))
    specs = [_trained(str(Path(label, run.name)), run, options, scenario) for run in runs]
    if is_named and len({spec.method for spec in specs}) == 1:
        return [replace(spec, row=label) for spec in specs]
    return specs or [_trained(label, path, options, scenario)]


def _trained(label: str, path: Path, options: Options, scenario: Scenario) -> PolicySpec:
    agent = ridehail_train.load_agent(path, scenario, options)
    return PolicySpec(
        label,
        fingerprint(agent),
        lambda: partial(copy.copy, agent),
        method=agent.method,
        training_seed=agent.training_seed,
        trained_elsewhere=getattr(agent, "trained_elsewhere", None),
        caveat=getattr(agent, "caveat", None),
        control=getattr(agent, "control", None),
    )


def _with_assistant(city: Scenario, policy: Any) -> Policy:
    """The environment takes no names."""
    if isinstance(name := getattr(policy, "assistant", None), str | Path):
        policy = copy.copy(policy)
        policy.assistant = make_policy(name, city)
    return policy


def _users(label: str, given: Any, options: Options, city: Scenario) -> PolicySpec:
    policy, make = policy_maker(label, given, city, options, partial(_with_assistant, city))
    return PolicySpec(
        label,
        fingerprint(policy),
        lambda: make,
        reusable=False,
        clairvoyant=any(
            getattr(each, "clairvoyant", False) for each in (policy, getattr(policy, "assistant", None))
        ),
        method=getattr(policy, "method", None),
        training_seed=getattr(policy, "training_seed", None),
        trained_elsewhere=getattr(policy, "trained_elsewhere", None),
        caveat=getattr(policy, "caveat", None),
        control=getattr(policy, "control", None),
    )

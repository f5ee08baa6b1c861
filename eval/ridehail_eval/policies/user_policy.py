"""A policy of the user's own: `module:object`, `file.py:object`, or an object given from Python."""

import copy
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ridehail_agents.adapting.agent import AdaptedAgent
from ridehail_agents.adapting.copying import thorough_copy
from ridehail_agents.any_agent import is_agent, policies_of
from ridehail_eval.policies.seeding import seeded_globals
from ridehail_gym import Policy, RideHailEnv, RideHailError, Scenario, play
from ridehail_gym.extensions.host import ExtensionError
from ridehail_gym.simulation.pairs import checked_scores
from ridehail_gym.support.user_code import describe, option_value


def policy_maker(
    label: str, given: Any, scenario: Scenario, options: Mapping[str, str], finish: Callable[[Policy], Policy]
) -> tuple[Policy, Callable[[], Policy]]:
    """The policy that `given` is or makes, and a function that gives a fresh one for each day."""
    keywords = {key: option_value(text) for key, text in options.items()}
    is_factory = callable(given) and not is_agent(given)
    if options and not (is_factory or inspect.isroutine(given)):
        raise RideHailError(f"{label} takes no options, as it is not a class or a function. Leave them out.")
    make = partial(_call, label, given, scenario, keywords)
    agent = make() if is_factory else _bound(label, given, scenario, keywords)
    if not (is_agent(agent) or callable(agent)) or inspect.isclass(agent):
        raise RideHailError(
            f"{label} is not a policy: {type(agent).__name__} has no predict method. Give a function of obs "
            "or a torch module, subclass ridehail_gym.GuidancePolicy, or write Stable-Baselines3's predict."
            + _naming_hint(given)
        )
    readings = list(map(finish, policies_of(agent, scenario, label)))
    copier = _copier(readings[0])
    if isinstance(copier, Exception) and not is_factory:
        raise RideHailError(
            f"{label} cannot be copied ({copier}), and each day needs its own. "
            "Give its class, or a function that takes the scenario and makes it."
        )
    makers: list[Callable[[], Policy]] = [
        partial(_made_again, make, scenario, label, index, finish)
        if isinstance(copier, Exception)
        else partial(copier, reading)
        for index, reading in enumerate(readings)
    ]
    chosen = _first_that_plays(label, makers, scenario) if isinstance(readings[0], AdaptedAgent) else 0
    return readings[chosen], makers[chosen]


def _bound(label: str, given: Any, scenario: Scenario, keywords: dict[str, Any]) -> Any:
    """A function of the observation, with its options, and with the scenario if it asks for that."""
    if not inspect.isroutine(given):
        return given
    signature = inspect.signature(given)
    keywords = ({"scenario": scenario} if "scenario" in signature.parameters else {}) | keywords
    try:
        signature.bind(None, **keywords)
    except TypeError as error:
        raise RideHailError(f"Cannot call {label}{signature}: {error}. Check its options.") from None
    if not keywords:
        return given
    bound = partial(given, **keywords)
    vars(bound).update(getattr(given, "__dict__", {}))  # such as its control
    return bound


def _copier(policy: Policy) -> Callable[[Policy], Policy] | Exception:
    """A way to copy the policy, or the reason that there is none."""
    ways: list[Callable[[Any], Any]] = [copy.deepcopy, thorough_copy]
    for way in (
        reversed(ways) if isinstance(policy, AdaptedAgent) else ways
    ):  # a function's state is a closure
        try:
            way(policy)
        except Exception as error:
            failure = error
        else:
            return way
    return failure


def _made_again(make: Callable[[], Any], scenario: Scenario, label: str, reading: int, finish: Any) -> Policy:
    return finish(policies_of(make(), scenario, label)[reading])


def _first_that_plays(label: str, makers: list[Callable[[], Any]], scenario: Scenario) -> int:
    """A function or a module does not say which control it is for, so try each for a step."""
    failures: dict[str, list[str]] = {}
    for index, make in enumerate(makers):
        policy = make()
        try:
            with seeded_globals(0), warnings.catch_warnings(action="ignore"):
                if policy.control == "pairs" and len(makers) > 1:
                    _check_scores_rows(make(), scenario)
                list(islice(play(policy, scenario, 0, "train"), 2))
        except ExtensionError:
            raise
        except Exception as error:
            reading = f"one zone of {policy.control}" if policy.shared else policy.control
            failures.setdefault(describe(error), []).append(reading)
        else:
            return index
    lines = [f"As {', or '.join(readings)}: {cause}" for cause, readings in failures.items()]
    raise RideHailError("\n  ".join([f"The policy {label} cannot play {scenario.name}.", *lines]))


def _check_scores_rows(policy: Any, scenario: Scenario) -> None:
    """On rows of zeros, so that a policy of another control never has these kernels compiled."""
    space: Any = RideHailEnv(scenario, control="pairs").observation_space
    rows = {
        name: np.zeros((2, *own.feature_space.shape), own.feature_space.dtype) for name, own in space.items()
    }
    checked_scores(policy.predict(rows, deterministic=True)[0], 2)


def _call(label: str, factory: Callable[..., Any], scenario: Scenario, keywords: dict[str, Any]) -> Any:
    try:
        parameters = inspect.signature(factory).parameters
        first = next(iter(parameters.values()), None)
        needed = first and first.default is first.empty and first.kind <= first.POSITIONAL_OR_KEYWORD
        with seeded_globals(0):
            by_place = first and first.name == "scenario" and first.kind == first.POSITIONAL_ONLY
            if first and (needed or by_place) and first.name not in keywords:
                return factory(scenario, **keywords)
            return factory(**({"scenario": scenario} if "scenario" in parameters else {}), **keywords)
    except Exception as error:
        message = f"Making the policy {label} failed: {describe(error)}{_naming_hint(factory)}"
        raise RideHailError(message) from error


def _naming_hint(given: Any) -> str:
    is_function = callable(given) and not inspect.isclass(given)
    return " If it is the policy itself, name its first parameter obs." * is_function


@contextmanager
def failures_named(label: str, day_seed: int) -> Iterator[None]:
    try:
        yield
    except ExtensionError:
        raise
    except Exception as error:
        raise RideHailError(f"The policy {label} failed on day seed {day_seed}: {describe(error)}") from error

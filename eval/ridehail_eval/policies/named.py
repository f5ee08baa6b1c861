"""The policies that `--policy` knows by name. A new one is a row of `NAMED`."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import ridehail_train
from ridehail_agents import FCFS, Batch, FlatPrice, Greedy, Homing, Nearest, Random, Rebalance, Shuffle, Surge
from ridehail_agents.heuristics import NearestSite, TopUp
from ridehail_agents.linear import Zeros
from ridehail_agents.pretrained import Pretrained
from ridehail_eval.policies.spec import Options, PolicySpec
from ridehail_gym import Policy, Scenario
from ridehail_gym.support.fingerprint import fingerprint
from ridehail_gym.support.options import check_option_names, with_options
from ridehail_train.algorithms import ALGORITHMS

SECOND_NAMES = {"mma-dual": "mma-priced"}


def _simple(kind: Callable[[Scenario], Policy], name: str, options: Options, city: Scenario) -> PolicySpec:
    check_option_names(options, (), name)
    return PolicySpec(name, name, lambda: partial(kind, city))


def _heuristic(kind: Callable[..., Any], name: str, options: Options, city: Scenario) -> PolicySpec:
    make = partial(kind, city, **options)
    rule = make()
    caveat, control = getattr(rule, "caveat", None), getattr(rule, "control", None)
    return PolicySpec(name, repr(rule.settings), lambda: make, caveat=caveat, control=control)


def _planner(name: str, options: Options, city: Scenario) -> PolicySpec:
    import mma_baseline  # cvxpy takes a second to load

    kind: Any
    defaults: Any
    if SECOND_NAMES.get(name, name) == "mma-priced":
        kind, defaults = mma_baseline.PricedMMA, mma_baseline.PricedSettings()
    else:
        kind, defaults = mma_baseline.MMA, mma_baseline.MMASettings(relocation=name == "mma")
    settings = with_options(defaults, options, name)
    make = partial(kind, city, settings)
    return PolicySpec(name, fingerprint(make), lambda: make, clairvoyant=settings.forecast == "clairvoyant")


def _pretrained(name: str, options: Options, city: Scenario) -> PolicySpec:
    agent = Pretrained(city, **options)
    make = partial(Pretrained, city, agent.weights, **options)
    identity = fingerprint((repr(agent.settings), agent.weights))
    return PolicySpec(name, identity, lambda: make, caveat=getattr(agent, "caveat", None))


def _td(name: str, options: Options, city: Scenario) -> PolicySpec:
    fit = partial(ridehail_train.td_policy, city, name == "td-relocation", options)
    if "table" in options:
        policy = fit()
        caveat = getattr(policy, "caveat", None)
        return PolicySpec(name, fingerprint(policy), lambda: partial(copy.copy, policy), caveat=caveat)
    return PolicySpec(
        name, repr(ALGORITHMS[name].settings_for(options, [city])), lambda: partial(copy.copy, fit())
    )


NAMED: dict[str, Callable[[str, Options, Scenario], PolicySpec]] = {
    "fcfs": partial(_simple, FCFS),
    "batch": partial(_simple, Batch),
    "random": partial(_simple, Random),
    "nearest": partial(_heuristic, Nearest),
    "shuffle": partial(_heuristic, Shuffle),
    "greedy": partial(_heuristic, Greedy),
    "rebalance": partial(_heuristic, Rebalance),
    "homing": partial(_heuristic, Homing),
    "flat-price": partial(_heuristic, FlatPrice),
    "surge": partial(_heuristic, Surge),
    "nearest-site": partial(_heuristic, NearestSite),
    "top-up": partial(_heuristic, TopUp),
    "zeros": partial(_simple, Zeros),
    "mma": _planner,
    "mma-no-relocation": _planner,
    "mma-priced": _planner,
    "mma-dual": _planner,
    "pretrained": _pretrained,
    "td": _td,
    "td-relocation": _td,
}

"""Rows that say how much of a gain takes no skill: policies' timetables, and the best flat price."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ridehail_eval.policies.reading import make_policy, single_spec
from ridehail_eval.policies.spec import PolicySpec
from ridehail_eval.policies.timetable import timetable_of
from ridehail_gym import Scenario, run_day
from ridehail_gym.envs.controls import BY_PAIRS
from ridehail_gym.scenario.loading import without_events
from ridehail_gym.scenario.rules import MAX_PRICE

_PRICES = np.linspace(1, MAX_PRICE, 21)
_TRIED = _PRICES[::4]
_TUNING_DAYS = 2


def with_timetables(specs: Sequence[PolicySpec], scenario: Scenario) -> list[PolicySpec]:
    """Each policy, followed by its timetable unless it is blind already or has one among them."""
    replayed, found = {spec.replays for spec in specs}, []
    for spec in specs:
        if spec.replays or spec.identity in (*replayed, "batch", "fcfs"):
            found.append(spec)
        elif spec.control in BY_PAIRS:
            note = f"{spec.label} has no timetable, since it acts on single riders and vehicles."
            found.append(replace(spec, caveat=" ".join(filter(None, (spec.caveat, note)))))
        else:
            found += [spec, timetable_of(spec, without_events(scenario))]
    return found


def with_best_flat_price(specs: Sequence[PolicySpec], scenario: Scenario, objective: str) -> list[PolicySpec]:
    """Where a blind price rise pays, the policies and the one price that pays most."""
    if not scenario.rules.pricing or objective not in ("profit", "revenue"):
        return list(specs)
    best = single_spec(f"flat-price:price={_best_price(without_events(scenario), objective):g}", scenario)
    best = next((spec for spec in specs if spec.identity == best.identity), best)
    note = (
        f"Raising every price raises {objective} with no skill, at the riders' cost. {best.label} is the "
        f"best flat price on {_TUNING_DAYS} tune days. Read gains beside its own, or measure welfare."
    )
    return [*(spec for spec in specs if spec is not best), replace(best, caveat=note)]


def _best_price(scenario: Scenario, objective: str) -> float:
    """The top of a cubic through a few prices' scores. Luck would mislead a search from step to step."""
    scores = []
    for price in _TRIED:
        policy = make_policy(f"flat-price:price={price:g}", scenario)
        scores.append(sum(run_day(policy, scenario, seed, "tune")[objective] for seed in range(_TUNING_DAYS)))
    return float(_PRICES[np.polynomial.Polynomial.fit(_TRIED, scores, 3)(_PRICES).argmax()])

"""Holding a policy to the vehicles that the baselines try for a shared ride, as more are a gain."""

from dataclasses import replace
from functools import partial

from ridehail_eval.policies import Maker, PolicySpec
from ridehail_gym import Policy, RideHailError, Scenario


def held_to_the_limit(spec: PolicySpec, scenario: Scenario) -> PolicySpec:
    """With one seat there is no limit, as the baselines' matching sees every vehicle in reach."""
    limit = scenario.rules.vehicles_tried
    if scenario.rules.seats == 1 or spec.control not in ("dispatch", "pairs"):
        return spec
    make = spec.prepare()
    if (asked := getattr(make(), "candidates", None) or limit) <= limit:
        return spec
    note = (
        f"{spec.label} asks for {asked} candidates. With shared rides it is held to the baselines' {limit}."
    )
    return replace(
        spec,
        identity=f"{spec.identity} with {limit} candidates",
        prepare=lambda: partial(_with_candidates, make, limit),
        caveat=" ".join(filter(None, [spec.caveat, note])),
    )


def _with_candidates(make: Maker, limit: int) -> Policy:
    policy = make()
    try:
        object.__setattr__(policy, "candidates", limit)
    except AttributeError:
        raise RideHailError(
            f"Its candidates cannot be set. Give it {limit} or fewer for this task."
        ) from None
    return policy

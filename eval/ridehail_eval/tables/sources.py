"""Where a gain comes from: its zones and hours, and its parts. All are in % of the reference's mean."""

from collections.abc import Mapping

import numpy as np

from ridehail_gym import Scenario
from ridehail_gym.envs.reward import Reward

Profile = Mapping[str, np.ndarray]

PARTS = {
    "gain_rides_pct": "More rides",
    "gain_dearer_pct": "Dearer rides",
    "gain_waiting_pct": "Waiting",
    "gain_driving_pct": "Driving",
    "gain_other_pct": "Other",
}
_TAKINGS = {"completed": "rides", "revenue": "fares", "profit": "fares", "welfare": "worth"}


def terms_of(profile: Profile, objective: str, scenario: Scenario) -> np.ndarray | None:
    """[3, hours, zones]: what rides, waiting and driving add to an objective, if it is a sum of these."""
    reward = Reward.of(scenario) if objective == "reward" else None
    objective = reward.objective if reward else objective
    if objective not in _TAKINGS:
        return None
    waiting = profile["waiting_cost"] * (objective == "welfare")
    driving = profile["driving_cost"] * (objective in ("profit", "welfare"))
    moves = profile["moves"] * (reward.alpha if reward else 0)
    return np.array([profile[_TAKINGS[objective]], -waiting, -driving - moves])


def gain_parts(
    own: Profile, reference: Profile, means: tuple[float, float], objective: str, scenario: Scenario
) -> dict[str, float | None]:
    """Split the gain between two `means` of the objective, the policy's and the reference's.

    More rides count at the reference's net value of a ride. The next three are changes for each ride, times
    the policy's rides. The last is what no ride or drive explains, such as an extension's charges.
    """
    ours, theirs = (terms_of(each, objective, scenario) for each in (own, reference))
    if ours is None or theirs is None or not (means[1] and reference["rides"].any()):
        return dict.fromkeys(PARTS)
    ratio = own["rides"].sum() / reference["rides"].sum()
    parts = [(ratio - 1) * theirs.sum(), *(ours - ratio * theirs).sum((1, 2))]
    parts.append(means[0] - means[1] - sum(parts))
    return {name: float(100 * part / abs(means[1])) for name, part in zip(PARTS, parts, strict=True)}

"""A probe that knows nothing of demand: idle drivers go back to where they came from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ridehail_agents.heuristics.heuristic import Tuned
from ridehail_gym import RideHailError
from ridehail_gym.engine.interface import DELAY_WEIGHT
from ridehail_gym.envs.controls import ControlName
from ridehail_gym.support.errors import check_number

_SERVING_S = 1e5  # more than any match costs, so that as many riders as possible are served
_NOWHERE = -1


@dataclass(frozen=True)
class HomingSettings:
    idle_s: float = 600.0

    def __post_init__(self) -> None:
        check_number("idle_s", self.idle_s)


class _Memory(NamedTuple):
    """By vehicle, as of the last tick."""

    home: np.ndarray
    zone: np.ndarray
    xy_km: np.ndarray
    was_sent: np.ndarray


class Homing(Tuned[HomingSettings]):
    """Whoever has idled for long drives back to the zone in which their last job began.

    It matches as `Nearest` does. It follows single vehicles, so it plays `control="dispatch"`.

    Args:
        scenario: The one that it is to play.
        **options: `idle_s`, how long a driver idles first.
    """

    control: ControlName = "dispatch"
    for_requests = for_money = HomingSettings()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """One tick's scores and moves. Pass the `state` that it returns to the next call of the same day."""
        if not isinstance(observation, dict) or "vehicle_zone" not in observation:
            raise RideHailError('Homing needs an environment made with control="dispatch".')
        idle, zone, xy_km = observation["idle"], observation["vehicle_zone"], observation["vehicle_xy_km"]
        home = np.full(zone.shape, _NOWHERE)
        if state is not None:
            # A busy vehicle is shown where it will be free, so a new place is a new job, or its way home.
            moved = xy_km != state.xy_km
            has_new_job = ~idle & (moved[..., 0] | moved[..., 1]) & ~(state.was_sent & (zone == state.home))
            home = np.where(has_new_job, state.zone, state.home)
            if episode_start is not None:
                home[np.reshape(episode_start, zone.shape[:-1]).astype(bool)] = _NOWHERE
        is_sent = idle & (-observation["free_in_s"] >= self.settings.idle_s) & (home != _NOWHERE)
        is_sent &= home != zone
        action = {"scores": 1 - matching_costs_s(observation) / _SERVING_S, "moves": (1 + home) * is_sent}
        return action, _Memory(home, zone, xy_km, is_sent)


def matching_costs_s(observation: dict[str, np.ndarray]) -> np.ndarray:
    """[riders, candidates]: what the simulator's own matcher minimises."""
    if "added_s" not in observation:
        return observation["pickup_s"]
    return observation["added_s"] + DELAY_WEIGHT * (observation["delay_s"] + observation["others_delay_s"])

"""Days of the pairs control that step together, with all their rows in one batch."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from ridehail_gym.engine.controls.pairs import CHOSEN, OPEN, STATUS
from ridehail_gym.engine.world.state import NOBODY, TALLY
from ridehail_gym.envs.batch import run_on_threads
from ridehail_gym.envs.controls.pairs import Rows
from ridehail_gym.simulation.pairs import checked_scores, joined, transitions_of
from ridehail_gym.simulation.simulator import TALLY_NAMES


class PairBatch:
    """Each day keeps its own clock, and ends on its own step. `owner` is the `RideHailVectorEnv`."""

    def __init__(self, owner: Any) -> None:
        self._owner, count = owner, owner.num_envs
        self._steps, self._counts = np.zeros((2, count), np.int64)
        self._terminated, self._truncated = np.zeros((2, count), bool)

    def spaces(self) -> tuple[spaces.Dict, spaces.Space[Any]]:
        seen, acted = deepcopy((self._owner.single_observation_space, self._owner.single_action_space))
        return spaces.Dict({"env": Rows(0, len(self._steps), dtype=np.int32), **seen}), acted

    def restart(self, chosen: np.ndarray) -> None:
        self._steps[chosen] = self._terminated[chosen] = self._truncated[chosen] = 0

    def observe(self) -> dict[str, np.ndarray]:
        envs = self._owner.envs
        self._counts = np.array(counts := [env.simulator.rows for env in envs])
        if envs[0].extras:
            seen = [env._observe(env.simulator) for env in envs]
            parts = {name: [each[name] for each in seen] for name in seen[0]}
        else:  # straight from the tables
            tables = [(env.simulator.table, count) for env, count in zip(envs, counts, strict=True)]
            parts = {
                name: [getattr(table, name)[:count] for table, count in tables]
                for name in envs[0].observation_space
            }
        batch = {name: np.concatenate(own) for name, own in parts.items()}
        return {"env": np.arange(len(envs), dtype=np.int32).repeat(self._counts), **batch}

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        owner, over = self._owner, self._terminated | self._truncated
        days = [env.simulator for env in owner.envs]
        if owner.autoreset_mode == AutoresetMode.DISABLED and over.all():
            raise ResetNeeded("The days are over. Call reset() before stepping again.")
        self._run(days, checked_scores(actions, int(self._counts.sum())), over)
        rewards, info = self._results(days)
        self._steps += ~over
        self._truncated = self._steps == owner.max_episode_steps
        if owner.autoreset_mode == AutoresetMode.NEXT_STEP and over.any():
            owner._start_days(over)
        terminated, truncated = self._terminated.copy(), self._truncated.copy()
        if owner.autoreset_mode == AutoresetMode.SAME_STEP and (over := terminated | truncated).any():
            last = np.full(len(days), None)
            last[over] = [owner.envs[index]._observe(days[index]) for index in np.flatnonzero(over)]
            final = {"final_obs": last, "_final_obs": over, "final_info": info, "_final_info": over.copy()}
            info = info | final | {name: info[name] * ~over for name in info if f"_{name}" in info}
            owner._start_days(over)
        return self.observe(), rewards, terminated, truncated, info

    def _run(self, days: list[Any], scores: np.ndarray, over: np.ndarray) -> None:
        for index in np.flatnonzero(~over).tolist():
            days[index].check_running()
        starts = np.where(over | (self._counts == 0), NOBODY, self._counts.cumsum() - self._counts)
        packed, threads = np.concatenate([day.packed for day in days]), self._owner.threads
        spans = [(len(days) * part // threads, len(days) * (part + 1) // threads) for part in range(threads)]
        run_on_threads([partial(days[0].run_days, packed, *span, scores, starts) for span in spans])
        for index, (day, is_over) in enumerate(zip(days, over.tolist(), strict=True)):
            if not is_over and day.table.sizes.item(STATUS) != OPEN:
                day.run_on(is_closed=starts[index] == NOBODY)
                self._terminated[index] = day.has_ended = day.done
                for labels, _ in day.departures:
                    labels[:, 0] = index

    def _results(self, days: list[Any]) -> tuple[np.ndarray, dict[str, Any]]:
        tables = [(day.table, day.table.sizes.item(CHOSEN)) for day in days]
        tallies = np.concatenate([table.tally for table, _ in tables]).view(TALLY)
        chosen = joined([(table.labels[:count], table.amounts[:count]) for table, count in tables])
        gone = joined([part for day in days for part in day.departures])
        columns, terms = {name: tallies[name] for name in TALLY_NAMES}, [day.end_step() for day in days]
        for name in dict.fromkeys(name for own in terms for name in own):
            columns[name] = np.array([own.get(name, 0.0) for own in terms])
        rewards, info = self._owner._reward_and_info(columns)
        return rewards, info | {"transitions": transitions_of(*chosen), "departures": transitions_of(*gone)}

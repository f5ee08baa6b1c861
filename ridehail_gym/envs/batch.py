"""Days that step together, over threads."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from ridehail_gym.engine.compiling.jit import address, unchecked_call
from ridehail_gym.engine.controls import many
from ridehail_gym.engine.interval import advance
from ridehail_gym.engine.world.state import TALLY
from ridehail_gym.envs.controls.compiled import CompiledControl
from ridehail_gym.envs.controls.control import IntervalControl
from ridehail_gym.simulation.simulator import Simulator

# A thread may still be loading a kernel after its step is done. A fork would find that lock held for ever.
if hasattr(os, "register_at_fork"):
    _release = global_compiler_lock.release
    os.register_at_fork(
        before=global_compiler_lock.acquire, after_in_parent=_release, after_in_child=_release
    )


@cache
def _inbox(process: int, thread: int) -> SimpleQueue[Any]:
    """Start a thread that runs the tasks put here. It is by process, since a fork inherits no threads.

    Numba's own threads would hang or abort in the fork of a process that has used OpenMP, as torch does.
    Those of `concurrent.futures` take as long to hand a task over as a small step takes.
    """
    inbox: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        while True:
            inbox.get()()

    threading.Thread(target=serve, name=f"ridehail-{thread}", daemon=True).start()
    return inbox


def run_on_threads(tasks: Sequence[Callable[[], Any]]) -> None:
    """The first on this one, and each of the others on its own."""
    outcomes: SimpleQueue[Exception | None] = SimpleQueue()
    for thread in range(1, len(tasks)):
        _inbox(os.getpid(), thread).put(partial(_help, tasks[thread], outcomes))
    _help(tasks[0], outcomes)
    for error in filter(None, [outcomes.get() for _ in tasks]):
        raise error


def _help(task: Callable[[], Any], outcomes: SimpleQueue[Exception | None]) -> None:
    try:
        task()
    except Exception as error:
        outcomes.put(error)
    else:
        outcomes.put(None)


class Batch:
    """Running days of one scenario and control. A compiled control also acts and observes on the threads."""

    def __init__(self, control: IntervalControl, simulators: Sequence[Simulator], threads: int) -> None:
        self._helpers = [(len(simulators) * thread // threads, thread) for thread in range(1, threads)]
        self._matcher = simulators[0].matcher_code
        self._addresses = np.zeros(3, np.int64)
        self._addresses[many.ADVANCE] = address(advance, simulators[0].state, self._matcher, 0)
        codecs = [None] * len(simulators)
        if isinstance(control, CompiledControl):
            codecs = [control.codec(simulator.day.date) for simulator in simulators]
            first = codecs[0], simulators[0].overview
            action = np.empty(control.action_space.shape, np.float32)
            observation = np.empty(control.encoded_shape, np.float32)
            self._addresses[many.DECODE] = address(control.kernels.decode, *first, action)
            self._addresses[many.ENCODE] = address(control.kernels.encode, *first, observation)
        self._days = [
            (codec, each.overview, each.state) for codec, each in zip(codecs, simulators, strict=True)
        ]
        size = unchecked_call(many.pack)(np.empty(0, np.int64), *self._days[0])
        self._packed = np.empty((len(simulators), -(-size // 8)), np.int64)
        for room, day in zip(self._packed, self._days, strict=True):
            unchecked_call(many.pack)(room, *day)

    def step(self, actions: np.ndarray, observations: np.ndarray) -> np.ndarray:
        """Run an interval of each day and return the tallies. A compiled control fills `observations`."""
        tallies = np.empty(len(self._days), TALLY)
        claims = np.zeros(len(tallies) + 1, np.int64)
        work = claims, self._addresses, self._matcher, actions, observations, tallies
        outcomes: SimpleQueue[Exception | None] = SimpleQueue()
        for first, thread in self._helpers:
            _inbox(os.getpid(), thread).put(partial(_help, partial(self._run, first, work), outcomes))
        if not self._run(0, work):
            for error in filter(None, [outcomes.get() for _ in self._helpers]):
                raise error
        return tallies

    def _run(self, first: int, work: tuple[Any, ...]) -> bool:
        return bool(unchecked_call(many.step_days)(*self._days[0], self._packed, first, *work))

"""Independent jobs, on this machine's cores or on a Dask cluster."""

import contextlib
import functools
import pickle
import signal
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from ridehail_gym.env import RideHailEnv
from ridehail_gym.errors import RideHailError, RideHailWarning, check_number
from ridehail_gym.extras import import_extra
from ridehail_gym.sources import is_users_module, package_digest

__all__ = ["Workers", "run_jobs"]

Item = TypeVar("Item")
Result = TypeVar("Result")
# A job's position, its result, and the category and text of its warnings.
_Outcome = tuple[int, Any, list[tuple[type[Warning], str]]]

_CRASHES_ALLOWED = 2  # in a row, with no job finished between them
_CONNECT_S = 10
_CRASHED = "Workers keep dying, perhaps for lack of memory. Run fewer jobs at once, or give them more memory."
# Warning filters, thread limits and global seeds belong to a whole process, so a process runs one job at a time.
_ONE_AT_A_TIME = threading.RLock()
_unpacked: dict[str, Callable[[Any], Any]] = {}


@dataclass(frozen=True)
class Workers:
    """Where jobs run. It never changes their results."""

    jobs: int | None = None  # processes on this machine; None is one for each core
    cluster: str | None = None  # the address of a running Dask scheduler

    def __post_init__(self) -> None:
        if self.jobs is not None:
            check_number("jobs", self.jobs, 1, whole=True)
        if self.cluster is not None:
            if self.jobs is not None:
                raise RideHailError("Give jobs or cluster, not both: a cluster uses all of its workers.")
            if not isinstance(self.cluster, str) or not self.cluster.rpartition(":")[2].isdigit():
                raise RideHailError(
                    f"cluster must be a Dask scheduler's address, as in tcp://HOST:8786; got {self.cluster!r}."
                )
            import_extra("distributed", "dask")


def run_jobs(
    function: Callable[[Item], Result], items: Sequence[Item], workers: Workers
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with `function(item)`, in the order in which they end.

    A worker receives `function` once, so it may carry large data and keep what it builds. A job uses one
    thread, and is run again if its worker dies. Each distinct warning is raised once, in the caller.
    """
    processes = min(len(items), workers.jobs or joblib.cpu_count())
    outcomes: Generator[_Outcome]
    if workers.cluster and items:
        outcomes = _on_cluster(_Parcel.of(function), items, workers.cluster)
    elif processes > 1:
        outcomes = _on_cores(_Parcel.of(function), items, processes)
    else:
        outcomes = (_run(function, index, item) for index, item in enumerate(items))
    seen = set()
    with contextlib.closing(outcomes):
        for index, result, raised in outcomes:
            for category, text in raised:
                if text not in seen:
                    seen.add(text)
                    warnings.warn(text, category, stacklevel=2)
            yield items[index], result


@dataclass(frozen=True)
class _Parcel:
    """A function on its way to the workers."""

    token: str
    pickled: np.ndarray  # as an array, joblib shares it between processes through memory

    @classmethod
    def of(cls, function: Callable[[Any], Any]) -> "_Parcel":
        # The user's own code travels with the job: a worker may lack the file, or hold an older version.
        for by_value in ([module for module in list(sys.modules.values()) if is_users_module(module)], []):
            try:
                return cls(uuid.uuid4().hex, np.frombuffer(_pickled(function, by_value), np.uint8))
            except (TypeError, ValueError, RuntimeError, pickle.PicklingError) as error:
                cause = error
        raise RideHailError(f"The work cannot be sent to other processes ({cause}). Use --jobs 1 (jobs=1).")

    def __call__(self, item: Any) -> Any:
        if self.token not in _unpacked:
            _unpacked.clear()
            _unpacked[self.token] = pickle.loads(self.pickled.data)
        with _one_thread():  # again, for the libraries that unpacking has just loaded
            return _unpacked[self.token](item)


def _pickled(function: Callable[[Any], Any], by_value: list[Any]) -> bytes:
    with contextlib.ExitStack() as stack:
        for module in {module.__name__: module for module in by_value}.values():
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(function)


def _run(function: Callable[[Any], Any], index: int, item: Any) -> _Outcome:
    with _ONE_AT_A_TIME, _one_thread(), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        result = function(item)
    return index, result, list(dict.fromkeys((each.category, str(each.message)) for each in raised))


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Sums depend on how threads share them out, and the other cores have jobs of their own."""
    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield


@functools.cache
def _compile_engine() -> None:
    """Fill the cache on disk, so that the workers do not all compile the same thing."""
    env = RideHailEnv()
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape or ()))


def _leave_interrupts_to_the_caller() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cores(parcel: _Parcel, items: Sequence[Any], processes: int) -> Generator[_Outcome]:
    _compile_engine()
    left, crashes = dict(enumerate(items)), 0
    while left:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            pool = joblib.Parallel(
                processes,
                return_as="generator_unordered",
                batch_size=1,
                initializer=_leave_interrupts_to_the_caller,
            )
        try:
            outcomes = pool([joblib.delayed(_run)(parcel, index, item) for index, item in left.items()])
            try:
                for outcome in outcomes:
                    del left[outcome[0]]
                    crashes = 0
                    yield outcome
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib warns of the jobs that it cancels
                    outcomes.close()
        except BrokenProcessPool:
            crashes += 1
            if crashes > _CRASHES_ALLOWED:
                raise RideHailError(_CRASHED) from None


def _checked_on_worker(parcel: _Parcel, digest: str) -> _Parcel:
    if package_digest() != digest:
        raise RideHailError(
            "A worker has another version of ridehail-gym. Install the same one everywhere, and restart it."
        )
    return parcel


def _run_on_worker(parcel: _Parcel, digest: str, index: int, item: Any) -> _Outcome:
    return _run(_checked_on_worker(parcel, digest), index, item)


def _on_cluster(parcel: _Parcel, items: Sequence[Any], address: str) -> Generator[_Outcome]:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RideHailError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or leave out --cluster."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            warnings.warn(f"The cluster at {address} has no workers yet. Waiting.", RideHailWarning, 2)
        # As a task the parcel can be made again when its worker dies, which scattered data cannot.
        with warnings.catch_warnings(action="ignore"):  # Dask's advice on large tasks is to scatter them
            sent = client.submit(_checked_on_worker, parcel, package_digest(), pure=False)
        futures = [
            client.submit(_run_on_worker, sent, package_digest(), index, item, pure=False, priority=-index)
            for index, item in enumerate(items)
        ]
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except distributed.KilledWorker:
            raise RideHailError(_CRASHED) from None
        except CancelledError:
            raise RideHailError(f"The cluster at {address} was lost. Start it, and run again.") from None

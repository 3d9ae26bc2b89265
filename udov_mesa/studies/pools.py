"""Where a study's runs go: this thread, threads, processes, or the user's executor."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

from udov_mesa.scenario.fleet import count_of
from udov_mesa.studies.runs import Method, Task
from udov_mesa.support.checks import refuse, warn

MAX_WORKERS = 4096
_IDLE_SECONDS = 10

# Rough costs. They only choose between threads and processes, never a result.
_RUN_SECONDS, _STEADY_RUN_SECONDS = 1.5e-4, 1e-3  # the Python around the compiled loop
_PLAIN_UPDATE_SECONDS, _GENERAL_UPDATE_SECONDS = 1e-10, 1e-9
_MODEL_STEP_SECONDS, _AGENT_SECONDS = 5e-5, 2e-6
_WORTH_A_PROCESS_SECONDS, _WORTH_IMPORTING_MESA_SECONDS = 1.5, 3.0
_LONG_SEARCH_SECONDS = 3.0
_SAMPLE = 1000


@dataclass
class Pool:
    """An executor, and how to treat it.

    Attributes:
        executor: Takes the batches.
        workers: How many it runs at once, or None if that is not known.
        stop: Ends the runs of threads, which cannot be killed.
        reopen: Gives a new executor after a worker's crash has broken this one.
        close: Is told whether the study was cut short.
    """

    executor: Executor
    workers: int | None
    stop: threading.Event | None = None
    reopen: Callable[[], Executor] | None = None
    close: Callable[[Any, bool], object] = lambda executor, aborted: None


@cache
def cores() -> int:
    """The cores that this process may use, within a container's or a batch job's share."""
    import loky

    return int(loky.cpu_count())


def as_executor(executor: Any) -> Executor:
    """A `concurrent.futures` executor as it is, or that of a Dask client."""
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        hint = " Pass dask.distributed.Client(address)." if isinstance(executor, str) else ""
        raise refuse("executor", executor, "a concurrent.futures executor or a Dask client", hint)
    found: Executor = (
        executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    )
    return found


def local_pool(tasks: Sequence[Task], method: Method, workers: int | None) -> Pool | None:
    """The quickest way to use this machine, or None for no other thread at all."""
    count = min(workers or cores(), len(tasks))
    if workers == 1 or not tasks:
        return None
    sample = tasks[:: 1 + len(tasks) // _SAMPLE]
    costs = zip(*(_seconds(task, method) for task in sample), strict=True)
    python, compiled = (sum(seconds) * len(tasks) / len(sample) for seconds in costs)
    classes = {task.drivers.vehicle_class for task in tasks if task.drivers}
    if classes:
        if count == 1 or (workers is None and python + compiled < _WORTH_IMPORTING_MESA_SECONDS):
            return None
        try:
            for vehicle_class in classes:
                _ = vehicle_class.packed
        except Exception as error:
            warn(f"vehicle_class cannot be sent to other processes ({error}), so one core runs it.")
            return None
        return _processes(count, reuse=False)
    # The search for a cycle does not look up from its work, and only a process can be killed.
    longest = max(_update_seconds(task) for task in sample) * method.steps
    if count > 1 and (
        (method.steady and longest > _LONG_SEARCH_SECONDS)
        or (python > _WORTH_A_PROCESS_SECONDS and python * count > 0.3 * compiled)
    ):
        return _processes(count, reuse=True)
    # Threads gain nothing while they wait for the GIL.
    return (
        _threads(count) if count > 1 and (workers or compiled > python or method.steady) else None
    )


def _seconds(task: Task, method: Method) -> tuple[float, float]:
    """The time that a run holds the GIL, and the time that it does not."""
    n = task.parameters.n_vehicles
    if method.steady:
        return _STEADY_RUN_SECONDS, _update_seconds(task) * min(method.steps, 20 * n)
    python = _RUN_SECONDS
    if task.drivers:
        calls = count_of(task.drivers.share, n)
        python += method.steps * (_MODEL_STEP_SECONDS + calls * _AGENT_SECONDS) + n * _AGENT_SECONDS
    return python, _update_seconds(task) * method.steps


def _update_seconds(task: Task) -> float:
    p = task.parameters
    is_plain = p.is_plain and not p.detectors
    return p.n_vehicles * (_PLAIN_UPDATE_SECONDS if is_plain else _GENERAL_UPDATE_SECONDS)


def _threads(count: int) -> Pool:
    return Pool(
        ThreadPoolExecutor(count, thread_name_prefix="udov-sweep"),
        count,
        stop=threading.Event(),
        close=lambda executor, aborted: executor.shutdown(wait=not aborted, cancel_futures=True),
    )


def _processes(count: int, *, reuse: bool) -> Pool:
    """Loky's workers do not import the user's script again, so it needs no `__main__` guard.

    Those that ran users' code are not kept, since that code may be edited before the next study.
    """
    import loky

    def start() -> Executor:
        make = loky.get_reusable_executor if reuse else loky.ProcessPoolExecutor
        idle = _IDLE_SECONDS if reuse else None
        executor: Executor = make(count, timeout=idle, initializer=_serve, initargs=(os.getpid(),))
        return executor

    def close(executor: Any, aborted: bool) -> None:
        if aborted or not reuse:
            executor.shutdown(kill_workers=True)

    return Pool(start(), count, reopen=start, close=close)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while not threading.Event().wait(1):
            if os.getppid() != parent:
                os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

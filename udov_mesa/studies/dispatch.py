"""Hand a study's runs to an executor in batches, and take the outcomes as they come."""

from __future__ import annotations

import queue
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import suppress
from statistics import median

from udov_mesa.studies.pools import MAX_WORKERS, Pool, cores, local_pools
from udov_mesa.studies.runs import BATCH_SECONDS, Method, Outcome, Task, run_batch, run_task

Report = Callable[[int, Outcome], None]
_Batch = Future[tuple[list[Outcome], float]]
_PATIENCE_SECONDS = 3.0


def run_all(
    tasks: Mapping[int, Task],
    method: Method,
    workers: int | None,
    executor: Executor | None,
    report: Report,
) -> None:
    """Call `report` in this thread, once with each task's number and outcome."""
    left = dict(tasks)

    def report_once(index: int, outcome: Outcome) -> None:
        if left.pop(index, None):
            report(index, outcome)

    count = min(workers or cores(), len(tasks))
    if executor is None and count <= 1:
        for index, task in tasks.items():
            report(index, run_task(task, method))
        return
    pools = (
        local_pools(list(tasks.values()), method, count, eager=workers is not None)
        if executor is None
        else iter([Pool(executor, workers)])
    )
    while left:
        pool, aborted = next(pools), True
        dispatcher = _Dispatcher(dict(left), method, pool, report_once)
        try:
            dispatcher.run()
            aborted = False
        finally:
            try:
                dispatcher.withdraw()
            finally:
                pool.close(pool.executor, aborted)


class _Dispatcher:
    """A run is far quicker than a message to a worker, so runs travel in batches."""

    def __init__(
        self, tasks: Mapping[int, Task], method: Method, pool: Pool, report: Report
    ) -> None:
        self._tasks, self._method, self._pool, self._report = tasks, method, pool, report
        # The largest go first, so that no worker is left with one at the end.
        self._waiting = deque(sorted(tasks, key=lambda index: -tasks[index].size))
        self._sent: dict[_Batch, list[int]] = {}
        self._arrivals: queue.SimpleQueue[_Batch] = queue.SimpleQueue()
        self._lost: list[int] = []
        self._batch_size = 1
        self._run_seconds: deque[float] = deque(maxlen=3)  # a run's CPU time, in the last batches
        self._has_sent = False
        self._began = time.monotonic()

    def run(self) -> None:
        """Do every task, unless the pool is outgrown first."""
        while self._waiting or self._sent:
            if self._is_outgrown():
                return
            while self._waiting and len(self._sent) < self._window():
                fair_share = -(-len(self._waiting) // (2 * (self._pool.workers or cores())))
                size = min(self._batch_size, fair_share)
                self._send([self._waiting.popleft() for _ in range(size)])
            if self._sent:
                self._receive()
        # A crash takes other runs down with it. Tried alone, only the guilty one fails.
        suspects, self._lost = self._lost, []
        for index in suspects:
            self._send([index])
            while self._sent:
                self._receive(alone=True)

    def withdraw(self) -> None:
        """Call off what has not started, and keep what has finished."""
        if self._pool.stop:
            self._pool.stop.set()
        for batch in list(self._sent):
            batch.cancel()
        running = [batch for batch in self._sent if not batch.cancelled()]
        for batch in wait(running, timeout=5 * BATCH_SECONDS).done:
            if batch.exception() is None:
                for index, outcome in zip(self._sent[batch], batch.result()[0], strict=False):
                    self._report(index, outcome)

    def _is_outgrown(self) -> bool:
        # The first runs load compiled code, so a single slow one proves nothing.
        if len(self._run_seconds) == self._run_seconds.maxlen:
            seconds = median(self._run_seconds)
        elif (seconds := time.monotonic() - self._began) < _PATIENCE_SECONDS:
            return False
        return self._pool.is_outgrown(seconds, len(self._waiting) + len(self._sent) - 1)

    def _window(self) -> int:
        """How many batches may be out. It widens to fill a cluster of unknown size."""
        if self._pool.workers:
            return 2 * self._pool.workers
        doublings = min(int(time.monotonic() - self._began), 16)
        return min(max(16, 2 * cores()) << doublings, 2 * MAX_WORKERS)

    def _send(self, indices: list[int]) -> None:
        pool, tasks = self._pool, [self._tasks[index] for index in indices]
        try:
            try:
                batch = pool.executor.submit(run_batch, tasks, self._method, pool.stop)
            except BrokenExecutor:
                if pool.reopen is None:
                    raise
                pool.executor = pool.reopen()
                batch = pool.executor.submit(run_batch, tasks, self._method, pool.stop)
        except Exception as error:
            if not self._has_sent:
                raise
            # The executor is gone. The table still gets every run that did finish.
            failure = Outcome.of_failure(error)
            for index in (*indices, *self._waiting):
                self._report(index, failure)
            self._waiting.clear()
            return
        self._has_sent = True
        self._sent[batch] = indices
        batch.add_done_callback(self._arrivals.put)

    def _receive(self, *, alone: bool = False) -> None:
        batch = None
        with suppress(queue.Empty):
            batch = self._arrivals.get(timeout=0.25)  # Windows notices Ctrl-C only between waits
        if batch is None:
            return
        indices = self._sent[batch]
        error = CancelledError("called off") if batch.cancelled() else batch.exception()
        if error is None:
            outcomes, seconds = batch.result()
            for index, outcome in zip(indices, outcomes, strict=False):
                self._report(index, outcome)
            self._waiting.extendleft(reversed(indices[len(outcomes) :]))
            self._run_seconds.append(max(seconds / len(outcomes), 1e-5))
            self._batch_size = max(1, int(0.7 * BATCH_SECONDS / self._run_seconds[-1]))
        elif alone:
            self._report(indices[0], Outcome.of_failure(error))
        else:
            self._lost += indices
        del self._sent[batch]

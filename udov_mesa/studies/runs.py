"""What a worker does: one run from its parameters to its averages."""

from __future__ import annotations

import threading
import time
import traceback
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from udov_mesa.analysis.steady import find_steady_state
from udov_mesa.engine.simulate import may_overlap_unannounced, overlap_message, start_loop
from udov_mesa.results.metrics import METRICS, MIN_SPACING, Window
from udov_mesa.scenario.parameters import Parameters, unchecked
from udov_mesa.studies.custom import Drivers

AVERAGES = METRICS[1:]
STEADY_FACTS = ("transient", "period", "regime", "branch")
BATCH_SECONDS = 0.1

# Python's warning filters are global. Agents hold the GIL anyway, so taking turns costs nothing.
_ONE_MODEL_AT_A_TIME = threading.Lock()


class Method(NamedTuple):
    """How each run is measured: over `warmup` < t ≤ `steps`, or over its cycle within `steps`."""

    steps: int
    warmup: int
    steady: bool


class Task(NamedTuple):
    """One run. The replicates of a set share its `parameters`, whose own seed is not used."""

    parameters: Parameters
    seed: int
    drivers: Drivers | None

    @property
    def size(self) -> int:
        """Roughly the vehicles on the road."""
        return self.parameters.n_vehicles


class Outcome(NamedTuple):
    """A run's results by column, the warnings that it gave, and why it failed if it did."""

    values: dict[str, Any]
    notes: Sequence[str] = ()
    error: str = ""
    trace: str = ""

    @classmethod
    def of_failure(cls, error: BaseException) -> Outcome:
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        return cls({}, (), reason, "".join(traceback.format_exception(error, limit=-3)))


class _StoppedError(Exception):
    """The study was interrupted."""


def detector_column(index: int) -> str:
    return f"detector_{index}_flow"


def run_batch(
    tasks: Sequence[Task], method: Method, stop: threading.Event | None = None
) -> tuple[list[Outcome], float]:
    """The outcomes of the first tasks, and the CPU seconds that they took.

    It returns early once it has used its time, so that finished work never waits long to be saved.
    """
    outcomes, began, used = [], time.perf_counter(), time.thread_time()
    for task in tasks:
        try:
            outcomes.append(run_task(task, method, stop))
        except _StoppedError:
            break
        if time.perf_counter() - began > BATCH_SECONDS or (stop and stop.is_set()):
            break
    return outcomes, time.thread_time() - used


def run_task(task: Task, method: Method, stop: threading.Event | None = None) -> Outcome:
    """One run. Its failure is an outcome like any other."""
    try:
        p = unchecked(task.parameters, rng=task.seed)
        if method.steady:
            return _steady(p, method)
        if task.drivers:
            return _custom(p, task.drivers, method, stop)
        return _averaged(p, method, stop)
    except _StoppedError:
        raise
    except (Exception, SystemExit) as error:
        return Outcome.of_failure(error)


def _averaged(p: Parameters, method: Method, stop: threading.Event | None) -> Outcome:
    loop, window = start_loop(p), Window(p)
    watch_overlaps, notes = may_overlap_unannounced(p), []
    for count in (method.warmup, method.steps - method.warmup):
        for tallies in loop.steps(count):
            if loop.t > method.warmup:
                window.add(tallies)
            if watch_overlaps and (overlaps := tallies[:, MIN_SPACING] < 1).any():
                notes.append(overlap_message(loop.t + 1 - len(tallies) + int(overlaps.argmax())))
                watch_overlaps = False
            if stop and stop.is_set() and loop.t < method.steps:
                raise _StoppedError
    return Outcome(_values(window.averages(), window.detector_flows()), notes)


def _steady(p: Parameters, method: Method) -> Outcome:
    state = vars(find_steady_state(p, method.steps))
    # In the long run every cell of a ring sees the flux, and the open road's traffic has gone by.
    values = _values(state, [state["flux"] if p.ring else 0] * len(p.detectors))
    return Outcome(values | {name: state[name] for name in STEADY_FACTS})


def _custom(
    p: Parameters, drivers: Drivers, method: Method, stop: threading.Event | None
) -> Outcome:
    from udov_mesa.agents.model import TrafficModel

    with _ONE_MODEL_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = TrafficModel(
            engine="compiled",
            vehicle_class=drivers.vehicle_class.load(),
            vehicle_share=drivers.share,
            **p,
        )
        try:
            for _ in range(method.steps):
                if stop and stop.is_set():
                    raise _StoppedError
                model.step()
            tallies = model.to_run(record=False).tallies
        finally:
            model.__dict__.clear()  # Mesa 3.3 keeps every model alive, so this one is left empty
    window = Window(p).add(tallies[method.warmup + 1 :])
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    return Outcome(_values(window.averages(), window.detector_flows()), notes)


def _values(averages: dict[str, Any], flows: Sequence[Any]) -> dict[str, Any]:
    values: dict[str, Any] = {name: float(averages[name]) for name in AVERAGES}
    values["min_spacing"] = int(averages["min_spacing"])
    return values | {detector_column(index): float(flow) for index, flow in enumerate(flows)}

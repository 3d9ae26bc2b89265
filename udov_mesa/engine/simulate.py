"""Run the compiled loop, with no Mesa model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from udov_mesa.engine.loops import BLIND, Loop, start_loop
from udov_mesa.engine.recording import Recording
from udov_mesa.results.metrics import FIRST_DETECTOR, METRICS, MIN_SPACING, tally_width
from udov_mesa.results.run import Run
from udov_mesa.scenario.fleet import may_overlap
from udov_mesa.scenario.parameters import Parameters, read_parameters
from udov_mesa.support.checks import ParameterError, as_flag, as_integer, warn
from udov_mesa.support.limits import MAX_STEPS, check_memory
from udov_mesa.support.progress import progress_bar


def simulate(
    steps: int,
    *,
    record: bool = True,
    record_every: int = 1,
    progress: bool = False,
    **parameters: Any,
) -> Run:
    """Run a model for `steps` steps. The result equals a `TrafficModel`'s to the bit.

    Args:
        steps: How many steps to take.
        record: Whether to keep the trajectories. The metrics are always kept, for every step.
        record_every: Keep the trajectories at t = 0, k, 2k, … alone.
        progress: Whether to show a progress bar if the run takes more than a second.
        **parameters: See `Parameters`.

    Example:
        >>> run = simulate(200, road="ring", length=300, n_vehicles=60, start="jam")
        >>> run.positions.shape
        (201, 60)
        >>> run.mean_flux(start=80, end=200)
        0.4
    """
    checked = read_parameters(parameters)
    run = run_loop(
        checked,
        as_integer("steps", steps, 0, MAX_STEPS),
        frame_interval(record, record_every),
        progress=as_flag("progress", progress),
    )
    warn_of_overlap(run)
    return run


def warn_of_overlap(run: Run) -> None:
    """A change of C or T can cause an overlap that the parameters did not foretell."""
    if run.parameters.changes and not may_overlap(run.parameters):
        overlaps = np.flatnonzero(run.tallies[:, MIN_SPACING] < 1)
        if len(overlaps):
            warn(overlap_message(int(overlaps[0])))


def overlap_message(t: int) -> str:
    return f"Vehicles overlap at t = {t}. The run goes on; min_spacing below 1 shows each overlap."


def frame_interval(record: object, record_every: object) -> int:
    """The steps between recorded frames, or 0 for no recording."""
    every = as_integer("record_every", record_every, 1, MAX_STEPS)
    if type(record) is int:
        message = f"record must be True or False, not {record}. To thin a run, use record_every."
        raise ParameterError(message, "record")
    if as_flag("record", record):
        return every
    if every != 1:
        raise ParameterError(f"record_every={every} contradicts record=False.", "record_every")
    return 0


def check_run_memory(parameters: Parameters, steps: int, every: int) -> None:
    """Refuse a run whose results would pass the memory limit."""
    n = parameters.n_vehicles
    metric_bytes = 8 * (steps + 1) * (tally_width(len(parameters.detectors)) + len(METRICS))
    check_memory(
        metric_bytes,
        f"The metrics of {steps:,} steps",
        "Take fewer steps, use sweep or steady_state, which keep averages alone",
    )
    if every:
        check_memory(
            metric_bytes + 24 * (steps // every + 1) * n,
            f"The trajectories of {n:,} vehicles over {steps:,} steps",
            "Keep every k-th step with record_every=k, keep the metrics alone with record=False "
            "(on the command line --record-every K and --no-record)",
        )


def run_loop(
    parameters: Parameters,
    steps: int,
    every: int,
    *,
    progress: bool = False,
    start: Callable[[Parameters], Loop] = start_loop,
    checkpoint: tuple[int, Callable[[Loop], None]] | None = None,
) -> Run:
    """`simulate` for values that have been checked. A checkpoint is a t, and what to call then."""
    check_run_memory(parameters, steps, every)
    loop = start(parameters)
    tallies = np.zeros((steps + 1, loop.tally_width), np.int64)
    tallies[0, :FIRST_DETECTOR] = loop.tally()
    recording = Recording(loop, steps, every) if every else None

    with progress_bar(steps, "step", show=progress) as advance:

        def run_to(t: int) -> None:
            for piece in loop.steps(t - loop.t, recording.observer if recording else BLIND):
                tallies[loop.t + 1 - len(piece) : loop.t + 1] = piece
                advance(len(piece))

        if checkpoint:
            run_to(checkpoint[0])
            checkpoint[1](loop)
        run_to(steps)
    return Run(parameters, tallies, recording.frames() if recording else None)

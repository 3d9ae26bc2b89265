"""Run the compiled loop, with no Mesa model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import field
from typing import Any

import numpy as np

from udov_mesa.engine.general_loop import GeneralLoop
from udov_mesa.engine.loops import Loop
from udov_mesa.engine.plain_loop import PlainLoop
from udov_mesa.engine.recording import start_recording
from udov_mesa.results.metrics import MIN_SPACING
from udov_mesa.results.recorded import check_run_memory
from udov_mesa.results.run import Run
from udov_mesa.scenario.fleet import may_overlap
from udov_mesa.scenario.parameter_row import as_arguments, taking
from udov_mesa.scenario.parameter_table import AllRows, Amount
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.quantities import TIME
from udov_mesa.scenario.state import set_up
from udov_mesa.support.checks import ParameterError, as_flag, as_integer, warn
from udov_mesa.support.limits import (
    BYTES_PER_PLAIN_VEHICLE,
    BYTES_PER_VEHICLE,
    MAX_STEPS,
    check_memory,
)
from udov_mesa.support.progress import progress_bar


@as_arguments
class _Arguments(AllRows):
    steps: Amount = field(kw_only=False)
    record: bool = True
    record_every: int = 1
    progress: bool = False


@taking(_Arguments)
def simulate(
    steps: Amount,
    *,
    record: bool = True,
    record_every: int = 1,
    progress: bool = False,
    **parameters: Any,
) -> Run:
    """Run a model for `steps` steps. The result equals a `TrafficModel`'s to the bit.

    Args:
        steps: How many steps to take, or a time such as "10 min".
        record: Whether to keep the trajectories. The metrics are always kept, for every step.
        record_every: Keep the trajectories at t = 0, k, 2k, … alone.
        progress: Whether to show a progress bar if the run takes more than a second.
        **parameters: The model; see below.

    Example:
        >>> run = simulate(200, road="ring", length=300, n_vehicles=60, start="jam")
        >>> run.positions.shape
        (201, 60)
        >>> run.mean_flux(start=80, end=200)
        0.4
    """
    checked = Parameters(**parameters)
    run = run_loop(
        checked,
        TIME("steps", steps, checked.scale),
        frame_interval(record, record_every),
        progress=as_flag("progress", progress),
    )
    warn_of_overlap(run)
    return run


def warn_of_overlap(run: Run) -> None:
    """A change, or a rule of the user's, can cause an overlap that nothing foretold."""
    if may_overlap_unannounced(run.parameters):
        overlaps = np.flatnonzero(run.tallies[:, MIN_SPACING] < 1)
        if len(overlaps):
            warn(overlap_message(int(overlaps[0])))


def may_overlap_unannounced(p: Parameters) -> bool:
    return bool(p.changes or not p.speed_rule.is_built_in) and not may_overlap(p)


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


def start_loop(p: Parameters) -> Loop:
    """The fastest loop that can run these parameters, at t = 0."""
    is_plain = p.is_plain and not p.detectors
    each = BYTES_PER_PLAIN_VEHICLE if is_plain else BYTES_PER_VEHICLE * (1 if p.keeps_order else 3)
    check_memory(each * p.n_vehicles, f"n_vehicles={p.n_vehicles:,}", "Use fewer vehicles")
    return (PlainLoop if is_plain else GeneralLoop)(p, set_up(p))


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
    tallies = np.empty((steps + 1, loop.layout.width), np.int64)
    tallies[0] = loop.tallies
    recording = start_recording(parameters, loop, steps, every) if every else None

    with progress_bar(steps, "step", show=progress) as advance:

        def run_to(t: int) -> None:
            for piece in loop.steps(t - loop.t, recording, log=tallies):
                advance(len(piece))

        if checkpoint:
            run_to(checkpoint[0])
            checkpoint[1](loop)
        run_to(steps)
    frames = recording.frames(tallies) if recording else None
    return Run(parameters, tallies, frames, trip_log=loop.trip_log())

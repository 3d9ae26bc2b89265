"""Keep the last steps of a run whole, however little of the rest is recorded."""

from __future__ import annotations

import numpy as np

from udov_mesa.engine.loops import Loop
from udov_mesa.engine.recording import Recording
from udov_mesa.engine.simulate import run_loop, warn_of_overlap
from udov_mesa.results.history import Excerpt, History
from udov_mesa.results.run import Run
from udov_mesa.scenario.parameters import Parameters


def run_with_ending(
    parameters: Parameters, steps: int, every: int, last_steps: int
) -> tuple[Run, History | None]:
    """A run with a progress bar, and its `last_steps` steps; None if that is none of them."""
    kept: list[Loop] = []
    checkpoint = (steps - last_steps, lambda loop: kept.append(loop.copy()))
    has_ending = last_steps > 0 or steps == 0
    run = run_loop(
        parameters, steps, every, progress=True, checkpoint=checkpoint if has_ending else None
    )
    warn_of_overlap(run)
    if not kept:
        return run, None
    times = np.arange(steps - last_steps, steps + 1)
    recording = Recording(kept[0], last_steps, 1)
    kept[0].skip(last_steps, recording.observer)
    return run, Excerpt(times, *recording.frames()[1:], run.length, run.scale)

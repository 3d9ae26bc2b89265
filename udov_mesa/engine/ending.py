"""Keep the last steps of a run whole, however little of the rest is recorded."""

from __future__ import annotations

import numpy as np

from udov_mesa.engine.loops import Loop
from udov_mesa.engine.recording import start_recording
from udov_mesa.engine.simulate import run_loop, warn_of_overlap
from udov_mesa.results.run import Run
from udov_mesa.results.tracks import Tracks
from udov_mesa.scenario.parameters import Parameters


def run_with_ending(
    p: Parameters, steps: int, every: int, last_steps: int
) -> tuple[Run, Tracks | None]:
    """A run with a progress bar, and its `last_steps` steps; None if that is none of them."""
    kept: list[Loop] = []
    checkpoint = (steps - last_steps, lambda loop: kept.append(loop.copy()))
    has_ending = last_steps > 0 or steps == 0
    run = run_loop(p, steps, every, progress=True, checkpoint=checkpoint if has_ending else None)
    warn_of_overlap(run)
    if not kept:
        return run, None
    recording, first = start_recording(p, kept[0], last_steps, 1), steps - last_steps
    for _ in kept[0].steps(last_steps, recording):
        pass
    frames, road = np.arange(last_steps + 1), (run.length if p.ring else None, p.scale)
    recorded = recording.frames(run.tallies[first:])
    return run, recorded.tracks(frames, first + frames, *road, run.jam_threshold)

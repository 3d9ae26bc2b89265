"""The arrays into which a loop records its trajectories."""

from __future__ import annotations

import numpy as np

from udov_mesa.engine.loops import BLIND, Loop
from udov_mesa.results.run import Frames
from udov_mesa.scenario.positions import line_up


class Recording:
    """Room for every `every`-th of a loop's next `steps` steps. Its present state is frame 0."""

    def __init__(self, loop: Loop, steps: int, every: int) -> None:
        shape = (steps // every + 1, len(loop.speeds))
        headways, speeds = np.empty(shape, np.int64), np.empty(shape, np.int64)
        rears = np.empty(shape[0], np.int64)
        headways[0], speeds[0], rears[0] = loop.headways, loop.speeds, loop.rear
        self.observer = BLIND._replace(
            first=loop.t, every=every, headways=headways, speeds=speeds, rears=rears
        )

    def frames(self) -> Frames:
        """What was recorded, with the positions reconstructed."""
        seen = self.observer
        positions = line_up(seen.headways, seen.speeds, seen.rears)
        return Frames(seen.every, seen.headways, seen.speeds, positions)

"""What a detector at a fixed place counts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from udov_mesa.results.history import as_history
from udov_mesa.results.metrics import FIRST_DETECTOR, passages
from udov_mesa.results.run import Run
from udov_mesa.scenario import consistency
from udov_mesa.scenario.features import Detector
from udov_mesa.scenario.parameters import read_value
from udov_mesa.scenario.units import make_table
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import ParameterError

if TYPE_CHECKING:
    import pandas as pd

    from udov_mesa.agents.model import TrafficModel


def detector_counts(
    run: Run | TrafficModel, detectors: Any = None, *, units: str = "cells"
) -> pd.DataFrame:
    """Count, flow and mean speed at each detector, window by window.

    A row covers the moves from t = `start` to t = `end`; the last window may be short.
    `mean_speed` is the plain mean over the vehicles counted, and NaN if there were none.

    Args:
        run: A run, or a model.
        detectors: By default the run's own `detectors`, which count even with `record=False`.
            Others can be placed afterwards on a run that recorded every step.
        units: "cells", or "si" for metres and seconds.

    Example:
        >>> from udov_mesa import simulate
        >>> run = simulate(1200, road="ring", length=300, n_vehicles=60, start="jam")
        >>> detector_counts(run, Detector(position=200, window=600))["flow"].tolist()[-1]
        0.4
    """
    if not isinstance(run, Run) and hasattr(run, "to_run"):
        run = run.to_run(record=detectors is not None)
    if not isinstance(run, Run):
        raise TypeError(f"Expected a Run or a TrafficModel, not a {type(run).__name__}.")
    chosen = run.parameters.detectors if detectors is None else read_value("detectors", detectors)
    if not chosen:
        raise ParameterError("There are no detectors. Give the model some, or name them here.")
    consistency.check_places(run.parameters, run.length, detectors=chosen)

    parts = []
    for number, detector in enumerate(chosen):
        starts = np.arange(0, run.steps, detector.window)
        ends = np.minimum(starts + detector.window, run.steps)
        counts, speed_sums = (np.add.reduceat(row, starts) for row in _per_step(run, detector))
        parts.append(
            {
                "detector": np.full(len(starts), number),
                "position": np.full(len(starts), detector.position),
                "start": starts,
                "end": ends,
                "count": counts,
                "flow": counts / (ends - starts),
                "mean_speed": speed_sums / np.where(counts > 0, counts, np.nan),
            }
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return make_table(columns, units, run.scale)


def _per_step(run: Run, detector: Detector) -> tuple[Integers, Integers]:
    """For each move, the vehicles that passed and the sum of their speeds."""
    own = [own.position for own in run.parameters.detectors]
    if detector.position in own:
        column = FIRST_DETECTOR + 2 * own.index(detector.position)
        return run.tallies[1:, column], run.tallies[1:, column + 1]
    as_history(run, every_step_for="A detector placed after the run")
    passed = passages(run.positions[1:], run.speeds[1:], detector.position, run.length)
    return passed.sum(axis=1), (passed * run.speeds[1:]).sum(axis=1)

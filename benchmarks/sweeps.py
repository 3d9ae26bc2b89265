"""`sweep` beside Mesa's `batch_run`, and on two cores beside one."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import mesa
import numpy as np
from pandas.testing import assert_frame_equal

from benchmarks.baselines.plain_mesa import PlainModel
from benchmarks.timing import best_times, report
from udov_mesa import sweep

_STEPS, _LENGTH = 1000, 1200
_COUNTS = np.linspace(20, 400, 200).round().astype(int).tolist()
# Threads serve the first, and processes the second, whose time is mostly Python's.
_LONG_SWEEPS: dict[str, dict[str, Any]] = {
    "200 long runs": {
        "length": 100_000,
        "n_vehicles": range(10_000, 30_000, 100),
        "steps": 25_000,
    },
    "20,000 short runs": {
        "length": _LENGTH,
        "n_vehicles": _COUNTS,
        "steps": _STEPS,
        "replicates": 100,
    },
}


def beside_batch_run() -> None:
    collected: dict[int, dict[str, list[float]]] = {}

    class Kept(PlainModel):
        """Keeps its data, so that batch_run need only hand over the last row, its quickest way."""

        def __init__(self, n_vehicles: int, rng: Any = None) -> None:
            super().__init__(n_vehicles, _LENGTH, rng=rng)
            collected[n_vehicles] = self.datacollector.model_vars

    grid = {"road": "ring", "length": _LENGTH, "start": "even", "n_vehicles": _COUNTS}
    ours = partial(sweep, grid, _STEPS, workers=1, progress=False)
    table = ours()
    [before] = best_times(ours)
    began = time.perf_counter()
    mesa.batch_run(Kept, {"n_vehicles": _COUNTS}, max_steps=_STEPS, display_progress=False)
    theirs = time.perf_counter() - began
    seconds = min(before, *best_times(ours))

    for name in ("density", "mean_speed", "flux", "jam_size", "n_jams", "min_spacing"):
        series = np.array([collected[n][name][1 : _STEPS + 1] for n in _COUNTS])
        expected = series.min(axis=1) if name == "min_spacing" else series.mean(axis=1)
        np.testing.assert_allclose(table[name], expected, rtol=1e-12)
    detail = f"{seconds * 1000:.0f} ms against {theirs:.1f} s"
    report("sweep / batch_run on plain Mesa, 200 runs, one core", theirs / seconds, 200, detail)


def on_two_cores() -> None:
    for work, study in _LONG_SWEEPS.items():
        run = partial(sweep, road="ring", rng=1, progress=False, **study)
        assert_frame_equal(run(workers=1), run(workers=2), check_exact=True)
        two, one = best_times(partial(run, workers=2), partial(run, workers=1), rounds=3)
        report(
            f"sweep of {work}, two cores / one", one / two, 1.7, f"{two:.1f} s against {one:.1f} s"
        )


def main() -> None:
    beside_batch_run()
    on_two_cores()


if __name__ == "__main__":
    main()

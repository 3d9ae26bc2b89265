"""Measured followers beside the calibrated ones, behind the same leaders."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from udov_mesa.figures.style import BLUE, ORANGE, tidy
from udov_mesa.support.checks import refuse

if TYPE_CHECKING:
    from udov_mesa.measured.calibration.result import Calibration

SIZE = (11, 5.2)
_LONGEST = 120.0  # seconds shown; more is a blur


def following(calibration: Calibration, figure: Figure | None = None) -> Figure:
    """Spacing and speed over time, for the best, the median and the worst held-out follower.

    Args:
        calibration: What `calibrate` returned.
        figure: An empty figure to draw on.
    """
    if not hasattr(calibration, "held_out_error"):
        raise refuse("calibration", type(calibration).__name__, "what calibrate() returns")
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=SIZE, layout="constrained")
    table = calibration.to_frame().query("group == 'held_out'")
    squares = table[["spacing"]].assign(miss=table.simulated_spacing - table.spacing) ** 2
    sums = squares.groupby(table.stretch).sum()
    errors = np.sqrt(sums.miss / sums.spacing).sort_values()
    ranks = {0: "Best", len(errors) - 1: "Worst"} if len(errors) > 1 else {0: "Held out"}
    ranks.setdefault(len(errors) // 2, "Median")

    columns = figure.subplots(2, len(ranks), sharex="col", sharey="row", squeeze=False).T
    lines = (
        ("plain_", "the paper's rule", {"color": ORANGE, "linewidth": 0.8}),
        ("", "measured", {"color": "black", "linewidth": 1.2}),
        ("simulated_", calibration.title, {"color": BLUE, "linewidth": 1.6}),
    )
    for axes, rank in zip(columns, sorted(ranks), strict=True):
        rows = table[table.stretch == errors.index[rank]]
        rows = rows[rows.time >= rows.time.iloc[-1] - _LONGEST]
        for ax, quantity in zip(axes, ("spacing", "speed"), strict=True):
            for side, label, style in lines:
                ax.plot(rows.time, rows[side + quantity], label=label, **style)
            ax.margins(x=0)
            tidy(ax)
        title = (
            f"{ranks[rank]}: vehicle {rows.follower.iloc[0][:16]}, error {errors.iloc[rank]:.0%}"
        )
        axes[0].set_title(title, fontsize="medium", parse_math=False)
        axes[1].set_xlabel("Time (s)")
    spacing, speed = columns[0]
    spacing.set(ylabel="Spacing (m)", ylim=(0, None))
    speed.set_ylabel("Speed (m/s)")
    figure.legend(
        handles=[*spacing.lines[1:], spacing.lines[0]],
        loc="outside upper center",
        ncols=3,
        frameon=False,
    )
    return figure

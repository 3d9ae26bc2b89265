"""Absolute and convective instability, in the OV model and in the automaton."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from udov_mesa import theory
from udov_mesa.analysis.steady import steady_state
from udov_mesa.figures.spacetime import space_time
from udov_mesa.figures.style import (
    GREY,
    REGIME_COLOURS,
    new_figure,
    tidy,
    whole_ticks,
)
from udov_mesa.rules.udov import optimal_velocity
from udov_mesa.scenario.start import Start

_OV_HEADWAY = 2.0
_OV_SENSITIVITIES = (1.0, 1.4)
_OV_DISTURBANCE = (0.2, -0.2)
_UDOV_HEADWAYS = (4, 7)
_UDOV_DISTURBANCE = (1, 0, 0, -1, -1, -1, -1, -1, -1, 1)


def instability_comparison() -> Figure:
    """Both instabilities in both models, and the parameters at which each occurs.

    Every run is a uniform flow with a small disturbance at position 0, marked by a dashed line.
    Where the flow is absolutely unstable, jams stay on that line. Where it is convectively
    unstable they grow too, but travel upstream and leave the line in flowing traffic.

    Example:
        >>> figure = instability_comparison()
    """
    figure = new_figure(12, 7)
    upper, lower = figure.subplots(2, 3, width_ratios=(1, 1, 0.95))
    regimes = ("absolute", "convective")

    for ax, letter, regime, alpha in zip(upper, "ab", regimes, _OV_SENSITIVITIES, strict=False):
        _draw_run(ax, _ov_run(alpha))
        ax.set_title(f"({letter}) OV, {regime}: h = {_OV_HEADWAY:g}, α = {alpha:g}", loc="left")
    # One scale for both, from standstill to F's top speed.
    for ax in upper[:2]:
        ax.images[0].set_clim(0, 1 + np.tanh(2))
    figure.colorbar(upper[1].images[0], ax=upper[1], label="Speed", pad=0.02, aspect=25)
    _draw_ov_regimes(upper[2])

    for ax, letter, regime, h in zip(lower, "de", regimes, _UDOV_HEADWAYS, strict=False):
        _draw_run(ax, _udov_run(h), colorbar=ax is lower[1])
        ax.set_title(f"({letter}) udOV, {regime}: h = {h}", loc="left")
    _draw_udov_regimes(lower[2])
    return figure


def _ov_run(sensitivity: float) -> theory.TrafficHistory:
    behind = 360
    headways = _OV_HEADWAY + np.pad(_OV_DISTURBANCE, (behind, 80))
    speed = theory.TanhVelocity()(_OV_HEADWAY)
    return _from_vehicle(behind + 1, theory.ov(headways, speed, 400, sensitivity=sensitivity))


def _udov_run(headway: int) -> theory.TrafficHistory:
    behind = 170
    headways = headway + np.pad(_UDOV_DISTURBANCE, (behind, 40))
    return _from_vehicle(behind + 5, theory.udov(headways, headway, 120))


def _from_vehicle(index: int, run: theory.TrafficHistory) -> theory.TrafficHistory:
    """The same run, with positions counted from where this vehicle starts."""
    return replace(run, positions=run.positions - run.positions[0, index])


def _draw_run(ax: Axes, run: theory.TrafficHistory, *, colorbar: bool = False) -> None:
    space_time(run, ax, colorbar=colorbar).set_ylim(-300, 150)
    # Black dashes on white show on every colour of speed.
    ax.axhline(0, color="black", linestyle=(0, (4, 4)), gapcolor="white", linewidth=0.9)


def _draw_ov_regimes(ax: Axes) -> None:
    headways, alphas = np.linspace(0.02, 4, 300), np.linspace(0.02, 2.5, 250)
    critical = theory.ov_critical_sensitivity(headways)
    in_place = [theory.ov_absolute_growth_rate(headways, sensitivity=alpha) for alpha in alphas]
    ax.fill_between(headways, critical, color=REGIME_COLOURS["convective"], linewidth=0)
    ax.contourf(headways, alphas, in_place, [0, np.inf], colors=[REGIME_COLOURS["absolute"]])
    ax.plot(headways, critical, color="black", linewidth=0.9)
    for letter, alpha in zip("ab", _OV_SENSITIVITIES, strict=True):
        ax.plot(_OV_HEADWAY, alpha, "o", color="white", markersize=4)
        _name_point(ax, letter, _OV_HEADWAY, alpha, "white")
    ax.set(xlim=(0, 4), ylim=(0.02, 2.5), xlabel="Headway h", ylabel="Sensitivity α")
    ax.set_title("(c) OV: linear theory", loc="left")
    _add_legend(ax, ("stable", "convective", "absolute"))


def _draw_udov_regimes(ax: Axes) -> None:
    headways, start = np.arange(2, 11), Start.from_disturbance(_UDOV_DISTURBANCE)
    colours = [REGIME_COLOURS[str(steady_state(headway=h, start=start).regime)] for h in headways]
    speeds = optimal_velocity(headways)
    ax.plot(headways, speeds, color=GREY, linewidth=0.9, zorder=1)
    ax.scatter(headways, speeds, s=90, c=colours, edgecolors="black", linewidths=0.8)
    for letter, headway in zip("de", _UDOV_HEADWAYS, strict=True):
        _name_point(ax, letter, headway, float(optimal_velocity(headway)))
    ax.set(xlabel="Headway h (cells)", ylabel="V(h) (cells/step)", ylim=(-0.4, 4.1))
    ax.set_yticks(range(4))
    whole_ticks(ax.xaxis)
    ax.set_title("(f) udOV: simulated", loc="left")
    _add_legend(ax, tuple(REGIME_COLOURS))


def _name_point(ax: Axes, letter: str, x: float, y: float, colour: str = "black") -> None:
    ax.annotate(
        f"({letter})", (x, y), xytext=(-4, 7), textcoords="offset points", ha="center", color=colour
    )


def _add_legend(ax: Axes, regimes: tuple[str, ...]) -> None:
    tidy(ax)
    patches = [
        Patch(facecolor=REGIME_COLOURS[name], edgecolor="black", linewidth=0.6, label=name)
        for name in regimes
    ]
    ax.legend(handles=patches, loc="upper left", frameon=False, fontsize="small")

"""The modified Lotka-Volterra chain, which is mKdV on discrete sites, and its kink."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import ParameterError, as_choice
from udov_mesa.theory.dispersion import Dispersion, phase
from udov_mesa.theory.inputs import (
    Array,
    Edge,
    as_bounded,
    as_edge,
    as_grid,
    as_nonzero,
    as_positive,
    as_row,
    as_sign,
    as_steps,
)
from udov_mesa.theory.integrate import frame_times, integrate
from udov_mesa.theory.solitons.field import Field


def lotka_volterra(
    values: ArrayLike,
    steps: int,
    *,
    dt: float = 0.1,
    a: float = -1.0,
    boundary: str = "open",
    left: Edge = None,
    right: Edge = None,
    tolerance: float = 1e-9,
    max_step: float | None = None,
) -> Field:
    """Solve ṙ[j] = r[j]·(1 + a·r[j])·(r[j+1] − r[j−1]) with SciPy's DOP853.

    Args:
        values: r at t = 0.
        steps: Frames to return after the first.
        dt: The time between frames. It has no effect on accuracy.
        a: The paper's a. With 0 this is the ordinary Lotka-Volterra chain.
        boundary: "open" or "ring".
        left: On an open chain, r at the site before the first: a number or a function of time.
            By default, the first site's value at t = 0.
        right: The same for the site after the last.
        tolerance: The integrator's relative and absolute error for each of its steps.
        max_step: The longest step that the integrator may take.

    Raises:
        ParameterError: If a value is outside the equation's domain.
        IntegrationError: If the solution blows up or the integrator cannot follow it.

    Example:
        >>> lotka_volterra(lotka_volterra_kink(0, range(-20, 20)), 10).values.shape
        (11, 40)
    """
    start = as_row("values", values)
    times, a = frame_times(as_steps(steps, len(start), 16), dt), as_bounded("a", a)
    is_ring = as_choice("boundary", boundary, ("open", "ring")) == "ring"
    if is_ring and (left is not None or right is not None):
        raise ParameterError("A ring has no ends: leave out left and right.", "boundary")
    before, after = as_edge("left", left, start[0]), as_edge("right", right, start[-1])

    def rate(t: float, r: Array) -> Array:
        ends = (r[-1], r[0]) if is_ring else (before(t), after(t))
        padded = np.concatenate((ends[:1], r, ends[1:]))
        change: Array = r * (1 + a * r) * (padded[2:] - padded[:-2])
        return change

    solution = integrate("The Lotka-Volterra chain", rate, start, times, tolerance, max_step)
    return Field(times, np.arange(len(start)), solution)


def lotka_volterra_dispersion(*, wavenumber: float = 0.5, a: float = -1.0) -> Dispersion:
    """The phase αj − t·tanh(α)/2a of `lotka_volterra_kink`, where α is the wavenumber.

    Example:
        >>> round(lotka_volterra_dispersion(wavenumber=0.001, a=1).speed, 6)
        0.5
    """
    alpha = as_positive("wavenumber", wavenumber)
    return Dispersion(alpha, -math.tanh(alpha) / (2 * as_nonzero("a", a)))


def lotka_volterra_kink(
    t: ArrayLike, j: ArrayLike, *, wavenumber: float = 0.5, a: float = -1.0, sign: int = 1
) -> Array:
    """The exact kink of `lotka_volterra`: r = (−1 ± tanh α·tanh(αj − t·tanh(α)/2a)) / 2a.

    Example:
        >>> lotka_volterra_kink(0, [-50, 0, 50]).round(3).tolist()
        [0.731, 0.5, 0.269]
    """
    wave = lotka_volterra_dispersion(wavenumber=wavenumber, a=a)
    swing: Array = math.tanh(wave.wavenumber) * np.tanh(phase(wave, *as_grid(t, "j", j)))
    kink: Array = (as_sign(sign) * swing - 1) / (2 * as_nonzero("a", a))
    return kink

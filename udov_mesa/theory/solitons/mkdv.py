"""The modified Korteweg-de Vries equation, and its kink."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import ParameterError, as_choice
from udov_mesa.theory.dispersion import Dispersion, phase
from udov_mesa.theory.inputs import (
    Array,
    as_bounded,
    as_grid,
    as_nonzero,
    as_positive,
    as_row,
    as_sign,
    as_steps,
)
from udov_mesa.theory.integrate import Frames, Integrator, failure, frame_times
from udov_mesa.theory.solitons.field import Field

MIN_SITES = 8
# The shortest waves may reach this share of the strongest wave before the grid is too coarse.
RESOLUTION_LIMIT = 1e-4
_SHORTEST_WAVES = 0.8
_MAX_PHASE = 1e14


def mkdv(
    values: ArrayLike,
    steps: int,
    *,
    dt: float = 0.1,
    dx: float = 0.25,
    nonlinearity: float = 3.0,
    dispersion: float = -1.0,
    boundary: str = "ring",
    tolerance: float = 1e-9,
    max_step: float | None = None,
) -> Field:
    """Solve u_t + p·u²·u_x + q·u_xxx = 0 by FFT in space and SciPy's DOP853 in time.

    The defaults give the OV model's b_T = b_XXX − (b³)_X. The Lotka-Volterra chain's form has
    p = 6a and q = 1/(4a). An integrating factor takes care of u_xxx exactly.

    Args:
        values: u at t = 0, at x = 0, dx, 2·dx, ... They may be complex.
        steps: Frames to return after the first.
        dt: The time between frames. It has no effect on accuracy.
        dx: The distance between sites.
        nonlinearity: p.
        dispersion: q.
        boundary: "ring" joins the ends. "twisted" joins them with a change of sign, which is
            what a single kink needs.
        tolerance: The integrator's relative and absolute error for each of its steps.
        max_step: The longest step that the integrator may take.

    Raises:
        ParameterError: If a value is outside the domain, or the start is not smooth on the grid.
        IntegrationError: If the solution blows up, or grows too sharp for the grid.

    Example:
        >>> x = np.arange(-20, 20, 0.25)
        >>> mkdv(mkdv_kink(0, x), 10, dx=0.25, boundary="twisted").values.shape
        (11, 160)
    """
    from scipy.fft import fft, fftfreq, ifft

    start = as_row("values", values, "complex")
    size = len(start)
    if size < MIN_SITES:
        raise ParameterError(f"values must have {MIN_SITES} sites or more, not {size}.", "values")
    times, spacing = frame_times(as_steps(steps, size, 64), dt), as_positive("dx", dx)
    p, q = as_bounded("nonlinearity", nonlinearity), as_bounded("dispersion", dispersion)

    # A twisted row holds waves that fit a whole number of times plus a half.
    half = 0.5 * (as_choice("boundary", boundary, ("ring", "twisted")) == "twisted")
    twist = np.exp(2j * np.pi * half * np.arange(size) / size)
    turns = np.round(fftfreq(size) * size) + half
    shortest = np.abs(turns) >= _SHORTEST_WAVES * size / 2
    # A wave of two sites has no direction, and moving it would make a real field complex.
    k = np.where(np.abs(turns) == size / 2, 0, 2 * np.pi * turns / (size * spacing))
    shortest_k = math.pi / spacing
    if not abs(q) * float(times[-1]) * shortest_k * shortest_k * shortest_k <= _MAX_PHASE:
        raise ParameterError(
            f"With dispersion={q:g} and dx={spacing:g}, round-off would lose the shortest waves' "
            f"phase before t = {times[-1]:g}. Use a larger dx or a shorter run.",
            "dx",
        )
    spin, cubic = 1j * q * k**3, -1j * p / 3 * k

    def to_values(spectrum: Array) -> Array:
        u: Array = ifft(spectrum, norm="forward") * twist
        return u if np.iscomplexobj(start) else u.real

    def rate(t: float, state: Array) -> Array:
        turn = np.exp(spin * t)
        u = to_values(turn * state)
        change: Array = cubic * turn.conj() * fft(u * u * u * twist.conj(), norm="forward")
        return change

    def is_resolved(state: Array) -> bool:
        return bool(np.abs(state[shortest]).max() <= RESOLUTION_LIMIT * np.abs(state).max())

    state = fft(start * twist.conj(), norm="forward")
    if not is_resolved(state):
        raise ParameterError(
            f"values are not smooth on this grid with boundary={boundary!r}. Sample them more "
            "finely, and see that the ends join: a single kink needs boundary='twisted'.",
            "values",
        )
    frames = Frames(times, state)
    for piece in Integrator("mKdV", state, times[-1], tolerance, max_step).advance(rate, times[-1]):
        if not is_resolved(piece.state):
            reason = "the solution grew too sharp for the grid. Use a smaller dx or tolerance"
            raise failure("mKdV", piece.end, reason)
        frames.record(piece.end, piece.interpolant)
    solution = np.array(to_values(np.exp(spin * times[:, None]) * frames.states))
    solution[0] = start
    return Field(times, np.arange(size) * spacing, solution)


def mkdv_dispersion(*, wavenumber: float = 0.5, dispersion: float = -1.0) -> Dispersion:
    """The phase kx + 2qk³t of `mkdv_kink`.

    Example:
        >>> mkdv_dispersion(wavenumber=1).speed
        2.0
    """
    k = as_positive("wavenumber", wavenumber)
    return Dispersion(k, 2 * as_nonzero("dispersion", dispersion) * k**3)


def mkdv_kink(
    t: ArrayLike,
    x: ArrayLike,
    *,
    wavenumber: float = 0.5,
    nonlinearity: float = 3.0,
    dispersion: float = -1.0,
    sign: int = 1,
) -> Array:
    """The exact kink of `mkdv`: u = ±k·√(−6q/p)·tanh(kx + 2qk³t).

    It is imaginary when p and q have the same sign, as in the Lotka-Volterra chain's form.

    Example:
        >>> mkdv_kink(0, [-50, 50], wavenumber=0.5**0.5).round(6).tolist()
        [-1.0, 1.0]
    """
    wave = mkdv_dispersion(wavenumber=wavenumber, dispersion=dispersion)
    square = -6 * as_nonzero("dispersion", dispersion) / as_nonzero("nonlinearity", nonlinearity)
    height = as_sign(sign) * wave.wavenumber * np.emath.sqrt(square)
    kink: Array = height * np.tanh(phase(wave, *as_grid(t, "x", x)))
    return kink

"""The traffic models' exact kinks, each with its dispersion relation.

Every kink gives the headway of vehicle n at time t; t and n broadcast against each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import as_integer, as_real, refuse
from udov_mesa.theory.dispersion import Dispersion, phase
from udov_mesa.theory.inputs import MAX_INTEGER, Array, as_grid, as_positive, as_sign
from udov_mesa.theory.smooth import as_epsilon, smooth_clip
from udov_mesa.theory.traffic.discrete import as_delay
from udov_mesa.theory.traffic.velocity import NEWELL, NewellVelocity


def newell_dispersion(*, delay: float = 0.6, frequency: float = 0.25) -> Dispersion:
    """The phase k·(t + nτ) of `newell_kink`, for any frequency k.

    Example:
        >>> newell_dispersion(delay=0.5).speed
        -2.0
    """
    k = as_positive("frequency", frequency)
    return Dispersion(k * as_positive("delay", delay), k)


def newell_kink(
    t: ArrayLike,
    n: ArrayLike,
    *,
    delay: float = 0.6,
    frequency: float = 0.25,
    velocity: NewellVelocity = NEWELL,
) -> Array:
    """The exact shock of `car_following` with Newell's F: slow behind, fast ahead.

    exp(−(γ₀/V₀)(h − L₀)) = k·cosh(θ − kτ) / (γ₀·sinh(kτ)·cosh θ), with θ = k·(t + nτ).

    Example:
        >>> newell_kink(0, [-50, 50]).round(3).tolist()
        [1.036, 1.336]
    """
    if not isinstance(velocity, NewellVelocity):
        raise refuse("velocity", velocity, "a NewellVelocity")
    wave = newell_dispersion(delay=delay, frequency=frequency)
    theta, lag = phase(wave, *as_grid(t, "n", n)), wave.wavenumber
    level = math.log(wave.frequency / velocity.stop_slope) - _log_sinh(lag)
    log_cosh_ratio = lag - smooth_clip(2 * theta, 2 * lag, 1)
    reach = velocity.max_speed / velocity.stop_slope
    return velocity.stop_headway - reach * (level + log_cosh_ratio)


def delay_ov_dispersion(*, delay: float = 0.6) -> Dispersion:
    """The phase k·(t + 2nτ) of `delay_ov_kink`, where k = 2·tanh(kτ).

    Raises:
        ParameterError: Unless τ > 1/2. Otherwise uniform flow is stable and there is no kink.

    Example:
        >>> round(delay_ov_dispersion(delay=0.6).frequency, 6)
        1.317139
    """
    tau = as_real("delay", delay)
    if tau <= 0.5:
        raise refuse("delay", delay, "above 0.5", " With less, the delay OV model has no kink.")
    k = _root(lambda k: 2 * math.tanh(k * as_positive("delay", tau)) / k - 1, 3)
    return Dispersion(2 * k * tau, k)


def delay_ov_kink(
    t: ArrayLike, n: ArrayLike, *, delay: float = 0.6, c: float = 2.0, sign: int = 1
) -> Array:
    """The exact kink of the delay OV model: tanh(h − c) = ±tanh(kτ)·tanh(k·(t + 2nτ)).

    With sign 1 the jam is behind, and vehicles leave it; with −1 they drive into it.

    Example:
        >>> delay_ov_kink(0, [-50, 50]).round(3).tolist()
        [1.21, 2.79]
    """
    wave = delay_ov_dispersion(delay=delay)
    theta, height = phase(wave, *as_grid(t, "n", n)), wave.wavenumber / 2
    # artanh(tanh a · tanh θ), in a form that holds up when both are close to 1.
    swing = smooth_clip(2 * (theta + height), 4 * height, 1) / 2 - height
    return as_positive("c", c) + as_sign(sign) * swing


def fdov_dispersion(*, epsilon: float = 0.1, max_speed: float = 3, delay: int = 1) -> Dispersion:
    """The phase Q·(t + 2mn) of `fdov_kink`: sinh((m + 1)Q/2ε) = exp(T/2ε)·sinh(mQ/2ε).

    It is fdmKdV's dispersion relation with K = Lᵐ and L = exp(Q/ε). Q tends to T as ε → 0.

    Raises:
        ParameterError: Unless T > 2ε·log(1 + 1/m). Otherwise no uniform flow is unstable.

    Example:
        >>> round(fdov_dispersion(epsilon=0.01, max_speed=3).frequency, 9)
        3.0
    """
    width, top, m = 2 * as_epsilon(epsilon), as_positive("max_speed", max_speed), as_delay(delay)

    def shortfall(q: float) -> float:
        ratio = math.expm1(-2 * (m + 1) * q / width) / math.expm1(-2 * m * q / width)
        return top - q - width * math.log(ratio)

    if shortfall(top * _TINY) <= 0:
        allowed = f"below {top / (2 * math.log1p(1 / m)):g} at this max_speed and delay"
        raise refuse("epsilon", epsilon, allowed, " Otherwise fdOV has no kink.")
    q = _root(shortfall, top)
    return Dispersion(2 * m * q, q)


def fdov_kink(
    t: ArrayLike,
    n: ArrayLike,
    *,
    epsilon: float = 0.1,
    stop_headway: float = 4,
    max_speed: float = 3,
    delay: int = 1,
    sign: int = 1,
) -> Array:
    """The exact kink of `fdov`: `udov_kink` with Q for T and each max made smooth.

    With sign 1 vehicles drive into the jam, as in the paper's shock; with −1 they leave it.

    Example:
        >>> fdov_kink(0, [-5, 5], epsilon=0.01).round(6).tolist()
        [10.0, 1.0]
    """
    wave = fdov_dispersion(epsilon=epsilon, max_speed=max_speed, delay=delay)
    q, m = wave.frequency, as_delay(delay)
    phi, height = phase(wave, *as_grid(t, "n", n)), (2 * m + 1) * q
    swing = height / 2 - smooth_clip(phi + (m + 1) * q, height, as_epsilon(epsilon))
    middle = as_positive("stop_headway", stop_headway) + as_positive("max_speed", max_speed) / 2
    return middle + as_sign(sign) * swing


def udov_dispersion(*, max_speed: int = 3, delay: int = 1) -> Dispersion:
    """The phase T·(t + 2mn) of `udov_kink`.

    Example:
        >>> udov_dispersion(delay=1).speed
        -0.5
    """
    top = as_integer("max_speed", max_speed, 1, MAX_INTEGER)
    return Dispersion(2 * as_delay(delay) * top, top)


def udov_kink(
    t: ArrayLike,
    n: ArrayLike,
    *,
    stop_headway: int = 4,
    max_speed: int = 3,
    delay: int = 1,
    sign: int = 1,
) -> Array:
    """The exact shock of `udov`: H = C + T + max(mT, φ) − max(0, φ + (m + 1)T).

    φ = T·(t + 2mn). With sign 1 vehicles drive into the jam; with −1 they leave it.

    Example:
        >>> udov_kink(0, [-2, -1, 0, 1]).tolist()
        [10, 10, 4, 1]
    """
    stop = as_integer("stop_headway", stop_headway, 1, MAX_INTEGER)
    top, m = as_integer("max_speed", max_speed, 1, MAX_INTEGER), as_delay(delay)
    times, vehicles = as_grid(t, "n", n, "integer")
    # Clipping the phase before it is scaled by T keeps the product within 64 bits.
    headways: Array = stop - top * np.clip(times + 2 * m * vehicles, -m - 1, m)
    return headways if as_sign(sign) == 1 else 2 * stop + top - headways


_TINY = 1e-12


def _root(falling: Callable[[float], float], high: float) -> float:
    """Where a function that is positive just above 0, and not at `high`, crosses 0."""
    from scipy.optimize import brentq

    return float(brentq(falling, high * _TINY, high, xtol=1e-300, maxiter=500))


def _log_sinh(x: float) -> float:
    return x + math.log(-math.expm1(-2 * x) / 2)

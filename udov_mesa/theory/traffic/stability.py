"""Linear stability of uniform flow: growth rates and the critical lines.

A small wave exp(ikn + σt) on a uniform flow grows at the rate Re σ. Wavenumbers k are in radians
a vehicle: a ring of N vehicles allows 2π/N, 4π/N, ... Wavenumbers and headways broadcast.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import ParameterError, as_integer
from udov_mesa.theory.inputs import MAX_INTEGER, Array, as_array, as_pair, as_positive
from udov_mesa.theory.smooth import as_epsilon
from udov_mesa.theory.traffic.discrete import as_delay
from udov_mesa.theory.traffic.velocity import TANH, RampVelocity, Velocity, slope_at, speeds_at

# The growth rate of a discrete model needs every root of a polynomial of degree delay + 1.
MAX_POLYNOMIAL_DELAY = 500


def ov_growth_rate(
    wavenumber: ArrayLike,
    headway: ArrayLike,
    *,
    sensitivity: float = 1.0,
    velocity: Velocity = TANH,
) -> Array:
    """The larger Re σ of σ² + ασ = αF′(h)·(exp(ik) − 1).

    Example:
        >>> bool(ov_growth_rate(0.5, 2, sensitivity=1) > 0)
        True
    """
    alpha = as_positive("sensitivity", sensitivity)
    k, slope = _waves(wavenumber, headway, velocity)
    drive = slope * np.expm1(1j * k)
    # The quadratic's root, written so that long waves keep their digits.
    sigma: Array = 2 * drive / (1 + np.sqrt(1 + 4 * drive / alpha))
    return sigma.real


def ov_absolute_growth_rate(
    headway: ArrayLike, *, sensitivity: float = 1.0, velocity: Velocity = TANH
) -> Array:
    """The rate at which a local disturbance of the OV model grows at one place on the road.

    An unstable flow is absolutely unstable where this is above 0. Elsewhere it is convectively
    unstable: the disturbance grows, but is carried away.

    The vehicle j places behind answers a disturbance with G(σ)ʲ, G = αF′/(σ² + ασ + αF′), and
    q = F(h)/h vehicles pass a fixed place in unit time. The rate is Re(σ + q·log G) at its saddle.

    Raises:
        ParameterError: Unless h, F(h) and F′(h) are all above 0.

    Example:
        >>> [bool(ov_absolute_growth_rate(2, sensitivity=a) > 0) for a in (1.0, 1.4)]
        [True, False]
    """
    alpha, h = as_positive("sensitivity", sensitivity), as_array("headway", headway)
    slope, speed = slope_at(velocity, h), speeds_at(velocity, h)
    flowing = (h > 0) & (speed > 0) & (slope > 0)
    if not flowing.all():
        raise ParameterError(
            "headway must be above 0, at a place where the velocity function is above 0 and "
            f"rising, not {h.flat[np.argmin(flowing)]:g}.",
            "headway",
        )
    flux = speed / h
    sigma = flux - alpha / 2 + np.sqrt(flux**2 + alpha**2 / 4 - alpha * slope + 0j)
    rate: Array = sigma.real + flux * np.log(alpha * slope / (flux * np.abs(2 * sigma + alpha)))
    return rate


def ov_critical_sensitivity(
    headway: ArrayLike, *, velocity: Velocity = TANH, n_vehicles: int | None = None
) -> Array:
    """The α below which the OV model is unstable: 2F′(h), times cos²(π/N) on a ring of N.

    Example:
        >>> float(ov_critical_sensitivity(2))
        2.0
    """
    slope = slope_at(velocity, as_array("headway", headway))
    critical = 2 * slope * math.cos(_half_longest_wavenumber(n_vehicles)) ** 2
    # Where F falls, drivers who close up speed up, and no sensitivity is stable.
    return np.where(slope < 0, np.inf, critical)[()]


def car_following_growth_rate(
    wavenumber: ArrayLike, headway: ArrayLike, *, delay: float = 0.6, velocity: Velocity = TANH
) -> Array:
    """The largest Re σ of σ·exp(στ) = F′(h)·(exp(ik) − 1), from Lambert's W.

    Example:
        >>> bool(car_following_growth_rate(0.5, 2, delay=0.4) < 0)
        True
    """
    from scipy.special import lambertw

    tau = as_positive("delay", delay)
    k, slope = _waves(wavenumber, headway, velocity)
    # No branch of W has a larger real part than the principal one.
    drive: Any = tau * slope * np.expm1(1j * k)
    return np.asarray(lambertw(drive).real / tau)[()]


def car_following_critical_delay(
    headway: ArrayLike, *, velocity: Velocity = TANH, n_vehicles: int | None = None
) -> Array:
    """The τ above which car-following is unstable: 1/(2F′(h)), over sinc(π/N) on a ring of N.

    It is infinite where F is flat.

    Example:
        >>> float(car_following_critical_delay(2))
        0.5
    """
    slope = slope_at(velocity, as_array("headway", headway))
    with np.errstate(divide="ignore", over="ignore"):
        critical = 0.5 / np.abs(slope) / np.sinc(_half_longest_wavenumber(n_vehicles) / math.pi)
    return np.where(slope < 0, 0.0, critical)[()]


def fdov_growth_rate(
    wavenumber: ArrayLike,
    headway: ArrayLike,
    *,
    epsilon: float = 0.1,
    stop_headway: float = 4,
    max_speed: float = 3,
    delay: int = 1,
) -> Array:
    """The largest log|z|, the growth in one step, of zᵐ·(z − 1) = V′(h)·(z·exp(ik) − 1).

    Example:
        >>> bool(fdov_growth_rate(0.5, 6, epsilon=0.1) > 0)
        True
    """
    velocity = RampVelocity(stop_headway, max_speed, as_epsilon(epsilon))
    return _discrete_growth_rate(*_waves(wavenumber, headway, velocity), delay)


def udov_growth_rate(
    wavenumber: ArrayLike,
    headway: ArrayLike,
    *,
    stop_headway: float = 4,
    max_speed: float = 3,
    delay: int = 1,
) -> Array:
    """`fdov_growth_rate` with V′ = 1 from C to C + T, and 0 elsewhere.

    At C and at C + T only disturbances towards the ramp meet that slope.

    Example:
        >>> udov_growth_rate(0.5, [3, 6, 8]).round(2).tolist()
        [0.0, 0.44, 0.0]
    """
    velocity = RampVelocity(stop_headway, max_speed)
    return _discrete_growth_rate(*_waves(wavenumber, headway, velocity), delay)


def fdov_critical_headways(
    *, epsilon: float = 0.1, stop_headway: float = 4, max_speed: float = 3, delay: int = 1
) -> tuple[float, float] | None:
    """The headways between which fdOV is unstable, V′(h) > 1/(2m + 1); None if it never is.

    With `epsilon=0` they are udOV's: C and C + T.

    Example:
        >>> fdov_critical_headways(epsilon=0)
        (4.0, 7.0)
    """
    ramp, m = RampVelocity(stop_headway, max_speed, epsilon), as_delay(delay)
    low, high = ramp.stop_headway, ramp.stop_headway + ramp.max_speed
    if not ramp.epsilon:
        return low, high
    # With w = exp((C − h)/ε) and μ = exp(−T/ε), the line is w² − 2·middle·w + μ = 0.
    mu = math.exp(-ramp.max_speed / ramp.epsilon)
    middle = m - (m + 1) * mu
    if middle <= math.sqrt(mu):
        return None
    margin = ramp.epsilon * math.log(middle + math.sqrt(middle**2 - mu))
    return low - margin, high + margin


def _waves(wavenumber: ArrayLike, headway: ArrayLike, velocity: Velocity) -> tuple[Array, Array]:
    """The wavenumbers, and F′ at the headways, in one shape."""
    k, h = as_pair("wavenumber", wavenumber, "headway", headway)
    k, slope = np.broadcast_arrays(k, slope_at(velocity, h))
    return k, slope


def _discrete_growth_rate(k: Array, slope: Array, delay: object) -> Array:
    m = as_integer("delay", delay, 1, MAX_POLYNOMIAL_DELAY)
    rates = np.empty(k.shape)
    for index in np.ndindex(k.shape):
        coefficients = np.zeros(m + 2, complex)
        coefficients[:2] = 1, -1
        coefficients[-2:] += slope[index] * np.array([-np.exp(1j * k[index]), 1])
        rates[index] = math.log(np.abs(np.roots(coefficients)).max())
    return rates[()]


def _half_longest_wavenumber(n_vehicles: object) -> float:
    if n_vehicles is None:
        return 0.0
    return math.pi / as_integer("n_vehicles", n_vehicles, 2, MAX_INTEGER)

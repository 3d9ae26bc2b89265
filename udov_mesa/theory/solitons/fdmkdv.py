"""The full-discrete mKdV equation, in the paper's two sets of variables, and its kink."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import as_real, refuse
from udov_mesa.theory.dispersion import Dispersion, phase
from udov_mesa.theory.inputs import Array, Edge, as_bounded, as_grid, as_nonzero, as_positive
from udov_mesa.theory.integrate import failure
from udov_mesa.theory.smooth import as_epsilon, smooth_max
from udov_mesa.theory.solitons.field import Field
from udov_mesa.theory.solitons.sweep import conserving, sweep_from_right

# A divisor this small beside its own terms is nothing but their round-off.
_POLE = 1e-14
MAX_WAVENUMBER = 100


def fdmkdv(
    values: ArrayLike,
    steps: int,
    *,
    delta: float = 0.1,
    a: float = -1.0,
    left: Edge = None,
    right: Edge = None,
) -> Field:
    """Run fdmKdV: v′[j]·(1 + δv′[j+1])/(1 + av′[j]) = v[j]·(1 + δv[j−1])/(1 + av[j]).

    v′ is the next step. One step is a time of −δ in `lotka_volterra`, its limit as δ → 0.

    Args:
        values: v at t = 0.
        steps: Steps to run.
        delta: δ.
        a: The paper's a.
        left: v at the site before the first: a number or a function of t. By default, the first
            site's value at t = 0.
        right: The same for the site after the last, where each step's sweep begins.

    Raises:
        ParameterError: If a value is outside the equation's domain.
        IntegrationError: If the solution meets a pole.

    Example:
        >>> fdmkdv(fdmkdv_kink(0, range(-20, 20)), 10).values.shape
        (11, 40)
    """
    delta, a = as_bounded("delta", delta), as_bounded("a", a)

    def update(here: Array, behind: Array, ahead: Array) -> Array:
        # Cleared of fractions, so that v = −1/a is the fixed point it should be, and no pole.
        push, hold = here * (1 + delta * behind), (1 + a * here) * (1 + delta * ahead)
        divisor = hold - a * push
        return np.where(np.abs(divisor) > _POLE * np.abs(hold), push / divisor, np.nan)

    with np.errstate(all="ignore"):
        field = sweep_from_right(update, "real", values, steps, left, right)
    lost = ~np.isfinite(field.values)
    if lost.any():
        t = int(lost.any(axis=1).argmax())
        site = np.flatnonzero(lost[t])[-1]
        raise failure("fdmKdV", t, f"the solution blew up: it meets a pole at site {site}")
    return field


def fdmkdv_scaled(
    values: ArrayLike,
    steps: int,
    *,
    epsilon: float = 0.1,
    box_capacity: float = 1,
    carrier_capacity: float = 3,
    left: Edge = None,
    right: Edge = None,
) -> Field:
    """Run fdmKdV in the variables of `udmkdv`, which is its limit as ε → 0.

    They are v/(1 + av) = exp(V/ε), δ = exp(−D/ε) and a = −exp(−A/ε). In them the equation is
    udmKdV with each max made smooth, and it stays finite however small ε is.

    Args:
        values: V at t = 0.
        steps: Steps to run.
        epsilon: ε.
        box_capacity: D.
        carrier_capacity: A.
        left: V at the site before the first, as in `fdmkdv`.
        right: V at the site after the last.

    Example:
        >>> fdmkdv_scaled([0, 2, 1, 0], 1, epsilon=1e-9).values[1, 1:3].round(6).tolist()
        [1.0, 2.0]
    """
    width = as_epsilon(epsilon)
    box = as_bounded("box_capacity", box_capacity)
    carrier = as_bounded("carrier_capacity", carrier_capacity)

    def passed_on(v: Array) -> Array:
        return smooth_max(0, v - box - smooth_max(0, v - carrier, width), width)

    return sweep_from_right(conserving(passed_on), "real", values, steps, left, right)


def fdmkdv_dispersion(
    *, wavenumber: float = 0.5, delta: float = 0.1, a: float = -1.0
) -> Dispersion:
    """The phase αj + ωt of `fdmkdv_kink`: √(1 − δ/a)·sinh(α + ω) = sinh α.

    This is the paper's quadratic in K = exp(2α) and L = exp(2ω), at the root in its appendix.

    Raises:
        ParameterError: Unless δ/a < 1. Otherwise L is not positive.

    Example:
        >>> round(fdmkdv_dispersion(wavenumber=0.5, delta=0.1, a=-1).frequency, 6)
        -0.021612
    """
    alpha = as_real("wavenumber", as_positive("wavenumber", wavenumber), 0, MAX_WAVENUMBER)
    ratio = as_bounded("delta", delta) / as_nonzero("a", a)
    if ratio >= 1:
        raise refuse("delta", delta, f"such that delta / a is below 1 (a is {a})")
    # asinh(sinh α / √(1 − δ/a)) − α as a single asinh, so that a small δ keeps its digits.
    sinh, root = math.sinh(alpha), math.sqrt(1 - ratio)
    spread = math.cosh(alpha) + math.hypot(root, sinh)
    return Dispersion(alpha, math.asinh(sinh * ratio / (root * spread)))


def fdmkdv_kink(
    t: ArrayLike, j: ArrayLike, *, wavenumber: float = 0.5, delta: float = 0.1, a: float = -1.0
) -> Array:
    """The exact kink of `fdmkdv`: v = β·(1 + LᵗKʲ⁻¹)/(1 + LᵗKʲ), β = −K(LK − 1)/(a(LK² − 1)).

    Example:
        >>> fdmkdv_kink(0, [-50, 50], delta=1e-9).round(3).tolist()
        [0.731, 0.269]
    """
    from scipy.special import expit

    wave = fdmkdv_dispersion(wavenumber=wavenumber, delta=delta, a=a)
    log_k, log_l = 2 * wave.wavenumber, 2 * wave.frequency
    beta = -math.expm1(-log_k - log_l) / math.expm1(-2 * log_k - log_l) / as_nonzero("a", a)
    log_z = 2 * phase(wave, *as_grid(t, "j", j))
    kink: Array = beta * (expit(-log_z) + math.exp(-log_k) * expit(log_z))
    return kink

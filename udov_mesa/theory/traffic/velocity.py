"""Optimal velocity functions: the speed that a driver wants at each headway."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.rules.udov import optimal_velocity
from udov_mesa.support.checks import ParameterError, as_real, refuse
from udov_mesa.theory.inputs import Array, as_bounded, as_positive
from udov_mesa.theory.smooth import as_epsilon, smooth_clip

# Any function from an array of headways to an array of speeds. It may also have a method
# `slope(headways)` and an attribute `jam_threshold`, as the classes below do.
Velocity: TypeAlias = Callable[[Any], Any]


@dataclass(frozen=True)
class TanhVelocity:
    """F(h) = tanh(h − c) + tanh c, the function of the OV and delay OV models.

    Attributes:
        c: The headway at which F is steepest.

    Example:
        >>> float(TanhVelocity(c=2).slope(2))
        1.0
    """

    c: float = 2.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "c", as_positive("c", self.c))

    def __call__(self, headways: ArrayLike) -> Array:
        speeds: Array = np.tanh(np.subtract(headways, self.c)) + math.tanh(self.c)
        return speeds

    def slope(self, headways: ArrayLike) -> Array:
        """F′(h)."""
        decay: Array = np.exp(-2 * np.abs(np.subtract(headways, self.c)))
        slopes: Array = 4 * decay / (1 + decay) ** 2
        return slopes

    @property
    def jam_threshold(self) -> float:
        """F(c): jams and free flow lie on either side of it, by symmetry."""
        return math.tanh(self.c)


@dataclass(frozen=True)
class NewellVelocity:
    """Newell's F(h) = V₀·(1 − exp(−(γ₀/V₀)(h − L₀))).

    Attributes:
        max_speed: V₀.
        stop_slope: γ₀, the slope of F where it is 0.
        stop_headway: L₀, the headway at which F is 0. Closer than this, vehicles reverse.

    Example:
        >>> float(NewellVelocity(max_speed=2, stop_slope=1, stop_headway=1)(1))
        0.0
    """

    max_speed: float = 2.0
    stop_slope: float = 2.0
    stop_headway: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_speed", as_positive("max_speed", self.max_speed))
        object.__setattr__(self, "stop_slope", as_positive("stop_slope", self.stop_slope))
        object.__setattr__(self, "stop_headway", as_bounded("stop_headway", self.stop_headway))

    def __call__(self, headways: ArrayLike) -> Array:
        speeds: Array = -self.max_speed * np.expm1(self._exponent(headways))
        return speeds

    def slope(self, headways: ArrayLike) -> Array:
        """F′(h)."""
        slopes: Array = self.stop_slope * np.exp(self._exponent(headways))
        return slopes

    @property
    def jam_threshold(self) -> float:
        """Half the top speed."""
        return self.max_speed / 2

    def _exponent(self, headways: ArrayLike) -> Array:
        room: Array = np.subtract(headways, self.stop_headway)
        return -(self.stop_slope / self.max_speed * room)


@dataclass(frozen=True)
class RampVelocity:
    """udOV's V(H) = max(0, H − C) − max(0, H − C − T), or fdOV's rounding of it.

    Attributes:
        stop_headway: C.
        max_speed: T.
        epsilon: The width ε over which the two corners are rounded; 0 leaves them sharp.

    Example:
        >>> RampVelocity(stop_headway=4, max_speed=3)([3, 5, 9]).tolist()
        [0.0, 1.0, 3.0]
    """

    stop_headway: float = 4.0
    max_speed: float = 3.0
    epsilon: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "stop_headway", as_positive("stop_headway", self.stop_headway))
        object.__setattr__(self, "max_speed", as_positive("max_speed", self.max_speed))
        epsilon = as_real("epsilon", self.epsilon, 0)
        object.__setattr__(self, "epsilon", epsilon and as_epsilon(epsilon))

    def __call__(self, headways: ArrayLike) -> Array:
        if not self.epsilon:
            return optimal_velocity(headways, self.stop_headway, self.max_speed)
        return smooth_clip(np.subtract(headways, self.stop_headway), self.max_speed, self.epsilon)

    def slope(self, headways: ArrayLike) -> Array:
        """V′(H). At a sharp corner it is the steeper side's, 1."""
        room: Array = np.subtract(headways, self.stop_headway)
        if not self.epsilon:
            return np.where((room >= 0) & (room <= self.max_speed), 1.0, 0.0)
        from scipy.special import expit

        # expit(a) − expit(b) as a product, which keeps its digits far out in the tails.
        rise, fall = expit(room / self.epsilon), expit((self.max_speed - room) / self.epsilon)
        slopes: Array = -math.expm1(-self.max_speed / self.epsilon) * rise * fall
        return slopes

    @property
    def jam_threshold(self) -> float:
        """A speed that rounds to 0, or ε if that is more; never over half the top speed."""
        return min(max(0.5, self.epsilon), self.max_speed / 2)


TANH = TanhVelocity()
NEWELL = NewellVelocity()


def checked_velocity(velocity: Velocity, headways: Array) -> Velocity:
    """`velocity`, once it has shown that it gives a finite speed for each of `headways`."""
    if not callable(velocity) or isinstance(velocity, type):
        raise refuse("velocity", velocity, "a function of the headways, such as TanhVelocity(c=2)")
    advice = "velocity must take an array of headways and return one real speed for each"
    sample = np.append(headways, headways.flat[0])  # A scalar function would pass on one entry.
    try:
        with np.errstate(all="ignore"):
            speeds = np.asarray(velocity(sample.copy()))
    except (TypeError, ValueError) as error:
        hint = "Write it with NumPy's functions, or wrap it in np.vectorize."
        raise ParameterError(f"{advice}, but it raised {error!r}. {hint}", "velocity") from error
    if speeds.shape != sample.shape or speeds.dtype.kind not in "iuf":
        raise ParameterError(f"{advice}, not {speeds.dtype} of shape {speeds.shape}.", "velocity")
    if not np.isfinite(speeds).all():
        headway = sample[np.argmin(np.isfinite(speeds))]
        raise ParameterError(f"velocity is not finite at headway {headway:g}.", "velocity")
    return velocity


def speeds_at(velocity: Velocity, headways: Array) -> Array:
    """F at headways of any shape; a user's function only ever sees a flat array."""
    return np.reshape(velocity(headways.ravel()), headways.shape)


def slope_at(velocity: Velocity, headways: Array) -> Array:
    """F′: the function's own `slope` if it has one, or else a five-point difference."""
    if headways.size:
        checked_velocity(velocity, headways)
    if hasattr(velocity, "slope"):
        return speeds_at(velocity.slope, headways)
    step = 1e-4 * np.maximum(1, np.abs(headways))
    near, far = (
        speeds_at(velocity, headways + reach) - speeds_at(velocity, headways - reach)
        for reach in (step, 2 * step)
    )
    slopes: Array = (8 * near - far) / (12 * step)
    return slopes


def jam_threshold_of(velocity: Velocity, speeds: Array) -> float:
    """The function's own threshold if it has one, or else half the highest of `speeds`."""
    return float(getattr(velocity, "jam_threshold", max(speeds.max(), 0) / 2))

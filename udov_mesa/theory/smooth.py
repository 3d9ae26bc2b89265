"""The smooth maximum that the ultra-discrete limit sharpens, in a form that cannot overflow."""

from __future__ import annotations

import numpy as np

from udov_mesa.support.checks import as_real
from udov_mesa.theory.inputs import Array, as_positive

# Above this the difference of two smooth maxima, each near ε·log 2, loses its digits.
MAX_EPSILON = 1e6


def as_epsilon(epsilon: object) -> float:
    """The scale ε of the ultra-discrete limit."""
    return as_real("epsilon", as_positive("epsilon", epsilon), 0, MAX_EPSILON, above_low=True)


def rounding(gap: Array, epsilon: float) -> Array:
    """How far the smooth maximum of two numbers `gap` apart lies above their true maximum."""
    excess: Array = epsilon * np.log1p(np.exp(-np.abs(gap) / epsilon))
    return excess


def smooth_max(first: Array | float, second: Array, epsilon: float) -> Array:
    """ε·log(exp(first/ε) + exp(second/ε))."""
    larger: Array = np.maximum(first, second)
    return larger + rounding(first - second, epsilon)


def smooth_clip(x: Array, top: float, epsilon: float) -> Array:
    """ε·softplus(x/ε) − ε·softplus((x − top)/ε), which tends to x clipped to 0...top."""
    clipped: Array = np.clip(x, 0, top) + (rounding(x, epsilon) - rounding(x - top, epsilon))
    return clipped

"""The optimal velocity function, and the names of the rules that choose a speed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

UDOV, NASCH, FUKUI_ISHIBASHI = RULES = ("udov", "nasch", "fukui-ishibashi")


def optimal_velocity(
    headway: ArrayLike, stop_headway: ArrayLike = 4, max_speed: ArrayLike = 3
) -> NDArray[Any]:
    """V(H) = max(0, H − C) − max(0, H − C − T), the speed that a headway calls for.

    Example:
        >>> optimal_velocity([3, 4, 5, 6, 7, 8])
        array([0, 0, 1, 2, 3, 3])
    """
    headways = np.asarray(headway)
    # Narrow or unsigned integers would wrap round in H − C.
    wide = headways.astype(np.int64, copy=False) if headways.dtype.kind in "iu" else headways
    speeds: NDArray[Any] = np.minimum(np.maximum(wide - np.asarray(stop_headway), 0), max_speed)
    return speeds


def speed_for(headway: int, C: int, T: int) -> int:
    """`optimal_velocity` of one headway, as a Python integer."""
    return min(max(headway - C, 0), T)

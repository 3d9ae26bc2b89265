"""The ultra-discrete mKdV equation, and its kink."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from udov_mesa.support.checks import as_integer, refuse
from udov_mesa.theory.dispersion import Dispersion
from udov_mesa.theory.inputs import MAX_INTEGER, Array, Edge, as_grid
from udov_mesa.theory.solitons.field import Field
from udov_mesa.theory.solitons.sweep import conserving, sweep_from_right


def udmkdv(
    values: ArrayLike,
    steps: int,
    *,
    box_capacity: int = 1,
    carrier_capacity: int = 3,
    left: Edge = None,
    right: Edge = None,
) -> Field:
    """Run udmKdV: V′[j] + W(V′[j+1]) = V[j] + W(V[j−1]), in exact integers.

    V′ is the next step, and W(V) = max(0, V − D, V − A) − max(0, V − A). Nothing moves if A ≤ D.

    Args:
        values: V at t = 0.
        steps: Steps to run.
        box_capacity: D.
        carrier_capacity: A.
        left: V at the site before the first: a number or a function of t. By default, the first
            site's value at t = 0.
        right: The same for the site after the last, where each step's sweep begins.

    Example:
        >>> udmkdv([0, 2, 1, 0, 0], 2).values[2].tolist()
        [0, 0, 2, 1, 0]
    """
    box, carrier = _capacities(box_capacity, carrier_capacity)

    def passed_on(v: Array) -> Array:
        amount: Array = np.minimum(np.maximum(v - box, 0), max(carrier - box, 0))
        return amount

    return sweep_from_right(conserving(passed_on), "integer", values, steps, left, right)


def udmkdv_dispersion(
    *, wavenumber: int = 3, box_capacity: int = 1, carrier_capacity: int = 3
) -> Dispersion:
    """The phase Pj + Qt of `udmkdv_kink`, where P is the wavenumber and Q = min(0, D − A).

    Raises:
        ParameterError: Unless P ≥ A − D. The paper's formula is no solution for a smaller P.

    Example:
        >>> udmkdv_dispersion(wavenumber=4, box_capacity=1, carrier_capacity=3)
        Dispersion(wavenumber=4, frequency=-2)
    """
    box, carrier = _capacities(box_capacity, carrier_capacity)
    p = as_integer("wavenumber", wavenumber, 1, MAX_INTEGER)
    if p < carrier - box:
        allowed = f"at least carrier_capacity − box_capacity = {carrier - box}"
        raise refuse("wavenumber", wavenumber, allowed)
    return Dispersion(p, min(0, box - carrier))


def udmkdv_kink(
    t: ArrayLike,
    j: ArrayLike,
    *,
    wavenumber: int = 3,
    box_capacity: int = 1,
    carrier_capacity: int = 3,
) -> Array:
    """The exact kink of `udmkdv`: V = A + Q + max(P, ψ) − max(0, ψ + P + Q), ψ = Pj + Qt.

    Example:
        >>> udmkdv_kink(0, [-2, -1, 0, 1]).tolist()
        [4, 4, 3, 0]
    """
    wave = udmkdv_dispersion(
        wavenumber=wavenumber, box_capacity=box_capacity, carrier_capacity=carrier_capacity
    )
    p, q = int(wave.wavenumber), int(wave.frequency)
    _, carrier = _capacities(box_capacity, carrier_capacity)
    times, sites = as_grid(t, "j", j, "integer")
    psi = p * sites + q * times
    kink: Array = carrier + q + np.maximum(p, psi) - np.maximum(0, psi + p + q)
    return kink


def _capacities(box_capacity: object, carrier_capacity: object) -> tuple[int, int]:
    return (
        as_integer("box_capacity", box_capacity, -MAX_INTEGER, MAX_INTEGER),
        as_integer("carrier_capacity", carrier_capacity, -MAX_INTEGER, MAX_INTEGER),
    )

"""Which vehicles have a C or T of their own."""

from __future__ import annotations

import math
from collections import Counter
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from udov_mesa.rules.udov import UDOV
from udov_mesa.support.arrays import Integers

if TYPE_CHECKING:
    from udov_mesa.scenario.parameters import Parameters


def count_of(share: float | Fraction, n_vehicles: int) -> int:
    """The nearest whole number of vehicles; a half rounds up."""
    return math.floor(Fraction(share).limit_denominator(10**9) * n_vehicles + Fraction(1, 2))


def share_counts(p: Parameters) -> list[int]:
    """How many vehicles each type draws. Running totals are rounded, so shares of 1 give all."""
    totals = accumulate((kind.share or 0.0 for kind in p.fleet), initial=0.0)
    return [high - low for low, high in pairwise(count_of(total, p.n_vehicles) for total in totals)]


def driver_kinds(p: Parameters) -> dict[tuple[int, int], int]:
    """How many vehicles start with each (C, T)."""
    if not p.fleet:
        return {(p.stop_headway, p.max_speed): p.n_vehicles}
    counts: Counter[tuple[int, int]] = Counter()
    for kind, drawn in zip(p.fleet, share_counts(p), strict=True):
        values = (kind.stop_headway or p.stop_headway, kind.max_speed or p.max_speed)
        counts[values] += drawn + len(kind.vehicles or ())
    counts[p.stop_headway, p.max_speed] += p.n_vehicles - counts.total()
    return dict(+counts)


def may_overlap(p: Parameters) -> bool:
    """Whether the rule itself lets vehicles run into each other."""
    return p.rule == UDOV and any(C <= T for C, T in driver_kinds(p))


def draw_fleet(p: Parameters, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """Each vehicle's own C and T, with 0 where it takes the model's."""
    stop_headways, max_speeds = np.zeros((2, p.n_vehicles), np.int64)
    listed = [vehicle for kind in p.fleet for vehicle in kind.vehicles or ()]
    unlisted = rng.permutation(np.delete(np.arange(p.n_vehicles), listed))
    for kind, count in zip(p.fleet, share_counts(p), strict=True):
        members = np.array(kind.vehicles) if kind.vehicles else unlisted[:count]
        unlisted = unlisted[count:]
        stop_headways[members] = kind.stop_headway or 0
        max_speeds[members] = kind.max_speed or 0
    return stop_headways, max_speeds

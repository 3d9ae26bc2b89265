"""The kinds of driver on the road."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

from udov_mesa.rules.rule import TRAITS
from udov_mesa.scenario.quantities import (
    INDEX,
    Acceleration,
    Headway,
    Numbers,
    Sensitivity,
    Share,
    TopSpeed,
)
from udov_mesa.support import lazy_numpy as np
from udov_mesa.support.arrays import Integers
from udov_mesa.support.checks import ParameterError
from udov_mesa.support.limits import MAX_SPEED, MAX_VEHICLES
from udov_mesa.support.records import Record

if TYPE_CHECKING:
    from udov_mesa.scenario.parameters import Parameters


def _read_indices(name: str, value: object, _scale: object) -> tuple[int, ...]:
    return Numbers(INDEX, MAX_VEHICLES)(name, [value] if isinstance(value, Real) else value)


@dataclass(frozen=True, kw_only=True)
class VehicleType(Record):
    """Vehicles that drive in a way of their own. What is left out, they take from the model.

    Attributes:
        share: The fraction of all vehicles, chosen at random.
        vehicles: Instead of a share, their numbers.
        stop_headway: Their C.
        max_speed: Their T.
        sensitivity: See `Parameters`.
        max_acceleration: Likewise.

    Example:
        >>> lorries = VehicleType(share=0.2, stop_headway=6, max_speed=2)
    """

    share: Share = None
    vehicles: Annotated[Any, _read_indices] = None
    stop_headway: Headway = None
    max_speed: TopSpeed = None
    sensitivity: Sensitivity = None
    max_acceleration: Acceleration = None

    def _check(self) -> None:
        if (self.share is None) == (self.vehicles is None):
            raise ParameterError("A VehicleType needs either 'share' or 'vehicles'.")


def own_traits(source: object) -> tuple[Any, ...]:
    """The values of `TRAITS` that a vehicle type or a change gives, with None for the others."""
    return tuple(getattr(source, name, None) for name in TRAITS)


def traits_of(p: Parameters, own: tuple[Any, ...] = own_traits(None)) -> tuple[Any, ...]:
    """A driver's values of `TRAITS`: its own, or else the model's."""
    C, T, sensitivity, acceleration = own
    # A driver who was given neither of the last two has the paper's slope, and no limit.
    return (
        C or p.stop_headway,
        T or p.max_speed,
        sensitivity or p.sensitivity or 1.0,
        acceleration or p.max_acceleration or MAX_SPEED,
    )


def fleet_traits(p: Parameters) -> list[tuple[Any, ...]]:
    """The traits of each kind of driver. Kind 0 is the model's own, and k + 1 is `fleet[k]`."""
    return [traits_of(p), *(traits_of(p, own_traits(kind)) for kind in p.fleet)]


def count_of(share: float | Fraction, n_vehicles: int) -> int:
    """The nearest whole number of vehicles; a half rounds up."""
    return math.floor(Fraction(share).limit_denominator(10**9) * n_vehicles + Fraction(1, 2))


def share_counts(p: Parameters) -> list[int]:
    """How many vehicles each type draws. Running totals are rounded, so shares of 1 give all."""
    totals = accumulate((kind.share or 0.0 for kind in p.fleet), initial=0.0)
    return [high - low for low, high in pairwise(count_of(total, p.n_vehicles) for total in totals)]


def driver_kinds(p: Parameters) -> dict[tuple[int, int], int]:
    """How many vehicles start with each (C, T). A highway has every kind, with none at first."""
    if not p.fleet:
        return {(p.stop_headway, p.max_speed): p.n_vehicles}
    kinds = [traits[:2] for traits in fleet_traits(p)]
    if not p.n_vehicles:
        return dict.fromkeys(kinds, 0)
    counts: Counter[tuple[int, int]] = Counter()
    for values, kind, drawn in zip(kinds[1:], p.fleet, share_counts(p), strict=True):
        counts[values] += drawn + len(kind.vehicles or ())
    counts[kinds[0]] += p.n_vehicles - counts.total()
    return dict(+counts)


def may_overlap(p: Parameters) -> bool:
    """Whether the rule itself lets vehicles run into each other."""
    return any(p.speed_rule.may_overlap(C, T) for C, T in driver_kinds(p))


def draw_fleet(p: Parameters, rng: np.random.Generator) -> Integers:
    """Each vehicle's kind of driver, as in `fleet_traits`."""
    kinds = np.zeros(p.n_vehicles, np.int64)
    listed = [vehicle for kind in p.fleet for vehicle in kind.vehicles or ()]
    unlisted = rng.permutation(np.delete(np.arange(p.n_vehicles), listed))
    for number, (kind, count) in enumerate(zip(p.fleet, share_counts(p), strict=True), 1):
        kinds[np.array(kind.vehicles) if kind.vehicles else unlisted[:count]] = number
        unlisted = unlisted[count:]
    return kinds

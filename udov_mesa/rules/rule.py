"""What a rule is: one plain function, and a few facts about it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

# What a rule's arguments can be called: the vehicle's state at t, and its driver's traits.
STATE = ("headway", "spacing", "speed", "leader_speed")
TRAITS = ("stop_headway", "max_speed", "sensitivity", "max_acceleration")


class Branch(NamedTuple):
    """A line of the fundamental diagram, through points of (density, flux)."""

    name: str
    points: Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Rule:
    """A way to choose the next speed.

    Attributes:
        speed: Names what it needs from `STATE` and `TRAITS`, and returns the next speed. Its
            other arguments are the rule's own parameters.
        jam_spacing: The spacing in a standing queue, from C and T.
        branches: The exact flux on a plain ring where it is known, from the model's traits and
            `slowdown_probability` as keywords.
        may_overlap: Whether a vehicle with this C and T can run into its leader.
        defaults: For its own parameters and for traits, as text with a unit.
        gentle: What takes its place if a driver has a `sensitivity` or a `max_acceleration`.
        is_max_plus: Whether it is made of +, −, min and max alone, and ignores all spacing
            beyond C + T + 1. It then runs on bytes.
        creeps: Whether its vehicles roll in a jam rather than stand.
        slack: The share of its `max_acceleration` by which a vehicle may slow and still count as
            keeping its speed, when it enters the road or changes lane.
        doubt: What makes a driver's traits and the rule's own parameters unfit for the rule, from
            those as keywords, or None.
        is_built_in: A built-in rule's speeds need no check.
    """

    speed: Callable[..., int]
    jam_spacing: Callable[[int, int], int] = lambda C, T: 1
    branches: Callable[..., list[Branch]] = lambda **_: []
    may_overlap: Callable[[int, int], bool] = lambda C, T: False
    defaults: Mapping[str, Any] = field(default_factory=dict)
    gentle: Rule | None = None
    is_max_plus: bool = False
    creeps: bool = False
    slack: float = 0.0
    doubt: Callable[..., str | None] | None = None
    is_built_in: bool = True

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.speed).parameters)

    @cached_property
    def own_parameters(self) -> dict[str, Any]:
        """The arguments that are neither state nor traits, with the function's defaults."""
        given = inspect.signature(self.speed).parameters.values()
        return {one.name: one.default for one in given if one.name not in STATE + TRAITS}

    def check_speed(self, chosen: Any, speed: int, max_speed: int, vehicle: int, t: int) -> int:
        """What a user's rule chose, if it is a speed. After a change of T it may slow gradually."""
        if 0 <= chosen <= max(speed, max_speed):
            return int(chosen)
        raise ValueError(
            f"The rule {self.speed.__name__}() gave vehicle {vehicle} the speed {chosen} at t = "
            f"{t}. A speed must be from 0 to max_speed, {max_speed}: wrap the result in "
            "max(0, min(..., max_speed))."
        )

    def caller(self, signature: str, values: Mapping[str, str], **scope: Any) -> Callable[..., int]:
        """A function of `signature` that calls the rule with what it asks for, and no more.

        Args:
            signature: The caller's arguments. With `scope` they must include `own`, the values
                of the rule's own parameters.
            values: For each name of `STATE` and `TRAITS`, an expression that gives it.
            **scope: Further names for the expressions.
        """
        own = {name: f"own[{index}]" for index, name in enumerate(self.own_parameters)}
        arguments = ", ".join({**values, **own}[name] for name in self.arguments)
        scope = {"__name__": __name__, "rule": self.speed, **scope}
        exec(f"def choose({signature}): return rule({arguments})", scope)
        choose: Callable[..., int] = scope["choose"]
        return choose

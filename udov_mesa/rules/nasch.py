"""The rule of Nagel and Schreckenberg (1992). Its random braking is `slowdown_probability`."""

from __future__ import annotations

from udov_mesa.rules.fukui_ishibashi import exclusion_branches
from udov_mesa.rules.rule import Rule


def nasch(spacing: int, speed: int, max_speed: int) -> int:
    """Gain one cell a step, up to the top speed and the empty cells ahead."""
    return min(min(speed + 1, max_speed), max(spacing - 1, 0))


RULE = Rule(nasch, branches=exclusion_branches, is_max_plus=True)

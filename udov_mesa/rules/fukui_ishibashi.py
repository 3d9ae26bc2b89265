"""The rule of Fukui and Ishibashi (1996). With a top speed of 1 it is rule 184."""

from __future__ import annotations

from udov_mesa.rules.rule import Branch, Rule
from udov_mesa.support import lazy_numpy as np


def fukui_ishibashi(spacing: int, max_speed: int) -> int:
    """Drive into all the empty cells ahead, up to the top speed."""
    return min(max(spacing - 1, 0), max_speed)


def exclusion_branches(max_speed: int, slowdown_probability: float, **_: object) -> list[Branch]:
    """The flux min(ρT, 1 − ρ), and with random braking that of the exclusion process."""
    if not slowdown_probability:
        peak = (1 / (max_speed + 1), max_speed / (max_speed + 1))
        return [Branch("free", [(0.0, 0.0), peak]), Branch("jam", [peak, (1.0, 0.0)])]
    if max_speed > 1:
        return []
    density = np.linspace(0, 1, 201)
    flux = (1 - np.sqrt(1 - 4 * (1 - slowdown_probability) * density * (1 - density))) / 2
    return [Branch("exact", list(zip(density.tolist(), flux.tolist(), strict=True)))]


RULE = Rule(fukui_ishibashi, branches=exclusion_branches, is_max_plus=True)

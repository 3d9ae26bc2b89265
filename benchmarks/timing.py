"""Time contenders in turns, and print each ratio beside its target."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any


def best_times(*contenders: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each one's shortest time. They take turns, so that a busy moment hits all alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for index, contender in enumerate(contenders):
            began = time.perf_counter()
            contender()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def report(
    work: str, value: float, target: float | None, detail: str, *, at_most: bool = False
) -> None:
    """One line of results."""
    bound = verdict = ""
    if target is not None:
        verdict = "met" if (value <= target if at_most else value >= target) else "MISSED"
        bound = f"{'≤' if at_most else '≥'} {target:g}"
    print(f"{work:<66}{value:>9.2f}  {bound:<7}{verdict:<8}{detail}", flush=True)


def rate(updates: float, seconds: float) -> str:
    return f"{updates / seconds / 1e6:,.1f} M/s"

"""The exact long-run behaviour of a deterministic model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from udov_mesa.analysis.cycles import Surroundings, find_cycle, find_transient
from udov_mesa.engine.loops import GeneralLoop, Loop, start_loop
from udov_mesa.scenario.parameters import Parameters, read_parameters
from udov_mesa.support.checks import ParameterError, as_integer
from udov_mesa.support.limits import MAX_STEPS, check_memory

DEFAULT_MAX_STEPS = 10**6
_PLAIN_UPDATES_A_SECOND, _GENERAL_UPDATES_A_SECOND = 2 * 10**9, 2 * 10**8


@dataclass(frozen=True, kw_only=True)
class SteadyState:
    """The cycle that a run ends in. The averages are exact, over one period.

    Attributes:
        transient: The t at which the run enters its cycle.
        period: The cycle's length in steps.
        flux: Σ speed / Σ spacing.
        density: Vehicles a cell.
        mean_speed: Cells a step.
        jam_size: Stopped vehicles.
        n_jams: Runs of stopped vehicles.
        min_spacing: The smallest in the cycle.
        regime: For the plain model on the open road: "stable" if no headway ever gets further
            from `headway` than it was at t = 0; otherwise "absolute" if all end up stopped,
            "convective" if all end up at one speed, and "oscillatory" if they keep cycling.
        branch: For the plain model on a ring: "free", "jam", "frozen", or "other" if the flux is
            on none of those lines.
        parameters: With the seed.
    """

    transient: int
    period: int
    flux: Fraction
    density: Fraction
    mean_speed: Fraction
    jam_size: Fraction
    n_jams: Fraction
    min_spacing: int
    regime: str | None
    branch: str | None
    parameters: Parameters = field(repr=False)


def steady_state(*, max_steps: int = DEFAULT_MAX_STEPS, **parameters: Any) -> SteadyState:
    """Run a model until its state repeats, in memory that does not grow with the steps.

    The state is the headways and speeds; with zones and signals also the place on the road and
    the signals' phase. The cycle is looked for after the last scheduled brake or change.

    Args:
        max_steps: Give up after this many steps. Three times transient + period is enough.
        **parameters: See `Parameters`.

    Raises:
        ValueError: The model is random, so it has no cycle.
        RuntimeError: No state came back within `max_steps`.

    Example:
        >>> state = steady_state(road="ring", length=300, n_vehicles=60, start="jam")
        >>> state.transient, state.period, state.flux
        (79, 120, Fraction(2, 5))
    """
    budget = as_integer("max_steps", max_steps, 1, MAX_STEPS)
    return find_steady_state(read_parameters(parameters), budget)


def quick_budget(p: Parameters) -> int:
    """The `max_steps` of a search that someone is waiting for: about a second's worth."""
    general = _GENERAL_UPDATES_A_SECOND // (1 + len(p.zones + p.signals))
    updates = _PLAIN_UPDATES_A_SECOND if p.is_plain else general
    return max(1, min(DEFAULT_MAX_STEPS, updates // p.n_vehicles))


def check_deterministic(p: Parameters) -> None:
    """Refuse a model that is still random after its last change."""
    probability = p.slowdown_probability
    for change in sorted(p.changes, key=lambda change: change.t):
        if change.slowdown_probability is not None:
            probability = change.slowdown_probability
    if 0 < probability < 1:
        raise ParameterError(
            f"With slowdown_probability={probability:g} the model is random, so it has no exact "
            "cycle. Average over a long run with simulate or sweep instead.",
            "slowdown_probability",
        )


def find_steady_state(p: Parameters, max_steps: int) -> SteadyState:
    """`steady_state` for values that have been checked."""
    check_deterministic(p)
    state_bytes = p.n_vehicles * (60 if p.is_plain else 250)
    check_memory(state_bytes, f"The steady state of {p.n_vehicles:,} vehicles", "Use fewer")
    loop = start_loop(replace(p, detectors=()) if p.detectors else p)
    now = _settle(loop, p, max_steps)
    surroundings, first = Surroundings(now, loop.length), loop.copy()
    has_regime = p.is_plain and not p.ring
    disturbed = [int(loop.headways.min()), int(loop.headways.max())] if has_regime else []
    extremes = np.array(disturbed, np.int64)

    cycle = find_cycle(loop, surroundings, max_steps, extremes)
    if cycle is None:
        hint = (
            "" if p.ring or p.is_plain else " None exists if a vehicle falls ever further behind."
        )
        raise RuntimeError(f"No cycle within max_steps={max_steps:,}. Raise max_steps.{hint}")
    averages = cycle.averages()
    regime = branch = None
    if has_regime:
        # A kink or a jam is not a disturbance of the uniform flow, so it cannot be "stable".
        is_stable = p.start not in ("kink", "jam") and _reach(p, extremes) <= _reach(p, disturbed)
        regime = "stable" if is_stable else _unstable_regime(cycle.steps, averages["mean_speed"])
    elif p.ring and replace(p, brakes=()).is_plain:
        branch = _branch(p, averages["density"], averages["flux"])
    return SteadyState(
        transient=find_transient(first, loop.t - cycle.steps, cycle.steps, surroundings),
        period=cycle.steps,
        regime=regime,
        branch=branch,
        parameters=p,
        **averages,
    )


def _settle(loop: Loop, p: Parameters, max_steps: int) -> Parameters:
    """Step past every one-off event. Returns the parameters that hold from then on."""
    if not isinstance(loop, GeneralLoop):
        return p
    events = [brake.t + brake.steps for brake in p.brakes] + [change.t for change in p.changes]
    loop.conditions.update(loop.skip(min(max([0, *events]), max_steps)).t)
    profile = loop.conditions.lead_profile
    if not profile.period:
        loop.skip(max(0, min(profile.beginnings[-1], max_steps) - loop.t))
    return loop.conditions.now


def _reach(p: Parameters, extremes: Any) -> int:
    return max(p.headway - int(extremes[0]), int(extremes[1]) - p.headway)


def _unstable_regime(period: int, mean_speed: Fraction) -> str:
    if mean_speed == 0:
        return "absolute"
    return "convective" if period == 1 else "oscillatory"


def _branch(p: Parameters, density: Fraction, flux: Fraction) -> str:
    if flux == 0:
        return "frozen"
    if flux == density * p.max_speed:
        return "free"
    return "jam" if flux == (1 - density * (p.stop_headway - p.max_speed)) / 2 else "other"

"""SciPy's steppers, with frames at fixed times and failures that say why."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from udov_mesa.support.checks import as_real
from udov_mesa.theory.inputs import Array, as_positive

MAX_INTERNAL_STEPS = 10**7
# Every model here moves in times of about 1. Far shorter steps mean a mistake more often than not.
TINY_STEP, MAX_TINY_STEPS = 2e-3, 10**5
# A state this many times its first size has blown up, though it may still be finite.
BLOW_UP = 1e12
_STEPS_BETWEEN_CHECKS = 2000
# A new stretch tries a slightly longer step than the last, or steps could never grow again.
_REACH = 1.2


class IntegrationError(ArithmeticError):
    """A solver could not go on. The message says when and why.

    Attributes:
        time: When it stopped. A run that ends before this time shows what led up to it.
    """

    def __init__(self, message: str, time: float = math.nan) -> None:
        super().__init__(message)
        self.time = time


def failure(system: str, time: float, reason: str) -> IntegrationError:
    """The error for a `system` that stopped at `time`."""
    return IntegrationError(f"{system} failed at t = {time:.6g}: {reason}.", float(time))


@dataclass(frozen=True)
class Piece:
    """One accepted step. `interpolant()` is only valid until the next step is taken."""

    end: float
    state: Array
    interpolant: Callable[[], Any]


class Integrator:
    """Integrates one system from t = 0 to `end`, in one stretch or in several.

    Attributes:
        coupling: For a stiff system, a sparse matrix of which rates depend on which entries of the
            state. It is then stepped by the implicit Radau method, and otherwise by DOP853.
    """

    def __init__(
        self, system: str, state: Array, end: float, tolerance: object, max_step: object
    ) -> None:
        self.system = system
        self.time = 0.0
        self.state = state
        self.coupling: Any = None
        self._end = end
        self._tolerance = as_real("tolerance", tolerance, 1e-13, 1)
        self._max_step = math.inf if max_step is None else as_positive("max_step", max_step)
        self._next_step = self._max_step
        self._ceiling = BLOW_UP * (1 + float(np.abs(state).max()))
        self._steps_taken = 0
        self._last_checked = 0.0

    def advance(self, rate: Callable[[float, Array], Array], until: float) -> Iterator[Piece]:
        """Step d(state)/dt = rate(t, state) up to `until`."""
        from scipy.integrate import DOP853, Radau

        if until <= self.time:
            return
        rate = partial(_rate_or_nan, rate)
        # Trial steps may overflow; the stepper rejects them, and `_check` sees what it accepts.
        with np.errstate(all="ignore"):
            if not np.isfinite(rate(self.time, self.state)).all():
                raise failure(self.system, self.time, "the rate of change is not finite")
            known = math.isfinite(self._next_step)
            method = DOP853 if self.coupling is None else partial(Radau, jac_sparsity=self.coupling)
            stepper: Any = method(
                rate,
                self.time,
                self.state,
                until,
                rtol=self._tolerance,
                atol=self._tolerance,
                max_step=self._max_step,
                first_step=min(self._next_step, until - self.time) if known else None,
            )
        longest = 0.0
        while stepper.status == "running":
            with np.errstate(all="ignore"):
                stepper.step()
            self.time, self.state = stepper.t, stepper.y
            self._check(stepper.status)
            longest = max(longest, stepper.step_size)
            self._next_step = min(_REACH * longest, self._max_step)
            yield Piece(self.time, self.state, stepper.dense_output)

    def carry_on(self, rate: Callable[[float, Array], Array], state: Array, end: float) -> Array:
        """Go on from `state`, which may have been changed from outside, to a new end."""
        self.state, self._end = state, end
        for _ in self.advance(rate, end):
            pass
        return self.state

    def _check(self, status: str) -> None:
        size = float(np.abs(self.state).max())
        if not size <= self._ceiling:
            raise failure(self.system, self.time, f"the solution blew up, to {size:.3g}")
        if status == "failed":
            reason = "the step size fell to nothing, so the solution blows up or is undefined"
            raise failure(self.system, self.time, f"{reason} just after; its size is {size:.3g}")
        self._steps_taken += 1
        if self._steps_taken % _STEPS_BETWEEN_CHECKS == 0:
            pace = (self.time - self._last_checked) / _STEPS_BETWEEN_CHECKS
            self._last_checked = self.time
            is_tiny = pace < TINY_STEP and math.isinf(self._max_step)
            limit = MAX_TINY_STEPS if is_tiny else MAX_INTERNAL_STEPS
            if self._end - self.time > pace * limit:
                reason = (
                    f"it needs steps of {pace:.2g}, and more than {limit:,} of them "
                    f"to reach t = {self._end:g}. The equation is too stiff, or the run too long"
                )
                if is_tiny:
                    reason += f". Giving any max_step raises the limit to {MAX_INTERNAL_STEPS:,}"
                raise failure(self.system, self.time, reason)


def _rate_or_nan(rate: Callable[[float, Array], Array], t: float, state: Array) -> Array:
    """Python's floats raise where NumPy's overflow; the stepper should reject the trial alike."""
    try:
        return rate(t, state)
    except OverflowError:
        return np.full_like(state, np.nan)


class Frames:
    """The state at given times, filled in as the integrator passes them."""

    def __init__(self, times: Array, state: Array) -> None:
        self.times = times
        self.states = np.empty((len(times), len(state)), state.dtype)
        self.states[0] = state
        self._filled = 1

    def record(self, end: float, interpolant: Callable[[], Any]) -> slice:
        """Fill the frames up to time `end`, and say which they were."""
        due = slice(self._filled, int(np.searchsorted(self.times, end, side="right")))
        if due.stop > due.start:
            self.states[due] = interpolant()(self.times[due]).T
            self._filled = due.stop
        return due


def integrate(
    system: str,
    rate: Callable[[float, Array], Array],
    state: Array,
    times: Array,
    tolerance: object,
    max_step: object,
    coupling: Any = None,
) -> Array:
    """The solution of d(state)/dt = rate(t, state): one row for each of `times`, from 0."""
    frames = Frames(times, state)
    integrator = Integrator(system, state, times[-1], tolerance, max_step)
    integrator.coupling = coupling
    for piece in integrator.advance(rate, times[-1]):
        frames.record(piece.end, piece.interpolant)
    return frames.states


def frame_times(steps: int, dt: object) -> Array:
    """0, dt, ..., steps × dt."""
    return np.arange(steps + 1) * as_positive("dt", dt)

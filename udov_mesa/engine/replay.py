"""Repeat a Mesa model's run in compiled code, so that the model need not store its past."""

from __future__ import annotations

from collections.abc import Sequence

from udov_mesa.engine import kernels
from udov_mesa.engine.loops import GeneralLoop
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import set_up
from udov_mesa.support.arrays import Integers

# For each step: the vehicles that ran code of the user's, and the speeds at which they drove.
Choices = Sequence[tuple[Integers, Integers]]


class ReplayLoop(GeneralLoop):
    """The general loop, with the custom vehicles' speeds taken from a log."""

    def __init__(self, choices: Choices, first_step: int, parameters: Parameters) -> None:
        super().__init__(parameters, set_up(parameters))
        self._choices, self._first_step = choices, first_step

    def _advance(self, tallies: Integers, observer: kernels.Observer) -> None:
        state = self.state
        if state.t < self._first_step:
            super()._advance(tallies[: self._first_step - state.t], observer)
            return
        for row in tallies:
            self.plan()
            vehicles, speeds = self._choices[state.t - self._first_step]
            state.next_speeds[vehicles] = speeds
            self.move()
            self.tally_into(row)
            state.t += 1
            if observer.every and state.t % observer.every == 0:
                kernels.record(observer, state.t, state.headways, state.speeds, self.rear)

"""Repeat a Mesa model's run in compiled code, so that the model need not store its past."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from udov_mesa.engine.compiled import memory as m
from udov_mesa.engine.general_loop import GeneralLoop
from udov_mesa.scenario.parameters import Parameters
from udov_mesa.scenario.state import set_up
from udov_mesa.support.arrays import Integers


class Choices(NamedTuple):
    """What the vehicles that ran code of the user's chose in one step, by their slots."""

    wishes: list[int] | None
    speeds: tuple[Integers, Integers]


class ReplayLoop(GeneralLoop):
    """The general loop, with the custom vehicles' choices taken from a log by time."""

    def __init__(self, choices: Mapping[int, Choices], p: Parameters) -> None:
        super().__init__(p, set_up(p), stays_wide=True)
        self._choices = choices
        self.allow_any_speed()
        fastest = (int(step.speeds[1].max(initial=0)) for step in choices.values())
        self.top_speed = max(self.top_speed, *fastest)

    def _prepare(self, steps: int) -> tuple[m.Observer, int, int]:
        return super()._prepare(1)

    def _advance(self, tallies: Integers, observer: m.Observer) -> int:
        if (choices := self._choices.get(self.t)) is None:
            return super()._advance(tallies, observer)
        state = self.traffic.state
        if choices.wishes is not None:
            self.traffic.wishes = choices.wishes
        self.run(m.WISH_LANES * (choices.wishes is None) | m.CHANGE_LANES | m.PLAN, tallies)
        state.cars[m.NEXT, choices.speeds[0]] = choices.speeds[1]
        self.run(m.COUNT | m.MOVE | m.CLOSE, tallies, observer)
        return state.clock.item(m.ROWS)

"""What the figures and the jam analysis need to know of any simulated traffic."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from udov_mesa.scenario.units import Scale


class History(Protocol):
    """Vehicles on one lane at a series of times. Vehicle n + 1 is ahead of vehicle n."""

    @property
    def times(self) -> NDArray[Any]:
        """The time of each frame, evenly spaced."""

    @property
    def headways(self) -> NDArray[Any]:
        """Frames × vehicles."""

    @property
    def speeds(self) -> NDArray[Any]:
        """Frames × vehicles."""

    @property
    def positions(self) -> NDArray[Any]:
        """Frames × vehicles, not wrapped round a ring."""

    @property
    def length(self) -> float | None:
        """The ring's length, or None on the open road."""

    @property
    def jam_threshold(self) -> float:
        """A vehicle at this speed or below is in a jam: 0 for an automaton."""

    @property
    def scale(self) -> Scale:
        """The units of all the above."""


@dataclass(frozen=True)
class Excerpt:
    """A `History` of some steps of an automaton's run."""

    times: NDArray[Any]
    headways: NDArray[Any]
    speeds: NDArray[Any]
    positions: NDArray[Any]
    length: int | None
    scale: Scale
    jam_threshold: float = 0


class HasRun(Protocol):
    """A model that can hand over its run so far."""

    def to_run(self) -> History: ...


def as_history(source: History | HasRun, *, every_step_for: str = "") -> History:
    """A history as it is, or a model's run so far.

    Args:
        source: Either.
        every_step_for: Work that a thinned run would get wrong, as the subject of a sentence.
    """
    history = source.to_run() if hasattr(source, "to_run") else source
    if not hasattr(history, "jam_threshold"):
        raise TypeError(f"Expected a Run or a TrafficModel, not a {type(source).__name__}.")
    every = getattr(history, "record_every", None) or 1
    if every_step_for and every > 1:
        raise ValueError(
            f"{every_step_for} needs every step, and this run has record_every={every}."
        )
    return history

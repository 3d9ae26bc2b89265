"""What every kink's dispersion relation returns."""

from __future__ import annotations

from typing import NamedTuple

from udov_mesa.theory.inputs import Array


class Dispersion(NamedTuple):
    """A kink depends on site n and time t only through `wavenumber * n + frequency * t`.

    Attributes:
        wavenumber: The phase's change from one site to the next.
        frequency: The phase's change in one unit of time.

    Example:
        >>> Dispersion(wavenumber=6, frequency=3).speed
        -0.5
    """

    wavenumber: float
    frequency: float

    @property
    def speed(self) -> float:
        """Sites travelled in one unit of time. In traffic, negative is upstream."""
        return -self.frequency / self.wavenumber


def phase(wave: Dispersion, times: Array, sites: Array) -> Array:
    """The phase of `wave` at these times and sites."""
    return wave.wavenumber * sites + wave.frequency * times

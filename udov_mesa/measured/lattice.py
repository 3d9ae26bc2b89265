"""From a jam spacing, a wave speed and a free speed to C, T, a cell and a step.

In the model a jam's spacing is C − T cells, its head moves (C − T)/2 cells a step, and free
vehicles move T cells a step. Three measurements leave one of the four unknowns free: the cell.
"""

from __future__ import annotations

from dataclasses import dataclass

from udov_mesa.support.checks import refuse

_TOLERANCE = 0.02  # about what the three quantities can be measured to
_MOST_CELLS = 1000  # in a jam spacing


@dataclass(frozen=True)
class Lattice:
    """The paper's C and T, the cell in metres, the step in seconds and a ring's cells."""

    stop_headway: int
    max_speed: int
    cell_length: float
    step_duration: float
    length: int | None


def fit_lattice(
    jam_spacing: float,
    wave_speed: float,
    free_speed: float,
    ring_length: float | None = None,
    cell_length: float | None = None,
) -> Lattice:
    """The lattice with the given cell, or else the coarsest that is within 2% of all three.

    The wave speed is always met, because the step is not a whole number of anything.
    """
    if cell_length is not None:
        if not jam_spacing / _MOST_CELLS <= cell_length <= 1.5 * jam_spacing:
            allowed = (
                f"from {jam_spacing / _MOST_CELLS:.2g} m to about the jam spacing, "
                f"{jam_spacing:.3g} m"
            )
            raise refuse("cell_length", cell_length, allowed)
        return _with_cell(cell_length, jam_spacing, wave_speed, free_speed, ring_length)
    for cells in range(1, _MOST_CELLS + 1):
        lattice = _with_cell(jam_spacing / cells, jam_spacing, wave_speed, free_speed, ring_length)
        spacing = (lattice.stop_headway - lattice.max_speed) * lattice.cell_length
        speed = lattice.max_speed * lattice.cell_length / lattice.step_duration
        if max(abs(spacing / jam_spacing - 1), abs(speed / free_speed - 1)) <= _TOLERANCE:
            break
    return lattice


def _with_cell(
    cell: float, spacing: float, wave_speed: float, free_speed: float, ring_length: float | None
) -> Lattice:
    length = None
    if ring_length is not None:
        # A whole number of cells keeps the ring's length, and so the density, as it was.
        length = max(1, round(ring_length / cell))
        cell = ring_length / length
    jam_cells = max(1, round(spacing / cell))
    step = jam_cells * cell / 2 / abs(wave_speed)
    max_speed = max(1, round(free_speed * step / cell))
    return Lattice(jam_cells + max_speed, max_speed, _tidy(cell), _tidy(step), length)


def _tidy(value: float) -> float:
    """Seven digits read well in a model file, and are far finer than any measurement."""
    return float(f"{value:.7g}")

"""Parameter studies: many runs, one table."""

from udov_mesa.studies.ready import fundamental_diagram, phase_diagram
from udov_mesa.studies.sweeps import sweep

__all__ = ["fundamental_diagram", "phase_diagram", "sweep"]

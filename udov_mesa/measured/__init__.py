"""Hold the model against measured traffic: read trajectories, measure them, fit the model."""

from udov_mesa.measured.fitting import Fit, fit
from udov_mesa.measured.measurement import Measurement, measure
from udov_mesa.measured.reading import read_trajectories
from udov_mesa.measured.trajectories import Trajectories

__all__ = ["Fit", "Measurement", "Trajectories", "fit", "measure", "read_trajectories"]

"""The ultra-discrete optimal velocity traffic model as a Mesa plugin.

Each name loads its module on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from udov_mesa._version import __version__

if TYPE_CHECKING:
    from udov_mesa.agents.model import TrafficModel
    from udov_mesa.agents.vehicle import Vehicle
    from udov_mesa.analysis.detectors import detector_counts
    from udov_mesa.analysis.edie import edie
    from udov_mesa.analysis.jams import Jam, Jams, find_jams
    from udov_mesa.analysis.steady import SteadyState, steady_state
    from udov_mesa.engine.simulate import simulate
    from udov_mesa.files.model_file import ModelFile, read_model
    from udov_mesa.measured import Fit, Measurement, Trajectories, fit, measure, read_trajectories
    from udov_mesa.results.run import Run
    from udov_mesa.rules.shock import shock
    from udov_mesa.rules.udov import optimal_velocity
    from udov_mesa.scenario.features import (
        Brake,
        Change,
        Detector,
        LeadProfile,
        Signal,
        VehicleType,
        Zone,
    )
    from udov_mesa.scenario.parameters import Parameters
    from udov_mesa.scenario.positions import headways_from_positions, positions_from_headways
    from udov_mesa.scenario.start import Start
    from udov_mesa.studies import fundamental_diagram, phase_diagram, sweep
    from udov_mesa.support.checks import ParameterError

_HOMES = {
    "agents.model": ["TrafficModel"],
    "agents.vehicle": ["Vehicle"],
    "analysis.detectors": ["detector_counts"],
    "analysis.edie": ["edie"],
    "analysis.jams": ["Jam", "Jams", "find_jams"],
    "analysis.steady": ["SteadyState", "steady_state"],
    "support.checks": ["ParameterError"],
    "scenario.features": [
        "Brake",
        "Change",
        "Detector",
        "LeadProfile",
        "Signal",
        "VehicleType",
        "Zone",
    ],
    "scenario.parameters": ["Parameters"],
    "scenario.positions": ["headways_from_positions", "positions_from_headways"],
    "rules.udov": ["optimal_velocity"],
    "rules.shock": ["shock"],
    "scenario.start": ["Start"],
    "results.run": ["Run"],
    "engine.simulate": ["simulate"],
    "files.model_file": ["ModelFile", "read_model"],
    "measured": ["Fit", "Measurement", "Trajectories", "fit", "measure", "read_trajectories"],
    "studies": ["fundamental_diagram", "phase_diagram", "sweep"],
}
_PUBLIC_PACKAGES = ("components", "figures", "theory")

__all__ = [
    "Brake",
    "Change",
    "Detector",
    "Fit",
    "Jam",
    "Jams",
    "LeadProfile",
    "Measurement",
    "ModelFile",
    "ParameterError",
    "Parameters",
    "Run",
    "Signal",
    "Start",
    "SteadyState",
    "TrafficModel",
    "Trajectories",
    "Vehicle",
    "VehicleType",
    "Zone",
    "__version__",
    "detector_counts",
    "edie",
    "find_jams",
    "fit",
    "fundamental_diagram",
    "headways_from_positions",
    "measure",
    "optimal_velocity",
    "phase_diagram",
    "positions_from_headways",
    "read_model",
    "read_trajectories",
    "shock",
    "simulate",
    "steady_state",
    "sweep",
]


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_PACKAGES]


if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name in _PUBLIC_PACKAGES:
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

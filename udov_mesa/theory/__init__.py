"""Every system in the paper, from the differential equations to the automata.

Traffic: `ov`, `car_following`, `fdov`, `udov`. Solitons: `mkdv`, `lotka_volterra`, `fdmkdv`,
`udmkdv`, `box_ball`. Each takes its start, a number of steps, and then keywords.

Example:
    >>> from udov_mesa import theory
    >>> theory.fdov([6, 6, 7], [6, 6, 6], 10, epsilon=0.01, lead_headway=6)
    <TrafficHistory: 11 frames of 3 vehicles on the open road>
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from udov_mesa.theory.dispersion import Dispersion
from udov_mesa.theory.integrate import IntegrationError
from udov_mesa.theory.solitons.box_ball import BoxBallField, box_ball
from udov_mesa.theory.solitons.fdmkdv import fdmkdv, fdmkdv_dispersion, fdmkdv_kink, fdmkdv_scaled
from udov_mesa.theory.solitons.field import Field
from udov_mesa.theory.solitons.lotka_volterra import (
    lotka_volterra,
    lotka_volterra_dispersion,
    lotka_volterra_kink,
)
from udov_mesa.theory.solitons.mkdv import mkdv, mkdv_dispersion, mkdv_kink
from udov_mesa.theory.solitons.udmkdv import udmkdv, udmkdv_dispersion, udmkdv_kink
from udov_mesa.theory.traffic.car_following import car_following
from udov_mesa.theory.traffic.fdov import fdov, fdov_parameters
from udov_mesa.theory.traffic.kinks import (
    delay_ov_dispersion,
    delay_ov_kink,
    fdov_dispersion,
    fdov_kink,
    newell_dispersion,
    newell_kink,
    udov_dispersion,
    udov_kink,
)
from udov_mesa.theory.traffic.ov import ov
from udov_mesa.theory.traffic.solution import TrafficHistory
from udov_mesa.theory.traffic.stability import (
    car_following_critical_delay,
    car_following_growth_rate,
    fdov_critical_headways,
    fdov_growth_rate,
    ov_absolute_growth_rate,
    ov_critical_sensitivity,
    ov_growth_rate,
    udov_growth_rate,
)
from udov_mesa.theory.traffic.ultradiscrete import udov
from udov_mesa.theory.traffic.velocity import NewellVelocity, RampVelocity, TanhVelocity

if TYPE_CHECKING:
    from udov_mesa.theory.traffic.ov_model import OVModel
    from udov_mesa.theory.traffic.ov_vehicle import OVVehicle

# These import Mesa, so they load on first use.
_MESA_MODULES = {"OVModel": "ov_model", "OVVehicle": "ov_vehicle"}

__all__ = [
    "BoxBallField",
    "Dispersion",
    "Field",
    "IntegrationError",
    "NewellVelocity",
    "OVModel",
    "OVVehicle",
    "RampVelocity",
    "TanhVelocity",
    "TrafficHistory",
    "box_ball",
    "car_following",
    "car_following_critical_delay",
    "car_following_growth_rate",
    "delay_ov_dispersion",
    "delay_ov_kink",
    "fdmkdv",
    "fdmkdv_dispersion",
    "fdmkdv_kink",
    "fdmkdv_scaled",
    "fdov",
    "fdov_critical_headways",
    "fdov_dispersion",
    "fdov_growth_rate",
    "fdov_kink",
    "fdov_parameters",
    "lotka_volterra",
    "lotka_volterra_dispersion",
    "lotka_volterra_kink",
    "mkdv",
    "mkdv_dispersion",
    "mkdv_kink",
    "newell_dispersion",
    "newell_kink",
    "ov",
    "ov_absolute_growth_rate",
    "ov_critical_sensitivity",
    "ov_growth_rate",
    "udmkdv",
    "udmkdv_dispersion",
    "udmkdv_kink",
    "udov",
    "udov_dispersion",
    "udov_growth_rate",
    "udov_kink",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _MESA_MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.traffic.{_MESA_MODULES[name]}"), name)

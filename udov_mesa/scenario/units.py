"""From cells and steps to metres and seconds."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from udov_mesa.support.checks import as_choice

if TYPE_CHECKING:
    import pandas as pd

UNIT_SYSTEMS = ("cells", "si")

# Each column's name in SI, and its powers of length and of time.
_SI_COLUMNS = {
    "t": ("time_s", 0, 1),
    "start": ("start_s", 0, 1),
    "end": ("end_s", 0, 1),
    "position": ("position_m", 1, 0),
    "x_start": ("x_start_m", 1, 0),
    "x_end": ("x_end_m", 1, 0),
    "headway": ("headway_m", 1, 0),
    "spacing": ("spacing_m", 1, 0),
    "min_spacing": ("min_spacing_m", 1, 0),
    "speed": ("speed_m_s", 1, -1),
    "mean_speed": ("mean_speed_m_s", 1, -1),
    "density": ("density_per_m", -1, 0),
    "flux": ("flux_per_s", 0, -1),
    "flow": ("flow_per_s", 0, -1),
}


@dataclass(frozen=True)
class Scale:
    """The units that a history is in, and their size in SI where they have one.

    Attributes:
        distance: The unit of distance in the plural, or "" for a dimensionless model.
        time: The unit of time in the plural, or "".
        speed: The unit of speed, or "".
        metres: Metres in one unit of distance, if known.
        seconds: Seconds in one unit of time, if known.
    """

    distance: str = ""
    time: str = ""
    speed: str = ""
    metres: float | None = None
    seconds: float | None = None


@lru_cache
def cell_scale(metres: float = 5.0, seconds: float = 0.5) -> Scale:
    """Cells and steps; by default at the paper's calibration."""
    return Scale("cells", "steps", "cells/step", metres, seconds)


def make_table(
    columns: Mapping[str, Any], units: str, scale: Scale, times: Collection[str] = ()
) -> pd.DataFrame:
    """A DataFrame of columns in cells and steps, converted if `units` is "si".

    `times` names further columns that hold a time.
    """
    import pandas as pd

    is_si = as_choice("units", units, UNIT_SYSTEMS) == "si"
    return pd.DataFrame(in_si(columns, scale, times) if is_si else columns)


def in_si(columns: Mapping[str, Any], scale: Scale, times: Collection[str] = ()) -> dict[str, Any]:
    """The same columns in SI, each named for its unit. Counts stay as they are."""
    if scale.metres is None or scale.seconds is None:
        raise ValueError("This model is dimensionless, so it has no metres and seconds.")
    converted = {}
    for name, values in columns.items():
        if name in _SI_COLUMNS or name in times:
            name, length, time = _SI_COLUMNS.get(name, (f"{name}_s", 0, 1))
            above = scale.metres ** max(length, 0) * scale.seconds ** max(time, 0)
            below = scale.metres ** max(-length, 0) * scale.seconds ** max(-time, 0)
            values = values * above / below
        converted[name] = values
    return converted


def km_per_hour(speed: Any, scale: Scale) -> Any:
    """A speed in km/h, or NaN for a dimensionless model."""
    if scale.metres is None or scale.seconds is None:
        return speed * float("nan")
    return speed * scale.metres * 3600 / (scale.seconds * 1000)


@dataclass(frozen=True)
class Unit:
    """How one quantity is shown: multiply by `factor`, and call it `name`."""

    name: str
    factor: float = 1

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name else quantity


@dataclass(frozen=True)
class Units:
    """The units of a figure or a summary."""

    time: Unit
    distance: Unit
    speed: Unit
    flux: Unit
    density: Unit

    @classmethod
    def of(cls, scale: Scale, units: str) -> Units:
        """A model's own units, or with "si" seconds, metres, km/h, vehicles/h and vehicles/km."""
        if as_choice("units", units, UNIT_SYSTEMS) == "cells":
            per_time, per_distance = (
                f"vehicles/{name.removesuffix('s') or name}" if name else ""
                for name in (scale.time, scale.distance)
            )
            names = (scale.time, scale.distance, scale.speed, per_time, per_distance)
            return cls(*map(Unit, names))
        si = in_si(dict.fromkeys(("t", "position", "flow", "density"), 1), scale)
        return cls(
            Unit("s", si["time_s"]),
            Unit("m", si["position_m"]),
            Unit("km/h", km_per_hour(1, scale)),
            Unit("vehicles/h", 3600 * si["flow_per_s"]),
            Unit("vehicles/km", 1000 * si["density_per_m"]),
        )

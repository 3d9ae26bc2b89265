"""The form's controls, one for each parameter, and a parameter's value as their text."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from udov_mesa.rules import RULES
from udov_mesa.scenario.events import CHANGEABLE
from udov_mesa.scenario.start import NAMED_STARTS
from udov_mesa.support.records import to_text


@dataclass(frozen=True)
class Field:
    """One control.

    Attributes:
        blank: What an empty control means, or an example of what to type.
        step: What the arrow keys add to a number.
        choices: Makes it a list to pick from. With neither this nor `step` it takes inline TOML.
    """

    name: str
    label: str
    symbol: str = ""
    blank: str = ""
    step: float = 0
    choices: tuple[str, ...] = ()


SECTIONS = {
    "Road": (
        Field("road", "Road", choices=("ring", "open")),
        Field("length", "Length, cells", blank="from start", step=1),
        Field("n_vehicles", "Vehicles", "N", "100", step=1),
        Field("headway", "Headway", "h", "6", step=1),
    ),
    "Drivers": (
        Field("rule", "Rule", choices=RULES),
        Field("stop_headway", "Stop headway", "C", "4", step=1),
        Field("max_speed", "Max speed", "T", "3", step=1),
        Field("slowdown_probability", "Random braking", "p", "0", step=0.05),
    ),
    "Start": (
        Field("start", "Start", choices=NAMED_STARTS),
        Field("start_speed", "Start speed", blank="0", step=1),
        Field("n_disturbed", "Disturbed", blank="10", step=1),
        Field("amplitude", "Amplitude", blank="1", step=1),
        Field("rng", "Seed", blank="draw one", step=1),
    ),
    "Zones, signals, fleet": (
        Field("zones", "Zones", blank="start=100, end=130, speed_limit=1"),
        Field("signals", "Signals", blank="position=150, green=30, red=20"),
        Field("detectors", "Detectors", blank="position=200, window=120"),
        Field("fleet", "Fleet", blank="share=0.1, stop_headway=6, max_speed=2"),
        Field("lead_profile", "Lead profile", blank="speeds=[3, 0], times=[0, 40], period=50"),
    ),
    "Events and scale": (
        Field("brakes", "Brakes", blank="t=50, vehicle=30, steps=8"),
        Field("changes", "Changes", blank="t=100, max_speed=2"),
        Field("cell_length", "Cell, metres", blank="5", step=0.5),
        Field("step_duration", "Step, seconds", blank="0.5", step=0.1),
    ),
}
_OPEN_SECTIONS = ("Road", "Drivers", "Start")

FIELDS = {field.name: field for fields in SECTIONS.values() for field in fields}


def describe_form() -> list[dict[str, Any]]:
    """The sections and their controls, for the browser to build."""
    return [
        {
            "title": title,
            "open": title in _OPEN_SECTIONS,
            "fields": [{**asdict(field), "live": field.name in CHANGEABLE} for field in fields],
        }
        for title, fields in SECTIONS.items()
    ]


def as_text(value: Any) -> str:
    """What a control shows for a value, which `read_value` reads back."""
    if value is None or value == ():
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value if isinstance(value, str) else to_text(value)

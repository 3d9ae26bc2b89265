"""What a user can tell the reader about a file, and the units that it knows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from udov_mesa.scenario.quantities import parse_quantity
from udov_mesa.support.checks import ParameterError, as_real, refuse

MAX_BYTES = 1_000_000_000
MAX_ROWS = 5_000_000

# As headings spell them; the first word of each is the project's own.
_SPELLINGS = {
    "time": (
        "s sec secs second seconds",
        "ms msec millisecond milliseconds",
        "min minute minutes",
        "h hr hour hours",
    ),
    "position": ("m metre metres meter meters", "cm", "mm", "km", "ft foot feet", "mi mile miles"),
    "speed": ("m/s mps", "km/h kmh kph", "mph", "ft/s"),
}


def _in_si(unit: str) -> float:
    quantity = parse_quantity("unit", f"1 {unit}", None)
    assert quantity is not None
    return float(quantity.value)


UNITS = {
    role: {word: _in_si(words.split()[0]) for words in spellings for word in words.split()}
    for role, spellings in _SPELLINGS.items()
}
FOOT = UNITS["position"]["ft"]


@dataclass(frozen=True)
class Options:
    """The arguments of `read_trajectories`, checked. Units are in seconds and metres."""

    ring_length: float | None
    columns: dict[str, str]
    units: dict[str, float]
    lane: object
    where: Mapping[str, object]
    decimal: str | None


def unit_choices(role: str) -> str:
    """The units of time or position, as a message lists them."""
    names = ", ".join(repr(words.split()[0]) for words in _SPELLINGS[role])
    return f"one of {names}, or a number of {'seconds' if role == 'time' else 'metres'}"


def unit_size(role: str, unit: object) -> float:
    """Seconds or metres in a unit that is given by name, as a number or as a fraction."""
    name = f"{role}_unit"
    if isinstance(unit, str) and unit.strip().lower() in UNITS[role]:
        return UNITS[role][unit.strip().lower()]
    top, slash, bottom = unit.partition("/") if isinstance(unit, str) else (unit, "", "")
    try:
        return as_real(name, top, 1e-9, 1e9) / (as_real(name, bottom, 1e-9, 1e9) if slash else 1)
    except ParameterError:
        raise refuse(name, unit, unit_choices(role)) from None


def check_rows(n_rows: int, source: str) -> None:
    """Refuse a file with more rows than we undertake to read."""
    if n_rows > MAX_ROWS:
        raise ValueError(
            f"{source} has {n_rows:,} rows, and the limit is {MAX_ROWS:,}. "
            "Cut it down to one lane or a shorter time."
        )

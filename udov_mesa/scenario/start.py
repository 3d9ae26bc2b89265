"""A start that is given vehicle by vehicle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from udov_mesa.support import lazy_numpy as np
from udov_mesa.support.arrays import Integers, as_integers, as_row, read_only
from udov_mesa.support.checks import ParameterError, as_choice, check_names, refuse, shown
from udov_mesa.support.limits import MAX_DISTANCE, MAX_SPEED
from udov_mesa.support.records import parse_text, plain_keys

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

NAMED_STARTS = ("disturbed", "random", "even", "jam", "kink")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Start:
    """The state at t = 0. Index 0 is the rearmost vehicle. Make one with a `from_` method.

    Example:
        >>> Start.from_headways([7, 7, 6, 8, 5], previous=7).n_vehicles
        5
    """

    headways: Integers | None = None
    previous: Integers | None = None
    positions: Integers | None = None
    speeds: Integers | None = None
    disturbance: Integers | None = None

    @classmethod
    def from_headways(cls, headways: ArrayLike, previous: ArrayLike | None = None) -> Start:
        """The paper's kind of start. It puts index 0 at position 0 and sets a ring's length.

        Args:
            headways: H at t = 0.
            previous: H at t = −1, one for all or one each; by default the same as at t = 0.
                It sets the first speeds, V(previous).
        """
        return cls._from_table({"headways": headways, "previous": previous})

    @classmethod
    def from_positions(cls, positions: ArrayLike, speeds: ArrayLike = 0) -> Start:
        """Vehicles in given cells. On the open road the front one's headway is `headway`.

        Args:
            positions: Rising cell numbers.
            speeds: One for all, or one each.
        """
        return cls._from_table({"positions": positions, "speeds": speeds})

    @classmethod
    def from_disturbance(cls, disturbance: ArrayLike) -> Start:
        """Uniform flow at `headway`, with these changes to the front vehicles' headways at t = 0.

        The last entry is the front vehicle's. `n_vehicles` stays free.
        """
        return cls._from_table({"disturbance": disturbance})

    @classmethod
    def _from_table(cls, table: Mapping[str, Any]) -> Start:
        check_names(table, [field.name for field in fields(cls)], "key of start")
        return cls(**table)

    def __post_init__(self) -> None:
        given = set(self._arrays())
        if "headways" in given and given <= {"headways", "previous"}:
            headways = self._row("headways", MAX_DISTANCE)
            self._beside("previous", headways, headways, -MAX_DISTANCE, MAX_DISTANCE)
        elif "positions" in given and given <= {"positions", "speeds"}:
            positions = self._row("positions", MAX_DISTANCE)
            self._beside("speeds", positions, 0, 0, MAX_SPEED)
            behind = np.flatnonzero(np.diff(positions) < 1)
            if len(behind):
                n = behind[0]
                raise ParameterError(
                    f"start: vehicles {n} and {n + 1} overlap or are out of order, at positions "
                    f"{positions[n]} and {positions[n + 1]}. Positions must rise.",
                    "start",
                )
        elif given == {"disturbance"}:
            self._row("disturbance", MAX_SPEED)
        else:
            allowed = "headways (and previous), positions (and speeds), or a disturbance"
            raise refuse("start", sorted(given), f"made of {allowed}")

    def _row(self, name: str, bound: int) -> Integers:
        row = read_only(as_row(name, getattr(self, name), -bound, bound))
        object.__setattr__(self, name, row)
        return row

    def _beside(self, name: str, row: Integers, default: object, low: int, high: int) -> None:
        given = getattr(self, name)
        values = as_integers(name, default if given is None else given, low, high)
        if values.shape not in ((), row.shape):
            raise refuse(name, given, f"one number, or {len(row)} of them, one for each vehicle")
        object.__setattr__(self, name, np.broadcast_to(values, row.shape))

    def _arrays(self) -> dict[str, Integers]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def n_vehicles(self) -> int | None:
        """The number of vehicles, if this start fixes it."""
        row = self.headways if self.headways is not None else self.positions
        return None if row is None else len(row)

    def to_table(self) -> dict[str, list[int]]:
        """The start as a model file holds it."""
        return {name: array.tolist() for name, array in self._arrays().items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Start) and self.to_table() == other.to_table()

    def __hash__(self) -> int:
        return hash(tuple(array.tobytes() for array in self._arrays().values()))

    def __repr__(self) -> str:
        parts = (f"{name}={shown(row[:7].tolist())}" for name, row in self._arrays().items())
        return f"Start({', '.join(parts)})"


def read_start(value: object) -> str | Start:
    """A start's name, a `Start`, or a table of one."""
    if isinstance(value, str):
        if "=" not in value:
            return as_choice("start", value, NAMED_STARTS)
        value = parse_text("start", value)
    if isinstance(value, Mapping):
        try:
            return Start._from_table(plain_keys(value))
        except ParameterError as error:
            raise ParameterError(str(error), "start") from None
    if not isinstance(value, Start):
        raise refuse("start", value, f"a Start or one of {', '.join(map(repr, NAMED_STARTS))}")
    return value

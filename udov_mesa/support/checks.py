"""Turn what a user gave into a clean value, or say what is wrong with it."""

from __future__ import annotations

import difflib
import inspect
import math
import numbers
import reprlib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from pathlib import Path

_PACKAGE_FOLDER = str(Path(__file__).parents[1])


class ParameterError(ValueError):
    """A parameter's name or value is not allowed. The message says what is.

    Attributes:
        parameter: The name at fault, where there is a single one.
    """

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


def shown(value: object) -> str:
    """A value as it appears in a message: short, and without NumPy's wrapping."""
    if isinstance(value, numbers.Number) and not isinstance(value, int):
        return str(value)
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of more than 60 digits"
    return reprlib.Repr().repr(value) if not isinstance(value, str) else repr(value[:80])


def refuse(name: str, value: object, allowed: str, hint: str = "") -> ParameterError:
    """The error for a value that is not `allowed`."""
    return ParameterError(f"{name} must be {allowed}, not {shown(value)}.{hint}", name)


def is_integer(value: object) -> bool:
    """Python's or NumPy's, and not a bool."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def as_integer(name: str, value: object, low: int, high: int) -> int:
    """A whole number within bounds. NumPy integers, 4.0 and "4" all count; True does not."""
    if type(value) is int and low <= value <= high:
        return value
    number = _as_number(value)
    if number is None or not low <= number <= high or number != int(number):
        raise refuse(name, value, f"a whole number from {low:,} to {high:,}")
    return int(number)


def as_real(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above_low: bool = False,
) -> float:
    """A finite number within bounds; with `above_low`, `low` itself is left out."""
    number = _as_number(value)
    if number is not None and -1e308 < number < 1e308:
        real = float(number)
        if low <= real <= high and not (above_low and real == low):
            return real
    lower = f" {'above' if above_low else 'from'} {low:g}" if low > -math.inf else ""
    upper = f" up to {high:g}" if high < math.inf else ""
    raise refuse(name, value, f"a finite number{lower}{upper}")


def as_choice(name: str, value: object, choices: Collection[str]) -> str:
    """One of `choices`, in any letter case."""
    word = value.strip().lower() if isinstance(value, str) else None
    if word is None or word not in choices:
        hint = suggestion(word, choices) if word else ""
        raise refuse(name, value, f"one of {', '.join(map(repr, choices))}", hint)
    return word


def as_flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely looks like them."""
    if isinstance(value, bool) or getattr(value, "dtype", None) == "bool":
        return bool(value)
    raise refuse(name, value, "True or False")


def check_names(given: Iterable[object], known: Collection[str], kind: str = "parameter") -> None:
    """Refuse the first name that is not `known`, and suggest the nearest."""
    for name in given:
        if name not in known:
            hint = suggestion(str(name), known) or f" Known: {', '.join(known)}."
            raise ParameterError(f"Unknown {kind} {shown(name)}.{hint}", str(name))


# Names from the paper and from Mesa that spelling alone would not lead to ours.
_SYNONYMS = {
    "c": "stop_headway",
    "t": "max_speed",
    "h": "headway",
    "n": "n_vehicles",
    "l": "length",
    "p": "slowdown_probability",
    "seed": "rng",
}


def suggestion(word: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    word = word.lower()
    synonym = _SYNONYMS.get(word)
    nearest = [synonym] if synonym in known else difflib.get_close_matches(word, known, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def warn(message: str) -> None:
    """Give a `UserWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def blaming(source: object, parameter: str | None = None) -> Iterator[None]:
    """Begin a `ParameterError` with where the value stood: a file, or a larger parameter."""
    try:
        yield
    except ParameterError as error:
        raise ParameterError(f"{source}: {error}", parameter or error.parameter) from None


def _as_number(value: object) -> int | float | Decimal | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        # Decimal keeps every digit of a long seed; float would round it.
        try:
            number = Decimal(value.strip().replace("−", "-"))
        except InvalidOperation:
            return None
        return number if number.is_finite() and abs(number.adjusted()) < 400 else None
    return None

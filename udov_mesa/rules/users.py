"""A user's function as a rule."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from udov_mesa.rules import RULES
from udov_mesa.rules.rule import STATE, TRAITS, Rule
from udov_mesa.support import lazy_numpy as np
from udov_mesa.support.checks import ParameterError, as_choice, refuse, suggestion
from udov_mesa.support.functions import names_in, outer_values, rebound

_MOST_REMEMBERED, _DEEPEST_CALL = 128, 20
_known: dict[Hashable, Rule] = {}


@dataclass(frozen=True)
class AbsentFunction:
    """Stands for the rule of a saved run, since a folder holds no code."""

    function: str

    def to_table(self) -> dict[str, str]:
        return {"function": self.function}

    def __call__(self) -> int:
        raise ParameterError(
            f"This run's rule was the function {self.function!r}, and a file holds no code. To "
            f"repeat the run, pass the function again: {{**parameters, 'rule': {self.function}}}.",
            "rule",
        )


def read_rule(name: str, value: object, _scale: object = None) -> str | Callable[..., int]:
    """A built-in rule's name, or a function that can be a rule."""
    if isinstance(value, Mapping) and list(value) == ["function"]:
        return AbsentFunction(str(value["function"]))
    if isinstance(value, str):
        return as_choice(name, value, RULES)
    function = getattr(value, "py_func", value)  # one that the user has compiled already
    if not isinstance(function, FunctionType | AbsentFunction):
        hint = " Give its values as rule_parameters." if hasattr(value, "keywords") else ""
        raise refuse(name, value, f"a plain function or one of {', '.join(map(repr, RULES))}", hint)
    return function


def rule_for(choice: str | Callable[..., int]) -> Rule:
    """The rule of a name, or of a function with the outer values that it sees now.

    Compiled code keeps those values for good, so the agents get a copy that does too.
    """
    if isinstance(choice, str):
        return RULES[choice]
    if isinstance(choice, AbsentFunction):
        return Rule(choice, is_built_in=False)
    key = _identity(choice, 0)
    if key not in _known:
        _check_arguments(choice)
        if len(_known) >= _MOST_REMEMBERED:
            _known.clear()
        code = choice.__code__
        # Numba takes no keyword-only arguments.
        positional = code.replace(
            co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0
        )
        frozen = _frozen(choice)
        frozen.__code__ = positional
        given = list(inspect.signature(choice).parameters.values())
        frozen.__defaults__ = tuple(one.default for one in given)
        takes_C = "stop_headway" in code.co_varnames[: len(given)]
        queue = RULES["udov" if takes_C else "nasch"].jam_spacing
        _known[key] = Rule(frozen, jam_spacing=queue, is_built_in=False)
    return _known[key]


def _check_arguments(function: Callable[..., int]) -> None:
    label, known = f"rule: {function.__name__}()", STATE + TRAITS
    for one in inspect.signature(function).parameters.values():
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            raise ParameterError(f"{label} must name each argument, and takes {one}.", "rule")
        if one.name not in known and not isinstance(one.default, int | float | np.number):
            raise ParameterError(
                f"{label} takes {one.name!r}, which is none of {', '.join(known)}."
                f"{suggestion(one.name, known)} A parameter of its own needs a number as default.",
                "rule",
            )


def _identity(value: Any, depth: int) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if not isinstance(value, FunctionType):
        return type(value).__name__, repr(value)
    if depth > _DEEPEST_CALL:
        raise ParameterError(f"rule: {value.__name__}() may not call itself.", "rule")
    outer = outer_values(value)
    modules = {str(getattr(item, "__module__", "")) for item in outer.values()}
    if "random" in {*names_in(value.__code__), *modules} or any(".random" in m for m in modules):
        raise ParameterError(
            f"rule: {value.__name__}() draws random numbers, so no seed would repeat the run. Use "
            "slowdown_probability, or a Vehicle subclass that draws from model.rng.",
            "rule",
        )
    read = tuple((name, _identity(item, depth + 1)) for name, item in outer.items())
    return value.__code__, repr((value.__defaults__, value.__kwdefaults__)), read


def _frozen(value: Any) -> Any:
    if isinstance(value, FunctionType):
        return rebound(value, {name: _frozen(item) for name, item in outer_values(value).items()})
    return value.copy() if isinstance(value, np.ndarray) else value

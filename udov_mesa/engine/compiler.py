"""Compile plain functions with Numba, specialised for a model and cached on disk."""

from __future__ import annotations

import gc
import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target

from udov_mesa.engine.linking import LeanCompiler, linked
from udov_mesa.rules.rule import TRAITS, Rule
from udov_mesa.support.checks import ParameterError
from udov_mesa.support.functions import outer_values, rebound

_PACKAGE = Path(__file__).parents[1]
# The files whose code or constants end up in compiled loops.
_SOURCES = (
    "engine/compiler",
    "engine/linking",
    "engine/views",
    "engine/vectors",
    "engine/general_loop",
    "engine/compiled/*",
    "rules/*",
    "results/metrics",
    "results/trips",
    "scenario/lanes",
    "support/limits",
)
# Without Numba's reference counting the loops compile in half the time, and run faster.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_RULE_INPUTS = {
    **{name: name for name in ("headway", "speed", "leader_speed")},
    "spacing": "headway - speed",
    **{name: f"traits[{index}][driver]" for index, name in enumerate(TRAITS)},
}
log = logging.getLogger("udov_mesa")


class _Compiler(LeanCompiler):
    """It says what the wait is, and shortens it by a tenth by collecting no garbage."""

    def compile_extra(self, function: Any) -> Any:
        is_watched = hasattr(sys, "ps1") or os.isatty(2)  # a notebook, a prompt or a terminal
        level = logging.WARNING if is_watched else logging.INFO
        log.log(level, "Compiling the loop for this kind of model. It can take 10 seconds.")
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _SafeCache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, or cannot be written, costs a compilation and nothing more."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)


@cache
def _source_stamp() -> str:
    """Numba's own stamp covers the entry's file alone."""
    paths = sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(f"{pattern}.py"))
    return hashlib.blake2b(b"".join(path.read_bytes() for path in paths)).hexdigest()


def specialise(entry: Callable[..., Any], label: str | None, **constants: Any) -> Any:
    """Compile `entry` and all that it calls, with these values for their global names.

    Args:
        entry: The function that Python calls.
        label: Tells this specialisation from every other on disk; None keeps it off the disk.
        **constants: The values.
    """
    # Numba registers some types late, which breaks a first call in any other thread just then.
    with global_compiler_lock:
        cpu_target.target_context.refresh()
    tag = hashlib.blake2b(f"{label}{_source_stamp()}".encode(), digest_size=8).hexdigest()
    as_entry = numba.njit(pipeline_class=_Compiler, **_OPTIONS)
    done: dict[Callable[..., Any], Any] = {}

    def build(function: Callable[..., Any]) -> Any:
        if function not in done:
            values = outer_values(function)
            values |= {
                name: build(one) for name, one in values.items() if type(one) is FunctionType
            }
            copy = rebound(function, {**values, **constants})
            copy.__qualname__ += f"_{tag}"  # compiled functions are linked by name
            done[function] = (as_entry if function is entry else linked)(copy)
        return done[function]

    compiled = build(entry)
    if label is not None and hasattr(compiled, "py_func"):
        with suppress(RuntimeError, OSError):  # there is no folder to write to
            compiled._cache = _SafeCache(compiled.py_func)
    return compiled


def _jit_with_helpers(function: Any, jit: Callable[..., Any], **extra: Any) -> Any:
    values = {
        name: _jit_with_helpers(one, jit, **extra) if type(one) is FunctionType else one
        for name, one in outer_values(function).items()
    }
    return jit(rebound(function, {**values, **extra}))


@lru_cache(maxsize=64)
def compile_rule(rule: Rule, cell: Any = None) -> Any:
    """The rule as the general loop calls it.

    Args:
        rule: Any.
        cell: For a max-plus rule, a narrow integer type. Numba widens every sum to 64 bits, so
            the rule gets a `min` and a `max` that narrow them again.
    """
    narrow = {}
    if cell is not None:
        narrow["min"] = linked(lambda a, b: cell(a) if cell(a) < cell(b) else cell(b))
        narrow["max"] = linked(lambda a, b: cell(a) if cell(a) > cell(b) else cell(b))
    # A user's division by zero must raise here as it does in Python.
    checked = numba.njit(
        error_model="python", boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    speed = _jit_with_helpers(rule.speed, linked if rule.is_built_in else checked, **narrow)
    choose = rule.caller(
        "headway, speed, leader_speed, traits, driver, own", _RULE_INPUTS, rule=speed
    )
    return numba.njit(inline="always")(choose)


@lru_cache(maxsize=64)
def check_rule(rule: Rule, own_types: tuple[type, ...]) -> None:
    """Refuse a user's function that Numba cannot compile, or that gives no whole number."""
    if not rule.arguments and not isinstance(rule.speed, FunctionType):
        rule.speed()  # a saved run's rule, which says that it is absent
    kinds = {"sensitivity": float, **dict(zip(rule.own_parameters, own_types, strict=True))}
    signature = tuple(numba.typeof(kinds.get(name, int)()) for name in rule.arguments)
    compiled, name = _jit_with_helpers(rule.speed, numba.njit), rule.speed.__name__
    try:
        compiled.compile(signature)
    except Exception as error:
        raise ParameterError(
            f"rule: {name}() cannot be compiled. {_reason(error)} A rule may use numbers, "
            "arithmetic, if, loops, math, NumPy and other such functions. For anything more, "
            "subclass Vehicle and override choose_speed.",
            "rule",
        ) from None
    result = compiled.nopython_signatures[0].return_type
    if not isinstance(result, numba.types.Integer):
        given = "None" if "none" in str(result).lower() or "Optional" in str(result) else result
        raise ParameterError(
            f"rule: {name}() can return {given}, and a speed is a whole number of cells a step. "
            "Return one on every path; use //, int() or round() on a fraction.",
            "rule",
        )


def _reason(error: Exception) -> str:
    """The cause and the line, out of Numba's long report."""
    lines = re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()
    cause = next((line for line in lines if line.strip() and not line.startswith("Failed in")), "")
    place = getattr(error, "loc", None) if isinstance(error, NumbaError) else None
    source = place.get_lines()[place.line - 1 : place.line] if place and place.line else []
    where = f"At `{source[0].strip()}`: " if source else ""
    return f"{where}{cause.strip()[:160].rstrip('.:')}."

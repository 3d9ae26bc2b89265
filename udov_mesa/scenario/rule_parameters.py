"""Values for a rule's own parameters, and its name in a caption."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from udov_mesa.rules.rule import Rule
from udov_mesa.scenario.quantities import Number, parse_quantity
from udov_mesa.scenario.units import Scale
from udov_mesa.support import lazy_numpy as np
from udov_mesa.support.checks import ParameterError, as_flag, blaming, check_names, refuse
from udov_mesa.support.limits import MAX_DISTANCE
from udov_mesa.support.records import parse_text

_TITLES = {
    "udov": "udOV",
    "nasch": "Nagel–Schreckenberg",
    "fukui-ishibashi": "Fukui–Ishibashi",
    "idm": "IDM",
}


def rule_title(name: str) -> str:
    return _TITLES.get(name, name)


class RuleParameters(dict[str, Any]):
    """A dict that can be hashed, like every other parameter."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def read_rule_parameters(name: str, value: object, _scale: object = None) -> RuleParameters | None:
    """Names and values, which only the rule can check."""
    table = parse_text(name, value) if isinstance(value, str) else value
    if not isinstance(table, Mapping):
        hint = " In batch_run, put the dict in a list." if isinstance(value, str) else ""
        raise refuse(name, value, "a dict of names and numbers", hint)
    for key, item in table.items():
        if not isinstance(item, int | float | str | np.generic):
            raise refuse(f"{name}.{key}", item, "a number")
    plain = {str(key): np.asarray(item).item() for key, item in table.items()}
    return RuleParameters(sorted(plain.items())) or None


def own_values(rule: Rule, given: Mapping[str, Any] | None, scale: Scale) -> dict[str, Any]:
    """Every parameter of the rule, in cells and steps. Each has the type of its default."""
    defaults = rule.own_parameters
    if given and not defaults:
        raise ParameterError(
            f"rule_parameters: the rule has no parameters of its own, so {next(iter(given))!r} "
            "would do nothing.",
            "rule_parameters",
        )
    with blaming("rule_parameters", "rule_parameters"):
        check_names(given or (), defaults, "parameter of the rule")
        values = {**defaults, **rule.defaults, **(given or {})}
        return {name: _like(rule, name, values[name], scale) for name in defaults}


def _like(rule: Rule, name: str, value: Any, scale: Scale) -> Any:
    default = rule.own_parameters[name]
    if isinstance(default, bool):
        return as_flag(name, value)
    physical = parse_quantity(name, rule.defaults.get(name), scale)
    quantity = physical or parse_quantity(name, value, scale)
    # Python lets 2.5 stand where the default is 2, so a rule's parameter does too.
    is_whole = isinstance(default, Integral) and not (isinstance(value, float) and value % 1)
    low, dimension = 0 if physical else -MAX_DISTANCE, quantity.dimension if quantity else None
    return Number(low, MAX_DISTANCE, dimension, is_whole, bool(physical))(name, value, scale)

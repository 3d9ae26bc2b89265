"""Parameters as attributes of a model, so that assigning to one is never silently ignored."""

from __future__ import annotations

from typing import Any

from udov_mesa.scenario.features import CHANGEABLE
from udov_mesa.scenario.parameters import NAMES, read_value


class ParameterAttribute:
    """Reads the value in force. Assigning is `model.change`, or an error if it cannot change."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        if model is None:
            return self
        if not hasattr(model, "_road"):
            try:
                return vars(model)[self._name]
            except KeyError:
                raise AttributeError(self._name) from None
        return _in_force(model, self._name)

    def __set__(self, model: Any, value: Any) -> None:
        name = self._name
        if not hasattr(model, "_road"):
            vars(model)[name] = value  # a subclass may keep it there before calling __init__
        elif name in CHANGEABLE and _differs(model, name, value):
            model.change(**{name: value})
        elif name not in CHANGEABLE and _differs(model, name, value):
            raise AttributeError(
                f"{name} cannot change in a model that exists; pass it to the constructor. "
                f"These can: {', '.join(CHANGEABLE)}."
            )


class ParameterAttributes:
    """Every parameter but `rng`, which is Mesa's generator."""

    n_vehicles = ParameterAttribute()
    stop_headway = ParameterAttribute()
    max_speed = ParameterAttribute()
    road = ParameterAttribute()
    headway = ParameterAttribute()
    length = ParameterAttribute()
    start = ParameterAttribute()
    start_speed = ParameterAttribute()
    n_disturbed = ParameterAttribute()
    amplitude = ParameterAttribute()
    rule = ParameterAttribute()
    slowdown_probability = ParameterAttribute()
    fleet = ParameterAttribute()
    zones = ParameterAttribute()
    signals = ParameterAttribute()
    detectors = ParameterAttribute()
    lead_profile = ParameterAttribute()
    brakes = ParameterAttribute()
    changes = ParameterAttribute()
    cell_length = ParameterAttribute()
    step_duration = ParameterAttribute()


def _in_force(model: Any, name: str) -> Any:
    if name in ("brakes", "changes"):
        return model.parameters[name]
    conditions = model._road.conditions
    return getattr(conditions if name == "length" else conditions.now, name)


def _differs(model: Any, name: str, value: Any) -> bool:
    if value is None:
        return name in ("zones", "signals", "lead_profile") and bool(getattr(model, name))
    return bool(read_value(name, value) != getattr(model, name)) or model._deferred_changes


def check_shadowing(model: Any) -> None:
    """Refuse a subclass's own attribute that looks like a parameter but is not in force."""
    for name in NAMES:
        early = vars(model).pop(name, None) if name != "rng" else None
        in_class = getattr(type(model), name, None)
        hidden = not isinstance(in_class, ParameterAttribute) and not callable(in_class)
        actual = _in_force(model, name)
        for value in (early, in_class if hidden else None):
            if value is not None and read_value(name, value) != actual:
                raise AttributeError(
                    f"{type(model).__name__} sets {name} = {value!r}, but the model was made with "
                    f"{actual!r}. Pass it on: super().__init__({name}=...)."
                )

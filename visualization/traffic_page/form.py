"""What is typed in the form, and how it stands to the model that runs."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from traffic_page.fields import FIELDS, as_text
from udov_mesa.agents.model import TrafficModel
from udov_mesa.scenario.events import CHANGEABLE
from udov_mesa.scenario.parameters import Parameters, read_parameters, read_value
from udov_mesa.scenario.state import set_up
from udov_mesa.support.checks import ParameterError, as_integer, check_names
from udov_mesa.support.limits import MAX_DRAWN_VEHICLES, check_drawable

MAX_TEXT = 1_000_000  # characters in one control
_ALWAYS_FILLED = ("road", "rule", "start", "stop_headway", "max_speed", "slowdown_probability")

# Python keeps one list of warning filters for all threads, and each tab has a thread.
_warnings_lock = threading.Lock()


class Form:
    """The controls' texts. An empty one stands for the parameter's default.

    Attributes:
        texts: By parameter.
        errors: The message for each control whose text cannot be used.
        notices: The warnings that the last usable texts gave.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.texts = {name: as_text(parameters.get(name)) for name in FIELDS}
        self.errors: dict[str, str] = {}
        self.notices: list[str] = []
        self._last_edited = "n_vehicles"
        self._edited: set[str] = set()
        self._checked: Parameters | None = None
        self._applied: dict[str, Any] = {}
        self._applied_at: dict[str, int] = {}
        if self._check() is not None:
            for name in _ALWAYS_FILLED:
                self.texts[name] = as_text(getattr(self._checked, name))

    def edit(self, name: str, text: str) -> None:
        """Take one control's new text, and check the whole form."""
        check_names([name], FIELDS)
        self.texts[name], self._last_edited = text.strip(), name
        self._edited.add(name)
        self._check()

    @property
    def is_edited(self) -> bool:
        """Whether the model may differ from its file in more than the seed."""
        return bool(self._edited - {"rng"})

    def _unused(self) -> tuple[str, ...]:
        """The controls that this road has no use for. They keep their text for the way back."""
        if self.texts["road"] != "ring":
            return ("length",)
        start = self.texts["start"]
        sets_length = start == "disturbed" or start.startswith("{disturbance")
        return ("lead_profile", "length") if sets_length else ("lead_profile",)

    def _check(self) -> Parameters | None:
        self.errors, values = {}, {}
        for name, text in self.texts.items():
            try:
                if len(text) > MAX_TEXT:
                    raise ParameterError(f"{name} may have at most {MAX_TEXT:,} characters here.")
                if text and name not in self._unused():
                    if name == "n_vehicles":  # the library's message would offer too many
                        as_integer(name, text, 1, MAX_DRAWN_VEHICLES)
                    values[name] = read_value(name, text)
            except ParameterError as error:
                self.errors[name] = str(error)
        if self.errors:
            return None
        try:
            with caught_warnings() as notices:
                checked = read_parameters(values)
            check_drawable(checked.n_vehicles)
            set_up(checked)  # some faults show only once the start is drawn
        except ParameterError as error:
            is_in_use = error.parameter in FIELDS and error.parameter not in self._unused()
            self.errors[str(error.parameter) if is_in_use else self._last_edited] = str(error)
            return None
        self.texts["rng"] = str(checked.rng)  # so that Reset repeats the run
        self._checked, self.notices = checked, notices
        return checked

    def make_model(self) -> TrafficModel:
        """A new model from the last texts that could be used."""
        if self._checked is None:
            raise ParameterError(" ".join(self.errors.values()))
        with caught_warnings():
            model = TrafficModel(**self._checked)
        self._applied = {name: getattr(self._checked, name) for name in FIELDS}
        self._applied_at = {}
        return model

    def apply_to(self, model: TrafficModel) -> None:
        """Change in a running model what can change there. The rest waits for Reset."""
        for name in CHANGEABLE:
            value = getattr(self._checked, name)
            # A new headway would end a lead profile, which a Reset would then bring back.
            overridden = name == "headway" and model.lead_profile is not None
            if value != self._applied[name] and not overridden:
                try:
                    model.change(**{name: value})
                except ParameterError:
                    continue  # it suits the road in the form, and not the one that runs
                self._applied[name], self._applied_at[name] = value, model.t

    def describe(self, model: TrafficModel) -> dict[str, dict[str, Any]]:
        """For each control its text, its `state`, and a `note` that says so in words."""
        described = {}
        for name, text in self.texts.items():
            state, note = self._standing(name, model)
            in_force = self._applied[name] if name != "length" else model.length
            blank = as_text(in_force) if FIELDS[name].step and not text and not state else ""
            described[name] = {"text": text, "state": state, "note": note, "inForce": blank}
        return described

    def _standing(self, name: str, model: TrafficModel) -> tuple[str, str]:
        if name in self.errors:
            return "error", self.errors[name]
        if name in self._unused():
            return "unused", ""
        text, applied = self.texts[name], self._applied[name]
        if self.errors:
            was_typed = text and text != as_text(applied) and read_value(name, text) != applied
            was_cleared = not text and applied != getattr(Parameters, name, None)
            if was_typed or (was_cleared and not FIELDS[name].step):
                return "waiting", "Waits until the error is put right."
        elif getattr(self._checked, name) != applied:
            return "waiting", "Takes effect on Reset."
        if name in CHANGEABLE and getattr(model, name) != applied:
            return (
                "waiting",
                f"A scheduled change made it {as_text(getattr(model, name)) or 'none'}.",
            )
        if any(notice.startswith(f"{name}=") and "no effect" in notice for notice in self.notices):
            return "waiting", "Has no effect with this start."
        if name in self._applied_at:
            return "applied", f"In effect since t = {self._applied_at[name]}."
        return ("applied", "In effect.") if name in self._edited else ("", "")


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """Collect the messages of the `UserWarning`s given inside."""
    messages: list[str] = []
    with _warnings_lock, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    messages += [str(item.message) for item in caught if item.category is UserWarning]

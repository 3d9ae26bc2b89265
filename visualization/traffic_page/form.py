"""What is typed in the form, and how it stands to the run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from traffic_page.experiment import Experiment
from traffic_page.fields import FIELDS, as_text, caught_warnings, read_texts, unused_by
from udov_mesa.scenario.events import CHANGEABLE
from udov_mesa.scenario.parameters import Parameters, overridden, read_value
from udov_mesa.scenario.state import set_up
from udov_mesa.support.checks import ParameterError, check_names

MAX_TEXT = 1_000_000  # characters in one control


class Form:
    """The controls' texts. An empty one stands for the parameter's default.

    Attributes:
        texts: By parameter.
        usable_texts: The last that had no error. Reset starts from them.
        errors: The message for each control whose text cannot be used.
        notices: The warnings that the last usable texts gave.

    Raises:
        ParameterError: The first texts cannot be used.
    """

    usable_texts: dict[str, str]
    notices: list[str]
    _checked: Parameters

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = dict(texts)
        self.errors: dict[str, str] = {}
        self._last_edited = "n_vehicles"
        self._edited: set[str] = set()
        self._followed: dict[str, Any] = {}
        self._check()
        if self.errors:
            raise ParameterError(" ".join(self.errors.values()))

    def edit(self, name: str, text: str) -> None:
        """Take one control's new text, and check the whole form."""
        check_names([name], FIELDS)
        self._last_edited = name
        self._edited.add(name)
        self.follow({name: text.strip()})

    def follow(self, texts: Mapping[str, str]) -> None:
        """Take values that were set elsewhere on the page."""
        self.texts = with_texts(self.texts, texts)
        self._check()

    def follow_edits(self, run: Experiment) -> None:
        """Show what sliders, placing and rewinding have made of the run's parameters."""
        values = {name: run.value(name) for name in {*run.settings, *self._followed}}
        fresh = {
            name: as_text(value)
            for name, value in values.items()
            if value != self._checked[name] and (name, value) not in self._followed.items()
        }
        self._followed = values
        if fresh:
            self.follow(fresh)

    def _check(self) -> None:
        self.errors, unused = {}, unused_by(self.texts)
        for name, text in self.texts.items():
            try:
                if len(text) > MAX_TEXT:
                    raise ParameterError(f"{name} may have at most {MAX_TEXT:,} characters here.")
                if text and name not in unused and name != "n_vehicles":
                    read_value(name, text)
            except ParameterError as error:
                self.errors[name] = str(error)
        if self.errors:
            return
        try:
            with caught_warnings() as notices:
                checked = read_texts(self.texts)
                set_up(checked)  # some faults show only once the start is drawn
        except ParameterError as error:
            is_in_use = error.parameter in FIELDS and error.parameter not in unused
            self.errors[str(error.parameter) if is_in_use else self._last_edited] = str(error)
            return
        self.texts["rng"] = str(checked.rng)  # so that Reset repeats the run
        self.usable_texts, self._checked, self.notices = dict(self.texts), checked, notices

    def live_changes(self, run: Experiment) -> dict[str, Any]:
        """The values that can change in mid-run, and differ from the run's."""
        if self._checked.scale != run.origin.scale:
            return {}  # they are in other cells and steps than the run's
        changes = {name: self._checked[name] for name in CHANGEABLE}
        # A new headway would end a lead profile, which a Reset would then bring back.
        if changes["lead_profile"] is not None or self._checked.road != run.origin.road:
            del changes["headway"]
        return {name: value for name, value in changes.items() if value != run.value(name)}

    def describe(self, run: Experiment) -> dict[str, dict[str, Any]]:
        """For each control its text, its `state`, and a `note` that says so in words."""
        described, unused = {}, unused_by(self.texts)
        for name, text in self.texts.items():
            state, note = ("unused", "") if name in unused else self._standing(name, run)
            if FIELDS[name].choices and not text:
                text = as_text(self._checked[name])
            in_force = run.value(name) if name != "length" else run.model.length
            blank = as_text(in_force) if FIELDS[name].step and not text and not state else ""
            described[name] = {"text": text, "state": state, "note": note, "inForce": blank}
        return described

    def _standing(self, name: str, run: Experiment) -> tuple[str, str]:
        if name in self.errors:
            return "error", self.errors[name]
        if self.errors and self.texts[name] != self.usable_texts[name]:
            return "waiting", "Waits until the error is put right."
        applied = run.value(name)
        if self._checked[name] != applied:
            return "waiting", "Takes effect on Reset."
        if name in CHANGEABLE and (in_force := getattr(run.model, name)) != applied:
            return "waiting", f"A scheduled change made it {as_text(in_force) or 'none'}."
        if any(notice.startswith(f"{name}=") and "no effect" in notice for notice in self.notices):
            return "waiting", "Has no effect with this start."
        if name in run.settings:
            return "applied", f"In effect since t = {run.settings[name][0]}."
        return ("applied", "In effect.") if name in self._edited else ("", "")


def with_texts(texts: Mapping[str, str], new: Mapping[str, str]) -> dict[str, str]:
    """`new` on top of `texts`, where a density and a number of vehicles empty each other."""
    merged = overridden(texts, {name: text or None for name, text in new.items()})
    return {name: merged.get(name) or "" for name in FIELDS}

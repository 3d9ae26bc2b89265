"""One tab: a dashboard with a model picker, sliders, a form, a scrubber and downloads."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import traitlets

from traffic_page import sliders
from traffic_page.address import read_address
from traffic_page.downloads import download
from traffic_page.experiment import Edit, Experiment
from traffic_page.fields import as_text, caught_warnings, describe_form
from traffic_page.form import Form, with_texts
from traffic_page.shelf import Choice, Shelf
from udov_mesa.components.assets import script, styles
from udov_mesa.components.dashboard import Dashboard
from udov_mesa.components.lean_model import discard
from udov_mesa.components.scene import FIXTURES
from udov_mesa.components.widget import Handler, Request
from udov_mesa.files.model_file import ModelFile
from udov_mesa.scenario.events import CHANGEABLE
from udov_mesa.scenario.parameters import read_value
from udov_mesa.support.checks import as_choice, as_integer
from udov_mesa.support.records import to_plain

_STATIC = Path(__file__).with_name("static")
_SECONDS_OF_REPLAY = 0.3  # in one request; the browser asks again until it is done
_MOST_NOTICES = 5

Reply = dict[str, Any]


class TrafficPage(Dashboard):
    """The whole page.

    Args:
        name: What the picker calls the model that it opens on.
        model_file: That model.
    """

    _esm = script("page/page.js", page=_STATIC)
    _css = styles(_STATIC)
    _looks_back = False
    _placeable = FIXTURES

    sections = traitlets.List[Any](describe_form()).tag(sync=True)

    def __init__(self, name: str, model_file: ModelFile) -> None:
        self._shelf = Shelf()
        self._choice = self._shelf.keep(self._shelf.name(name, model_file))
        self._form = Form(self._choice.texts)
        self._experiment = _quietly(self._form.usable_texts)
        self._target = 0  # the t that a replay is on its way to
        self._described: tuple[object, object] = (None, None)  # the scene and the sliders
        super().__init__(self._experiment.model)
        self.can_reset = True

    def _handlers(self) -> dict[str, Handler]:
        return {
            **super()._handlers(),
            "hello": lambda _: self._replay(),
            "choose": lambda request: self._take(self._shelf.choose(request["name"])),
            "open": self._open,
            "restore": self._restore,
            "edit": self._edit,
            "slide": self._slide,
            "seek": self._seek,
            "resume": lambda _: self._replay(),
            "branch": self._branch,
            "download": self._download,
        }

    def _step(self) -> None:
        self._experiment.step()
        self._feed.catch_up()

    def _advance(self, request: Request) -> Reply:
        reply = super()._advance(request)
        scene, shown = self._described
        # Either may follow a timetable.
        if self._feed.frames[-1].scene is not scene or sliders.describe(self._experiment) != shown:
            reply |= self._describe()
        return reply

    def _open(self, request: Request) -> Reply:
        return self._take(self._shelf.open(request["name"], base64.b64decode(request["data"])))

    def _restore(self, request: Request) -> Reply:
        if not request["address"]:
            return self._describe()
        try:
            address = read_address(request["address"])
            texts = address.texts if address.model else with_texts({}, address.texts)
            return self._take(self._shelf.find(address), texts, address.edits, address.t)
        except ValueError as error:
            return {**self._describe(), "error": f"This link cannot be opened. {error}"}

    def _take(
        self,
        choice: Choice,
        texts: Mapping[str, str] | None = None,
        edits: Sequence[Edit] = (),
        t: int = 0,
    ) -> Reply:
        """Go over to another model, or raise and keep the present one."""
        form = Form(with_texts(choice.texts, texts or {}))
        self._begin(form.usable_texts, edits, t)
        self._choice, self._form = self._shelf.keep(choice), form
        return self._replay()

    def _reset(self, _request: Request) -> Reply:
        self._begin(self._form.usable_texts)
        return self._describe()

    def _begin(
        self, texts: Mapping[str, str], edits: Sequence[Edit] = (), t: int = 0, end: int = 0
    ) -> None:
        """Start a run afresh, bound for step `t`."""
        old, self._experiment = self.model, _quietly(texts, edits, max(t, end))
        self.model, self._target = self._experiment.model, t
        discard(old)

    def _seek(self, request: Request) -> Reply:
        run = self._experiment
        self._target = as_integer("t", request["t"], 0, run.end)
        if self._target < self.model.t:
            self._begin(run.texts, run.edits, self._target, run.end)
        return self._replay()

    def _replay(self) -> Reply:
        """Go on towards the target: at once to the first step on show, and then frame by frame."""
        run, deadline, stride = self._experiment, perf_counter() + _SECONDS_OF_REPLAY, 16
        first_shown = self._target - self._feed.span
        if run.model.t < first_shown:
            while run.model.t < first_shown and perf_counter() < deadline:
                run.skip(min(stride, first_shown - run.model.t))
                stride += stride // 2
            self._watch(run.model)
        while first_shown <= run.model.t < self._target and perf_counter() < deadline:
            self._step()
        if run.model.t < self._target:
            return {"replaying": max(run.model.t, 1) / self._target}
        return self._describe()

    def _branch(self, _request: Request) -> Reply:
        self._experiment.branch()
        return self._describe()

    def _do(self, action: str, **arguments: Any) -> None:
        with caught_warnings():  # the form gives the same ones
            self._experiment.do(action, **arguments)
        self._feed.catch_up()

    def _brake(self, request: Request) -> Reply:
        self._do("brake", vehicle=request["vehicle"])
        return self._describe()

    def _set(self, request: Request) -> Reply:
        return self._put(as_choice("name", request["name"], FIXTURES), request["value"])

    def _slide(self, request: Request) -> Reply:
        return self._put(*sliders.setting(self._experiment, request["name"], request["value"]))

    def _put(self, name: str, given: Any) -> Reply:
        """Give a parameter a value at once. One that cannot change takes a replay from t = 0."""
        value, run, t = (
            read_value(name, given, self.model.parameters.scale),
            self._experiment,
            self.model.t,
        )
        if t and name in CHANGEABLE:
            self._do("change", **{name: to_plain(value)})
        elif t and name == "n_vehicles":
            self._do("count", n_vehicles=value)
        else:
            self._begin(with_texts(run.texts, {name: as_text(value)}), run.done if t else (), t)
            self._form.follow({name: as_text(value)})
            return self._replay()
        return self._describe()

    def _edit(self, request: Request) -> Reply:
        form = self._form
        form.edit(request["name"], request["text"])
        if not form.errors and self.model.t == 0:
            self._begin(form.usable_texts)
        elif not form.errors:
            for name, value in form.live_changes(self._experiment).items():
                try:
                    self._do("change", **{name: to_plain(value)})
                except ValueError:
                    continue  # it suits the road in the form, and not the one that runs
        return self._describe()

    def _download(self, request: Request) -> Reply:
        origin = self._choice.file
        if self._is_edited:
            origin = replace(origin, description="", things_to_try=())
        kind, units = request["format"], request["units"]
        return {"file": download(kind, self.model, self._choice.name, origin, units)}

    @property
    def _is_edited(self) -> bool:
        """Whether the file's description may no longer be true."""
        return self._choice.is_altered_by(self._form.texts)

    def _describe(self) -> Reply:
        run, choice = self._experiment, self._choice
        self._described = (self._feed.frames[-1].scene, sliders.describe(run))
        self._form.follow_edits(run)
        page = {
            "name": choice.name,
            "names": self._shelf.names,
            "description": choice.file.description or _plain_sentence(run),
            "thingsToTry": choice.file.things_to_try,
            "edited": self._is_edited,
            "fields": self._form.describe(run),
            "notices": [*self._form.notices, *run.skipped][:_MOST_NOTICES],
            "sliders": self._described[1],
            "address": str(choice.address(run.texts, run.edits)),
        }
        return {"page": page, "history": {"end": run.end, "edits": [edit.t for edit in run.edits]}}

    def close(self) -> None:
        super().close()
        if self.model is not None:
            discard(self.model)


def _quietly(texts: Mapping[str, str], edits: Sequence[Edit] = (), end: int = 0) -> Experiment:
    with caught_warnings():  # the form shows them
        return Experiment(texts, edits, end)


def _plain_sentence(run: Experiment) -> str:
    """For a file that has no description."""
    model = run.model
    if model.road == "highway":
        return f"Traffic on a highway of {model.length:,} cells, under the {model.rule} rule."
    road = f"a ring of {model.length:,} cells" if model.length else "the open road"
    return f"Traffic on {road}, with N = {model.n_vehicles:,}, under the {model.rule} rule."

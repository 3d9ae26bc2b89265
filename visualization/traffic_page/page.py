"""One tab: a dashboard with a model picker, a form and downloads."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import traitlets

from traffic_page import downloads
from traffic_page.fields import describe_form
from traffic_page.form import Form
from udov_mesa.agents.model import TrafficModel
from udov_mesa.components.assets import script, styles
from udov_mesa.components.dashboard import Dashboard
from udov_mesa.components.widget import Handler, Request
from udov_mesa.files.library import library
from udov_mesa.files.model_file import ModelFile, read_model
from udov_mesa.support.checks import as_choice, check_names

_STATIC = Path(__file__).with_name("static")


class TrafficPage(Dashboard):
    """The whole page.

    Args:
        name: What the picker calls the model that it opens on.
        model_file: That model.
    """

    _esm = script("page/page.js", page=_STATIC)
    _css = styles(_STATIC)

    sections = traitlets.List[Any](describe_form()).tag(sync=True)
    names = traitlets.List[str]().tag(sync=True)

    def __init__(self, name: str, model_file: ModelFile) -> None:
        self._choices: dict[str, Path | ModelFile] = dict(library())
        self._altered_name = None  # of a ready model that flags have changed
        if name in self._choices and (ready := read_model(library()[name])) != model_file:
            name = f"{name} (yours)"
            self._altered_name = name if ready.description == model_file.description else None
        self._choices[name] = self._file = model_file
        self._name, self._form = name, Form(model_file.parameters)
        self._described_scene: object = None
        super().__init__(_lightened(self._form.make_model()))
        self.names, self.can_reset = list(self._choices), True

    def _handlers(self) -> dict[str, Handler]:
        return {
            **super()._handlers(),
            "hello": lambda _: self._describe(),
            "choose": self._choose,
            "edit": self._edit,
            "download": self._download,
        }

    def _advance(self, request: Request) -> dict[str, Any]:
        reply = super()._advance(request)
        if self._feed.frames[-1].scene is not self._described_scene:  # a scheduled change
            reply |= self._describe()
        return reply

    def _choose(self, request: Request) -> dict[str, Any]:
        check_names([request["name"]], self._choices, "model")
        choice = self._choices[request["name"]]
        model_file = read_model(choice) if isinstance(choice, Path) else choice
        form = Form(model_file.parameters)
        self._replace_model(form.make_model())
        self._name, self._file, self._form = request["name"], model_file, form
        return self._describe()

    def _edit(self, request: Request) -> dict[str, Any]:
        self._form.edit(request["name"], request["text"])
        if not self._form.errors:
            if self.model.t == 0:
                self._replace_model(self._form.make_model())
            else:
                self._form.apply_to(self.model)
                self._feed.catch_up()
        return self._describe()

    def _reset(self, _request: Request) -> dict[str, Any]:
        self._replace_model(self._form.make_model())
        return self._describe()

    def _download(self, request: Request) -> dict[str, Any]:
        if as_choice("format", request["format"], ("csv", "toml")) == "csv":
            suffix, text = "-metrics.csv", downloads.metrics_csv(self.model, request["units"])
        else:
            origin = replace(self._file, description="") if self._is_edited else self._file
            suffix, text = ".toml", downloads.model_toml(self.model, origin)
        return {"file": {"name": downloads.file_name(self._name, suffix), "text": text}}

    @property
    def _is_edited(self) -> bool:
        """Whether the file's description may no longer be true."""
        return self._form.is_edited or self._name == self._altered_name

    def _describe(self) -> dict[str, Any]:
        self._described_scene = self._feed.frames[-1].scene
        page = {
            "name": self._name,
            "description": self._file.description or _plain_sentence(self.model),
            "edited": self._is_edited,
            "fields": self._form.describe(self.model),
            "notices": self._form.notices,
        }
        return {"page": page}

    def _replace_model(self, model: TrafficModel) -> None:
        old, self.model = self.model, _lightened(model)
        _discard(old)

    def close(self) -> None:
        super().close()
        if self.model is not None:
            _discard(self.model)


def _plain_sentence(model: TrafficModel) -> str:
    """For a file that has no description."""
    road = f"a ring of {model.length:,} cells" if model.length else "the open road"
    return f"Traffic on {road}, with N = {model.n_vehicles:,}, under the {model.rule} rule."


def _lightened(model: TrafficModel) -> TrafficModel:
    """Take away the DataCollector, the only part of a model that grows with every step."""
    model.datacollector = SimpleNamespace(collect=lambda _model: None, model_vars={})
    return model


def _discard(model: TrafficModel) -> None:
    """Mesa 3.3 holds on to every model that ever had agents, so leave it nothing to hold."""
    model.__dict__.clear()

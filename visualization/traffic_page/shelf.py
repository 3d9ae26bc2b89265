"""The models on offer in one tab: the ready ones, and those that the user has brought."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

from traffic_page.address import Address
from traffic_page.experiment import Edit
from traffic_page.fields import FIELDS, as_text, caught_warnings
from udov_mesa.files.library import library
from udov_mesa.files.model_file import ModelFile, model_from, read_model
from udov_mesa.files.toml_file import parse_toml
from udov_mesa.support.checks import check_names

MAX_UPLOAD_BYTES = 2_000_000
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Choice:
    """A model by its name in the picker.

    Attributes:
        is_ready: Whether every installation has it, so that a link need only name it.
        is_altered: Whether it is a ready model that flags have changed.
    """

    name: str
    file: ModelFile
    is_ready: bool = False
    is_altered: bool = False

    @cached_property
    def texts(self) -> dict[str, str]:
        """Its parameters, as they are typed in the form."""
        return {name: as_text(self.file.parameters.get(name)) for name in FIELDS}

    def is_altered_by(self, texts: Mapping[str, str]) -> bool:
        """Whether these differ from the file in more than the seed."""
        return self.is_altered or bool(self._differences(texts).keys() - {"rng"})

    def _differences(self, texts: Mapping[str, str]) -> dict[str, str]:
        return {
            name: text
            for name, text in texts.items()
            if (text or FIELDS[name].default) != (self.texts[name] or FIELDS[name].default)
        }

    def address(self, texts: Mapping[str, str], edits: Sequence[Edit]) -> Address:
        """What a link must hold of a run that began with `texts`."""
        if self.is_ready:
            return Address(self.name, self._differences(texts), edits)
        given = {name: text for name, text in texts.items() if text}
        description = "" if self.is_altered_by(texts) else self.file.description
        return Address("", given, edits, self.name, description)


class Shelf:
    """No name from the browser is ever taken for a path."""

    def __init__(self) -> None:
        self._ready = library()
        self._own: dict[str, Choice] = {}

    @property
    def names(self) -> list[str]:
        return [*self._ready, *self._own]

    def choose(self, name: str) -> Choice:
        check_names([name], self.names, "model")
        return self._own.get(name) or Choice(name, read_model(self._ready[name]), is_ready=True)

    def keep(self, choice: Choice) -> Choice:
        """Put a model in the picker."""
        if not choice.is_ready:
            self._own[choice.name] = choice
        return choice

    def name(self, name: str, file: ModelFile) -> Choice:
        """A model under a name that leaves the ready ones on offer."""
        name = " ".join(name.split())[:_LONGEST_NAME] or "yours"
        if name not in self._ready:
            return Choice(name, file)
        ready = self.choose(name)
        is_altered = bool(file.description) and ready.file.description == file.description
        return ready if ready.file == file else Choice(f"{name} (yours)", file, False, is_altered)

    def open(self, file_name: str, data: bytes) -> Choice:
        """An uploaded model file."""
        if len(data) > MAX_UPLOAD_BYTES:
            raise ValueError(
                f"{file_name} is larger than the {MAX_UPLOAD_BYTES // 10**6} MB that the page "
                "opens. Give it to udov app instead."
            )
        with caught_warnings():
            file = model_from(parse_toml(data, file_name), file_name)
        return self.name(PurePath(file_name).stem, file)

    def find(self, address: Address) -> Choice:
        """The model that a link starts from."""
        if address.model:
            return self.choose(address.model)
        own = self._own.get(address.name)
        if own and address.description in ("", own.file.description):
            return own
        return self.name(address.name, ModelFile(address.texts, description=address.description))

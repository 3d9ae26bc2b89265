"""An experiment as the part of an address after the #. Anyone may have written one."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from traffic_page.experiment import ACTIONS, MAX_EDITS, Edit
from udov_mesa.scenario.parameters import NAMES
from udov_mesa.support.checks import as_choice, as_integer, check_names, refuse

MAX_ADDRESS = 1_000_000  # characters; browsers take little more
MAX_LINKED_STEPS = 1_000_000
_OF_THE_VIEW = ("units", "playing")  # the browser reads these itself


@dataclass(frozen=True)
class Address:
    """What a link holds.

    Attributes:
        model: The ready model that it starts from, or "" for none.
        texts: The parameters that differ from that model's, as they are typed in the form.
        edits: What was done during the run.
        name: With no ready model, what the user's file was called.
        description: Likewise.
        t: The step on show. The browser adds it.
    """

    model: str
    texts: Mapping[str, str]
    edits: Sequence[Edit] = ()
    name: str = ""
    description: str = ""
    t: int = 0

    def __str__(self) -> str:
        edits = json.dumps(self.edits, separators=(",", ":")) if self.edits else ""
        about = {"model": self.model, "name": self.name, "description": self.description}
        fields = {name: text for name, text in {**about, "edits": edits}.items() if text}
        return urlencode({**fields, **self.texts}, safe=",:")


def read_address(text: str) -> Address:
    """Check the form of an address. The model checks the values as it takes them."""
    if len(text) > MAX_ADDRESS:
        raise ValueError(f"It may have at most {MAX_ADDRESS:,} characters. Share the TOML file.")
    fields = dict(parse_qsl(text, keep_blank_values=True))
    about = ("model", "name", "description", "edits", "t")
    check_names(fields, (*NAMES, *about, *_OF_THE_VIEW), "key")
    return Address(
        fields.get("model", ""),
        {name: fields[name] for name in NAMES if name in fields},
        _read_edits(fields.get("edits", "[]")),
        fields.get("name", ""),
        fields.get("description", ""),
        _as_step("t", fields.get("t", 0)),
    )


def _as_step(name: str, value: object) -> int:
    return as_integer(name, value, 0, MAX_LINKED_STEPS)


def _read_edits(text: str) -> list[Edit]:
    try:
        edits = [Edit(*entry) for entry in json.loads(text)]
    except (ValueError, TypeError, RecursionError):
        edits = None
    if edits is None or not all(isinstance(edit.arguments, dict) for edit in edits):
        raise refuse("edits", text, "a list of [t, action, {…}]", " Was the link cut short?")
    if len(edits) > MAX_EDITS:
        raise ValueError(f"It may hold at most {MAX_EDITS:,} edits.")
    checked = (
        Edit(_as_step("An edit's t", t), as_choice("An edit", action, ACTIONS), arguments)
        for t, action, arguments in edits
    )
    return sorted(checked, key=lambda edit: edit.t)

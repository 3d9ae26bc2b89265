"""A flag for each parameter. Values stay text here: the core reads and checks them."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from udov_mesa.files.model_file import ModelFile

_FLAGS = {
    "n_vehicles": ("N", "number of vehicles (100)"),
    "stop_headway": ("C", "the headway at which a vehicle stands still (4)"),
    "max_speed": ("T", "top speed in cells a step (3)"),
    "road": ("ROAD", "open or ring (open)"),
    "headway": ("H", "the uniform flow's headway, and the lead vehicle's (6)"),
    "length": ("CELLS", "a ring's length"),
    "start": ("START", "disturbed, random, even, jam or kink (disturbed; random with a length)"),
    "start_speed": ("V", "for an even or random start (0)"),
    "n_disturbed": ("N", "front vehicles that a disturbed start changes (10)"),
    "amplitude": ("A", "by how much, at most (1)"),
    "rule": ("RULE", "udov, nasch or fukui-ishibashi (udov)"),
    "slowdown_probability": ("P", "chance of random braking in a step (0)"),
    "fleet": ("TYPE", "such as share=0.2,stop_headway=6,max_speed=2"),
    "zones": ("ZONE", "such as start=100,end=130,speed_limit=1"),
    "signals": ("SIGNAL", "such as position=150,green=60,red=40"),
    "detectors": ("DETECTOR", "such as position=150,window=120"),
    "lead_profile": ("PROFILE", "such as 'speeds=[3,0],times=[0,40],period=50'"),
    "brakes": ("BRAKE", "such as t=20,vehicle=0,steps=5"),
    "changes": ("CHANGE", "such as t=100,max_speed=2"),
    "cell_length": ("METRES", "the length of a cell (5)"),
    "step_duration": ("SECONDS", "the duration of a step (0.5)"),
    "rng": ("SEED", "the seed (drawn, and printed)"),
}
_REPEATABLE = ("fleet", "zones", "signals", "detectors", "brakes", "changes")


def add_parameter_flags(parser: argparse.ArgumentParser, description: str) -> None:
    """Add the flags alone. Each one's value is None unless it is given."""
    group = parser.add_argument_group("parameters", description)
    for name, (metavar, summary) in _FLAGS.items():
        spellings = [f"--{name.replace('_', '-')}", *(["--seed"] if name == "rng" else [])]
        action = "append" if name in _REPEATABLE else "store"
        group.add_argument(*spellings, dest=name, metavar=metavar, help=summary, action=action)


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    """Add the model's name or file, and the flags that override it."""
    parser.add_argument(
        "model", nargs="?", metavar="NAME|FILE", help="a ready model (see 'udov models'), or a file"
    )
    add_parameter_flags(
        parser,
        "These override the model's own. Defaults are in brackets. Repeat --zones and the like "
        "for several, or give '[]' for none.",
    )


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """The parameters that flags set, each checked by itself."""
    from udov_mesa.scenario.parameters import read_value

    given = {}
    for name in _FLAGS:
        text = getattr(arguments, name)
        if name in _REPEATABLE and text is not None:
            given[name] = tuple(record for piece in text for record in read_value(name, piece))
        elif text is not None:
            given[name] = read_value(name, text)
    return given


def chosen_model(
    arguments: argparse.Namespace, default: str | None = None
) -> tuple[str, ModelFile]:
    """The model's name, and its file with the flags applied.

    With no model named and no `default`, the parameters' own defaults hold.
    """
    from dataclasses import replace
    from pathlib import Path

    from udov_mesa.files.model_file import ModelFile, read_model

    source, given = (
        default if arguments.model is None else arguments.model,
        given_parameters(arguments),
    )
    model = ModelFile({}) if source is None else read_model(source)
    return Path(source or "").stem, replace(model, parameters={**model.parameters, **given})

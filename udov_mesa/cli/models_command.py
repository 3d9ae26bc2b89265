"""`udov models`: list the ready models and studies."""

from __future__ import annotations

import argparse
import shutil
import textwrap
import tomllib

from udov_mesa.files.library import library

_WIDEST = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this one's file, to copy")


def run(arguments: argparse.Namespace) -> int:
    models, studies = library(), library("study")
    if arguments.name is not None:
        from udov_mesa.support.checks import as_choice

        files = models | studies
        print(files[as_choice("NAME", arguments.name, files)].read_text(encoding="utf-8"), end="")
        return 0
    indent = max(map(len, models | studies)) + 4
    width = max(min(shutil.get_terminal_size().columns, _WIDEST), indent + 30)
    for title, files in (
        ("Models, for udov run and udov app:", models),
        ("\nStudies, for udov sweep:", studies),
    ):
        print(title)
        for name, path in files.items():
            description = tomllib.loads(path.read_text(encoding="utf-8"))["description"]
            lines = textwrap.wrap(description, width - indent)
            print(f"  {name}".ljust(indent) + f"\n{' ' * indent}".join(lines))
    return 0

"""`udov paper`: draw the paper's figures."""

from __future__ import annotations

import argparse
from pathlib import Path

from udov_mesa.cli.output_flags import add_output_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_flags(parser, "the folder for the figures (udov-paper)", default="udov-paper")


def run(arguments: argparse.Namespace) -> int:
    from udov_mesa.figures.paper import PAPER_FIGURES
    from udov_mesa.support.folders import new_folder

    with new_folder(arguments.out, overwrite=arguments.overwrite) as draft:
        for name, draw in PAPER_FIGURES.items():
            draw().savefig(draft / f"{name}.{arguments.format}")
    for name in PAPER_FIGURES:
        print(Path(arguments.out) / f"{name}.{arguments.format}")
    return 0

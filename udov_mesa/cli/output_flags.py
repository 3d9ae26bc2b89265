"""The flags that say where results go."""

from __future__ import annotations

import argparse

FIGURE_FORMATS = ("png", "pdf", "svg")


def add_output_flags(
    parser: argparse.ArgumentParser, summary: str, default: str | None = None
) -> None:
    parser.add_argument("--out", metavar="DIR", default=default, help=summary)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    parser.add_argument("--format", choices=FIGURE_FORMATS, default="png", help="of figures (png)")

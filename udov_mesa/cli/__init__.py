"""The `udov` command. Heavy imports wait until a subcommand runs, so that help is instant."""

from __future__ import annotations

import argparse
import logging
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import NoReturn

from udov_mesa._version import __version__
from udov_mesa.cli.streams import Forgiving

# Each is a module here, with `add_arguments(parser)` and `run(arguments)`.
_COMMANDS = {
    "models": "list the ready models and studies",
    "run": "run one model, and print a summary",
    "app": "watch a model in the browser",
    "sweep": "run a parameter study",
    "compare": "fit the model to measured trajectories",
    "calibrate": "find the drivers who follow as measured ones did",
    "paper": "draw the paper's figures",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"udov: error: {message}\nSee '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    output, errors = Forgiving(sys.stdout), Forgiving(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        finally:
            output.flush()
        if output.failure and not isinstance(output.failure, BrokenPipeError):
            reason = output.failure.strerror
            print(f"udov: error: Could not write to standard output: {reason}.", file=sys.stderr)
    return status or int(output.failure is not None)


def _dispatch(words: list[str]) -> int:
    parser = _Parser(
        prog="udov",
        description="The ultra-discrete optimal velocity traffic model.",
        epilog="Start with 'udov run' or 'udov app'. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"udov-mesa {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    subparsers = {
        name: commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        for name, summary in _COMMANDS.items()
    }
    if not words or words[0] not in _COMMANDS:
        if words and not words[0].startswith("-"):
            parser.error(f"unknown command {words[0]!r}.{_nearest(words[0], list(_COMMANDS))}")
        parser.parse_args(words)
        parser.print_help()
        return 0

    command, subparser = import_module(f"{__name__}.{words[0]}_command"), subparsers[words[0]]
    # An abbreviation that works today would break when a flag is added.
    subparser.allow_abbrev = False
    command.add_arguments(subparser)
    arguments, unknown = subparser.parse_known_args(words[1:])
    if unknown:
        flags = re.findall(r"--[a-z-]+", subparser.format_help())
        subparser.error(f"unknown argument {unknown[0]!r}.{_nearest(unknown[0], flags)}")
    return _run(command.run, arguments)


def _nearest(word: str, known: list[str]) -> str:
    from udov_mesa.support.checks import suggestion

    return suggestion(word.partition("=")[0], known)


def _run(run: Callable[[argparse.Namespace], int], arguments: argparse.Namespace) -> int:
    """Turn what can go wrong into one line and an exit status."""
    told: set[str] = set()

    def tell_once(message: str) -> None:
        if message not in told:
            told.add(message)
            print(f"udov: {message}", file=sys.stderr, flush=True)

    class Teller(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell_once(record.getMessage())

    # What the library is busy with is for someone who waits, not for a script's log.
    log, teller = logging.getLogger("udov_mesa"), Teller()
    level = log.level
    if sys.stderr.isatty():
        log.addHandler(teller)
        log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell_once(f"warning: {message}")
            return run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        print(f"udov: error: {str(error) or 'not enough memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("udov: interrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(teller)
        log.setLevel(level)

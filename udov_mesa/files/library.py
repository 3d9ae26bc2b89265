"""Where the ready models and the app lie. Light enough for `udov --help`."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def bundled_folder(name: str) -> Path:
    """`models` or `visualization`: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "_bundled" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def library(kind: str = "model") -> dict[str, Path]:
    """The files of the ready models by name, or with `kind="study"` those of the studies."""
    folder = bundled_folder("models") / ("studies" if kind == "study" else "")
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}

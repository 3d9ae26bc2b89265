"""Hand a folder of plain JavaScript modules to anywidget, which takes a single one."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from udov_mesa.support.colours import SPEED_STOPS

STATIC = Path(__file__).with_name("static")


def script(entry: str, **folders: Path) -> str:
    """One module that loads `entry` and all that it imports, without a request to any server.

    Args:
        entry: The module whose default export is the widget, as "folder/file.js".
        **folders: More folders of modules by name. Those of this package are under "udov".
    """
    sources = {
        f"{name}/{path.relative_to(folder).as_posix()}": path.read_text("utf-8")
        for name, folder in {"udov": STATIC, **folders}.items()
        for path in sorted(folder.rglob("*.js"))
    }
    loader = sources.pop("udov/loader.js")
    digest = hashlib.sha256(json.dumps([entry, sources]).encode()).hexdigest()
    # With no < in it, the module can stand inside a page's script element too.
    arguments = json.dumps([entry, digest, sources]).replace("<", "\\u003c")
    return f"{loader}\nconst widget = widgetOf(...{arguments});\nexport default widget;\n"


def styles(*folders: Path) -> str:
    """This package's style sheets, and then those of `folders`."""
    sheets = (path for folder in (STATIC, *folders) for path in sorted(folder.glob("*.css")))
    speeds = (
        f'.udov-root[data-scheme="{scheme}"] {{ --udov-speed-{index}: {colour}; }}'
        for scheme, stops in SPEED_STOPS.items()
        for index, colour in enumerate(stops)
    )
    return "\n".join([*speeds, *(path.read_text("utf-8") for path in sheets)])

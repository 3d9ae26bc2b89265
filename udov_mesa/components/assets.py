"""Hand a folder of plain JavaScript modules to anywidget, which takes a single one."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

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
    return f"{loader}\nexport default widgetOf(...{json.dumps([entry, digest, sources])});\n"


def styles(*folders: Path) -> str:
    """This package's style sheets, and then those of `folders`."""
    sheets = (path for folder in (STATIC, *folders) for path in sorted(folder.glob("*.css")))
    return "\n".join(path.read_text("utf-8") for path in sheets)

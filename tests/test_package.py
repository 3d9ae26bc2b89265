"""The package's layers, its public names and its docstrings' examples."""

import ast
import doctest
import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import udov_mesa

PACKAGE = Path(udov_mesa.__file__).parent
FILES = sorted(path for path in PACKAGE.glob("*/**/*.py") if "_bundled" not in path.parts)
LAYERS = {
    **dict.fromkeys(["support", "rules", "scenario"], 1),
    **dict.fromkeys(["results", "engine"], 2),
    **dict.fromkeys(["agents", "theory"], 3),
    **dict.fromkeys(["analysis", "studies", "measured"], 4),
    **dict.fromkeys(["files", "figures", "components"], 5),
    "cli": 6,
}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")


def test_imports_point_only_to_earlier_layers():
    wrong = [
        f"{module_name(path)} imports {'.'.join(name)}"
        for path in FILES
        for name in imported_names(path)
        if name[0] == "udov_mesa"
        and LAYERS.get(name[1] if name[1:] else "", 0) > LAYERS[path.relative_to(PACKAGE).parts[0]]
    ]
    assert wrong == []


def test_every_public_name_loads_and_is_documented():
    for name in set(udov_mesa.__all__) - {"__version__"}:
        assert getattr(udov_mesa, name).__doc__, name
    with pytest.raises(AttributeError, match="simulat"):
        udov_mesa.simulat  # noqa: B018


@pytest.mark.parametrize(
    "name", [module_name(path) for path in FILES if ">>>" in path.read_text("utf-8")]
)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(importlib.import_module(name))
    plt.close("all")
    assert result.failed == 0

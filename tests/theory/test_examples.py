"""The docstrings' examples, and what importing the package costs."""

import doctest
import importlib
import pkgutil
import subprocess
import sys

import pytest

from udov_mesa import theory

MODULES = [m.name for m in pkgutil.walk_packages(theory.__path__, "udov_mesa.theory.")]


@pytest.mark.parametrize("name", ["udov_mesa.theory", *MODULES])
def test_docstring_examples(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_heavy_libraries_load_only_when_needed():
    script = (
        "import sys; from udov_mesa import theory; theory.fdov([6, 7], 6, 3);"
        "print(*{'mesa', 'numba', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == ""

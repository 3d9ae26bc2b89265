"""Choose the cases of a test that only CI runs. See `exhaustive` in pyproject.toml."""

import pytest


def in_ci(*values):
    return pytest.param(*values, marks=pytest.mark.exhaustive)


def seeds(count, *, everyday):
    return [*range(everyday), *map(in_ci, range(everyday, count))]

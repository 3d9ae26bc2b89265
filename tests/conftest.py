import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("exhaustive"):
            item.add_marker(pytest.mark.timeout(3600))
            if os.environ.get("UDOV_EXHAUSTIVE") != "1":
                item.add_marker(pytest.mark.skip(reason="slow: set UDOV_EXHAUSTIVE=1"))


def pytest_make_parametrize_id(val, argname):
    """A file's contents make a poor name, and parallel workers must agree on the names."""
    is_contents = isinstance(val, bytes) or (isinstance(val, str) and "\n" in val)
    return argname if is_contents else None

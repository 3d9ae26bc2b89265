import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


def pytest_collection_modifyitems(items):
    if os.environ.get("UDOV_EXHAUSTIVE") != "1":
        for item in items:
            if item.get_closest_marker("exhaustive"):
                item.add_marker(pytest.mark.skip(reason="slow: set UDOV_EXHAUSTIVE=1"))

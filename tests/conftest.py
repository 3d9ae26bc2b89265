import gc
import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
gc.set_threshold(50_000)  # imports and Numba make millions of objects that last

# Workers take the files in this order. The first two compile different loops, which the rest then
# share. The longest files follow, so that no worker is left with one at the end.
FIRST = (
    "tests/highway/test_promises.py",
    "tests/engine/test_features.py",
    "tests/analysis/test_steady.py",
    "tests/engine/test_bounds.py",
    "tests/app/",
    "tests/test_examples.py",
    "tests/measured/",
    "tests/studies/",
)


def turn(item):
    return next((n for n, start in enumerate(FIRST) if item.nodeid.startswith(start)), len(FIRST))


def pytest_collection_modifyitems(items):
    items.sort(key=turn)
    for item in items:
        if item.get_closest_marker("exhaustive"):
            item.add_marker(pytest.mark.timeout(3600))
            if os.environ.get("UDOV_EXHAUSTIVE") != "1":
                item.add_marker(pytest.mark.skip(reason="slow: set UDOV_EXHAUSTIVE=1"))


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # later collections pass over the modules


def pytest_make_parametrize_id(val, argname):
    """A file's contents make a poor name, and parallel workers must agree on the names."""
    is_contents = isinstance(val, bytes) or (isinstance(val, str) and "\n" in val)
    return argname if is_contents else None


@pytest.fixture(autouse=True)
def _no_search_outlives_its_test():
    """A view seeks the regime in a thread. While Numba compiles there, it hides all warnings."""
    yield
    if outlook := sys.modules.get("udov_mesa.components.outlook"):
        outlook._searches.submit(int).result()

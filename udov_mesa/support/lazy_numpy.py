"""NumPy, loaded when one of its names is first used.

The command makes its flags from the parameter table, and its help should not wait for NumPy. So
what the table imports takes NumPy from here.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name.startswith("__"):  # as `inspect` and `pickle` ask of every module
            raise AttributeError(name)
        value = globals()[name] = getattr(import_module("numpy"), name)
        return value

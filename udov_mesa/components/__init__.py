"""Live views of a `TrafficModel`, for Mesa's `SolaraViz` and for Jupyter.

Example:
    >>> from udov_mesa import TrafficModel
    >>> view = RoadView(TrafficModel(road="ring", length=299, n_vehicles=60, start="even"))
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

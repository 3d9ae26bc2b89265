"""Every system in the paper, from the differential equations to the automata.

Traffic: `ov`, `car_following`, `fdov`, `udov`. Solitons: `mkdv`, `lotka_volterra`, `fdmkdv`,
`udmkdv`, `box_ball`. Each takes its start, a number of steps, and then keywords.

Example:
    >>> from udov_mesa import theory
    >>> theory.fdov([6, 6, 7], [6, 6, 6], 10, epsilon=0.01, lead_headway=6)
    <TrafficHistory: 11 frames of 3 vehicles on the open road>
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""The seed that repeats a run."""

from __future__ import annotations

import secrets

from udov_mesa.support import lazy_numpy as np
from udov_mesa.support.checks import ParameterError, as_integer, refuse

# A drawn seed has at most 15 digits, which a spreadsheet and a browser both keep exactly.
DRAWN_SEED_BITS = 48


def as_seed(rng: object) -> int:
    """The integer that repeats a run: `rng` itself, or one drawn from it or from the system."""
    if rng is None:
        return secrets.randbits(DRAWN_SEED_BITS)
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**DRAWN_SEED_BITS))
    try:
        return as_integer("rng", rng, 0, 2**128)
    except ParameterError:
        others = "" if isinstance(rng, str) else ", a NumPy Generator, or None"
        allowed = f"a whole number from 0 to 2**128{others}"
        raise refuse("rng", rng, allowed) from None

"""Seeds, and the random numbers that both engines must agree on."""

from __future__ import annotations

import secrets

import numpy as np

from udov_mesa.support.checks import ParameterError, as_integer, refuse

# A drawn seed has at most 15 digits, which a spreadsheet and a browser both keep exactly.
DRAWN_SEED_BITS = 48
_WORD = 2**64 - 1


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


def braking_draw(key: int, t: int, vehicle: int) -> int:
    """A uniform 53-bit integer for one vehicle at one step.

    It is a function of its arguments, not the next number of a stream, so neither the engine
    nor the order of the agents can change it.
    """
    return _splitmix(_splitmix(key, t), vehicle) >> 11


def _splitmix(seed: int, index: int) -> int:
    """Output number `index` of SplitMix64 (Steele, Lea and Flood, 2014)."""
    z = (seed + (index + 1) * 0x9E3779B97F4A7C15) & _WORD
    z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & _WORD
    z = ((z ^ z >> 27) * 0x94D049BB133111EB) & _WORD
    return z ^ z >> 31

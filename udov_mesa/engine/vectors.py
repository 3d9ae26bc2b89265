"""Two things that compiled code does to many numbers of a view at once, far faster than a loop."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from udov_mesa.engine.views import address_of

WORD = 32
_PIECE = 8  # LLVM gathers the bits of a whole word slowly without AVX-512


@intrinsic  # type: ignore[untyped-decorator]
def below(_context: Any, numbers: Any, first: Any, limits: Any) -> Any:
    """A bit for each of `WORD` numbers from `first` on: whether it is below the limit or limits."""
    has_own = limits == numbers

    def compare(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        piece, bits = ir.VectorType(ir.IntType(64), _PIECE), values[1].type(0)

        def load(view: Any, offset: int) -> Any:
            address = address_of(context, builder, view, values[1], bits.type(WORD))
            address = builder.gep(address, [bits.type(offset)])
            return builder.load(builder.bitcast(address, piece.as_pointer()), align=8)

        if not has_own:
            limit = builder.insert_element(piece(None), values[2], ir.IntType(32)(0))
            firsts = ir.VectorType(ir.IntType(32), _PIECE)(None)
            limit = builder.shuffle_vector(limit, limit, firsts)
        for offset in range(0, WORD, _PIECE):
            bounds = load(values[2], offset) if has_own else limit
            are_below = builder.icmp_signed("<", load(values[0], offset), bounds)
            some = builder.zext(builder.bitcast(are_below, ir.IntType(_PIECE)), bits.type)
            bits = builder.or_(bits, builder.shl(some, bits.type(offset)))
        return bits

    return types.int64(numbers, types.int64, numbers if has_own else types.int64), compare


@intrinsic  # type: ignore[untyped-decorator]
def shift(_context: Any, numbers: Any, first: Any, end: Any, by: Any) -> Any:
    """Move numbers[first:end] by some places."""

    def move(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        view, start, stop, places = values
        count = builder.sub(stop, start)
        source = address_of(context, builder, view, start, count)
        target = address_of(context, builder, view, builder.add(start, places), count)
        cgutils.raw_memmove(builder, target, source, count, 8)

    return types.void(numbers, types.int64, types.int64, types.int64), move

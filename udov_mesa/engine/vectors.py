"""What compiled code does to many numbers of a view at once, far faster than a loop."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from udov_mesa.engine.views import address_of

WORD = 32
# For each byte, the places of its set bits come first.
_SET_BITS = [sorted(range(8), key=lambda bit: ~byte >> bit & 1) for byte in range(256)]


def _repeat(builder: Any, number: Any, times: int) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, times)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), times)(None))


@intrinsic  # type: ignore[untyped-decorator]
def append_bits(_context: Any, numbers: Any, count: Any, first: Any, byte: Any) -> Any:
    """Put first + n after `count` numbers, for each bit n of a byte. Returns the new count.

    It writes eight in any case, which spares the processor a branch that it cannot foresee.
    """

    def append(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        view, count, first, byte = values
        eight = ir.VectorType(context.get_value_type(numbers.dtype), 8)
        table = ir.ArrayType(eight, 256)([eight(bits) for bits in _SET_BITS])
        table = context.insert_unique_const(builder.module, f"set_bits_{numbers.dtype}", table)
        places = builder.load(builder.gep(table, [byte.type(0), byte]))
        first = _repeat(builder, context.cast(builder, first, types.int64, numbers.dtype), 8)
        address = address_of(context, builder, view, count, count.type(8))
        builder.store(builder.add(places, first), builder.bitcast(address, eight.as_pointer()), 4)
        return builder.add(count, builder.ctpop(byte))

    return types.int64(numbers, types.int64, types.int64, types.int64), append


@intrinsic  # type: ignore[untyped-decorator]
def below(_context: Any, numbers: Any, first: Any, limits: Any) -> Any:
    """A bit for each of `WORD` numbers from `first` on: whether it is below the limit or limits."""
    has_own = limits == numbers

    def compare(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        number = context.get_value_type(numbers.dtype)
        word = ir.VectorType(number, WORD)

        def load(view: Any) -> Any:
            address = address_of(context, builder, view, values[1], values[1].type(WORD))
            return builder.load(builder.bitcast(address, word.as_pointer()), align=4)

        if has_own:
            bounds = load(values[2])
        else:
            limit = context.cast(builder, values[2], types.int64, numbers.dtype)
            bounds = _repeat(builder, limit, WORD)
        are_below = builder.icmp_signed("<", load(values[0]), bounds)
        return builder.zext(builder.bitcast(are_below, ir.IntType(WORD)), values[1].type)

    return types.int64(numbers, types.int64, numbers if has_own else types.int64), compare


@intrinsic  # type: ignore[untyped-decorator]
def shift(_context: Any, numbers: Any, first: Any, end: Any, by: Any) -> Any:
    """Move numbers[first:end] by some places."""

    def move(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        view, start, stop, places = values
        count = builder.sub(stop, start)
        source = address_of(context, builder, view, start, count)
        target = address_of(context, builder, view, builder.add(start, places), count)
        cgutils.raw_memmove(builder, target, source, count, numbers.dtype.bitwidth // 8)

    return types.void(numbers, types.int64, types.int64, types.int64), move

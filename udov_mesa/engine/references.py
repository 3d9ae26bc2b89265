"""Two things that compiled code does by address.

Numba passes a tuple of arrays as some hundred separate arguments, which slows every call. And it
copies a short stretch of an array far slower than the C library does.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.dtype = target
        super().__init__(f"reference to {target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.dtype,)


@register_model(_Reference)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.dtype).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.dtype[reference.dtype.fields.index(name)]


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load_field(_context: Any, builder: Any, reference: Any, address: Any, name: str) -> Any:
    index = reference.dtype.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, address, 0, index))


@intrinsic  # type: ignore[untyped-decorator]
def by_reference(_context: Any, target: Any) -> Any:
    """It holds until the calling function returns, and keeps no array alive."""

    def store(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), store


@intrinsic  # type: ignore[untyped-decorator]
def move_numbers(
    _context: Any, source: Any, first: Any, target: Any, place: Any, count: Any
) -> Any:
    """target[place : place + count] = source[first : first + count], for rows of int64."""

    def move(context: Any, builder: Any, signature: Any, values: Any) -> None:
        read, write = (
            builder.gep(
                context.make_array(signature.args[n])(context, builder, values[n]).data,
                [values[n + 1]],
            )
            for n in (0, 2)
        )
        cgutils.raw_memmove(builder, write, read, values[4], 8)

    return types.void(source, types.int64, target, types.int64, types.int64), move

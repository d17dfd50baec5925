"""Passing named tuples of arrays by reference.

numba passes each number of a tuple as an argument of its own, and an array is seven numbers or more. A call
with a wall and its rules then has hundreds, and compiling such calls takes longer than all the arithmetic.

Only arguments are references. A tuple that is built or returned holds copies, so no reference outlives its
tuple or sees it change.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, lower_getattr_generic, models, register_model


class Reference(types.Type):
    """The address of a named tuple on the stack. Its fields can be read by name, and nothing else."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target.instance_class, self.target.name

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == self.target else None

    def unify(self, context: Any, other: Any) -> Any:
        return self.target if other == self.target else None


def as_passed(kind: Any) -> Any:
    """The type in which a routine takes a value. Without it, each constant and width would compile anew."""
    if _holds_arrays(kind):
        return Reference(kind)
    kind = types.unliteral(kind)
    return types.int64 if kind in types.signed_domain else kind


def as_returned(kind: Any) -> Any:
    if isinstance(kind, types.Optional):
        return types.Optional(as_returned(kind.type))
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([as_returned(each) for each in kind])  # type: ignore[attr-defined]
    return kind.target if isinstance(kind, Reference) else kind


def as_built(kind: Any) -> Any:
    """The type of a named tuple that a kernel builds, which is that of the same tuple from Python."""
    if not _holds_arrays(kind):
        return kind
    return types.BaseTuple.from_types([as_returned(as_passed(field)) for field in kind], kind.instance_class)


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple) and any(
        isinstance(field, types.Array | Reference) or _holds_arrays(field)
        for field in kind  # type: ignore[attr-defined]
    )


def protect(module: Any) -> None:
    """Tell LLVM that nothing changes a tuple during a call, so that it reads the fields outside of loops."""
    for function in module.functions:
        for argument in function.args:
            if size := getattr(argument.type, "tuple_size", 0):
                argument.attributes.update({"noalias", "readonly"})
                argument.attributes.align, argument.attributes.dereferenceable = 8, size


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        address = manager.lookup(kind.target).get_value_type().as_pointer()
        address.tuple_size = cpu_target.target_context.get_abi_sizeof(address.pointee)  # for `protect`
        super().__init__(manager, kind, address)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        if name not in kind.target.fields:
            return None
        field = kind.target[kind.target.fields.index(name)]
        return Reference(field) if _holds_arrays(field) else field


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    field, address = kind.target[index], cgutils.gep_inbounds(builder, value, 0, index)
    if _holds_arrays(field):
        return address
    return impl_ret_borrowed(context, builder, field, builder.load(address))


@lower_cast(Reference, types.BaseNamedTuple)
def _copy(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return builder.load(value)


@lower_cast(types.BaseNamedTuple, Reference)
def _refer(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)

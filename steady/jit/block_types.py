"""Teaches numba what a `Block` and its arrays are. Integers of any width are read as 64 bits."""

from __future__ import annotations

import functools
import operator
import typing
from typing import Any

from llvmlite import ir
from numba import config, from_dtype, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_untracked
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from numba.core.typing.templates import infer_global  # isort: skip

from steady.jit.blocks import DTYPES, Block

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


class BlockType(types.Type):
    def __init__(self, block: Any) -> None:
        self.block = block
        super().__init__(f"{block.__module__}.{block.__name__}")

    @property
    def key(self) -> Any:
        """numba shares types by key. A class that is defined again under the same name may have other fields."""
        return self.block


class VectorType(types.Type):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"vector_{stored}")


@functools.cache
def numba_type(annotation: Any) -> Any:
    """The type that compiled code gives to an argument or a field with this annotation."""
    if typing.get_origin(annotation) is tuple:
        return types.Tuple([numba_type(part) for part in typing.get_args(annotation)])
    if annotation in DTYPES:
        return VectorType(from_dtype(DTYPES[annotation]))
    if annotation in _NUMBERS:
        return _NUMBERS[annotation]
    if isinstance(annotation, type) and issubclass(annotation, Block):
        return BlockType(annotation)
    raise TypeError(
        f"Compiled code cannot take {annotation!r}. Use int, float, bool, a Block, a tuple of these,"
        " or an array type from steady.jit.blocks."
    )


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: BlockType) -> None:
        super().__init__(manager, block, _WORD.as_pointer())


@register_model(VectorType)
class _VectorModel(models.StructModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, [("data", types.CPointer(vector.stored)), ("size", types.int64)])


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = BlockType

    def generic_resolve(self, block: BlockType, name: str) -> Any:
        field = block.block.fields.get(name)
        if field is None:
            raise TypingError(block.block.unknown_field_message(name))
        return numba_type(field.annotation)


def _field_pointer(builder: Any, block: Any, word: int, stored: Any) -> Any:
    return builder.bitcast(builder.gep(block, [_WORD(word)], inbounds=True), stored.as_pointer())


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Only Python rebinds arrays and blocks, so LLVM may keep their addresses in registers."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _vector(context: Any, builder: Any, kind: VectorType, data: Any, size: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [data, size], context.get_value_type(kind))


@lower_getattr_generic(BlockType)
def _get_field(context: Any, builder: Any, block: BlockType, value: Any, name: str) -> Any:
    field = block.block.fields[name]
    kind = numba_type(field.annotation)
    if isinstance(kind, VectorType):
        pointer = context.get_data_type(kind.stored).as_pointer()
        data = _load_constant(builder, _field_pointer(builder, value, field.word, pointer))
        size = _load_constant(builder, _field_pointer(builder, value, field.word + 1, _WORD))
        return _vector(context, builder, kind, data, size)
    if isinstance(kind, BlockType):
        return _load_constant(builder, _field_pointer(builder, value, field.word, _WORD.as_pointer()))
    stored = types.int64 if kind == types.boolean else kind
    number = builder.load(_field_pointer(builder, value, field.word, context.get_value_type(stored)))
    return context.cast(builder, number, stored, kind)


@lower_setattr_generic(BlockType)
def _set_number(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    field = sig.args[0].block.fields[name]
    stored = {int: types.int64, bool: types.int64, float: types.float64}[field.annotation]
    number = context.cast(builder, args[1], sig.args[1], stored)
    builder.store(number, _field_pointer(builder, args[0], field.word, number.type))


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.int64, *args) if isinstance(args[0], VectorType) else None


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        vector, index = args
        if isinstance(vector, VectorType) and isinstance(index, types.Integer):
            return signature(vector.item, vector, types.int64)
        if isinstance(vector, VectorType) and index == types.slice2_type:
            return signature(vector, vector, index)
        return None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        vector, index, value = args
        if isinstance(vector, VectorType) and isinstance(index, types.Integer):
            return signature(types.none, vector, types.int64, vector.item)
        if isinstance(vector, VectorType) and index == types.slice2_type:
            return signature(types.none, vector, index, vector if value == vector else vector.item)
        return None


def _require(context: Any, builder: Any, relation: str, index: Any, size: Any) -> None:
    if config.BOUNDSCHECK:
        with cgutils.if_unlikely(builder, builder.not_(builder.icmp_unsigned(relation, index, size))):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))


def _item_pointer(context: Any, builder: Any, vector: Any, index: Any) -> Any:
    _require(context, builder, "<", index, builder.extract_value(vector, 1))
    return builder.gep(builder.extract_value(vector, 0), [index], inbounds=True)


def _part(context: Any, builder: Any, sig: Any, args: Any) -> tuple[Any, Any]:
    """The data and size of vector[start:stop]. Neither bound may be negative."""
    bounds = context.make_helper(builder, sig.args[1], args[1])
    size = builder.extract_value(args[0], 1)
    stop = builder.select(builder.icmp_signed("<", bounds.stop, size), bounds.stop, size)
    _require(context, builder, "<=", bounds.start, stop)
    return builder.gep(builder.extract_value(args[0], 0), [bounds.start]), builder.sub(stop, bounds.start)


@lower_builtin(len, VectorType)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin(operator.getitem, VectorType, types.Integer)
def _get_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    vector = sig.args[0]
    item = context.unpack_value(builder, vector.stored, _item_pointer(context, builder, *args))
    return context.cast(builder, item, vector.stored, vector.item)


@lower_builtin(operator.getitem, VectorType, types.SliceType)
def _get_part(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    part = _vector(context, builder, sig.args[0], *_part(context, builder, sig, args))
    return impl_ret_untracked(context, builder, sig.return_type, part)


@lower_builtin(operator.setitem, VectorType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    vector = sig.args[0]
    item = context.cast(builder, args[2], sig.args[2], vector.stored)
    context.pack_value(builder, vector.stored, item, _item_pointer(context, builder, args[0], args[1]))
    return context.get_dummy_value()


@lower_builtin(operator.setitem, VectorType, types.SliceType, types.Any)
def _set_part(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    vector = sig.args[0]
    data, size = _part(context, builder, sig, args)
    if sig.args[2] == vector:
        _require(context, builder, "==", size, builder.extract_value(args[2], 1))
        item_bytes = context.get_abi_sizeof(context.get_data_type(vector.stored))
        cgutils.raw_memmove(builder, data, builder.extract_value(args[2], 0), size, item_bytes)
    else:
        item = context.cast(builder, args[2], sig.args[2], vector.stored)
        with cgutils.for_range(builder, size) as loop:
            context.pack_value(builder, vector.stored, item, builder.gep(data, [loop.index]))
    return context.get_dummy_value()

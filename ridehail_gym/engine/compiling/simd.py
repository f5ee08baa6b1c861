"""Sixteen numbers that a kernel works on at once, by vector instructions.

LLVM does not find these by itself in loops so short. Arithmetic rounds as it does for single numbers, and a
single number counts for every lane. A comparison gives a mask: an integer with one bit for each lane.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ridehail_gym.engine.compiling.intrinsics import intrinsic

LANES = 16
_WORD, _MASK = ir.IntType(32), ir.IntType(LANES)
_ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.eq: "=="}


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes_{dtype}")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _widest(*kinds: Any) -> Lanes:
    numbers = [types.unliteral(getattr(kind, "dtype", kind)) for kind in kinds]
    return Lanes(max(numbers, key=lambda number: (isinstance(number, types.Float), number.bitwidth)))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WORD, LANES)(list(map(_WORD, order))))


def _pick(builder: Any, comparison: str, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, one, other), one, other)


def _as(wanted: Lanes, context: Any, builder: Any, kind: Any, value: Any) -> Any:
    vector = context.get_value_type(wanted)
    if isinstance(kind, Lanes):
        return value if kind == wanted else builder.fpext(value, vector)
    number = context.cast(builder, value, kind, wanted.dtype)
    return _shuffled(builder, builder.insert_element(vector(None), number, _WORD(0)), [0] * LANES)


def _define(function: Any) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            if not any(isinstance(kind, Lanes) for kind in kinds):
                return None
            return (types.int64 if function in _COMPARISONS else _widest(*kinds))(*kinds)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = _widest(*signature.args)
        one, *other = (_as(kind, context, builder, *each) for each in zip(signature.args, given, strict=True))
        if function is math.sqrt:
            name, own = f"llvm.sqrt.v{LANES}f{kind.dtype.bitwidth}", ir.FunctionType(one.type, [one.type])
            return builder.call(cgutils.get_or_insert_function(builder.module, own, name), [one])
        if function in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[function])(one, *other)
        if function in (min, max):
            return _pick(builder, "<" if function is min else ">", one, *other)
        compare = builder.fcmp_ordered if isinstance(kind.dtype, types.Float) else builder.icmp_signed
        bits = builder.bitcast(compare(_COMPARISONS[function], one, *other), _MASK)
        return builder.zext(bits, ir.IntType(64))

    pairs = [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    for kinds in [(Lanes,)] if function is math.sqrt else pairs:
        lower_builtin(function, *kinds)(generate)


for _function in (*_ARITHMETIC, *_COMPARISONS, min, max, math.sqrt):
    _define(_function)


@infer_global(operator.getitem)
class _Indexing(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return kinds[0].dtype(*kinds) if isinstance(kinds[0], Lanes) else None


@lower_builtin(operator.getitem, Lanes, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.extract_element(*given)


def _address(context: Any, builder: Any, kind: Any, field: Any) -> Any:
    assert kind.shape == (LANES,)
    start = context.make_array(kind)(context, builder, field).data
    return builder.bitcast(start, context.get_value_type(Lanes(kind.dtype)).as_pointer())


@intrinsic
def load(typing: Any, field: Any) -> Any:
    """Read a record's field of `LANES` numbers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, field, given[0]), align=1)

    return Lanes(field.dtype)(field), generate


@intrinsic
def store(typing: Any, field: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        vector = _as(Lanes(field.dtype), context, builder, numbers, given[1])
        builder.store(vector, _address(context, builder, field, given[0]), align=1)

    return types.none(field, numbers), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _as(signature.return_type, context, builder, number, given[0])

    return _widest(number)(number), generate


@intrinsic
def take(typing: Any, row: Any, field: Any) -> Any:
    """Look up each index of a record's field in a contiguous row. Nothing checks the bounds."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        numbers = context.make_array(row)(context, builder, given[0]).data
        indices = context.make_array(field)(context, builder, given[1]).data
        vector = context.get_value_type(signature.return_type)(None)
        for lane in map(_WORD, range(LANES)):
            number = builder.load(builder.gep(numbers, [builder.load(builder.gep(indices, [lane]))]))
            vector = builder.insert_element(vector, number, lane)
        return vector

    return Lanes(row.dtype)(row, field), generate


@intrinsic
def where(typing: Any, mask: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = builder.bitcast(builder.trunc(given[0], _MASK), ir.VectorType(ir.IntType(1), LANES))
        kind = signature.return_type
        return builder.select(
            bits, _as(kind, context, builder, one, given[1]), _as(kind, context, builder, other, given[2])
        )

    return _widest(one, other)(types.int64, one, other), generate


@intrinsic
def least(typing: Any, numbers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = given[0]
        for step in (8, 4, 2, 1):
            partners = _shuffled(builder, vector, [lane ^ step for lane in range(LANES)])
            vector = _pick(builder, "<", vector, partners)
        return builder.extract_element(vector, _WORD(0))

    return numbers.dtype(numbers), generate

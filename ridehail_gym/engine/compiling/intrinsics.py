"""Instructions of the processor that Numba does not offer."""

from typing import Any

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils

from ridehail_gym.engine.compiling.records import CACHE_LINE

intrinsic: Any = numba.extending.intrinsic  # whose own annotations count the typing context as an argument


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel that `jit.address` gave for such arguments, and drop its result."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        convention, kinds = context.call_conv, tuple(arguments)
        callee = builder.inttoptr(given[0], convention.get_function_type(numba.int64, kinds).as_pointer())
        values = cgutils.unpack_tuple(builder, given[1])
        status, _ = convention.call_function(builder, callee, numba.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return numba.none(address, arguments), generate


@intrinsic
def prefetch(typing: Any, records: Any, row: Any) -> Any:
    """Have the processor load the first item of an array's row, which a kernel will soon read."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, word = context.make_array(records)(context, builder, given[0]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        load = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = builder.mul(given[1], builder.extract_value(array.strides, 0))
        last = records.dtype.size + CACHE_LINE if isinstance(records.dtype, numba.types.Record) else 1
        for line in range(0, last, CACHE_LINE):
            byte = cgutils.pointer_add(
                builder, array.data, builder.add(start, start.type(line)), kind.args[0]
            )
            builder.call(load, [byte, word(0), word(3), word(1)])  # to read, into every cache, as data

    return numba.none(records, row), generate


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set, in a number that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], cgutils.true_bit)

    return bits(bits), generate

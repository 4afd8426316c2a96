"""Machine instructions that kernels need and numba does not offer."""

import sys
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


@_instruction
def fence(_: Any) -> Any:
    """fence(): this thread's earlier writes become visible before its later reads happen."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), emit


@_instruction
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """prefetch(array, index): start loading an element that will be needed soon."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(call, [address] + [cgutils.int32_t(flag) for flag in (0, 3, 1)])  # read, keep, data
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


@_instruction
def count_ones(_: Any, word: Any) -> Any:
    """count_ones(word): the number of set bits."""
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@_instruction
def bit_length(_: Any, word: Any) -> Any:
    """bit_length(word): as int.bit_length, for an unsigned 64-bit word."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(arguments[0], cgutils.false_bit))

    return types.int64(types.uint64), emit


@_instruction
def stack_cell(_: Any, array: Any) -> Any:
    """stack_cell(array): a pointer to one element of the array's type on the stack, and its address."""
    result = types.Tuple([types.CPointer(array.dtype), types.uintp])

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        cell = cgutils.alloca_once(builder, context.get_data_type(array.dtype))
        return context.make_tuple(builder, result, [cell, builder.ptrtoint(cell, cgutils.intp_t)])

    return result(array), emit


@_instruction
def trailing_zeros(_: Any, word: Any) -> Any:
    """trailing_zeros(word): the place of the lowest set bit, or 64."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.uint64), emit


@_instruction
def swap_bytes(_: Any, word: Any) -> Any:
    """swap_bytes(word): the word with its bytes in the other order."""
    return types.uint64(types.uint64), lambda _, builder, __, arguments: builder.bswap(arguments[0])


@_instruction
def eight_bytes(_: Any, array: Any, index: Any) -> Any:
    """eight_bytes(array, index): those bytes as a little-endian word. Never checked against the bounds."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(64).as_pointer())
        word = builder.load(address, align=1)
        return word if sys.byteorder == "little" else builder.bswap(word)

    return types.uint64(array, types.int64), emit


@_instruction
def bits_of_float(_: Any, number: Any) -> Any:
    """bits_of_float(number): the integer with the same 64 bits."""
    return types.int64(types.float64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.IntType(64))


@_instruction
def float_of_bits(_: Any, word: Any) -> Any:
    """float_of_bits(word): the float with the same 64 bits."""
    return types.float64(types.int64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.DoubleType())

"""How numba compiles each of `instructions`."""

import sys
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

memcmp = types.ExternalFunction("memcmp", types.int32(types.uintp, types.uintp, types.uintp))
memmove = types.ExternalFunction("memmove", types.uintp(types.uintp, types.uintp, types.uintp))
strtod = types.ExternalFunction("strtod", types.float64(types.uintp, types.uintp))
pread, pwrite = (
    types.ExternalFunction(name, types.int64(types.int32, types.uintp, types.int64, types.int64))
    for name in ("pread", "pwrite")
)


def _instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(typer))


@_instruction
def fence(_: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), emit


def _prefetch(for_writing: bool) -> Callable[..., Any]:
    def typer(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
            shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
            call = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
            builder.call(call, [address] + [cgutils.int32_t(flag) for flag in (int(for_writing), 3, 1)])  # keep, data
            return context.get_dummy_value()

        return types.none(array, types.int64), emit

    return _instruction(typer)


prefetch, prefetch_to_write = _prefetch(False), _prefetch(True)


@_instruction
def count_ones(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@_instruction
def bit_length(_: Any, word: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(64), builder.ctlz(arguments[0], cgutils.false_bit))

    return types.int64(types.uint64), emit


@_instruction
def stack_cell(_: Any, array: Any) -> Any:
    result = types.Tuple([types.CPointer(array.dtype), types.uintp])

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        cell = cgutils.alloca_once(builder, context.get_data_type(array.dtype))
        return context.make_tuple(builder, result, [cell, builder.ptrtoint(cell, cgutils.intp_t)])

    return result(array), emit


@_instruction
def trailing_zeros(_: Any, word: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.uint64), emit


@_instruction
def swap_bytes(_: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, arguments: builder.bswap(arguments[0])


def _little_endian(bits: int, result: Any) -> Callable[..., Any]:
    def typer(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(bits).as_pointer())
            word = builder.load(address, align=1)
            return builder.zext(word if sys.byteorder == "little" else builder.bswap(word), ir.IntType(64))

        return result(array, types.int64), emit

    return _instruction(typer)


four_bytes, eight_bytes = _little_endian(32, types.int64), _little_endian(64, types.uint64)


@_instruction
def bits_of_float(_: Any, number: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.IntType(64))


@_instruction
def float_of_bits(_: Any, word: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.DoubleType())


def _atomic(operation: str) -> Callable[..., Any]:
    def typer(_: Any, array: Any, index: Any, operand: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            view = context.make_array(array)(context, builder, arguments[0])
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, arguments[1], view.nitems)
            value = context.cast(builder, arguments[2], types.int64, array.dtype)
            old = builder.atomic_rmw(operation, builder.gep(view.data, [arguments[1]]), value, "monotonic")
            return context.cast(builder, old, array.dtype, types.int64)

        return types.int64(array, types.int64, types.int64), emit

    return _instruction(typer)


atomic_add, atomic_and, atomic_or, atomic_swap = map(_atomic, ("add", "and", "or", "xchg"))


@_instruction
def compare_and_swap(_: Any, array: Any, index: Any, expected: Any, wanted: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, arguments[1], view.nitems)
        old, new = (context.cast(builder, value, types.int64, array.dtype) for value in arguments[2:])
        return builder.extract_value(builder.cmpxchg(builder.gep(view.data, [arguments[1]]), old, new, "seq_cst"), 1)

    return types.boolean(array, types.int64, types.int64, types.int64), emit


@_instruction
def load_latest(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        value = builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", array.dtype.bitwidth // 8)
        return context.cast(builder, value, array.dtype, types.int64)

    return types.int64(array, types.int64), emit


@_instruction
def store_last(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        number = context.cast(builder, arguments[2], types.int64, array.dtype)
        builder.store_atomic(number, builder.gep(data, [arguments[1]]), "release", array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64), emit


@_instruction
def add_to_field(_: Any, record: Any, name: Any, operand: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        field = cgutils.get_record_member(builder, arguments[0], record.offset(name.literal_value), ir.IntType(64))
        return builder.atomic_rmw("add", field, arguments[2], "monotonic")

    return (types.int64(record, name, types.int64), emit) if isinstance(name, types.StringLiteral) else None


@_instruction
def stack_pages(_: Any, nbytes: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> Any:
        with builder.goto_entry_block():  # numba's own helper would fill it with zeros, byte by byte
            pages = builder.alloca(ir.IntType(8), nbytes.literal_value)
        pages.align = 4096
        builder.function.attributes.add("noinline")  # or its callers would all take that much of the stack
        return builder.ptrtoint(pages, cgutils.intp_t)

    return (types.uintp(nbytes), emit) if isinstance(nbytes, types.IntegerLiteral) else None


def _on_linux(builder: Any, name: str, *arguments: Any) -> None:
    if sys.platform == "linux":
        shape = ir.FunctionType(cgutils.int32_t, [value.type for value in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


@_instruction
def advise(_: Any, descriptor: Any, offset: Any, length: Any, advice: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        _on_linux(builder, "posix_fadvise", *arguments)
        return context.get_dummy_value()

    return types.none(types.int32, types.int64, types.int64, types.int32), emit


@_instruction
def flush(_: Any, descriptor: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        everything, write_and_wait = ir.IntType(64)(0), cgutils.int32_t(7)
        _on_linux(builder, "sync_file_range", arguments[0], everything, everything, write_and_wait)
        return context.get_dummy_value()

    return types.none(types.int32), emit


@_instruction
def system_call(_: Any, number: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        if sys.platform != "linux":
            return word(-1)
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [word], True), "syscall")
        return builder.call(function, [*arguments, word(0)])

    return types.int64(*[types.int64] * 5), emit


@_instruction
def sched_yield(_: Any) -> Any:
    def emit(context: Any, builder: Any, *_: Any) -> Any:
        builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(cgutils.int32_t, []), "sched_yield"), []
        )
        return context.get_dummy_value()

    return types.none(), emit


@_instruction
def put_four_bytes(_: Any, array: Any, index: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(32).as_pointer())
        builder.store(arguments[2] if sys.byteorder == "little" else builder.bswap(arguments[2]), address, align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.uint32), emit


@_instruction
def count_below(_: Any, array: Any, index: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        view, lanes = context.make_array(array)(context, builder, arguments[0]), ir.VectorType(ir.IntType(32), 8)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, builder.add(arguments[1], arguments[1].type(7)), view.nitems)
        words = builder.load(builder.bitcast(builder.gep(view.data, [arguments[1]]), lanes.as_pointer()), align=4)
        limits = builder.insert_element(lanes(None), arguments[2], ir.IntType(32)(0))
        below = builder.icmp_unsigned("<", words, builder.shuffle_vector(limits, limits, lanes(None)))
        return builder.ctpop(builder.zext(builder.bitcast(below, ir.IntType(8)), ir.IntType(64)))

    return types.int64(array, types.int64, types.uint32), emit


def _sixty_four(context: Any, builder: Any, array: Any, arguments: Any) -> tuple[Any, Any]:
    """The numbers from an index on, and which of them are at most a limit."""
    view, bits = context.make_array(array)(context, builder, arguments[0]), array.dtype.bitwidth
    lanes, limit = ir.VectorType(ir.IntType(bits), 64), arguments[2]
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, builder.add(arguments[1], limit.type(63)), view.nitems)
    numbers = builder.load(builder.bitcast(builder.gep(view.data, [arguments[1]]), lanes.as_pointer()), align=1)
    largest = limit.type((1 << min(63, bits)) - 1)
    capped = builder.select(builder.icmp_signed("<", limit, largest), limit, largest)
    limits = builder.insert_element(lanes(None), builder.trunc(capped, lanes.element), ir.IntType(32)(0))
    limits = builder.shuffle_vector(limits, limits, ir.VectorType(ir.IntType(32), 64)(None))
    compare = builder.icmp_signed if bits == 64 else builder.icmp_unsigned
    return numbers, compare("<=", numbers, limits)


@_instruction
def bits_up_to(_: Any, array: Any, index: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_sixty_four(context, builder, array, arguments)[1], ir.IntType(64))
        return builder.select(builder.icmp_signed("<", arguments[2], bits.type(0)), bits.type(0), bits)

    return types.int64(array, types.int64, types.int64), emit


@_instruction
def least_above(_: Any, array: Any, index: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        (numbers, are_low), bits = _sixty_four(context, builder, array, arguments), array.dtype.bitwidth
        others = builder.select(are_low, numbers.type([(1 << min(63, bits)) - 1] * 64), numbers)
        name = f"llvm.vector.reduce.{'s' if bits == 64 else 'u'}min.v64i{bits}"
        reduce = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(numbers.type.element, [numbers.type]), name
        )
        return builder.zext(builder.call(reduce, [others]), ir.IntType(64))

    return types.int64(array, types.int64, types.int64), emit


@_instruction
def widen_eight(_: Any, packed: Any, index: Any, out: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source, target = (
            context.make_array(kind)(context, builder, arguments[at]) for kind, at in ((packed, 0), (out, 2))
        )
        if context.enable_boundscheck:
            for view, at, last in ((source, 1, 31), (target, 3, 7)):
                cgutils.do_boundscheck(
                    context, builder, builder.add(arguments[at], arguments[at].type(last)), view.nitems
                )
        octets, places = ir.VectorType(ir.IntType(8), 32), ir.VectorType(ir.IntType(32), 32)
        step = 1 if sys.byteorder == "little" else -1
        order = [at for first in range(0, 24, 3) for at in [first, first + 1, first + 2, 32][::step]]  # 32 is a zero
        loaded = builder.load(builder.bitcast(builder.gep(source.data, [arguments[1]]), octets.as_pointer()), align=1)
        address = builder.bitcast(builder.gep(target.data, [arguments[3]]), octets.as_pointer())
        builder.store(builder.shuffle_vector(loaded, octets(None), places(order)), address, align=4)
        return context.get_dummy_value()

    return types.none(packed, types.int64, out, types.int64), emit

"""The machine code through which Python calls a kernel. It checks the arguments, and releases the interpreter lock.

numba makes such code too, but that needs numba itself in the process. This uses only Python's stable C interface.
"""

import pickle
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamcore.runtime.kernels.linking import ENTRY
from streamcore.runtime.kernels.records import PADDING_BYTES

_POINTER, _INT, _LONG, _DOUBLE, _VOID = (
    cgutils.voidptr_t,
    ir.IntType(32),
    ir.IntType(64),
    ir.DoubleType(),
    ir.VoidType(),
)
# Py_buffer: buf, obj, len, itemsize, readonly, ndim, format, and four more pointers.
_BUFFER = ir.LiteralStructType([_POINTER, _POINTER, _LONG, _LONG, _INT, _INT, *[_POINTER] * 5])
_DATA, _BYTES, _ITEM_BYTES, _DIMENSIONS, _FORMAT = 0, 2, 3, 5, 6
_WRITABLE_CONTIGUOUS_WITH_FORMAT = 0x1 | 0x38 | 0x4
_FORMATS = {
    types.uint8: "BB",
    types.uint16: "HH",
    types.uint32: "II",
    types.uint64: "LQ",
    types.int64: "lq",
    types.float32: "ff",
    types.float64: "dd",
}


def entry_module(compiled: Any, name: str) -> ir.Module:
    """From numba's result of compiling the kernel."""
    return _Entry(compiled, name).module


def _layout(kind: Any) -> str:
    return f"({''.join(map(_layout, kind))})" if isinstance(kind, types.BaseTuple) else "O"


class _Entry:
    def __init__(self, compiled: Any, name: str) -> None:
        self._context, self._name, signature = compiled.target_context, name, compiled.signature
        self.module = self._context.create_module(name)
        function = ir.Function(self.module, ir.FunctionType(_POINTER, [_POINTER]), ENTRY)
        self._builder = builder = ir.IRBuilder(function.append_basic_block())

        layout = "".join(map(_layout, signature.args))
        cells = [cgutils.alloca_once(builder, _POINTER) for _ in range(layout.count("O"))]
        parsed = self._call("PyArg_ParseTuple", _INT, function.args[0], self._text(f"{layout}:{name}"), more=cells)
        self._fail_if(cgutils.is_null(builder, parsed))
        objects = iter([builder.load(cell) for cell in cells])
        arguments = [self._unbox(kind, objects) for kind in signature.args]

        convention = self._context.call_conv
        shape = convention.get_function_type(signature.return_type, signature.args)
        callee = ir.Function(self.module, shape, compiled.fndesc.llvm_func_name)
        thread = self._call("PyEval_SaveThread", _POINTER)
        status, result = convention.call_function(builder, callee, signature.return_type, signature.args, arguments)
        self._call("PyEval_RestoreThread", _VOID, thread)
        with builder.if_then(status.is_error):
            pickled, length = (builder.extract_value(builder.load(status.excinfoptr), place) for place in (0, 1))
            builder.ret(self._call("PyBytes_FromStringAndSize", _POINTER, pickled, builder.zext(length, _LONG)))
        builder.ret(self._box(signature.return_type, result))

    def _unbox(self, kind: Any, objects: Iterator[Any]) -> Any:
        builder = self._builder
        if isinstance(kind, types.BaseTuple):
            return self._context.make_tuple(builder, kind, [self._unbox(field, objects) for field in kind])
        given = next(objects)
        if isinstance(kind, types.Array):
            return self._unbox_array(kind, given)
        if isinstance(kind, types.Record):
            return self._unbox_record(kind, given)
        if kind == types.boolean:
            value = cgutils.is_not_null(builder, self._call("PyObject_IsTrue", _INT, given))
        elif kind == types.float64:
            value = self._call("PyFloat_AsDouble", _DOUBLE, given)
        else:
            number = self._call("PyNumber_Long", _POINTER, given)
            self._fail_if(cgutils.is_null(builder, number))
            value = self._call("PyLong_AsUnsignedLongLongMask", _LONG, number)
            self._call("Py_DecRef", _VOID, number)
        self._fail_if(cgutils.is_not_null(builder, self._call("PyErr_Occurred", _POINTER)))
        return value

    def _buffer_of(self, given: Any) -> list[Any]:
        """Its data, bytes, bytes for each item, dimensions, and the first letter of its format."""
        builder = self._builder
        view, flags = cgutils.alloca_once(builder, _BUFFER), _INT(_WRITABLE_CONTIGUOUS_WITH_FORMAT)
        self._fail_if(cgutils.is_not_null(builder, self._call("PyObject_GetBuffer", _INT, given, view, flags)))
        *facts, text = (
            builder.extract_value(builder.load(view), place)
            for place in (_DATA, _BYTES, _ITEM_BYTES, _DIMENSIONS, _FORMAT)
        )
        letter = builder.load(text)  # that of an unaligned or byte-swapped array is a prefix
        self._call("PyBuffer_Release", _VOID, view)  # the caller's tuple keeps it alive
        return [*facts, letter]

    def _require(self, condition: Any, wanted: str) -> None:
        builder = self._builder
        with builder.if_then(builder.not_(condition)):
            pickled = pickle.dumps((TypeError, (f"{self._name} needs {wanted}",), None))
            constant = builder.bitcast(self._context.insert_const_bytes(self.module, pickled), _POINTER)
            builder.ret(self._call("PyBytes_FromStringAndSize", _POINTER, constant, _LONG(len(pickled))))

    def _unbox_record(self, kind: Any, given: Any) -> Any:
        builder, (data, nbytes, _, dimensions, _) = self._builder, self._buffer_of(given)
        fits = builder.icmp_signed("==", nbytes, _LONG(kind.size + PADDING_BYTES))
        self._require(builder.and_(fits, cgutils.is_null(builder, dimensions)), f"a record of {', '.join(kind.fields)}")
        return builder.bitcast(data, self._context.get_value_type(kind))

    def _unbox_array(self, kind: Any, given: Any) -> Any:
        builder, size = self._builder, _LONG(kind.dtype.bitwidth // 8)
        data, nbytes, item_bytes, dimensions, letter = self._buffer_of(given)
        letters = [builder.icmp_unsigned("==", letter, letter.type(ord(one))) for one in _FORMATS[kind.dtype]]
        shaped = builder.icmp_signed("==", item_bytes, size), builder.icmp_signed("==", dimensions, _INT(1))
        self._require(builder.and_(builder.or_(*letters), builder.and_(*shaped)), f"a flat array of {kind.dtype}")
        array = self._context.make_array(kind)(self._context, builder)
        data, length = builder.bitcast(data, array.data.type), builder.udiv(nbytes, size)
        self._context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    def _box(self, kind: Any, value: Any) -> Any:
        builder, kind = self._builder, types.unliteral(kind)
        if isinstance(kind, types.BaseTuple):
            items = [self._box(field, builder.extract_value(value, place)) for place, field in enumerate(kind)]
            return self._call("Py_BuildValue", _POINTER, self._text(f"({'N' * len(items)})"), more=items)
        if kind == types.none:
            return self._call("Py_BuildValue", _POINTER, self._text(""), more=[])
        if isinstance(kind, types.Float):
            return self._call("PyFloat_FromDouble", _POINTER, self._context.cast(builder, value, kind, types.float64))
        if not isinstance(kind, types.Integer | types.Boolean):
            raise TypeError(f"The kernel {self._name} returns {kind}. A kernel returns numbers, or tuples of them.")
        maker = {types.boolean: "PyBool_FromLong", types.uint64: "PyLong_FromUnsignedLongLong"}
        number = self._context.cast(builder, value, kind, types.int64)
        return self._call(maker.get(kind, "PyLong_FromLongLong"), _POINTER, number)

    def _call(self, name: str, result: Any, *arguments: Any, more: list[Any] | None = None) -> Any:
        """`more` are the variable arguments of a function that takes such."""
        shape = ir.FunctionType(result, [argument.type for argument in arguments], var_arg=more is not None)
        return self._builder.call(cgutils.get_or_insert_function(self.module, shape, name), [*arguments, *(more or [])])

    def _text(self, text: str) -> Any:
        return self._context.insert_const_string(self.module, text)

    def _fail_if(self, condition: Any) -> None:
        """Python has set the exception."""
        with self._builder.if_then(condition):
            self._builder.ret(_POINTER(None))

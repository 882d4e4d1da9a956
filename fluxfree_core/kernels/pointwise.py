"""Formulas on small tensors, compiled into one vector loop over many points.

Array code makes a pass through memory for every product, and no compiler vectorises a loop over a hundred rows. Here a
formula is written for one point, with numpy's operations. It is run once on symbols, which write down its arithmetic
as LLVM's vector instructions. That takes some milliseconds for each set of shapes.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import cache, cached_property, wraps
from math import prod
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features

from ..arrays import Floats

LANES = 4

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_compiling = threading.Lock()

Formula = Callable[..., tuple[Any, ...]]


def pointwise(formula: Formula) -> Callable[..., tuple[Floats, ...]]:
    """Turns a function of tensors that returns a tuple of tensors into one of arrays (n, ..., q) of them.

    The formula may add, multiply, divide, and take `abs` and `np.sqrt`; it cannot branch on a value. An argument may
    be None, or have a last axis of 1 if it is the same at all points. If it has only `n / r` items, each serves `r`
    times in a row.
    """

    @wraps(formula)
    def at_points(*arguments: Floats | None) -> tuple[Floats, ...]:
        given = [np.ascontiguousarray(own, dtype=float) for own in arguments if own is not None]
        count, points = max(len(own) for own in given), max(own.shape[-1] for own in given)
        if any(own.shape[-1] not in (1, points) or (count and (not len(own) or count % len(own))) for own in given):
            raise ValueError(f"the shapes {[own.shape for own in given]} do not fit together")
        layouts = tuple(None if own is None else _Layout(own.shape[1:-1], own.shape[-1] < points) for own in arguments)
        with _compiling:
            compiled = _compile(formula, layouts, LANES if points >= LANES else 1)
        results = tuple(np.empty((count, *shape, points)) for shape in compiled.shapes)
        if count:
            table = np.array([(own.ctypes.data, count // len(own)) for own in (*given, *results)], dtype=np.int64)
            compiled.loop(count, points, table.ctypes.data)
        return results

    return at_points


class _Layout(NamedTuple):
    shape: tuple[int, ...]  # of the tensor at one point
    is_uniform: bool  # the same at all points


class _Compiled(NamedTuple):
    loop: Callable[[int, int, int], None]  # of the items, the points, and a table of each array's address and repeats
    shapes: list[tuple[int, ...]]  # of the results at one point
    engine: Any  # it owns the machine code


class _Symbol:
    """A number at several points."""

    def __init__(self, builder: Any, write: Callable[[], Any]) -> None:
        self._builder, self._write = builder, write

    @cached_property
    def value(self) -> Any:
        """It is written where it is first needed, which keeps few registers in use."""
        return self._write()

    def _with(self, operation: str, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented

        def write() -> Any:
            first = self.value
            second = other.value if isinstance(other, _Symbol) else ir.Constant(first.type, float(other))
            return getattr(self._builder, operation)(first, second, flags=["contract"])

        return _Symbol(self._builder, write)

    def _function(self, name: str) -> "_Symbol":
        def write() -> Any:
            kind = self.value.type
            signature, full_name = ir.FunctionType(kind, [kind]), f"llvm.{name}.v{kind.count}f64"
            function = cgutils.get_or_insert_function(self._builder.module, signature, full_name)
            return self._builder.call(function, [self.value])

        return _Symbol(self._builder, write)

    def __add__(self, other: Any) -> Any:
        return self._with("fadd", other)

    def __sub__(self, other: Any) -> Any:
        return self._with("fsub", other)

    def __mul__(self, other: Any) -> Any:
        return self._with("fmul", other)

    def __truediv__(self, other: Any) -> Any:
        return self._with("fdiv", other)

    def __rtruediv__(self, other: float) -> Any:
        return _Symbol(self._builder, lambda: ir.Constant(self.value.type, float(other))) / self

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return self._function("fabs")

    def sqrt(self) -> Any:
        return self._function("sqrt")

    __radd__, __rmul__ = __add__, __mul__


class _Operand:
    """The rows of one array, at one item and at the points from `start` on."""

    def __init__(self, builder: Any, entry: Any, layout: _Layout, item: Any, points: Any, start: Any, lanes: int):
        self._builder, self._layout, self._vector = builder, layout, ir.VectorType(_DOUBLE, lanes)
        address, repeats = entry
        self._step, start = (_INDEX(1), _INDEX(0)) if layout.is_uniform else (points, start)
        row = builder.mul(builder.udiv(item, repeats), _INDEX(prod(layout.shape)))
        first = builder.add(builder.mul(row, self._step), start)
        self._first = builder.gep(builder.inttoptr(address, _DOUBLE.as_pointer()), [first])

    def symbols(self) -> Any:
        rows = [_Symbol(self._builder, lambda row=row: self._load(row)) for row in range(prod(self._layout.shape))]  # type: ignore[misc]
        return np.array(rows, dtype=object).reshape(self._layout.shape)[()]

    def store(self, values: list[Any]) -> None:
        for row, value in enumerate(values):
            self._builder.store(value, self._builder.bitcast(self._place(row), self._vector.as_pointer()), align=8)

    def _place(self, row: int) -> Any:
        return self._builder.gep(self._first, [self._builder.mul(_INDEX(row), self._step)])

    def _load(self, row: int) -> Any:
        builder, empty = self._builder, ir.Constant(self._vector, None)
        if not self._layout.is_uniform:
            return builder.load(builder.bitcast(self._place(row), self._vector.as_pointer()), align=8)
        first = builder.insert_element(empty, builder.load(self._place(row)), _LANE(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_LANE, self._vector.count), None))


@cache
def _compile(formula: Formula, layouts: tuple[_Layout | None, ...], lanes: int) -> _Compiled:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_INDEX, _INDEX, _INDEX.as_pointer()]), "loop")
    builder, (count, points, table) = ir.IRBuilder(function.append_basic_block()), function.args
    with (
        cgutils.for_range(builder, count) as items,
        cgutils.for_range_slice(builder, _INDEX(0), points, _INDEX(lanes)) as (start, _),
    ):
        # The last vector overlaps the one before it.
        last = builder.sub(points, _INDEX(lanes))
        start, places = builder.select(builder.icmp_signed("<", start, last), start, last), iter(range(1000))

        def operand(layout: _Layout) -> _Operand:
            entry = [builder.load(builder.gep(table, [_INDEX(next(places))])) for _ in range(2)]
            return _Operand(builder, entry, layout, items.index, points, start, lanes)

        results = [np.asarray(own) for own in formula(*(layout and operand(layout).symbols() for layout in layouts))]
        for result in results:
            operand(_Layout(result.shape, is_uniform=False)).store([symbol.value for symbol in result.flat])
    builder.ret_void()

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(), features=get_host_cpu_features(), opt=1, jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
    return _Compiled(signature(engine.get_function_address("loop")), [own.shape for own in results], engine)

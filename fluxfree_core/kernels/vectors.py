"""Operations on short rows, written in LLVM's vector instructions. Only kernels can call them.

The rows of a star problem have ten to a hundred entries. The compiler's number vector loops need longer ones to
pay off; here the last, partial vector is masked instead of being left to a scalar loop.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core import cgutils

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_WIDTHS = (8, 16, 32)

# Each operation is called without its first argument, which numba supplies.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


@intrinsic
def flat(typing_context: Any, array: Any) -> Any:
    """A contiguous array as one row. `ravel` would need reference counts, and `reshape` is a slow call."""
    row = numba.types.Array(array.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (source,), view = (
            _arrays(context, builder, signature, arguments),
            context.make_array(row)(context, builder),
        )
        size = source.itemsize
        context.populate_array(
            view, data=source.data, shape=[source.nitems], strides=[size], itemsize=size, meminfo=None
        )
        return view._getvalue()

    return (row(array), generate) if array.layout == "C" else None


@intrinsic
def clear(typing_context: Any, target: Any) -> Any:
    """`target[:] = 0`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (row,) = _arrays(context, builder, signature, arguments)
        _in_vectors(builder, row.nitems, lambda lanes: lanes.store(row.data, lanes.spread(_DOUBLE(0))))

    return _void(generate, target)


@intrinsic
def add_scaled(typing_context: Any, target: Any, factor: Any, source: Any) -> Any:
    """`target += factor * source[: len(target)]`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row, other = _arrays(context, builder, signature, arguments)

        def step(lanes: _Lanes) -> None:
            lanes.store(row.data, lanes.add_product(lanes.load(row.data), arguments[1], other.data))

        _in_vectors(builder, row.nitems, step)

    return _void(generate, target, numba.float64, source)


@intrinsic
def subtract_rows(typing_context: Any, target: Any, factors: Any, rows: Any, column: Any) -> Any:
    """`target -= factors @ rows[: len(factors), column : column + len(target)]`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row, weights, matrix = _arrays(context, builder, signature, arguments)
        first, stride = builder.gep(matrix.data, [arguments[3]]), builder.extract_value(matrix.shape, 1)

        def step(lanes: _Lanes) -> None:
            total = cgutils.alloca_once_value(builder, lanes.load(row.data))
            with cgutils.for_range(builder, weights.nitems) as loop:
                factor = builder.fneg(builder.load(builder.gep(weights.data, [loop.index])))
                source = builder.gep(first, [builder.mul(loop.index, stride)])
                builder.store(lanes.add_product(builder.load(total), factor, source), total)
            lanes.store(row.data, builder.load(total))

        _in_vectors(builder, row.nitems, step)

    return _void(generate, target, factors, rows, numba.int64)


def _product(subtract: bool) -> Any:
    """Four rows at a time, so that each load from `right` serves four sums. Rows must be contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, left, _ = arrays = _arrays(context, builder, signature, arguments)
        height, length = cgutils.unpack_tuple(builder, target.shape)
        steps = [builder.lshr(builder.extract_value(array.strides, 0), _INDEX(3)) for array in arrays]

        def row(which: int, number: Any) -> Any:
            return builder.gep(arrays[which].data, [builder.mul(number, steps[which])])

        def step(lanes: _Lanes, rows: list[Any]) -> None:
            starts = [lanes.load(row(0, number)) if subtract else lanes.spread(_DOUBLE(0)) for number in rows]
            totals = [cgutils.alloca_once_value(builder, start) for start in starts]
            with cgutils.for_range(builder, builder.extract_value(left.shape, 0)) as loop:
                for number, total in zip(rows, totals, strict=True):
                    factor = builder.load(builder.gep(row(1, loop.index), [number]))
                    factor = builder.fneg(factor) if subtract else factor
                    builder.store(lanes.add_product(builder.load(total), factor, row(2, loop.index)), total)
            for number, total in zip(rows, totals, strict=True):
                lanes.store(row(0, number), builder.load(total))

        whole = builder.and_(height, _INDEX(-4))
        for first, last, count in (_INDEX(0), whole, 4), (whole, height, 1):
            with cgutils.for_range_slice(builder, first, last, _INDEX(count)) as (top, _):
                rows = [builder.add(top, _INDEX(offset)) for offset in range(count)]
                _in_vectors(builder, length, partial(step, rows=rows))

    @intrinsic
    def operation(typing_context: Any, target: Any, left: Any, right: Any) -> Any:
        return numba.void(target, left, right), generate

    return operation


set_product = _product(subtract=False)
"""`target[:] = left.T @ right`"""

subtract_product = _product(subtract=True)
"""`target -= left.T @ right`"""


@intrinsic
def dot(typing_context: Any, first: Any, second: Any) -> Any:
    """`first @ second[: len(first)]`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, other = _arrays(context, builder, signature, arguments)
        vector = ir.VectorType(_DOUBLE, _WIDTHS[0])
        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range_slice(builder, _INDEX(0), row.nitems, _INDEX(vector.count)) as (start, _):
            lanes = _Lanes(builder, vector.count, start, row.nitems)
            product = builder.fmul(lanes.load(row.data), lanes.load(other.data), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        name = f"llvm.vector.reduce.fadd.v{vector.count}f64"
        return _call(builder, name, _DOUBLE, _DOUBLE(0), builder.load(total), fastmath=["reassoc"])

    return (numba.float64(first, second), generate) if _void(generate, first, second) else None


class _Lanes:
    """The entries `start : start + width` of rows; with `length`, only those below it."""

    def __init__(self, builder: Any, width: int, start: Any, length: Any = None) -> None:
        self.builder, self.start, self.vector = builder, start, ir.VectorType(_DOUBLE, width)
        self.mask = ir.Constant(ir.VectorType(ir.IntType(1), width), [1] * width)
        if length is not None:
            left = self.spread(builder.trunc(builder.sub(length, start), _LANE))
            self.mask = builder.icmp_signed("<", ir.Constant(left.type, list(range(width))), left)

    def spread(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, self.vector.count), None)
        zeros = ir.Constant(ir.VectorType(_LANE, self.vector.count), None)
        return self.builder.shuffle_vector(self.builder.insert_element(empty, value, _LANE(0)), empty, zeros)

    def load(self, data: Any) -> Any:
        name, zeros = f"llvm.masked.load.v{self.vector.count}f64.p0", ir.Constant(self.vector, None)
        return _call(self.builder, name, self.vector, self._pointer(data), _LANE(8), self.mask, zeros)

    def store(self, data: Any, values: Any) -> None:
        name = f"llvm.masked.store.v{self.vector.count}f64.p0"
        _call(self.builder, name, ir.VoidType(), values, self._pointer(data), _LANE(8), self.mask)

    def add_product(self, total: Any, factor: Any, data: Any) -> Any:
        product = self.builder.fmul(self.spread(factor), self.load(data), flags=["contract"])
        return self.builder.fadd(total, product, flags=["contract"])

    def _pointer(self, data: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [self.start]), self.vector.as_pointer())


def _in_vectors(builder: Any, length: Any, step: Callable[[_Lanes], None]) -> None:
    """Whole vectors of the greatest width, then the narrowest one that holds the rest."""
    builder.function.attributes.add("optsize")  # or the caller's loops over two or three entries are unrolled in vain
    whole = builder.and_(length, _INDEX(-_WIDTHS[-1]))
    with cgutils.for_range_slice(builder, _INDEX(0), whole, _INDEX(_WIDTHS[-1])) as (start, _):
        step(_Lanes(builder, _WIDTHS[-1], start))
    last = builder.sub(builder.sub(length, whole), _INDEX(1))
    for narrower, width in zip((0, *_WIDTHS), _WIDTHS, strict=False):
        with builder.if_then(builder.icmp_unsigned("<", builder.sub(last, _INDEX(narrower)), _INDEX(width - narrower))):
            step(_Lanes(builder, width, whole, length))


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **options)


def _arrays(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(signature.args, arguments, strict=True)
    return [context.make_array(kind)(context, builder, value) for kind, value in pairs if hasattr(kind, "layout")]


def _void(generate: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and the code of an operation, if its arrays are contiguous doubles; else it does not apply."""
    arrays = [kind for kind in kinds if hasattr(kind, "layout")]
    fits = all(array.layout == "C" and array.dtype == numba.float64 for array in arrays)
    return (numba.void(*kinds), generate) if fits else None

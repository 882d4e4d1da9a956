"""Operations on short rows and small matrices, written in LLVM's vector instructions. Only kernels can call them.

The rows of a star problem have ten to some hundred entries. The compiler's own vector loops need longer ones to
pay off, and a call to BLAS costs more than such a product. Here a row is covered by ever narrower vectors.
The arrays of one operation are all in double precision, or all in single.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numba
from llvmlite import binding, ir
from numba import extending
from numba.core import cgutils

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_NUMBERS = (numba.float64, numba.float32)
_ROW_WIDTHS = (16, 8, 4, 2, 1)
# The sums of one tile of a product fill twelve vector registers.
_TILE_HEIGHTS = (6, 3, 2, 1)
_TILE_WIDTHS = _ROW_WIDTHS if binding.get_host_cpu_features().get("avx512f") else _ROW_WIDTHS[1:]

# Each operation is called without its first argument, which numba supplies.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


@intrinsic
def flat(typing_context: Any, array: Any) -> Any:
    """A contiguous array as one row. `ravel` would need reference counts, and `reshape` is a slow call."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (source,) = _arrays(context, builder, signature, arguments)
        return _view(context, builder, signature.return_type, source, [source.nitems])

    return (numba.types.Array(array.dtype, 1, "C")(array), generate) if array.layout == "C" else None


@intrinsic
def as_matrix(typing_context: Any, array: Any, rows: Any, columns: Any) -> Any:
    """The first entries of a contiguous array as a matrix of this shape."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (source,) = _arrays(context, builder, signature, arguments)
        return _view(context, builder, signature.return_type, source, arguments[1:])

    matrix = numba.types.Array(array.dtype, 2, "C")
    return (matrix(array, numba.int64, numba.int64), generate) if array.layout == "C" else None


@intrinsic
def clear(typing_context: Any, target: Any) -> Any:
    """`target[:] = 0`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (row,) = _arrays(context, builder, signature, arguments)
        _in_vectors(builder, _ROW_WIDTHS, row.data, row.nitems, lambda lanes: lanes.store(row.data, lanes.zeros))

    return _void(generate, target)


@intrinsic
def scale(typing_context: Any, target: Any, factor: Any) -> Any:
    """`target *= factor`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (row,) = _arrays(context, builder, signature, arguments)

        def step(lanes: _Lanes) -> None:
            lanes.store(row.data, builder.fmul(lanes.spread(arguments[1]), lanes.load(row.data)))

        _in_vectors(builder, _ROW_WIDTHS, row.data, row.nitems, step)

    return _void(generate, target, numba.float64)


@intrinsic
def add_scaled(typing_context: Any, target: Any, factor: Any, source: Any) -> Any:
    """`target += factor * source[: len(target)]`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row, other = _arrays(context, builder, signature, arguments)

        def step(lanes: _Lanes) -> None:
            lanes.store(row.data, lanes.add_product(lanes.load(row.data), arguments[1], other.data))

        _in_vectors(builder, _ROW_WIDTHS, row.data, row.nitems, step)

    return _void(generate, target, numba.float64, source)


@intrinsic
def subtract_rows(typing_context: Any, target: Any, factors: Any, rows: Any, column: Any) -> Any:
    """`target -= factors @ rows[: len(factors), column : column + len(target)]`. `factors` may be a column."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row, weights, matrix = _arrays(context, builder, signature, arguments)
        operands = (
            *(row.data, row.nitems),
            *(weights.data, _row_step(builder, weights), weights.nitems),
            *(builder.gep(matrix.data, [arguments[3]]), _row_step(builder, matrix)),
        )
        _call_shared(builder, "subtract_rows", _subtract_rows, operands)

    fits = _void(generate, target, rows) and factors.dtype == target.dtype
    return (numba.void(target, factors, rows, numba.int64), generate) if fits else None


def _subtract_rows(builder: Any, *operands: Any) -> None:
    target, length, factors, factor_step, count, rows, row_step = operands

    def step(lanes: _Lanes) -> None:
        total = cgutils.alloca_once_value(builder, lanes.load(target))
        with cgutils.for_range(builder, count) as loop:
            factor = builder.fneg(builder.load(builder.gep(factors, [builder.mul(loop.index, factor_step)])))
            source = builder.gep(rows, [builder.mul(loop.index, row_step)])
            builder.store(lanes.add_product(builder.load(total), factor, source), total)
        lanes.store(target, builder.load(total))

    _in_vectors(builder, (32, *_ROW_WIDTHS), target, length, step)


def _product(subtract: bool, upper: bool = False) -> Any:
    """An operation on three matrices whose rows are contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, left, _ = arrays = _arrays(context, builder, signature, arguments)
        operands = (
            *cgutils.unpack_tuple(builder, target.shape),
            builder.extract_value(left.shape, 0),
            _INDEX(int(upper)),
            *(part for array in arrays for part in (array.data, _row_step(builder, array))),
        )
        _call_shared(builder, "subtract_product" if subtract else "set_product", partial(_tiles, subtract), operands)

    @intrinsic
    def operation(typing_context: Any, target: Any, left: Any, right: Any) -> Any:
        return numba.void(target, left, right), generate

    return operation


def _tiles(subtract: bool, builder: Any, height: Any, length: Any, depth: Any, upper: Any, *matrices: Any) -> None:
    """Several rows at a time, so that each load from the right matrix serves several sums."""

    def row(which: int, number: Any) -> Any:
        return builder.gep(matrices[2 * which], [builder.mul(number, matrices[2 * which + 1])])

    def tile(lanes: _Lanes, numbers: list[Any]) -> None:
        starts = [lanes.load(row(0, number)) if subtract else lanes.zeros for number in numbers]
        totals = [cgutils.alloca_once_value(builder, start) for start in starts]
        with cgutils.for_range(builder, depth) as loop:
            for number, total in zip(numbers, totals, strict=True):
                factor = builder.load(builder.gep(row(1, loop.index), [number]))
                sums = lanes.add_product(builder.load(total), factor, row(2, loop.index), subtract)
                builder.store(sums, total)
        for number, total in zip(numbers, totals, strict=True):
            lanes.store(row(0, number), builder.load(total))

    def band(count: int, top: Any) -> None:
        numbers = [builder.add(top, _INDEX(offset)) for offset in range(count)]
        first = builder.mul(upper, top)
        _in_vectors(builder, _TILE_WIDTHS, matrices[0], length, partial(tile, numbers=numbers), first)

    _in_steps(builder, _TILE_HEIGHTS, _INDEX(0), height, band)


set_product = _product(subtract=False)
"""`target[:] = left.T @ right`"""

subtract_product = _product(subtract=True)
"""`target -= left.T @ right`"""

subtract_upper_product = _product(subtract=True, upper=True)
"""`target -= left.T @ right` on and above the diagonal. Up to five entries of a row below it are spoilt."""


@intrinsic
def dot(typing_context: Any, first: Any, second: Any) -> Any:
    """`first @ second[: len(first)]`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, other = _arrays(context, builder, signature, arguments)
        number = row.data.type.pointee
        vector = ir.VectorType(number, 8 if number == _DOUBLE else 16)
        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range_slice(builder, _INDEX(0), row.nitems, _INDEX(vector.count)) as (start, _):
            lanes = _Lanes(builder, vector, start)
            factors = [lanes.load_below(array.data, row.nitems) for array in (row, other)]
            product = builder.fmul(*factors, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        name = f"llvm.vector.reduce.fadd.v{vector.count}{number.intrinsic_name}"
        return _call(builder, name, number, number(0), builder.load(total), fastmath=["reassoc"])

    return (first.dtype(first, second), generate) if _void(generate, first, second) else None


class _Lanes:
    """The entries of rows that one vector holds, from `start` on."""

    def __init__(self, builder: Any, vector: Any, start: Any) -> None:
        self.builder, self.start, self.vector, self.zeros = builder, start, vector, ir.Constant(vector, None)

    def spread(self, value: Any) -> Any:
        if value.type == _DOUBLE != self.vector.element:
            value = self.builder.fptrunc(value, self.vector.element)
        empty = ir.Constant(ir.VectorType(value.type, self.vector.count), None)
        zeros = ir.Constant(ir.VectorType(_LANE, self.vector.count), None)
        return self.builder.shuffle_vector(self.builder.insert_element(empty, value, _LANE(0)), empty, zeros)

    def load(self, data: Any) -> Any:
        return self.builder.load(self._pointer(data), align=4, typ=self.vector)

    def load_below(self, data: Any, length: Any) -> Any:
        """With zeros from `length` on. Stores are never masked like this: on some processors that is very slow."""
        left = self.spread(self.builder.trunc(self.builder.sub(length, self.start), _LANE))
        mask = self.builder.icmp_signed("<", ir.Constant(left.type, list(range(self.vector.count))), left)
        name = f"llvm.masked.load.v{self.vector.count}{self.vector.element.intrinsic_name}.p0"
        return _call(self.builder, name, self.vector, self._pointer(data), _LANE(4), mask, self.zeros)

    def store(self, data: Any, values: Any) -> None:
        self.builder.store(values, self._pointer(data), align=4)

    def add_product(self, total: Any, factor: Any, data: Any, subtract: bool = False) -> Any:
        product = self.builder.fmul(self.spread(factor), self.load(data), flags=["contract"])
        return (self.builder.fsub if subtract else self.builder.fadd)(total, product, flags=["contract"])

    def _pointer(self, data: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [self.start]), self.vector.as_pointer())


def _in_vectors(
    builder: Any, widths: Sequence[int], data: Any, length: Any, step: Callable[[_Lanes], None], first: Any = None
) -> None:
    """`widths` are for doubles. If `data` points to singles, twice as many fit."""
    number = data.type.pointee
    widths = widths if number == _DOUBLE else (2 * widths[0], *widths)

    def in_lanes(width: int, start: Any) -> None:
        step(_Lanes(builder, ir.VectorType(number, width), start))

    builder.function.attributes.add("optsize")  # or the caller's loops over two or three entries are unrolled in vain
    _in_steps(builder, widths, first or _INDEX(0), length, in_lanes)


def _in_steps(builder: Any, sizes: Sequence[int], first: Any, last: Any, step: Callable[[int, Any], None]) -> None:
    """Cover a range by `step(size, start)`: many of the first size, then at most one of each other."""
    whole = builder.sub(last, builder.urem(builder.sub(last, first), _INDEX(sizes[0])))
    with cgutils.for_range_slice(builder, first, whole, _INDEX(sizes[0])) as (start, _):
        step(sizes[0], start)
    for size in sizes[1:]:
        fits = builder.icmp_signed(">=", builder.sub(last, whole), _INDEX(size))
        with builder.if_then(fits):
            step(size, whole)
        whole = builder.select(fits, builder.add(whole, _INDEX(size)), whole)


def _call_shared(builder: Any, name: str, write_body: Callable[..., None], operands: Sequence[Any]) -> None:
    """Call a function that is written once. A copy at each call would double the time of compiling."""
    signature = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    number = next(kind.pointee for kind in signature.args if kind.is_pointer)
    function = cgutils.get_or_insert_function(builder.module, signature, f"fluxfree_{name}_{number}")
    if function.is_declaration:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        body = ir.IRBuilder(function.append_basic_block())
        write_body(body, *function.args)
        body.ret_void()
    builder.call(function, operands)


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **options)


def _arrays(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(signature.args, arguments, strict=True)
    return [context.make_array(kind)(context, builder, value) for kind, value in pairs if hasattr(kind, "layout")]


def _row_step(builder: Any, array: Any) -> Any:
    """How many numbers lie between two entries along the first axis."""
    return builder.ashr(builder.extract_value(array.strides, 0), _INDEX(3 if array.data.type.pointee == _DOUBLE else 2))


def _view(context: Any, builder: Any, kind: Any, source: Any, shape: Sequence[Any]) -> Any:
    view, size = context.make_array(kind)(context, builder), source.itemsize
    strides = [*(builder.mul(size, length) for length in shape[1:]), size]
    context.populate_array(view, data=source.data, shape=list(shape), strides=strides, itemsize=size, meminfo=None)
    return view._getvalue()


def _void(generate: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and the code of an operation, if its arrays are contiguous and of one precision; else None."""
    arrays = [kind for kind in kinds if hasattr(kind, "layout")]
    fits = any(all(array.layout == "C" and array.dtype == number for array in arrays) for number in _NUMBERS)
    return (numba.void(*kinds), generate) if fits else None

"""Pointers, and branch-free operations on a row of `WIDTH` floats or a vector of `SHORT`.

They are written as LLVM vectors, which compile on any processor and fix the order of additions. A sum
therefore has the same bits on every machine and in every caller.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH, SHORT = 32, 8
LONG = 2 * SHORT
MAX_HEIGHT = 12

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_SINGLES = ir.VectorType(ir.FloatType(), SHORT)
_POINTER = types.CPointer(types.float64)


def _operation(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn a function that emits LLVM code into one that kernels can call."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(builder, *values)
            return context.get_dummy_value() if value is None else value

        typed = result(*arguments), generate
        # numba reads the number of arguments from the function's own signature.
        typers: list[Callable[..., Any]] = [
            lambda _: typed,
            lambda _, a: typed,
            lambda _, a, b: typed,
            lambda _, a, b, c: typed,
            lambda _, a, b, c, d: typed,
        ]
        operation: Callable[..., Any] = intrinsic(typers[len(arguments)])
        return operation

    return define


def _lanes(indices: Any) -> Any:
    indices = list(indices)
    return ir.Constant(ir.VectorType(_INT32, len(indices)), indices)


def _load(builder: Any, row: Any, width: int = WIDTH) -> Any:
    return builder.load(builder.bitcast(row, ir.VectorType(_DOUBLE, width).as_pointer()), align=8)


def _store(builder: Any, row: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(row, vector.type.as_pointer()), align=8)


def _splat(builder: Any, value: Any, width: int = WIDTH) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, value, _INT32(0)), empty, _lanes([0] * width))


def _where_lane(builder: Any, comparison: str, lane: Any, chosen: Any, otherwise: Any) -> Any:
    """Take `chosen` in the lanes that are "<" or "==" `lane`.

    The mask is read from a table. From a comparison LLVM would make masked stores, which are slow on AMD.
    """
    name, bits = f"lane_masks_{comparison}", ir.VectorType(_INT64, WIDTH)
    if (table := builder.module.globals.get(name)) is None:
        masks = [-(at < WIDTH if comparison == "<" else at == WIDTH) for at in range(2 * WIDTH + 1)]
        table = cgutils.global_constant(builder, name, ir.Constant(ir.ArrayType(_INT64, len(masks)), masks))
    start = builder.gep(table, [_INT64(0), builder.sub(_INT64(WIDTH), lane)])
    mask = builder.load(builder.bitcast(start, bits.as_pointer()), align=8)
    kept = builder.bitcast(otherwise, bits)
    changes = builder.and_(builder.xor(builder.bitcast(chosen, bits), kept), mask)
    return builder.bitcast(builder.xor(kept, changes), otherwise.type)


def _count(builder: Any, comparison: str, row: Any, value: Any) -> Any:
    mask = builder.fcmp_ordered(comparison, _load(builder, row), _splat(builder, value))
    return builder.neg(_sum(builder, builder.sext(mask, ir.VectorType(_INT64, WIDTH)), builder.add))


def _sum(builder: Any, vector: Any, add: Any = None) -> Any:
    half = vector.type.count // 2
    while half:
        low = builder.shuffle_vector(vector, vector, _lanes(range(half)))
        high = builder.shuffle_vector(vector, vector, _lanes(range(half, 2 * half)))
        vector, half = (add or builder.fadd)(low, high), half // 2
    return builder.extract_element(vector, _INT32(0))


def _pointer_to(typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return _POINTER(array), generate


pointer_to: Callable[[Any], Any] = intrinsic(_pointer_to)


@_operation(_POINTER, _POINTER, types.int64)
def at(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.gep(pointer, [offset])


@_operation(types.void, _POINTER, _POINTER, types.int64)
def copy(builder: Any, target: Any, source: Any, count: Any) -> None:
    cgutils.raw_memmove(builder, target, source, count, 8)


@_operation(types.CPointer(types.int64))
def new_path(builder: Any) -> Any:
    """Stack space for one integer on each level of a tree."""
    return cgutils.alloca_once(builder, _INT64, size=MAX_HEIGHT)


@_operation(_POINTER)
def new_vector(builder: Any) -> Any:
    """Stack space for a vector of zeros."""
    vector = cgutils.alloca_once(builder, _DOUBLE, size=SHORT)
    _store(builder, vector, _splat(builder, _DOUBLE(0), SHORT))
    return vector


@_operation(_POINTER)
def new_long_vector(builder: Any) -> Any:
    """Stack space for two vectors of zeros."""
    vector = cgutils.alloca_once(builder, _DOUBLE, size=LONG)
    _store(builder, vector, _splat(builder, _DOUBLE(0), LONG))
    return vector


@_operation(types.void, _POINTER, _POINTER)
def narrow(builder: Any, target: Any, vector: Any) -> None:
    """Store a vector in single precision, in half the room."""
    _store(builder, target, builder.fptrunc(_load(builder, vector, SHORT), _SINGLES))


@_operation(types.void, _POINTER, _POINTER)
def widen(builder: Any, vector: Any, source: Any) -> None:
    """Undo `narrow`."""
    singles = builder.load(builder.bitcast(source, _SINGLES.as_pointer()), align=8)
    _store(builder, vector, builder.fpext(singles, ir.VectorType(_DOUBLE, SHORT)))


@_operation(types.void)
def rarely_run(builder: Any) -> None:
    """Keep the calling kernel small and out of line, which halves the time to compile its callers."""
    for attribute in ("noinline", "minsize", "optsize"):
        builder.function.attributes.add(attribute)


@_operation(types.int64, _POINTER, types.float64)
def count_above(builder: Any, row: Any, value: Any) -> Any:
    return _count(builder, ">", row, value)


@_operation(types.int64, _POINTER, types.float64)
def count_at_least(builder: Any, row: Any, value: Any) -> Any:
    return _count(builder, ">=", row, value)


@_operation(types.float64, _POINTER)
def sum_row(builder: Any, row: Any) -> Any:
    return _sum(builder, _load(builder, row))


@_operation(types.float64, _POINTER, types.int64)
def sum_before(builder: Any, row: Any, lane: Any) -> Any:
    return _sum(builder, _where_lane(builder, "<", lane, _load(builder, row), _splat(builder, _DOUBLE(0))))


@_operation(types.void, _POINTER, types.int64, types.float64)
def set_lane(builder: Any, row: Any, lane: Any, value: Any) -> None:
    """Write the whole row, because a vector load stalls behind a scalar store."""
    _store(builder, row, _where_lane(builder, "==", lane, _splat(builder, value), _load(builder, row)))


@_operation(types.void, _POINTER, types.int64, types.float64)
def insert_lane(builder: Any, row: Any, lane: Any, value: Any) -> None:
    old = _load(builder, row)
    shifted = builder.shuffle_vector(old, old, _lanes([0, *range(WIDTH - 1)]))
    tail = _where_lane(builder, "==", lane, _splat(builder, value), shifted)
    _store(builder, row, _where_lane(builder, "<", lane, old, tail))


@_operation(types.void, _POINTER, types.int64, types.float64)
def remove_lane(builder: Any, row: Any, lane: Any, padding: Any) -> None:
    old = _load(builder, row)
    shifted = builder.shuffle_vector(old, _splat(builder, padding), _lanes(range(1, WIDTH + 1)))
    _store(builder, row, _where_lane(builder, "<", lane, old, shifted))


@_operation(types.float64, _POINTER, _POINTER)
def dot(builder: Any, first: Any, second: Any) -> Any:
    return _sum(builder, builder.fmul(_load(builder, first, SHORT), _load(builder, second, SHORT)))


@_operation(types.void, _POINTER, types.float64, _POINTER, types.float64)
def blend(builder: Any, target: Any, kept: Any, source: Any, added: Any) -> None:
    """target = kept * target + added * source, for vectors."""
    old = builder.fmul(_load(builder, target, SHORT), _splat(builder, kept, SHORT))
    new = builder.fmul(_load(builder, source, SHORT), _splat(builder, added, SHORT))
    _store(builder, target, builder.fadd(old, new))


def _clamped(builder: Any, value: Any, least: Any, most: Any) -> Any:
    value = builder.select(builder.fcmp_ordered(">", value, least), value, least)
    return builder.select(builder.fcmp_ordered("<", value, most), value, most)


@_operation(types.float64, types.float64, types.float64, types.float64)
def clamped(builder: Any, value: Any, least: Any, most: Any) -> Any:
    return _clamped(builder, value, least, most)


@_operation(types.void, _POINTER, types.float64, types.float64)
def scale_within(builder: Any, vector: Any, factor: Any, most: Any) -> None:
    """Multiply a vector by `factor`, and keep it within plus or minus `most`."""
    scaled = builder.fmul(_load(builder, vector, SHORT), _splat(builder, factor, SHORT))
    limit = _splat(builder, most, SHORT)
    _store(builder, vector, _clamped(builder, scaled, builder.fneg(limit), limit))


@_operation(types.void, _POINTER, _POINTER)
def divide(builder: Any, vector: Any, divisors: Any) -> None:
    _store(builder, vector, builder.fdiv(_load(builder, vector, SHORT), _load(builder, divisors, SHORT)))

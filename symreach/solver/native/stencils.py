"""Interpolation in one cell of a flat float32 array, unrolled for the dimension.

Each function takes the array, the flat index of the cell's lowest corner, and tuples of the element
strides (the last is 1) and of the position within the cell. numba does not vectorize across a stencil, so
these are written as LLVM vector operations: one load fetches a stencil's whole row along the last axis.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from symreach.solver.native.jit import inner

# Lagrange weights of the nodes -1, 0, 1, 2, as polynomials in the position, highest power first.
_CUBIC = ((-1 / 6, 1 / 2, -1 / 2, 1 / 6), (1 / 2, -1, 1 / 2, 0), (-1 / 3, -1 / 2, 1, -1 / 6), (0, 1, 0, 0))
_LINEAR = ((-1, 1), (1, 0))
_FUSE = ("contract",)

# A full cubic stencil has 4^n nodes. Above this dimension, `interpolate` takes 2^n + n.
FULL_CUBIC_DIMENSIONS = 3


class _Stencil:
    """Emits the instructions that read the rows around one cell."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.vector = ir.VectorType(ir.FloatType(), lanes)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        self.corner = builder.gep(data, [arguments[1]])
        self.strides = cgutils.unpack_tuple(builder, arguments[2])

    def row(self, offsets: Sequence[int]) -> Any:
        pointer = self.corner
        for offset, stride in zip(offsets[:-1], self.strides, strict=False):
            pointer = self.builder.gep(pointer, [self.builder.mul(stride, stride.type(offset))])
        pointer = self.builder.gep(pointer, [cgutils.intp_t(offsets[-1])])
        return self.builder.load(self.builder.bitcast(pointer, self.vector.as_pointer()), align=4)

    def lane(self, vector: Any, lane: int) -> Any:
        return self.builder.extract_element(vector, cgutils.int32_t(lane))

    def spread(self, scalar: Any) -> Any:
        vector = self.builder.insert_element(self.vector(None), scalar, cgutils.int32_t(0))
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, self.lanes)(None))

    def weights(self, fraction: Any, polynomials: Sequence[Sequence[float]]) -> Any:
        result, position = self.vector(list(map(float, polynomials[0]))), self.spread(fraction)
        for coefficients in polynomials[1:]:
            scaled = self.builder.fmul(result, position, flags=_FUSE)
            result = self.builder.fadd(scaled, self.vector(list(map(float, coefficients))), flags=_FUSE)
        return result

    def contract(self, weights: Sequence[Any], offsets: tuple[int, ...] = ()) -> Any:
        """The weighted sum over all axes but the last, which stays in the lanes."""
        first = 1 - self.lanes // 2
        if len(offsets) == len(weights) - 1:
            return self.row((*offsets, first))
        total = None
        for node in range(self.lanes):
            weight = self.spread(self.lane(weights[len(offsets)], node))
            term = self.builder.fmul(weight, self.contract(weights, (*offsets, first + node)), flags=_FUSE)
            total = term if total is None else self.builder.fadd(total, term, flags=_FUSE)
        return total


def _fold(combine: Callable[[Any, Any], Any], terms: Sequence[Any]) -> Any:
    """Combine as a balanced tree, so that the processor can overlap the operations."""
    half = len(terms) // 2
    return combine(_fold(combine, terms[:half]), _fold(combine, terms[half:])) if half else terms[0]


def _tensor_product(polynomials: Sequence[Sequence[float]]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stencil = _Stencil(context, builder, signature, arguments, lanes=len(polynomials))
        weights = [stencil.weights(t, polynomials) for t in cgutils.unpack_tuple(builder, arguments[3])]
        terms = builder.fmul(stencil.contract(weights), weights[-1])
        return _fold(builder.fadd, [stencil.lane(terms, lane) for lane in range(stencil.lanes)])

    def typed(context: Any, data: Any, corner: Any, strides: Any, fractions: Any) -> Any:
        if data.dtype == fractions.dtype == types.float32:
            return types.float32(data, types.intp, strides, fractions), emit
        return None

    return intrinsic(typed)


multilinear = _tensor_product(_LINEAR)
cubic = _tensor_product(_CUBIC)


@intrinsic
def corner_range(context: Any, data: Any, corner: Any, strides: Any) -> Any:
    """The least and the greatest value at the cell's corners."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stencil = _Stencil(context, builder, signature, arguments, lanes=2)
        rows = [stencil.row((*offsets, 0)) for offsets in product((0, 1), repeat=len(strides) - 1)]

        def extreme(comparison: str) -> Any:
            def pick(a: Any, b: Any) -> Any:
                return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

            both = _fold(pick, rows)
            return pick(stencil.lane(both, 0), stencil.lane(both, 1))

        return context.make_tuple(builder, signature.return_type, [extreme("<"), extreme(">")])

    return types.UniTuple(types.float32, 2)(data, types.intp, strides), emit


@inner
def corrected_multilinear(data: Any, corner: int, strides: Any, fractions: Any) -> Any:
    """Multilinear interpolation less its leading error, which makes it exact for quadratics.

    That error is t(1 - t)/2 times the second difference along each axis, read at the nearest node.
    """
    half = np.float32(0.5)
    nearest = corner
    for axis in range(len(strides)):
        nearest += strides[axis] * (fractions[axis] > half)
    value = multilinear(data, corner, strides, fractions)
    centre = data[np.uintp(nearest)]
    for axis in range(len(strides)):
        t, stride = fractions[axis], strides[axis]
        bend = (data[np.uintp(nearest - stride)] - centre) + (data[np.uintp(nearest + stride)] - centre)
        value -= half * (t - t * t) * bend
    return value


@inner
def interpolate(data: Any, corner: int, strides: Any, fractions: Any) -> Any:
    """High-order interpolation, held within the corners' range so that it makes no new extremum."""
    least, greatest = corner_range(data, corner, strides)
    if least == greatest:
        return least
    if len(strides) <= FULL_CUBIC_DIMENSIONS:
        value = cubic(data, corner, strides, fractions)
    else:
        value = corrected_multilinear(data, corner, strides, fractions)
    return min(max(value, least), greatest)

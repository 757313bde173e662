"""One sweep of the paper's Algorithm 1."""

from typing import Any

import numpy as np

from symreach.contract import Array
from symreach.solver.native.jit import kernel, tuple_setitem
from symreach.solver.native.layout import (
    INFINITY,
    Flat,
    Integers,
    Tables,
    Window,
    entries_of,
    following,
    landing,
    offset,
)
from symreach.solver.native.stencils import multilinear


@kernel
def sweep(
    window: Window,
    tables: Tables,
    lower: Integers,
    upper: Integers,
    outside: Any,
    frozen: Array,
    values: Array,
    own: Flat,
) -> None:
    """W <- min over u of C + W(F) on the box from `lower` to `upper`, except at the target's `frozen` nodes.

    `tables` holds the displacement along each axis, then C. A step that leaves the domain finds `outside`.
    """
    last = len(lower) - 1
    row = lower
    while row[0] < upper[0]:
        for index in range(lower[last], upper[last]):
            node = tuple_setitem(row, last, index)
            here = np.uintp(offset(own.origin, own.strides, node))
            if frozen[here]:
                continue
            entries = entries_of(tables, node)
            best = INFINITY
            for control in range(tables.controls):
                shift, inside = window.zeros, True
                for axis in range(len(node)):
                    moved = tables.data[np.uintp(entries[axis] + control * tables.control_strides[axis])]
                    position = np.float32(node[axis]) + moved
                    inside &= (position >= window.lower_wall[axis]) & (position <= window.upper_wall[axis])
                    shift = tuple_setitem(shift, axis, moved)
                ahead = outside
                if inside:
                    corner, fractions = landing(window, node, shift)
                    ahead = multilinear(window.data, corner, window.strides, fractions)
                best = min(
                    best, ahead + tables.data[np.uintp(entries[-1] + control * tables.control_strides[-1])]
                )
            values[here] = best
        row = following(row, lower, upper)

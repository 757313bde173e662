"""Dividing and sampling many boxes at once."""

from collections.abc import Callable, Iterator

import numpy as np

from symreach.compiler.bounds.effort import Effort
from symreach.compiler.bounds.region import Region
from symreach.contract import Array

RESOLUTION = 1e-17  # The relative size at which a box is no longer divided.


def centres(lower: Array, upper: Array) -> Array:
    return np.where(np.isinf(upper), 4 * lower + 1, lower + (upper - lower) / 2)


def relative_widths(region: Region, lower: Array, upper: Array) -> Array:
    """Unbounded time is measured on a scale where all of it has length 1. What cannot be divided has none."""
    squeezed = 1 / (1 + np.log1p(lower)) - 1 / (1 + np.log1p(upper))
    widths = np.where(np.isinf(region.upper), squeezed, (upper - lower) / region.scale)
    middle = centres(lower, upper)
    return np.where((lower < middle) & (middle < upper) & (widths > RESOLUTION), widths, 0.0)


def roundest(lower: Array, upper: Array) -> Array:
    """A short decimal in each interval, because models put their poles, kinks and guards at such numbers."""
    middle = centres(lower, upper)
    result = middle
    for finer in (1, 0):
        factor = 10.0 ** np.maximum(finer - np.ceil(np.log10(upper - lower)), 0)
        rounded = np.round(middle * factor) / factor
        result = np.where((lower <= rounded) & (rounded <= upper), rounded, result)
    return np.where((lower <= 0) & (upper >= 0), 0.0, result)


def snap(region: Region, points: Array) -> Array:
    """The nearest points of the region."""
    points = np.clip(points, region.lower, region.upper)
    for row, values in region.choices.items():
        points[row] = values[np.searchsorted((values[1:] + values[:-1]) / 2, points[row])]
    return points


def scatter(lower: Array, upper: Array, random: np.random.Generator) -> Array:
    return lower + 2 * (centres(lower, upper) - lower) * random.random(lower.shape)


def samples(region: Region, lower: Array, upper: Array, random: np.random.Generator) -> Array:
    """Of each box its roundest point, its centre, a corner and a random point, in that order."""
    corners = np.where((random.random(lower.shape) < 0.5) | np.isinf(upper), lower, upper)
    points = [roundest(lower, upper), centres(lower, upper), corners, scatter(lower, upper, random)]
    return snap(region, np.hstack(points))


def divide(region: Region, lower: Array, upper: Array, rows: Array) -> tuple[Array, Array]:
    """Cut each box in two across the variable that `rows` gives for it."""
    columns = np.arange(len(rows))
    start, end = lower[rows, columns], upper[rows, columns]
    middle = centres(start, end)
    reach = 0.7 * (middle - start)
    cut = roundest(middle - reach, middle + reach)
    left_end = np.where((start < cut) & (cut < end), cut, middle)
    right_start = left_end.copy()
    for row, values in region.choices.items():
        across = (rows == row) & (start < end)
        above = np.searchsorted(values, left_end[across], side="right")
        left_end[across], right_start[across] = values[above - 1], values[above]
    left_upper, right_lower = upper.copy(), lower.copy()
    left_upper[rows, columns], right_lower[rows, columns] = left_end, right_start
    return np.hstack([lower, right_lower]), np.hstack([left_upper, upper])


def explore(
    region: Region, keep: Callable[[Array, Array], Array], weights: Array, steps: int, effort: Effort
) -> Iterator[tuple[Array, Array]]:
    """Yield ever smaller boxes that `keep` does not rule out, the smallest of each batch first.

    Each round divides both the smallest boxes, to close in on a point, and the largest, to miss no part of
    the region. If the search ends with effort to spare, every box was ruled out or became indivisible.
    """
    lower, upper = region.lower, region.upper
    waiting_lower, waiting_upper = lower[:, :0], upper[:, :0]

    def widths(lower: Array, upper: Array) -> Array:
        return relative_widths(region, lower, upper) * weights

    while True:
        effort.spend(steps, lower.shape[1])
        kept = np.flatnonzero(keep(lower, upper))
        kept = kept[np.argsort(widths(lower, upper).sum(axis=0)[kept], kind="stable")]
        if kept.size:
            yield lower[:, kept], upper[:, kept]
        lower, upper = np.hstack([waiting_lower, lower[:, kept]]), np.hstack([waiting_upper, upper[:, kept]])
        sizes = widths(lower, upper).sum(axis=0)
        order = np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :]
        if effort.exhausted or not order.size:
            return
        effort.spend(1, order.size)
        rest = order[8:-56]
        waiting_lower, waiting_upper = lower[:, rest], upper[:, rest]
        chosen = np.setdiff1d(order, rest, assume_unique=True)
        lower, upper = lower[:, chosen], upper[:, chosen]
        for _ in range(3):
            lower, upper = divide(region, lower, upper, widths(lower, upper).argmax(axis=0))

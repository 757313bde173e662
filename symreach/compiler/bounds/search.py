"""A rigorous lower bound by interval branch and bound."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symreach.contract import Array

from . import intervals as iv
from .boxes import centres, divide, relative_widths, samples, snap
from .effort import Effort
from .intervals import Interval
from .region import Region
from .tape import Tape, enclose, enclose_steps, evaluate, gradient, record, record_all

_BATCH = 1024
_TRIALS = 256  # Points tried round the best one in each round.


@dataclass(frozen=True)
class Objective:
    """An expression to minimise over the part of a region where some conditions hold."""

    expression: sp.Expr
    conditions: tuple[sp.Basic, ...]
    region: Region


@dataclass(frozen=True)
class Bracket:
    """The minimum lies in [bound, best], and within one of the boxes."""

    bound: float
    best: float  # Infinite if no admissible point was met.
    point: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class _Boxes:
    lower: Array
    upper: Array
    bounds: Array
    rows: Array  # The variable to divide next, or -1 if there is none.

    def __getitem__(self, index: Array) -> "_Boxes":
        return _Boxes(self.lower[:, index], self.upper[:, index], self.bounds[index], self.rows[index])

    def __add__(self, other: "_Boxes") -> "_Boxes":
        return _Boxes(
            *(np.hstack(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def branch_and_bound(objective: Objective, tolerance: float, effort: Effort) -> Bracket:
    """Divide the boxes with the lowest bounds until none is more than `tolerance` below a known value."""
    region = objective.region
    cost, allowed = record(objective.expression, region), record_all(objective.conditions, region)
    steps = len(cost) + len(allowed)
    batch = int(np.clip(2e5 / steps, 8, _BATCH))
    random = np.random.default_rng(0)
    best, point = np.inf, snap(region, centres(region.lower, region.upper))
    fresh = _assess(cost, allowed, region, region.lower, region.upper)
    boxes = fresh
    while True:
        points = np.hstack([samples(region, fresh.lower, fresh.upper, random), _near(region, point, random)])
        values = evaluate(cost, points)
        values = np.where((evaluate(allowed, points) > 0) & ~np.isnan(values), values, np.inf)
        if values.min() < best:
            best, point = float(values.min()), points[:, [values.argmin()]]
        boxes = boxes[boxes.bounds <= best + 1e-12 * abs(best)]
        goal = best - max(tolerance, 1e-11 * abs(best)) if np.isfinite(best) else best
        chosen = np.flatnonzero((boxes.bounds < goal) & (boxes.rows >= 0))
        if not chosen.size or effort.exhausted:
            return Bracket(float(boxes.bounds.min(initial=best)), best, point[:, 0], boxes.lower, boxes.upper)
        if chosen.size > batch:
            chosen = chosen[np.argpartition(boxes.bounds[chosen], batch)[:batch]]
        parents = boxes[chosen]
        fresh = _assess(cost, allowed, region, *divide(region, parents.lower, parents.upper, parents.rows))
        waiting = np.ones(boxes.bounds.size, dtype=bool)
        waiting[chosen] = False
        boxes = boxes[waiting] + fresh
        effort.spend(steps + 2 * len(region.variables), 2 * chosen.size)
        effort.spend(1, waiting.size // 2)


def _near(region: Region, point: Array, random: np.random.Generator) -> Array:
    """Steps of every length from the best point, which improve it sooner than the boxes shrink."""
    moves = random.normal(size=(len(point), _TRIALS)) * 10.0 ** random.uniform(-7, 0, _TRIALS)
    return snap(region, point + region.scale * moves * (random.random(moves.shape) < 0.7))


def _assess(cost: Tape, allowed: Tape, region: Region, lower: Array, upper: Array) -> _Boxes:
    """Bound each box, shrink it to a face where the cost is monotone, and drop it if it is not admissible."""
    admitted = enclose(allowed, lower, upper)
    constrained = region.rows_of([region.symbols[row] for row in allowed[-1].rows]) & (admitted.lower == 0)
    enclosures = enclose_steps(cost, lower, upper)
    slopes = gradient(cost, enclosures)
    upper = np.where((slopes.lower >= 0) & ~constrained, lower, upper)
    lower = np.where((slopes.upper <= 0) & ~constrained & np.isfinite(upper), upper, lower)
    bounds = np.fmax(enclosures.result.lower, _mean_value_bound(cost, slopes, lower, upper))
    rows = _rows_to_divide(region, slopes, constrained, lower, upper)
    return _Boxes(lower, upper, np.fmax(bounds, -np.inf), rows)[admitted.upper > 0]


def _mean_value_bound(cost: Tape, slopes: Interval, lower: Array, upper: Array) -> Array:
    """f(m) + ∇f(box)·(box - m), whose error is quadratic in the size of the box."""
    # Baumann's centre, nearer the side that the slopes point down to, gives the greatest bound.
    share = np.clip(slopes.lower / (slopes.lower - slopes.upper), 0, 1)
    middle = np.clip(lower + (upper - lower) * share, lower, upper)
    middle = np.where(np.isfinite(middle), middle, centres(lower, upper))
    terms = iv.multiply(slopes, iv.outward(lower - middle, upper - middle)).lower
    change = terms.sum(axis=0) * (1 + len(terms) * iv.SLACK)
    return iv.add(enclose(cost, middle, middle), Interval(change, change)).lower


def _rows_to_divide(
    region: Region, slopes: Interval, constrained: Array, lower: Array, upper: Array
) -> Array:
    """The variable along which the cost can change most. Where slopes cannot tell, the widest."""
    widths = relative_widths(region, lower, upper)
    smear = np.where(widths > 0, iv.absolute(slopes).upper * (upper - lower), 0.0)
    rough = (~np.isfinite(smear) | constrained) & (widths > 0)
    scores = np.where(rough.any(axis=0), widths * np.where(rough, 1, 0.25), smear)
    if not len(scores):
        return np.full(lower.shape[1], -1)
    return np.where(scores.max(axis=0) > 0, scores.argmax(axis=0), -1)

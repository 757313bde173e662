"""Exact minima: monotonicity, sign and range rules, and stationary points on faces."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import sympy as sp

from symreach.contract import Array

from .effort import Effort
from .exact import Undecided, exact_value
from .existence import find_root
from .ranges import Limit, lower_limit
from .region import Point, Region, recognise
from .search import Bracket, Objective
from .tape import enclose, enclose_gradient, record

_MOST_NODES, _MOST_NODES_TO_DIFFERENTIATE, _MOST_CLUSTERS = 600, 150, 16
_ROUGH = (sp.Abs, sp.Min, sp.Max, sp.Mod, sp.sign, sp.floor, sp.ceiling, sp.Piecewise)


@dataclass(frozen=True)
class Minimum:
    value: sp.Expr
    point: Point
    rules: tuple[str, ...]


def by_rules(objective: Objective, effort: Effort) -> Minimum | None:
    """The minimum, if monotonicity and range rules give a limit that is proved to be attained."""
    if _larger_than(objective.expression, _MOST_NODES):
        return None
    face = _lowest_face(objective)
    limit = lower_limit(objective.expression, face)
    if not limit.value.is_finite:
        return None
    root = find_root(replace(limit, conditions=limit.conditions + objective.conditions), face, effort)
    if root is None:
        return None
    held = [symbol.name for symbol in objective.region.symbols if symbol not in face.symbols]
    rules = [f"monotonicity in {', '.join(held)}"] if held else []
    if objective.expression.free_symbols.intersection(face.symbols):
        rules.append("sign and range rules")
    return Minimum(limit.value, root.point, tuple(rules))


def by_stationary_points(objective: Objective, bracket: Bracket, effort: Effort) -> Minimum | None:
    """The least of the exact minima of the few clusters of boxes that branch and bound has left."""
    clusters = _clusters(bracket.lower, bracket.upper)
    if not 0 < len(clusters) <= _MOST_CLUSTERS:
        return None
    minima = []
    for lower, upper in clusters:
        local = replace(objective, region=_narrowed(objective.region, lower, upper))
        minimum = None if effort.exhausted else _by_convexity(local, effort) or by_rules(local, effort)
        if minimum is None:
            return None
        minima.append(minimum)
    least = min(minima, key=lambda minimum: float(minimum.value))
    finite = len(objective.region.choices) == len(objective.region.variables)
    return replace(least, rules=("comparing the listed values" if finite else "stationary points and faces",))


def _larger_than(expression: sp.Expr, nodes: int) -> bool:
    return next(islice(sp.preorder_traversal(expression), nodes, None), None) is not None


def _lowest_face(objective: Objective) -> Region:
    """Hold each unconstrained variable in which the expression is monotone at its better end."""
    region = objective.region
    constrained = region.only(*objective.conditions).symbols
    while True:
        slopes = enclose_gradient(record(objective.expression, region), region.lower, region.upper)
        ends = {}
        for variable, least, most in zip(
            region.variables, slopes.lower[:, 0], slopes.upper[:, 0], strict=True
        ):
            if variable.symbol not in constrained and (
                least >= 0 or (most <= 0 and variable.upper.is_finite)
            ):
                ends[variable.symbol] = variable.lower if least >= 0 else variable.upper
        if not ends:
            return region
        region = region.fix(ends)


def _clusters(lower: Array, upper: Array) -> list[tuple[Array, Array]]:
    """The hulls of groups of boxes that a gap along some axis separates. Stops once there are too many."""
    groups = [np.arange(lower.shape[1])] if lower.size else []
    hulls: list[tuple[Array, Array]] = []
    while groups and len(hulls) <= _MOST_CLUSTERS:
        group = groups.pop()
        for starts, ends in zip(lower, upper, strict=True):
            order = group[np.argsort(starts[group])]
            gaps = np.flatnonzero(starts[order[1:]] > np.maximum.accumulate(ends[order[:-1]]))
            if gaps.size:
                groups += np.split(order, gaps + 1)
                break
        else:
            hulls.append((lower[:, group].min(axis=1), upper[:, group].max(axis=1)))
    return hulls


def _narrowed(region: Region, lower: Array, upper: Array) -> Region:
    variables, held = [], {}
    for variable, start, end in zip(region.variables, lower.tolist(), upper.tolist(), strict=True):
        ends = [recognise(x, variable, tolerance=1e-15) if np.isfinite(x) else sp.oo for x in (start, end)]
        values = variable.values and tuple(value for value in variable.values if start <= float(value) <= end)
        variables.append(replace(variable, lower=ends[0], upper=ends[1], values=values))
        if start == end:
            held[variable.symbol] = ends[0]
    return Region(tuple(variables), region.fixed).fix(held)


def _by_convexity(objective: Objective, effort: Effort) -> Minimum | None:
    """On a face where the expression is convex, a stationary point is the minimum."""
    expression, face = objective.expression, _lowest_face(objective)
    if (
        not face.variables
        or _larger_than(expression, _MOST_NODES_TO_DIFFERENTIATE)
        or expression.has(*_ROUGH)
    ):
        return None
    if enclose(record(expression, face), face.lower, face.upper).grade[0]:
        return None
    slopes = [expression.diff(symbol) for symbol in face.symbols]
    rows = [enclose_gradient(record(slope, face), face.lower, face.upper) for slope in slopes]
    least, most = np.hstack([row.lower for row in rows]), np.hstack([row.upper for row in rows])
    if not np.isfinite(most - least).all():
        return None
    middle = (least + most) / 2
    # Weyl's inequality: no symmetric matrix in the enclosure has an eigenvalue that far below the middle's.
    spread = np.linalg.norm((most - least) / 2, 2) + 1e-12 * np.linalg.norm(middle)
    if np.linalg.eigvalsh((middle + middle.T) / 2)[0] <= spread:
        return None
    equations = tuple((slope, sp.S.Zero) for slope in slopes)
    root = find_root(Limit(sp.nan, equations, objective.conditions), face, effort)
    try:
        return Minimum(exact_value(expression, root.exact), root.point, ()) if root and root.exact else None
    except Undecided:
        return None

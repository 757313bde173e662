"""Undoes the outermost function of `f(a) <= bound`, which leaves a condition on `a`."""

import math
from collections.abc import Callable

import sympy as sp

from symreach.compiler.margins.regions import EVERYWHERE, NOWHERE, Region, Tent, both, either
from symreach.compiler.margins.scope import Scope

Below = Callable[[sp.Expr, bool], Region]

# Each increasing function with its inverse, the ends of its range, and whether it attains them.
INCREASING = {
    sp.exp: (sp.log, 0, math.inf, False),
    sp.log: (sp.exp, -math.inf, math.inf, False),
    sp.sinh: (sp.asinh, -math.inf, math.inf, False),
    sp.asinh: (sp.sinh, -math.inf, math.inf, False),
    sp.tanh: (sp.atanh, -1, 1, False),
    sp.atanh: (sp.tanh, -math.inf, math.inf, False),
    sp.atan: (sp.tan, -math.pi / 2, math.pi / 2, False),
    sp.asin: (sp.sin, -math.pi / 2, math.pi / 2, True),
    sp.acosh: (sp.cosh, 0, math.inf, True),
}


def invert(term: sp.Expr, bound: sp.Expr, strict: bool, scope: Scope, below: Below) -> Region | None:
    """Where `term <= bound`, given `below` to reduce any simpler `gap <= 0`. None if no rule applies."""
    level, inner = scope.value(bound), term.args[0]
    if term.func in INCREASING:
        inverse, least, most, attained = INCREASING[term.func]
        if least < level < most or (attained and level in (least, most)):
            return below(inner - inverse(bound), strict)
        return EVERYWHERE if level >= most else NOWHERE
    match term:
        case sp.Pow():
            return _power(term, bound, strict, scope, below)
        case sp.Mul():
            return _product(term, bound, strict, scope, below)
        case sp.acos():
            return below(sp.pi / 2 - sp.asin(inner) - bound, strict)
        case sp.cosh():
            return NOWHERE if level < 1 else _within(inner, sp.acosh(bound), strict, below)
        case sp.cos() | sp.sin():
            if abs(level) > 1:
                return EVERYWHERE if level > 1 else NOWHERE
            phase = inner if isinstance(term, sp.cos) else inner - sp.pi / 2
            return scope.limit(sp.acos(bound) - Tent(phase, 2 * sp.pi), strict)
        case sp.tan():
            half = (sp.atan(bound) + sp.pi / 2) / 2
            return scope.limit(Tent(inner + sp.pi / 2 - half, sp.pi) - half, strict)
        case sp.floor():
            return below(inner - (math.ceil(level) if strict else math.floor(level) + 1), True)
        case sp.atan2():
            if abs(level) >= math.pi:
                return EVERYWHERE if level > 0 else NOWHERE
            clockwise = below(inner * sp.cos(bound) - term.args[1] * sp.sin(bound), strict)
            return (either if level >= 0 else both)(below(inner, True), clockwise)
    return None


def _within(inner: sp.Expr, radius: sp.Expr, strict: bool, below: Below) -> Region:
    return both(below(inner - radius, strict), below(-inner - radius, strict))


def _power(term: sp.Pow, bound: sp.Expr, strict: bool, scope: Scope, below: Below) -> Region | None:
    base, exponent = term.args
    if scope.varies(exponent):
        growing = not scope.varies(base) and scope.value(base) > 0
        return below(sp.exp(exponent * sp.log(base), evaluate=False) - bound, strict) if growing else None
    power, level = scope.value(exponent), scope.value(bound)
    if not power > 0:
        return None
    if power % 2 == 1 and level < 0:
        return below(base + (-bound) ** (1 / exponent), strict)
    if power % 2 != 1 and (level < 0 or (level == 0 and strict)):
        return NOWHERE
    root = bound ** (1 / exponent)
    return _within(base, root, strict, below) if power % 2 == 0 else below(base - root, strict)


def _product(term: sp.Mul, bound: sp.Expr, strict: bool, scope: Scope, below: Below) -> Region | None:
    if all(isinstance(factor, sp.exp) for factor in term.args):
        return below(sp.exp(sp.Add(*(factor.exp for factor in term.args)), evaluate=False) - bound, strict)
    if scope.value(bound) != 0:
        return None
    first, rest = term.as_two_terms()
    return either(*(both(below(sign * first, strict), below(-sign * rest, strict)) for sign in (1, -1)))

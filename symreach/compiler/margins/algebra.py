"""Bounded algebra on polynomials and on the domains of functions."""

import math
from collections.abc import Collection

import sympy as sp

from symreach.compiler.margins.scope import Scope

KINKS = (sp.Abs, sp.Min, sp.Max)

_DOMAINS = {
    sp.log: (0, sp.oo),
    sp.acosh: (1, sp.oo),
    sp.asin: (-1, 1),
    sp.acos: (-1, 1),
    sp.atanh: (-1, 1),
}


def degree(expression: sp.Expr, variables: Collection[sp.Symbol], through: tuple[type, ...] = ()) -> float:
    """The total degree as written, or inf. A function in `through` has the degree of its arguments."""
    if expression.free_symbols.isdisjoint(variables):
        return 0
    if expression.is_Symbol:
        return 1
    if expression.is_Add or expression.is_Mul or isinstance(expression, through):
        degrees = [degree(part, variables, through) for part in expression.args]
        return sum(degrees) if expression.is_Mul else max(degrees)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return degree(expression.base, variables, through) * int(expression.exp)
    return math.inf


def quadratic_form(expression: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Matrix:
    """The symmetric Q for which a polynomial of degree two is v Q v, where v is the variables and a one."""
    origin = dict.fromkeys(variables, sp.S.Zero)
    halves = [expression.diff(variable) / 2 for variable in variables]
    linear = [half.xreplace(origin) for half in halves]
    rows = [[*(half.diff(x) for x in variables), last] for half, last in zip(halves, linear, strict=True)]
    return sp.Matrix([*rows, [*linear, expression.xreplace(origin)]])


def complete_squares(
    expression: sp.Expr, scope: Scope
) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr] | None:
    """Pairs (w, l) and k such that a quadratic is Σ w l² + k with affine l, or None if there are none."""
    variables = scope.variables(expression)
    form = quadratic_form(expression, variables)
    vector = sp.Matrix([*variables, 1])
    squares = []
    for index in range(len(variables)):
        row, weight = form[index, :], form[index, index]
        if scope.value(weight) != 0:
            squares.append((weight, (row / weight).dot(vector)))
            form = (form - row.T * row / weight).applyfunc(sp.expand)
    if any(scope.value(entry) != 0 for entry in form[:-1, :]):
        return None
    return squares, form[-1, -1]


def real_roots(expression: sp.Expr, scope: Scope) -> tuple[list[sp.Rational], list[bool]]:
    """The roots of a polynomial in one variable, and whether it is negative before, between and after."""
    (variable,) = scope.variables(expression)
    coefficients = sp.Poly(expression.xreplace(scope.parameters), variable).all_coeffs()
    polynomial = sp.Poly([c if c.is_Rational else sp.Rational(float(c)) for c in coefficients], variable)
    lower, upper = scope.ranges[variable]
    brackets = polynomial.intervals(eps=sp.Rational((upper - lower or 1) * 2**-56))
    negative = [bool(polynomial.LC() < 0)]
    for _, multiplicity in reversed(brackets):
        negative.insert(0, negative[0] != bool(multiplicity % 2))
    return [sp.Rational(repr(float(left + right) / 2)) for (left, right), _ in brackets], negative


def argument_range(node: sp.Basic, scope: Scope) -> tuple[sp.Expr, sp.Expr] | None:
    """The interval that the node's first argument must lie in, if it might leave it."""
    if node.is_Pow and (scope.varies(node.exp) or not scope.value(node.exp).is_integer()):
        ends = (0, sp.oo)
    elif node.func in _DOMAINS:
        ends = _DOMAINS[node.func]
    else:
        return None
    argument = node.args[0]
    if not scope.varies(argument) or (ends[0] == 0 and argument.xreplace(scope.parameters).is_nonnegative):
        return None
    return sp.S(ends[0]), sp.S(ends[1])


def made_total(expression: sp.Expr, scope: Scope) -> sp.Expr:
    """The expression continued beyond where it is defined, by clipping the arguments of its functions."""
    if not expression.args or not scope.varies(expression):
        return expression
    arguments = [made_total(argument, scope) for argument in expression.args]
    ends = argument_range(expression, scope)
    if ends is not None:
        arguments[0] = sp.Max(arguments[0], ends[0] or sp.Float(1e-30), evaluate=False)
        if ends[1].is_finite:
            arguments[0] = sp.Min(arguments[0], ends[1], evaluate=False)
    return expression if tuple(arguments) == expression.args else expression.func(*arguments)

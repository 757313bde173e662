"""How the dynamics and the running cost depend on the inputs."""

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from symreach.compiler.margins.algebra import complete_squares, degree
from symreach.compiler.margins.scope import Scope, state_scope
from symreach.model.system import System


@dataclass(frozen=True)
class Structure:
    """What is known of the controls. False means "not shown", not "shown to be false"."""

    affine: bool  # f is affine in the controls.
    cost_free: bool  # c does not depend on them.
    cost_convex: bool  # c is convex in them, as it is when it is free of them.


def structure(system: System) -> Structure:
    """Whether f is affine in the controls, and whether c is free of them or convex in them."""
    controls = system.controls.symbols
    cost = running_cost(system)
    scope = Scope(dict.fromkeys(controls, (0.0, 0.0)), {})
    return Structure(
        affine=all(is_affine(rate, controls) for rate in system.dynamics),
        cost_free=not scope.varies(cost),
        cost_convex=_is_convex(cost, scope),
    )


def running_cost(system: System) -> sp.Expr:
    """c at the parameters' values, so that a term with the weight zero is gone."""
    cost = system.running_cost
    involved = not cost.free_symbols.isdisjoint((*system.controls.symbols, *system.disturbances.symbols))
    return cost.xreplace(state_scope(system).parameters) if involved else cost


def is_affine(expression: sp.Expr, inputs: Collection[sp.Symbol]) -> bool:
    def any_branch(*cases: sp.Tuple) -> sp.Expr:
        if any(not test.free_symbols.isdisjoint(inputs) for _, test in cases):
            return sp.exp(next(iter(inputs)))
        return sp.Add(*(sp.Dummy() * value for value, _ in cases))

    if expression.free_symbols.isdisjoint(inputs):
        return True
    return degree(expression.replace(sp.Piecewise, any_branch), inputs) <= 1


def _is_convex(expression: sp.Expr, scope: Scope) -> bool:
    """The composition rules of convex functions."""
    inputs = scope.ranges
    if is_affine(expression, inputs):
        return True
    if (squares := _squares(expression, scope)) is not None:
        return all(weight > 0 for weight, _ in squares[0])
    if expression.is_Mul:
        weight, term = expression.as_independent(*inputs, as_Add=False)
        return bool(weight.is_nonnegative) and not term.is_Mul and _is_convex(term, scope)
    if isinstance(expression, sp.Add | sp.Max | sp.exp):
        return all(_is_convex(part, scope) for part in expression.args)
    if isinstance(expression, sp.Abs | sp.cosh):
        return is_affine(expression.args[0], inputs)
    if not (expression.is_Pow and expression.exp.is_Number):
        return False
    base, exponent = expression.args
    if exponent == sp.S.Half:
        return all(_is_square(term, scope) for term in sp.Add.make_args(base))
    if exponent.is_even and exponent > 0 and is_affine(base, inputs):
        return True
    return bool(exponent >= 1 and base.is_nonnegative) and _is_convex(base, scope)


def _squares(expression: sp.Expr, scope: Scope) -> tuple[list[tuple[sp.Expr, sp.Expr]], sp.Expr] | None:
    numeric = expression.free_symbols <= scope.ranges.keys() and degree(expression, scope.ranges) == 2
    return complete_squares(expression, scope) if numeric else None


def _is_square(term: sp.Expr, scope: Scope) -> bool:
    weight, power = term.as_independent(*scope.ranges, as_Add=False)
    base, exponent = power.as_base_exp()
    return bool(weight.is_nonnegative) and (power == 1 or (exponent == 2 and is_affine(base, scope.ranges)))

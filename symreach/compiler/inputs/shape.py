"""How the dynamics and the running cost depend on the inputs."""

from collections.abc import Collection

import sympy as sp

from symreach.compiler.margins.algebra import degree
from symreach.compiler.margins.scope import state_scope
from symreach.model.system import System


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

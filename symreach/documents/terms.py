"""An expression as a sum over its parts that depend on some variables, without SymPy's `expand`."""

from collections import defaultdict
from collections.abc import Set
from functools import reduce
from itertools import product

import sympy as sp

Terms = dict[sp.Expr, sp.Expr]
_MOST_TERMS = 64


def collect(expression: sp.Expr, variables: Set[sp.Symbol]) -> Terms:
    """Each part, such as 1, u, u² or cos(u), with its coefficient, which is free of the variables."""
    if not expression.free_symbols & variables:
        return {sp.S.One: expression}
    if expression.is_Add:
        return _merged([pair for term in expression.args for pair in collect(term, variables).items()])
    if expression.is_Mul or (expression.is_Pow and expression.exp == 2):
        factors = expression.args if expression.is_Mul else (expression.base,) * 2
        collected = {factor: collect(factor, variables) for factor in set(factors)}
        if sp.prod(len(collected[factor]) for factor in factors) <= _MOST_TERMS:
            return reduce(_multiplied, (collected[factor] for factor in factors))
    return {expression: sp.S.One}


def _multiplied(left: Terms, right: Terms) -> Terms:
    return _merged([(a * b, left[a] * right[b]) for a, b in product(left, right)])


def _merged(pairs: list[tuple[sp.Expr, sp.Expr]]) -> Terms:
    coefficients = defaultdict(list)
    for part, coefficient in pairs:
        coefficients[part].append(coefficient)
    return {part: added for part, terms in coefficients.items() if (added := sp.Add(*terms)) != 0}

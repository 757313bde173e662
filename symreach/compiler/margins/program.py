"""Collects straight-line code."""

from collections.abc import Iterable

import sympy as sp

from symreach.compiler.codegen import Assignments

TINY = sp.Float(1e-30)  # Keeps a denominator from zero, and is still a normal float32.


class Program:
    def __init__(self) -> None:
        self._names: dict[sp.Expr, sp.Symbol] = {}

    def name(self, expression: sp.Expr) -> sp.Expr:
        """A symbol that holds the expression. SymPy is quick with symbols, and leaves them as they are."""
        if expression.is_Atom:
            return expression
        if expression not in self._names:
            self._names[expression] = sp.Dummy(f"v{len(self._names)}", real=True)
        return self._names[expression]

    def greatest(self, expressions: Iterable[sp.Expr]) -> sp.Expr:
        return self._extreme(sp.Max, expressions)

    def least(self, expressions: Iterable[sp.Expr]) -> sp.Expr:
        return self._extreme(sp.Min, expressions)

    def clip(self, expression: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        return self.least([self.greatest([expression, lower]), upper])

    def where(self, condition: sp.Basic, chosen: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        if condition in (sp.true, sp.false) or chosen == otherwise:
            return self.name(chosen if condition == sp.true else otherwise)
        cases = (self.name(chosen), condition), (self.name(otherwise), sp.true)
        return self.name(sp.Piecewise(*cases, evaluate=False))

    def _extreme(self, function: type, expressions: Iterable[sp.Expr]) -> sp.Expr:
        names = list(dict.fromkeys(self.name(expression) for expression in expressions))
        return names[0] if len(names) == 1 else self.name(function(*names, evaluate=False))

    @property
    def assignments(self) -> Assignments:
        return tuple((symbol, expression) for expression, symbol in self._names.items())

"""Turns a condition into a margin: about the signed distance in cells, and <= 0 where it holds."""

from collections.abc import Sequence

import sympy as sp
from sympy.logic.boolalg import Boolean

from symreach.model.system import System

__all__ = ["margin"]


def margin(
    system: System, condition: Boolean, spacing: Sequence[sp.Symbol]
) -> tuple[tuple[tuple[sp.Symbol, sp.Expr], ...], sp.Expr]:
    """The margin of a condition, given one spacing for each state and then for time."""
    axes = (*system.symbols, *([system.time] if system.time else []))

    def walk(node: Boolean) -> sp.Expr:
        if node in (sp.true, sp.false):
            return sp.Integer(-1000 if node else 1000)
        if isinstance(node, sp.And | sp.Or):
            return (sp.Max if isinstance(node, sp.And) else sp.Min)(*map(walk, node.args), evaluate=False)
        gap = node.lts - node.gts
        if isinstance(node.lts, sp.Abs):
            return walk((node.lts.args[0] <= node.gts) & (-node.lts.args[0] <= node.gts))
        return gap / sp.sqrt(sum((gap.diff(x) * h) ** 2 for x, h in zip(axes, spacing, strict=True)) + 1e-30)

    return (), walk(sp.to_nnf(condition, simplify=False))

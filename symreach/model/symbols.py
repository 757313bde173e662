"""SymPy symbols that carry their declarations."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symreach.errors import ModelError


@dataclass(frozen=True)
class Declaration:
    table: str  # "states", "controls", "disturbances" or "parameters", and empty for the clock.
    written: str  # The entry's repr: hashable, and orderable as SymPy needs.
    serial: int  # Keeps controls, disturbances and parameters in the order in which they were made.
    entry: Any = field(compare=False)
    parameters: tuple["Declared", ...] = field(compare=False)  # Those that the entry mentions.


class Declared(sp.Symbol):
    """A real symbol whose declaration is part of its identity, so SymPy's cache never swaps two of them."""

    __slots__ = ("declaration",)
    declaration: Declaration

    def __new__(cls, name: str, declaration: Declaration) -> "Declared":
        symbol = sp.Symbol.__xnew__(cls, name, real=True)
        symbol.declaration = declaration
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, Declaration], dict[str, Any]]:
        return (self.name, self.declaration), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        declaration = self.declaration
        return (*super()._hashable_content(), declaration.table, declaration.written, declaration.serial)

    def __lt__(self, other: object) -> sp.Basic:
        return _explaining(super().__lt__(other))

    def __le__(self, other: object) -> sp.Basic:
        return _explaining(super().__le__(other))

    def __gt__(self, other: object) -> sp.Basic:
        return _explaining(super().__gt__(other))

    def __ge__(self, other: object) -> sp.Basic:
        return _explaining(super().__ge__(other))


class UndecidedError(ModelError, TypeError):
    """A TypeError too, because that is what SymPy catches when it cannot decide a comparison."""


class _Comparison:
    """SymPy's comparison in every way, but it says what to write when Python asks for its truth."""

    __slots__ = ()
    args: tuple[sp.Expr, sp.Expr]

    @property
    def func(self) -> type:
        return type(self).__bases__[1]

    def _plain(self) -> sp.Basic:
        return self.func(*self.args, evaluate=False)

    def __eq__(self, other: object) -> bool:
        return self._plain() == (other._plain() if isinstance(other, _Comparison) else other)

    def __hash__(self) -> int:
        return hash(self._plain())

    def __bool__(self) -> bool:
        raise UndecidedError(
            f"Python cannot apply 'and', 'or', 'not', 'if', min, max or a chained comparison to {self}\n"
            'Write (-1 <= x) & (x <= 1), with | and ~, or the string "-1 <= x <= 1". '
            "For values, use sympy.Min, Max and Piecewise."
        )


class _Below(_Comparison, sp.StrictLessThan): ...


class _AtMost(_Comparison, sp.LessThan): ...


class _Above(_Comparison, sp.StrictGreaterThan): ...


class _AtLeast(_Comparison, sp.GreaterThan): ...


_EXPLAINING = {sp.Lt: _Below, sp.Le: _AtMost, sp.Gt: _Above, sp.Ge: _AtLeast}


def _explaining(comparison: sp.Basic) -> sp.Basic:
    twin = _EXPLAINING.get(type(comparison))
    return twin(*comparison.args, evaluate=False) if twin else comparison

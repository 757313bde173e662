"""A number as a user types it outside a model: in a slice, a query or a table of states."""

from numbers import Real

from symreach.model.schema import formula
from symreach.model.scope import Scope
from symreach.model.source import Source


def read_number(given: object, where: str) -> float:
    """A number, or a constant formula such as "-3*pi/4". An error names `where` it was given."""
    if isinstance(given, Real):
        return float(given)
    with Source(where).reporting():
        return float(Scope({}).expression(formula(str(given), ())))

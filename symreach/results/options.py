"""Check the single numbers that tune a simulation, a filter or a verification."""

import math
from numbers import Integral, Real

from symreach.errors import QueryError


def as_amount(given: object, name: str, positive: bool = False) -> float:
    if isinstance(given, Real) and 0 <= float(given) < math.inf and (float(given) > 0 or not positive):
        return float(given)
    raise QueryError(f"{name} is one finite number, {'above 0' if positive else '0 or more'}, not {given!r}.")


def as_count(given: object, name: str, least: int, most: float = math.inf) -> int:
    if isinstance(given, Integral) and least <= int(given) <= most:
        return int(given)
    allowed = f"from {least} to {most:,}" if math.isfinite(most) else f"of {least} or more"
    raise QueryError(f"{name} is a whole number {allowed}, not {given!r}.")

"""Interval arithmetic on arrays, rounded outward. Callers silence NumPy's floating-point warnings.

An interval encloses a function's values wherever the function is defined. Its grade, like the decoration of
IEEE 1788, says what else is known. A truth value is an interval within [0, 1]: the lower end is 1 where
the condition certainly holds, and the upper end is 0 where it certainly fails.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

CONTINUOUS, MAY_JUMP, MAY_FAIL, FAILS = 0, 1, 2, 3

# Eight units in the last place or more: NumPy's elementary functions are good to four.
SLACK = 2.0**-49


class Interval(NamedTuple):
    """Each field is a number or an array, and they broadcast together."""

    lower: Any
    upper: Any
    grade: Any = CONTINUOUS


ZERO, ONE, MINUS_ONE = Interval(0.0, 0.0), Interval(1.0, 1.0), Interval(-1.0, -1.0)
ENTIRE = Interval(-np.inf, np.inf)


def outward(lower: Any, upper: Any, grade: Any = CONTINUOUS) -> Interval:
    """Widen by a relative amount, which keeps zeros and signs."""
    return Interval(
        np.minimum(lower * (1 - SLACK), lower * (1 + SLACK)),
        np.maximum(upper * (1 - SLACK), upper * (1 + SLACK)),
        grade,
    )


def choose(mask: Any, a: Interval, b: Interval) -> Interval:
    return Interval(np.where(mask, a.lower, b.lower), np.where(mask, a.upper, b.upper))


def _directed_sum(a: Any, b: Any, toward: float) -> Any:
    """Knuth's two-sum gives the rounding error, so that an exact sum such as 1 + 0 stays exact."""
    total = a + b
    part = total - a
    error = (a - (total - part)) + (b - part)
    total = np.where(error * toward > 0, np.nextafter(total, toward), total)
    return np.where(np.isnan(total), toward, total)


def add(a: Interval, b: Interval) -> Interval:
    return Interval(_directed_sum(a.lower, b.lower, -np.inf), _directed_sum(a.upper, b.upper, np.inf))


def negate(a: Interval) -> Interval:
    return Interval(-a.upper, -a.lower)


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negate(b))


def multiply(a: Interval, b: Interval) -> Interval:
    p, q, r, s = a.lower * b.lower, a.lower * b.upper, a.upper * b.lower, a.upper * b.upper
    lower, upper = np.fmin(np.fmin(p, q), np.fmin(r, s)), np.fmax(np.fmax(p, q), np.fmax(r, s))
    zero_times_entire = np.isnan(lower)
    return outward(np.where(zero_times_entire, 0.0, lower), np.where(zero_times_entire, 0.0, upper))


def minimum(a: Interval, b: Interval) -> Interval:
    return Interval(np.minimum(a.lower, b.lower), np.minimum(a.upper, b.upper))


def maximum(a: Interval, b: Interval) -> Interval:
    return Interval(np.maximum(a.lower, b.lower), np.maximum(a.upper, b.upper))


def absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.lower, -a.upper), 0.0), np.maximum(-a.lower, a.upper))


def _grade(may_fail: Any, fails: Any) -> Any:
    return np.where(fails, FAILS, MAY_FAIL * may_fail)


def monotone(
    function: Callable[[Any], Any], a: Interval, start: float = -np.inf, end: float = np.inf
) -> Interval:
    """A function that rises or falls all along its domain [start, end]."""
    p, q = function(np.clip(a.lower, start, end)), function(np.clip(a.upper, start, end))
    lower, upper = np.minimum(p, q), np.maximum(p, q)
    # A function such as log fails at the edge of its domain too.
    below = np.less_equal if np.isfinite(start) and np.isinf(function(np.float64(start))) else np.less
    above = np.greater_equal if np.isfinite(end) and np.isinf(function(np.float64(end))) else np.greater
    may_fail, fails = below(a.lower, start) | above(a.upper, end), below(a.upper, start) | above(a.lower, end)
    return outward(lower, upper, _grade(may_fail, fails))


def reciprocal(a: Interval) -> Interval:
    pole = (a.lower <= 0) & (a.upper >= 0)
    lower = np.where(pole & ((a.lower < 0) | (a.upper == 0)), -np.inf, np.divide(1.0, a.upper))
    upper = np.where(pole & ((a.upper > 0) | (a.lower == 0)), np.inf, np.divide(1.0, a.lower))
    return outward(lower, upper, _grade(pole, (a.lower == 0) & (a.upper == 0)))


def power(a: Interval, exponent: float) -> Interval:
    if exponent == 0:
        return ONE
    if exponent == 1:
        return Interval(a.lower, a.upper)
    if exponent < 0:
        positive = power(a, -exponent)
        result = reciprocal(positive)
        return result._replace(grade=np.maximum(result.grade, positive.grade))
    if exponent % 1:
        return monotone(lambda x: x**exponent, a, start=0.0)
    base = a if exponent % 2 else absolute(a)
    return outward(np.power(base.lower, exponent), np.power(base.upper, exponent))


def exp(a: Interval) -> Interval:
    return outward(np.exp(a.lower), np.exp(a.upper))


def log(a: Interval) -> Interval:
    return monotone(np.log, a, start=0.0)


def general_power(a: Interval, b: Interval) -> Interval:
    """A negative base has a value, of either sign, only where the exponent is whole."""
    size = exp(multiply(b, log(absolute(a))))
    fails = (a.upper < 0) & (np.ceil(b.lower) > b.upper)
    grade = np.maximum(
        _grade((a.lower < 0) | ((a.lower == 0) & (b.lower < 0)), fails), MAY_JUMP * (a.lower == 0)
    )
    return Interval(np.where(a.lower < 0, -size.upper, size.lower), size.upper, grade)


def _meets(a: Interval, phase: float, period: float) -> Any:
    """Whether the interval may hold a point phase + k period."""
    first, last = (a.lower - phase) / period, (a.upper - phase) / period
    return np.ceil(first - SLACK * (1 + abs(first))) <= last + SLACK * (1 + abs(last))


def _wave(function: Callable[[Any], Any], a: Interval, crest: float) -> Interval:
    p, q = function(a.lower), function(a.upper)
    # The slack grows with the argument, so that sin reaches 0 at the double nearest to pi.
    p_slack, q_slack = SLACK * (abs(p) + abs(a.lower)), SLACK * (abs(q) + abs(a.upper))
    lower = np.fmax(np.minimum(p - p_slack, q - q_slack), -1.0)
    upper = np.fmin(np.maximum(p + p_slack, q + q_slack), 1.0)
    return Interval(
        np.where(_meets(a, crest + np.pi, 2 * np.pi), -1.0, lower),
        np.where(_meets(a, crest, 2 * np.pi), 1.0, upper),
    )


def sin(a: Interval) -> Interval:
    return _wave(np.sin, a, np.pi / 2)


def cos(a: Interval) -> Interval:
    return _wave(np.cos, a, 0.0)


def tan(a: Interval) -> Interval:
    pole = _meets(a, np.pi / 2, np.pi) | np.isinf(a.lower) | np.isinf(a.upper)
    return choose(pole, ENTIRE, outward(np.tan(a.lower), np.tan(a.upper)))._replace(grade=MAY_FAIL * pole)


def atan2(y: Interval, x: Interval) -> Interval:
    cut = (x.lower <= 0) & (y.lower <= 0) & (y.upper >= 0)
    p, q, r, s = (np.arctan2(rise + 0.0, run + 0.0) for rise in y[:2] for run in x[:2])
    lower = np.minimum(np.minimum(p, q), np.minimum(r, s))
    upper = np.maximum(np.maximum(p, q), np.maximum(r, s))
    widest = np.where(x.lower < 0, np.pi, np.pi / 2)
    across = cut & (y.lower < 0)
    return outward(np.where(across, -widest, lower), np.where(across, widest, upper), MAY_JUMP * cut)


def staircase(function: Callable[[Any], Any], a: Interval) -> Interval:
    """A rising function that is constant between its jumps, and computed exactly."""
    lower, upper = function(a.lower), function(a.upper)
    return Interval(lower, upper, MAY_JUMP * (lower != upper))


def quotient(a: Interval, b: Interval) -> Interval:
    return staircase(np.floor, multiply(a, reciprocal(b)))


def modulo(a: Interval, b: Interval) -> Interval:
    turns = quotient(a, b)
    direct = subtract(a, multiply(turns, b))
    lower = np.maximum(direct.lower, np.minimum(b.lower, 0.0))
    upper = np.minimum(direct.upper, np.maximum(b.upper, 0.0))
    return Interval(lower, upper, np.maximum(turns.grade, reciprocal(b).grade))


def _comparison(a: Interval, b: Interval, certain: Any, possible: Any) -> Interval:
    """A comparison with nan fails, so one with a doubtful side is never certain."""
    certain = certain & (a.grade < MAY_FAIL) & (b.grade < MAY_FAIL)
    return Interval(1.0 * certain, 1.0 * possible, MAY_JUMP * (certain != possible))


def less(a: Interval, b: Interval) -> Interval:
    return _comparison(a, b, a.upper < b.lower, a.lower < b.upper)


def at_most(a: Interval, b: Interval) -> Interval:
    return _comparison(a, b, a.upper <= b.lower, a.lower <= b.upper)


def equal(a: Interval, b: Interval) -> Interval:
    overlap = (a.lower <= b.upper) & (b.lower <= a.upper)
    return _comparison(a, b, (a.lower == b.upper) & (a.upper == b.lower), overlap)


def complement(a: Interval) -> Interval:
    return Interval(1 - a.upper, 1 - a.lower)


def where(condition: Interval, a: Interval, b: Interval) -> Interval:
    """Its grade is that of the branches that may be taken."""
    either = Interval(
        np.minimum(a.lower, b.lower),
        np.maximum(a.upper, b.upper),
        np.clip(np.maximum(a.grade, b.grade), MAY_JUMP, MAY_FAIL),
    )
    holds, fails = condition.lower > 0, condition.upper == 0
    fields = zip(a, b, either, strict=True)
    return Interval(*(np.where(holds, p, np.where(fails, q, r)) for p, q, r in fields))

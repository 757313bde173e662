"""Intervals, gradients and bounds against dense sampling of random expressions."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from symreach.compiler.bounds import BoundsError, check_finite, derive, derive_bounds, intervals
from symreach.compiler.bounds.region import Region, Variable
from symreach.compiler.bounds.tape import enclose, enclose_gradient, record

PLANE = Region(tuple(Variable(s, sp.S(-2), sp.S(3)) for s in sp.symbols("x y", real=True)), {})
GRID = np.stack(np.meshgrid(*2 * [np.linspace(-2, 3, 301)])).reshape(2, -1)
SEEDS = range(40)


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def test_sums_and_products_enclose_the_exact_result():
    a, b = np.random.default_rng(0).normal(size=(2, 300)) * [[1], [1e-9]]
    for operation, exact in ((intervals.add, Fraction.__add__), (intervals.multiply, Fraction.__mul__)):
        lower, upper, _ = operation(intervals.Interval(a, a), intervals.Interval(b, b))
        for p, q, least, most in zip(a, b, lower, upper, strict=True):
            assert Fraction(least) <= exact(Fraction(p), Fraction(q)) <= Fraction(most)


@pytest.mark.parametrize("seed", SEEDS)
def test_enclosures_hold_values_failures_and_secants(seed, random_expression):
    random = np.random.default_rng(seed)
    for _ in range(8):
        expression, function = random_expression(random, 3)
        tape = record(expression, PLANE)
        lower = random.uniform(-2, 3, (2, 400))
        upper = lower + 10.0 ** random.uniform(-3, 0.7, lower.shape)
        value, slopes = enclose(tape, lower, upper), enclose_gradient(tape, lower, upper)
        p, q = (lower + (upper - lower) * random.random(lower.shape) for _ in range(2))
        at_p, at_q = function(p), function(q)
        defined = np.isfinite(at_p) & (value.grade < intervals.FAILS)
        assert ((value.lower <= at_p) & (at_p <= value.upper))[defined].all(), expression
        bounded = np.isfinite(value.upper - value.lower)
        assert (value.grade[np.isnan(at_p) & bounded] >= intervals.MAY_FAIL).all(), expression
        change = intervals.multiply(slopes, intervals.Interval(q - p, q - p))
        slack = 1e-9 * (1 + abs(at_p) + abs(at_q))
        secant = at_q - at_p
        outside = (secant < change.lower.sum(axis=0) - slack) | (secant > change.upper.sum(axis=0) + slack)
        assert not outside[defined & np.isfinite(at_q)].any(), expression


@pytest.mark.parametrize("seed", SEEDS)
def test_no_sample_lies_below_the_bound(seed, build, random_expression, monkeypatch):
    monkeypatch.setattr(derive, "_UNITS", 4e5)
    random = np.random.default_rng(seed)
    while True:
        expression, function = random_expression(random, 3)
        values = function(GRID)
        if np.isfinite(values).all() and abs(values).max() < 100:
            break
    system = replace(build(), endpoint_cost=expression)
    try:
        bound = derive_bounds(system).endpoint
    except BoundsError:
        assert enclose(record(expression, PLANE), PLANE.lower, PLANE.upper).lower[0] == -np.inf
    else:
        assert bound.value <= values.min() + 1e-12, expression


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_region_of_nan_is_always_found(seed, build, random_expression):
    random = np.random.default_rng(seed)
    while True:
        expression, function = random_expression(random, 3)
        if 0 < np.isnan(function(GRID + 1e-7 * (0.5 - GRID))).mean() < 0.3:
            break
    with pytest.raises(BoundsError):
        check_finite(replace(build(), endpoint_cost=expression))

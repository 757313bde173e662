import random
import re

import pytest
import sympy as sp

from symreach.documents.formulas import typeset
from symreach.documents.lines import wrap
from symreach.documents.names import Names
from symreach.model.scope import Scope
from symreach.model.syntax import Formula

NAMES = Names(["x", "y", "z", "w_x", "theta", "lambda", "d1", "car_speed"])


def notation(text):
    return typeset(Formula(text).tree, NAMES)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("y + 0.1*y^3 - x", "y + 0.1·y³ − x"),
        ("((x)) + (y*z)", "x + y·z"),
        ("x - (y - z)", "x − (y − z)"),
        ("x + -y", "x + (−y)"),
        ("(-x)^2 - -x^2", "(−x)² − (−x²)"),
        ("(x^y)^z", "(x^y)^z"),
        ("x/y/z", "x/(y·z)"),
        ("x*y % 2", "mod(x·y, 2)"),
        ("1.5 <= y < 2.5e-3", "1.5 ≤ y < 2.5×10⁻³"),
        ("(x < 0 or y < 0) and not abs(z) == 1", "(x < 0 or y < 0) and not (|z| = 1)"),
    ],
)
def test_order_is_kept_and_brackets_are_few(text, plain):
    assert notation(text).plain == plain


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("lambda*der(theta) + der(w_x)^2", r"\lambda\,\dot{\theta}+\dot{w}_{x}^{2}"),
        ("-(x + y)/d1", r"-\frac{x+y}{d_{1}}"),
        ("(x/y)^2", r"\left(\frac{x}{y}\right)^{2}"),
        ("2*3*car_speed", r"2\cdot3\cdot{\mathrm{car}\_\mathrm{speed}}"),
        ("2*(1/3)", r"2\cdot\frac{1}{3}"),
        ("sqrt(abs(x))", r"\sqrt{\lvertx\rvert}"),
        ("where(x > 0, y, z)", r"\begin{cases}y&\text{if}x>0\\z&\text{otherwise}\end{cases}"),
    ],
)
def test_tex(text, tex):
    assert notation(text).tex.replace(" ", "") == tex


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "z", "2", "0.5"])
    a, b = (random_formula(rng, rng.randrange(depth)) for _ in "ab")
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "(-{})", "({}^2)", "({}^-1)", "sin({})"]
    return rng.choice(forms).format(a, b)


def test_the_brackets_that_are_left_keep_the_value():
    rng, scope = random.Random(0), Scope({})
    scope.define({"x": Formula("13/7"), "y": Formula("-5/11"), "z": Formula("17/19")})
    for _ in range(100):
        text = "(x + 3*{}) * (y - {}) / z".format(*(random_formula(rng, 4) for _ in "ab"))
        if re.search(r"\((\S+) - \1\)", text):
            continue
        printed = " ".join(line.plain for line in wrap(notation(text), 20))
        written, read = (scope.expression(Formula(formula)) for formula in (text, printed))
        assert float(read) == pytest.approx(float(sp.N(written))), (text, printed)


def test_long_formulas_break_even_inside_fractions_and_roots():
    terms = " + ".join(f"{k}*sin(x*y)" for k in range(30))
    lines = wrap(notation(f"sqrt({terms})/({terms})"), 50)
    assert max(line.width for line in lines) <= 50
    assert sum(line.plain.count("sin") for line in lines) == 60


def test_no_two_names_look_alike():
    declared = ["theta", "θ", "x1", "x_1", "x₁", "pi", "lambda", "W", "J_max"]
    names = Names(declared)
    symbols = [*map(names.symbol, declared), names.own("lam"), names.own("W"), notation("π")]
    assert (
        len({symbol.tex for symbol in symbols}) == len({symbol.mathml for symbol in symbols}) == len(symbols)
    )

import pytest

from symreach.compiler.bounds import BoundsError, check_finite


@pytest.mark.parametrize(
    ("rate", "place"),
    [
        ("1/(x - 0.123)", "x = 0.123"),
        ("tan(x)", "1.570796"),
        ("1/abs(x^2 - 2)", "1.414214"),
        ("log(abs(x^3 - 2))", "x = 1.259921"),
        ("1/((x - 0.123)^2 + (y - 1/3)^2)", "x = 0.123, y = 0.3333333"),
        ("1/(1 + cos(2*x))", "1.570796"),
        ("sin(x)/x", "x = 0"),
        ("(x + 2)*log(x + 2)", "x = -2"),
        ("sqrt(1 - 2*exp(-1e10*(x - 0.3217)^2))", "x = 0.32"),
        ("asin(x)", "nan"),
        ("x^y", "nan"),
        ("exp(100*x^2)", "infinite"),
        ("1/u", "control u = 0"),
        ("mod(x, u)", "control u = 0"),
        ("1/(t - 2)", "time t = 2"),
        ("where(y > 2.5, 1/(x^3 - 2), 0)", "x = 1.259921"),
        ("where(x^2 + y^2 < 1, sqrt(1 - x^2 - y^2), 0) + 1/(x - 2.345)", "x = 2.345"),
    ],
)
def test_faults_are_reported_with_a_witness(build, rate, place):
    with pytest.raises(BoundsError, match="equation for x") as caught:
        check_finite(build(rate=rate))
    assert caught.value.key == "dynamics.x"
    assert place in str(caught.value)


@pytest.mark.parametrize(
    "rate",
    [
        "where(x > 0, log(x), 0)",
        "where(abs(x) > 1e-12, 1/x, 0)",
        "where(x != 0, sin(x)/x, 1)",
        "sqrt(x^2 - 2*x*y + y^2)",
        "1/(x^2 - x + 1)",
        "sqrt(1 - u^2) + sqrt(x + 2) + acos(u)",
        "min(1/x^2, 10)",
        "atan2(y, x)",
        "1/(t - 100)",
    ],
)
def test_no_false_alarm(build, rate):
    assert check_finite(build(rate=rate)) is None


def test_only_what_can_be_met_is_checked(build):
    check_finite(build(rate="1/(x^2 + y^2)", problem='obstacle = "x^2 + y^2 <= 1"'))
    check_finite(build(rate="1/u", u="values = [-1, 1]"))
    check_finite(build(rate="sqrt(1 - u^2 - w^2)", tables='[constraints]\ncontrols = "u^2 + w^2 <= 1"'))
    with pytest.raises(BoundsError):
        check_finite(build(rate="1/x", problem='obstacle = "x^2 + y^2 <= 1"'))


def test_costs_are_checked(build):
    for key, system in (("cost.running", build("1/x^2")), ("cost.endpoint", build(endpoint="sqrt(x)"))):
        with pytest.raises(BoundsError) as caught:
            check_finite(system)
        assert caught.value.key == key

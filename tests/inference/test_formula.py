import mpmath
import numpy as np
import pytest
from pytest import approx

from relcore import InputError, analyse
from relcore.inference.formula import FUNCTIONS, parse

EXACT = {
    "abs": abs,
    "normal_cdf": mpmath.ncdf,
    "max": lambda x: max(x, 0.2),
    "min": lambda x: min(x, 0.2),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_and_its_derivative_agree_with_mpmath(name):
    function = EXACT.get(name) or getattr(mpmath, name)
    argument = "t ** a / (1 + t) - -t * 2 ** t" + ", 0.2" * (name in ("max", "min"))

    def exact(t):
        return function(t**1.5 / (1 + t) + t * 2**t)

    found = parse(f"{name}({argument})").with_slope({"t": np.array(0.4), "a": np.array(1.5)}, "t")
    assert [float(each) for each in found] == approx(
        [float(exact(0.4)), float(mpmath.diff(exact, 0.4))]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not a known function"),
        ("t.real", "is not allowed"),
        ("[t for t in t]", "is not allowed"),
        ("(lambda: 1)()", "is not allowed"),
        ("'a' * 9", "is not allowed"),
        ("t if t else 1", "is not allowed"),
        ("exp(x=t)", "is not allowed"),
        ("t ^ 2", r"as \*\*"),
        ("2t", "not a formula"),
        ("ln(t)", "not a known function"),
        ("max(t)", "two arguments"),
        ("t+" * 600 + "t", "1,000 characters"),
        ("-" * 100 + "t", "nested 40 deep"),
        ("(" * 400 + "t" + ")" * 400, "not a formula"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_a_tower_of_powers_overflows_at_once(fans):
    result = analyse(fans, models="weibull", derive={"big": "9 ** 9 ** 9 ** 9 * shape"})
    assert "big lies beyond the range" in result.fits.message[0]


@pytest.mark.parametrize(
    ("derive", "message"),
    [
        ({"x": "shap"}, 'Did you mean "shape"'),
        ({"x": "shape * mu"}, "no one model"),
        ({"shape": "scale"}, "already"),
    ],
)
def test_a_derived_figure_needs_one_models_parameters_and_a_new_name(fans, derive, message):
    with pytest.raises(InputError, match=message):
        analyse(fans, derive=derive)

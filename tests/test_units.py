import pytest

from relcore.units import is_same_unit


@pytest.mark.parametrize(
    ("one", "other"),
    [("Hours", "h"), ("heures", "hrs"), ("min", "minutes"), ("kms", "km"), ("start", "Starts")],
)
def test_the_spellings_of_a_unit_are_the_same_unit(one, other):
    assert is_same_unit(one, other)


@pytest.mark.parametrize(
    ("one", "other"), [("ms", "m"), ("ms", "s"), ("kh", "h"), ("1/h", "h"), ("km", "miles")]
)
def test_different_units_stay_apart(one, other):
    assert not is_same_unit(one, other)

"""What a user's own life model and own trend share: a formula of the age, with its parameters."""

import keyword
import math
from collections.abc import Collection, Mapping

from relcore.errors import SettingError, nearest, quoted
from relcore.inference.formula import CONSTANTS, FUNCTIONS, Formula
from relcore.methods.fit_settings import Range
from relcore.models.life.custom import AGE


def check_formula(
    key: str, formula: Formula, parameters: Mapping[str, Range], taken: Collection[str] = ()
) -> None:
    """Check that the formula under `key` uses just these parameters, each with a finite range."""
    known = [AGE, *parameters]
    for name in formula.names:
        if name not in known:
            problem = f"{quoted(name)} is neither t nor under `parameters`."
            raise SettingError(key, f"{problem} {nearest(name, known)}")
    for name, ends in parameters.items():
        place = f"parameters.{name}"
        if name in (AGE, *CONSTANTS, *FUNCTIONS, *taken) or keyword.iskeyword(name):
            raise SettingError(place, "this name is taken. Choose another.")
        if name not in formula.names:
            raise SettingError(place, "the formula does not use this. Remove it.")
        if None in ends:
            raise SettingError(place, "the search needs two finite ends. They may be far apart.")


def finite_ranges(parameters: Mapping[str, Range]) -> dict[str, tuple[float, float]]:
    """Return the ranges of parameters that have passed `check_formula`."""
    return {name: (low or 0.0, high or 0.0) for name, (low, high) in parameters.items()}


def open_ranges(formula: Formula) -> dict[str, tuple[float, float]]:
    """Return ranges that allow any value, which serve where nothing is searched."""
    return {name: (-math.inf, math.inf) for name in formula.names if name != AGE}

"""Life-stress relationships: each turns a column of stresses into a term of ln(life)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import SettingError, listed, quoted
from relcore.inference.formula import parse
from relcore.samples.arrays import Array, Mask

BOLTZMANN = 8.617333262e-5
"""This is in eV per kelvin."""

THERMAL = ("arrhenius", "eyring")
POWER = ("basquin", "inverse_power")
LINEAR = ("cox", "log_linear")
OWN = "formula"

# Temperatures that all lie above the first and reach the second look like kelvin.
KELVIN_LIKE = (200.0, 273.0)
CELSIUS_LIKE_BELOW = 150.0

_UNIT_IN_HEADER = re.compile(r"(?i)(?:[°º(\[_ ]|deg)([CFK])\s*[)\]]?$|(celsius|fahrenheit|kelvin)")
_HEADER_END = 200
_ONE_OF = {"stresses": "stress", "covariates": "covariate"}


@dataclass(frozen=True)
class Stress:
    """A column, and the relationship by which it acts on life."""

    column: str
    law: str
    unit: str | None = None
    """A temperature is in C, K or F. None means C, and that the user has not said so."""
    categorical: bool = False
    setting: str = "stresses"
    """The user named the column under this setting."""
    formula: str | None = None
    """Under a user's own law, this gives x. Its one variable is the stress."""

    def kelvin(self, values: Array) -> Array:
        if self.unit == "K":
            return values
        return (values + 459.67) / 1.8 if self.unit == "F" else values + 273.15

    def terms(self, values: Array) -> tuple[Array, Array]:
        """Return what the coefficient multiplies, and the offset that is added besides."""
        no_offset = np.zeros_like(values)
        if self.formula:
            formula = parse(self.formula)
            with np.errstate(all="ignore"):
                return formula(dict.fromkeys(formula.names, values)), no_offset
        if self.law in THERMAL:
            kelvin = self.kelvin(values)
            offset = -np.log(kelvin) if self.law == "eyring" else no_offset
            return 1 / (BOLTZMANN * kelvin), offset
        if self.law in POWER:
            return -np.log(values), no_offset
        return values, no_offset

    def allows(self, values: Array) -> Mask:
        """Say which values have no `fault`."""
        if self.formula:
            x, _ = self.terms(values)
            return np.isfinite(values) & np.isfinite(x)
        if self.law in THERMAL:
            return np.isfinite(values) & (self.kelvin(values) > 0)
        return np.isfinite(values) & ((values > 0) | (self.law not in POWER))

    def fault(self, value: float) -> str | None:
        """Say what is wrong with a stress, and how to mend it, if anything is."""
        if not np.isfinite(value):
            return f"is not a number. Give the {_ONE_OF[self.setting]} as a number"
        if self.law in THERMAL and self.kelvin(np.array(value)) <= 0:
            return (
                f"is at or below absolute zero, read in {self.unit or 'C'}. "
                "Correct it, or set the stress's `unit`"
            )
        if self.formula and not self.allows(np.array(value)):
            return f"gives {quoted(self.formula)} no finite value. Correct it, or the formula"
        if self.law in POWER and value <= 0:
            return f"is not positive, as the {self.law} law needs. Correct it, or use `log_linear`"
        return None

    def doubt(self, values: Array) -> str | None:
        """Say why these temperatures seem to be in another unit, if they do."""
        least, most = KELVIN_LIKE
        if self.law in THERMAL and not self.unit and values.min() >= least and values.max() >= most:
            return "may be in kelvin, but °C is assumed: set its `unit`"
        if self.unit == "K" and values.min() < CELSIUS_LIKE_BELOW:
            return "may be in °C, but its `unit` is K"
        return None

    def check_headers(self, headers: Sequence[str]) -> None:
        """Refuse headers that name a unit of temperature that the settings do not.

        A header does not set the unit, since that would also change the meaning of `use`.
        """
        header_by_unit = {}
        for header in headers if self.law in THERMAL else ():
            if said := _UNIT_IN_HEADER.search(header[-_HEADER_END:]):
                header_by_unit[(said[1] or said[2])[0].upper()] = header
        key = f"stresses.{self.column}"
        if len(header_by_unit) > 1:
            named = listed(map(quoted, header_by_unit.values()))
            raise SettingError(key, f"the files give this as {named}. Convert them to one.")
        # Kelvin shows in the values themselves.
        if "F" in header_by_unit and not self.unit:
            raise SettingError(
                key,
                f"{quoted(header_by_unit['F'])} does not seem to be in °C. "
                f"Write {{law: {self.law}, unit: F}}, and give `use` in that unit too.",
            )

"""Handbook models: a failure rate that is a sum of base rates, each times a factor from the mission profile."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import Parameter
from relcore.models.regression.covariates import BOLTZMANN
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Records, ranked

FIT = "FIT"
Columns = Mapping[str, Array]


@dataclass(frozen=True)
class Handbook:
    name: str
    rates: tuple[Parameter, ...]
    constants: tuple[Parameter, ...]
    usual: Mapping[str, float]
    """A typical value of each constant."""
    published: bool
    """Whether those are the handbook's own values, which hold for every part."""
    columns: tuple[str, ...]
    factors: Callable[[Columns, Columns], Sequence[Array]]
    """From the phases and the constants to each base rate's factor, such that the sum is in FIT."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.rates, *self.constants)


def _fides(phase: Columns, constant: Columns) -> list[Array]:
    warmth = 11604 * (1 / 293 - 1 / (phase["celsius"] + 273))
    peak = 1 / 313 - 1 / (phase["max_celsius"] + 273)
    cycling, swing = 12 * phase["cycles"] / phase["hours"], phase["swing"] / 20
    dwell = _power(np.minimum(phase["cycle_hours"], 2) / 2, constant["exponent_dwell"])
    damp = _power(phase["humidity"] / 70, constant["exponent_humidity"]) * np.exp(
        constant["energy_humidity"] * warmth
    )
    terms = [
        phase["powered"] * np.exp(constant["energy_thermal"] * warmth),
        cycling * _power(swing, constant["exponent_case"]) * np.exp(constant["kelvin_case"] * peak),
        cycling
        * dwell
        * _power(swing, constant["exponent_solder"])
        * np.exp(constant["kelvin_solder"] * peak),
        (1 - phase["powered"]) * damp,
        _power(phase["grms"] / 0.5, constant["exponent_vibration"]),
    ]
    return [phase["factor"] * term for term in terms]


def _power(stress: Array, exponent: Array) -> Array:
    """No stress does no harm, even at an exponent of 0."""
    return np.where(stress > 0, np.exp(exponent * np.log(np.where(stress > 0, stress, 1.0))), 0.0)


def _mil217(phase: Columns, constant: Columns) -> list[Array]:
    pi_t = 0.1 * np.exp(
        -constant["energy"] / BOLTZMANN * (1 / (phase["junction_celsius"] + 273) - 1 / 298)
    )
    in_fit = 1000 * phase["pi_q"] * phase["pi_l"]
    return [in_fit * pi_t, in_fit * phase["pi_e"] * np.ones_like(pi_t)]


def _parameters(names: Sequence[str], unit: str = "") -> tuple[Parameter, ...]:
    units = {"energy": "eV", "kelvin": "K"}
    return tuple(
        Parameter(name, units.get(name.split("_")[0], unit), closed=True) for name in names
    )


_FIDES_CONSTANTS = {
    "energy_thermal": 0.7,
    "exponent_case": 4.0,
    "kelvin_case": 1414.0,
    "exponent_dwell": 1 / 3,
    "exponent_solder": 1.9,
    "kelvin_solder": 1414.0,
    "exponent_humidity": 4.4,
    "energy_humidity": 0.9,
    "exponent_vibration": 1.5,
}
FIDES = Handbook(
    name="fides_ic",
    rates=_parameters(
        ["rate_thermal", "rate_case", "rate_solder", "rate_humidity", "rate_vibration"], FIT
    ),
    constants=_parameters(list(_FIDES_CONSTANTS)),
    usual=_FIDES_CONSTANTS,
    published=True,
    columns=(
        "powered",
        "celsius",
        "humidity",
        "cycles",
        "cycle_hours",
        "swing",
        "max_celsius",
        "grms",
    ),
    factors=_fides,
)
MIL217 = Handbook(
    name="mil217_ic",
    rates=_parameters(["c1", "c2"], "per million hours"),
    constants=_parameters(["energy"]),
    usual={"energy": 0.6},
    published=False,
    columns=("junction_celsius", "pi_e", "pi_q", "pi_l"),
    factors=_mil217,
)
HANDBOOKS = {handbook.name: handbook for handbook in (FIDES, MIL217)}


@dataclass(frozen=True)
class Profiles:
    """Mission phases, sorted by profile."""

    names: Sequence[str]
    phases: Columns
    starts: Ints
    share: Array
    """Each phase's share of its profile's hours."""

    def supports(self, handbook: Handbook) -> bool:
        return all(
            name in self.phases and not np.isnan(self.phases[name]).any()
            for name in handbook.columns
        )

    def factors(self, handbook: Handbook, constants: Columns) -> Array:
        """By base rate, point and profile."""
        terms = handbook.factors(
            self.phases, {name: value[:, None] for name, value in constants.items()}
        )
        return np.add.reduceat(np.array(terms) * self.share, self.starts, axis=-1)

    def failure_rates(self, handbook: Handbook, values: Sequence[Array]) -> Array:
        """In FIT, by point and profile."""
        count = len(handbook.rates)
        constants = {
            parameter.key: value
            for parameter, value in zip(handbook.constants, values[count:], strict=True)
        }
        return (np.array(values[:count])[:, :, None] * self.factors(handbook, constants)).sum(
            axis=0
        )


def profiles(records: Records) -> Profiles:
    labels = ranked(records.labels["profile"], np.arange(records.size))
    phases = dict(records.numbers)
    phases["factor"] = np.nan_to_num(phases.get("factor", np.ones(records.size)), nan=1.0)
    if powered := records.labels.get("powered"):
        phases["powered"] = np.array(
            [{"yes": 1.0, "no": 0.0}.get(name, np.nan) for name in powered.names]
        )[powered.codes]
    order = np.lexsort((*(phases[name] for name in sorted(phases)), labels.codes))
    phases, codes = {name: column[order] for name, column in phases.items()}, labels.codes[order]
    share = phases["hours"] / np.bincount(codes, phases["hours"])[codes]
    return Profiles(labels.names, phases, np.flatnonzero(np.diff(codes, prepend=-1)), share)

"""Handbook models, whose failure rate is a sum of base rates times factors of the mission profile.

The numbers in the formulas are the handbooks' own, with their rounding: 273 for 273.15, say.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import Parameter
from relcore.models.regression.stresses import BOLTZMANN
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import Records, ranked

FIT = "FIT"
"""This unit of failure rate is one failure in 1e9 hours."""

NamedArrays = Mapping[str, Array]

_ZERO_CELSIUS = 273
_KELVIN_PER_EV = 11604
_FIT_PER_FAILURE_IN_A_MILLION_HOURS = 1000


@dataclass(frozen=True)
class Handbook:
    """A handbook's model of one kind of part."""

    name: str
    rates: tuple[Parameter, ...]
    """These base rates belong to the failure mechanisms, one to each."""
    constants: tuple[Parameter, ...]
    """These say how the mechanisms depend on the stresses."""
    usual: Mapping[str, float]
    """This holds a typical value of each constant."""
    published: bool
    """This is true if those are the handbook's own values, which hold for every part."""
    columns: tuple[str, ...]
    """The mission profiles must give these for every phase."""
    factors: Callable[[NamedArrays, NamedArrays], Sequence[Array]]
    """This maps the phases and the constants to each base rate's factor, for a sum in FIT."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.rates, *self.constants)


def _fides(phase: NamedArrays, constant: NamedArrays) -> list[Array]:
    """Return the acceleration factors of the FIDES guide for an integrated circuit.

    Each stress is relative to the guide's reference: 20 °C, 70% humidity, 0.5 g, and a swing of
    20 °C up to 40 °C every 12 hours.
    """
    arrhenius = _KELVIN_PER_EV * (1 / 293 - 1 / (phase["celsius"] + _ZERO_CELSIUS))
    thermal = phase["powered"] * np.exp(constant["energy_thermal"] * arrhenius)

    # Thermal cycling follows Norris and Landzberg (1969).
    frequency = 12 * phase["cycles"] / phase["hours"]
    swing = phase["swing"] / 20
    peak = 1 / 313 - 1 / (phase["max_celsius"] + _ZERO_CELSIUS)
    dwell = np.minimum(phase["cycle_hours"], 2) / 2
    case = (
        frequency
        * _power(swing, constant["exponent_case"])
        * np.exp(constant["kelvin_case"] * peak)
    )
    solder = (
        frequency
        * _power(dwell, constant["exponent_dwell"])
        * _power(swing, constant["exponent_solder"])
        * np.exp(constant["kelvin_solder"] * peak)
    )

    # Humidity follows Peck (1986), and harms only a part that is switched off.
    moisture = _power(phase["humidity"] / 70, constant["exponent_humidity"])
    peck = moisture * np.exp(constant["energy_humidity"] * arrhenius)
    humidity = (1 - phase["powered"]) * peck

    vibration = _power(phase["grms"] / 0.5, constant["exponent_vibration"])
    return [phase["factor"] * term for term in (thermal, case, solder, humidity, vibration)]


def _power(stress: Array, exponent: Array) -> Array:
    """Return stress**exponent, except that no stress does no harm, even at an exponent of 0."""
    stressed = stress > 0
    log_stress = np.log(np.where(stressed, stress, 1.0))
    return np.where(stressed, np.exp(exponent * log_stress), 0.0)


def _mil217(phase: NamedArrays, constant: NamedArrays) -> list[Array]:
    """Return the factors of C1 and C2 in MIL-HDBK-217F's (C1·pi_T + C2·pi_E)·pi_Q·pi_L."""
    junction_kelvin = phase["junction_celsius"] + _ZERO_CELSIUS
    pi_t = 0.1 * np.exp(-constant["energy"] / BOLTZMANN * (1 / junction_kelvin - 1 / 298))
    shared = _FIT_PER_FAILURE_IN_A_MILLION_HOURS * phase["pi_q"] * phase["pi_l"]
    die = shared * pi_t
    package = shared * phase["pi_e"] * np.ones_like(pi_t)
    return [die, package]


def _parameters(names: Sequence[str], unit: str = "") -> tuple[Parameter, ...]:
    """Return parameters that may be 0, in `unit` unless the first word of a name implies one."""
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
    """The phases of some mission profiles, sorted by profile."""

    names: Sequence[str]
    phases: NamedArrays
    starts: Ints
    """Each profile's phases begin at this row."""
    share: Array
    """Each phase takes this share of its profile's hours."""

    def supports(self, handbook: Handbook) -> bool:
        """Return whether every phase gives all that this handbook needs."""
        return all(
            name in self.phases and not np.isnan(self.phases[name]).any()
            for name in handbook.columns
        )

    def factors(self, handbook: Handbook, constants: NamedArrays) -> Array:
        """Return the factors' averages over time, by base rate, set of constants and profile."""
        columns = {name: value[:, None] for name, value in constants.items()}
        by_phase = np.array(handbook.factors(self.phases, columns))
        return np.add.reduceat(by_phase * self.share, self.starts, axis=-1)

    def failure_rates(self, handbook: Handbook, values: Sequence[Array]) -> Array:
        """Return the failure rates in FIT, by set of parameters and profile."""
        n_rates = len(handbook.rates)
        base_rates = np.array(values[:n_rates])
        constants = {
            parameter.key: value
            for parameter, value in zip(handbook.constants, values[n_rates:], strict=True)
        }
        return (base_rates[:, :, None] * self.factors(handbook, constants)).sum(axis=0)


def profiles(records: Records) -> Profiles:
    """Return the mission profiles of a data set that has a row for each phase."""
    profile = ranked(records.labels["profile"], np.arange(records.size))
    phases = dict(records.numbers)
    phases["factor"] = np.nan_to_num(phases.get("factor", np.ones(records.size)), nan=1.0)
    if powered := records.labels.get("powered"):
        meanings = [{"yes": 1.0, "no": 0.0}.get(word, np.nan) for word in powered.names]
        phases["powered"] = np.array(meanings)[powered.codes]

    # Sorting by every column makes the sums independent of the order of the rows.
    order = np.lexsort((*(phases[name] for name in sorted(phases)), profile.codes))
    phases = {name: column[order] for name, column in phases.items()}
    codes = profile.codes[order]
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    share = phases["hours"] / np.bincount(codes, phases["hours"])[codes]
    return Profiles(profile.names, phases, starts, share)

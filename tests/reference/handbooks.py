"""The handbook models, phase by phase."""

import numpy as np

FIDES_TRUTH = {
    "rate_thermal": 0.1,
    "rate_case": 0.2,
    "rate_solder": 2.3,
    "rate_humidity": 1.1,
    "rate_vibration": 0.5,
    "energy_thermal": 0.75,
    "exponent_case": 3.8,
    "kelvin_case": 1550,
    "exponent_dwell": 0.28,
    "exponent_solder": 2.1,
    "kelvin_solder": 1600,
    "exponent_humidity": 4.0,
    "energy_humidity": 0.95,
    "exponent_vibration": 1.35,
}


def _by_profile(phases, rate):
    return (rate * phases.hours).groupby(phases.profile).sum() / phases.hours.groupby(
        phases.profile
    ).sum()


def fides(phases, p):
    warm, peak = 1 / 293 - 1 / (phases.celsius + 273), 1 / 313 - 1 / (phases.max_celsius + 273)
    cycling, swing = 12 * phases.cycles / phases.hours, phases.swing / 20
    dwell = (np.minimum(phases.cycle_hours, 2) / 2) ** p["exponent_dwell"]
    damp = (phases.humidity / 70) ** p["exponent_humidity"] * np.exp(
        11604 * p["energy_humidity"] * warm
    )
    rate = (
        p["rate_thermal"] * phases.powered * np.exp(11604 * p["energy_thermal"] * warm)
        + p["rate_case"] * cycling * swing ** p["exponent_case"] * np.exp(p["kelvin_case"] * peak)
        + p["rate_solder"]
        * cycling
        * dwell
        * swing ** p["exponent_solder"]
        * np.exp(p["kelvin_solder"] * peak)
        + p["rate_humidity"] * (1 - phases.powered) * damp
        + p["rate_vibration"] * (phases.grms / 0.5) ** p["exponent_vibration"]
    )
    return _by_profile(phases, rate * phases.get("factor", 1))


def mil217(phases, p):
    pi_t = 0.1 * np.exp(
        -p["energy"] / 8.617333262e-5 * (1 / (phases.junction_celsius + 273) - 1 / 298)
    )
    return _by_profile(
        phases, 1000 * (p["c1"] * pi_t + p["c2"] * phases.pi_e) * phases.pi_q * phases.pi_l
    )

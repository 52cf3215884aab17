"""Count how often the prediction bounds of an age model hold, in simulated fleets.

Each fleet is a group of one analysis, so none may borrow from the others.
"""

import warnings

import numpy as np
import pandas as pd

import relcore

FLEETS = 1000

warnings.simplefilter("ignore", UserWarning)


def covered(fit, horizon, actual, **settings):
    found = relcore.analyse(
        method="forecast",
        fit=fit,
        horizons=horizon,
        confidence=0.9,
        borrow=False,
        riskiest=0,
        **settings,
    ).estimates
    found = found.query("quantity == 'expected_failures'")
    actual = actual[found.group_key.str.removeprefix("fleet=").astype(int)]
    return ((found.lower_bound <= actual) & (actual <= found.upper_bound)).mean(), len(found)


def lives(shape, units, oldest, horizon, replace, models, seed):
    """Weibull lives of scale 1, installed at an even pace."""
    rng = np.random.default_rng(seed)
    age, life = rng.uniform(0, oldest, (FLEETS, units)), rng.weibull(shape, (FLEETS, units))
    frame = {
        "time": np.minimum(age, life).ravel(),
        "status": (life <= age).ravel(),
        "fleet": np.arange(FLEETS).repeat(units),
    }
    clock, actual = np.where(life > age, life - age, np.inf), 0
    while (clock <= horizon).any():
        actual += (clock <= horizon).sum(axis=1)
        clock += rng.weibull(shape, clock.shape) if replace else np.inf
    fit = relcore.analyse(frame, models=models, group_by="fleet", quantiles=[], times=[])
    return (
        (life <= age).sum(axis=1).mean(),
        actual.mean(),
        *covered(fit, horizon, actual, replace=replace),
    )


def systems(models, seed, whole_age=True, fleets=300, size=15):
    """Simulate Kijima II, or else I, with shape 2, scale 1 and q = 0.5.

    The systems are watched until the age 3, and then for 1 more.
    """
    rng, rows, actual = np.random.default_rng(seed), [], np.zeros(fleets)
    for fleet, system in np.ndindex(fleets, size):
        clock = age = 0.0
        while (clock := clock + (gap := np.sqrt(age**2 + rng.exponential()) - age)) <= 4:
            rows += [(fleet, system, clock, "corrective")] * bool(clock <= 3)
            actual[fleet], age = (
                actual[fleet] + (clock > 3),
                (age + gap) / 2 if whole_age else age + gap / 2,
            )
        rows.append((fleet, system, 3.0, "end"))
    frame = pd.DataFrame(rows, columns=["fleet", "system", "time", "event"])
    fit = relcore.analyse(
        frame, "repair_fit", models=models, group_by="fleet", times=[], interval="wald"
    )
    return len(rows) / fleets - size, actual.mean(), *covered(fit, 1, actual)


def simulated():
    usual = ["exponential", "weibull", "lognormal"]
    repairs = ["poisson", "power_law", "renewal", "kijima1", "kijima2"]
    print("| fleet | failures so far | to come | covered | fleets |\n|---|---|---|---|---|")
    for name, study in {
        "Wear, young": lambda: lives(2, 200, 0.3, 0.15, False, "weibull", 1),
        "Wear, young, best of three models": lambda: lives(2, 200, 0.3, 0.15, False, usual, 1),
        "Mild wear, far ahead, best of three models": lambda: lives(
            1.5, 200, 0.3, 0.3, False, usual, 6
        ),
        "Constant rate, best of three models": lambda: lives(1, 200, 0.06, 0.06, False, usual, 7),
        "Wear, mature": lambda: lives(3, 200, 1.2, 0.3, False, "weibull", 2),
        "Wear, mature, best of three models": lambda: lives(3, 200, 1.2, 0.3, False, usual, 2),
        "Wear, mature, failures replaced": lambda: lives(3, 200, 1.2, 1.0, True, "weibull", 3),
        "Early failures": lambda: lives(0.7, 1000, 0.02, 0.02, False, "weibull", 4),
        "Kijima I": lambda: systems("kijima1", 8, whole_age=False),
        "Kijima II": lambda: systems("kijima2", 5),
        "Kijima II, best of five models": lambda: systems(repairs, 5),
    }.items():
        print("| {} | {:.0f} | {:.0f} | {:.1%} | {:,} |".format(name, *study()), flush=True)


if __name__ == "__main__":
    simulated()

"""Simulated fleets with dates, whose hazard is a Weibull's times a known factor of the calendar.

Run as a script, this prints the example's fleet.
"""

import sys

import numpy as np
import pandas as pd

START = pd.Timestamp("2020-12-31")
MONTH = 365.25 / 12


def month_end(months):
    return START + pd.offsets.MonthEnd(months)


def day_of(date):
    return (date - START).days


def steady(day):
    return np.ones(len(day))


def season(amplitude):
    """Return a factor that peaks each New Year."""
    return lambda day: np.exp(amplitude * np.cos(2 * np.pi * day / 365.25))


def step(date, factor):
    """Return a factor that is 1 up to a date, and another number after it."""
    return lambda day: np.where(day > day_of(date), factor, 1.0)


def walk(rng, sd, months):
    """Return a factor whose log takes a normal step each month."""
    path = np.cumsum(rng.normal(0, sd, months + 1))
    return lambda day: np.exp(path - path.mean())[(day / MONTH).astype(int)]


def fleet(
    rng, units=3000, months=36, per_month=10.0, shape=1.0, staggered=True, factor=steady, more=0
):
    """Return one group's records for some months, and for `more` days after them.

    With a factor of 1, about `per_month` units fail in the last of those months. Staggered units
    are installed over the first 70% of the time, and others all on the first day.
    """
    n_days = day_of(month_end(months))
    installed = rng.integers(0, int(0.7 * n_days) if staggered else 1, units)
    ages = (n_days - installed) / n_days
    pace = per_month / (ages**shape - (ages - MONTH / n_days) ** shape).sum()
    factors = factor(np.arange(1, n_days + more + 1))

    # Candidates come at the highest hazard there is, and are thinned (Lewis and Shedler, 1979).
    failed, waiting, hazard = np.full(units, np.nan), np.arange(units), np.zeros(units)
    while len(waiting):
        hazard[waiting] += rng.exponential(size=len(waiting)) / (pace * factors.max())
        day = installed[waiting] + np.ceil(n_days * hazard[waiting] ** (1 / shape)).clip(1)
        waiting, day = waiting[day <= len(factors)], day[day <= len(factors)].astype(int)
        fails = rng.random(len(day)) < factors[day - 1] / factors.max()
        failed[waiting[fails]] = day[fails]
        waiting = waiting[~fails]
    days = {"installed_on": installed, "failed_on": failed}
    return pd.DataFrame({name: START + pd.to_timedelta(day, "D") for name, day in days.items()})


def groups(rng, count, **settings):
    """Return the records of several such groups, numbered in the column `site`."""
    return pd.concat(
        [fleet(rng, **settings).assign(site=site) for site in range(count)], ignore_index=True
    )


def example():
    """Return four years of pumps that wear, and fail more in winter. Lately Metz has a fault."""
    rng, winter, fault = np.random.default_rng(0), season(0.4), step(month_end(45), 3.0)
    sites = {
        "Lyon": {"units": 900, "per_month": 8, "factor": winter},
        "Metz": {"units": 500, "per_month": 5, "factor": lambda day: winter(day) * fault(day)},
        "Nice": {"units": 400, "per_month": 7, "factor": winter},
        "Pau": {"units": 25, "per_month": 0.05, "factor": winter},
    }
    pumps = pd.concat(
        fleet(rng, months=48, shape=1.4, **settings).assign(site=site)
        for site, settings in sites.items()
    ).sort_values("installed_on", kind="stable")
    pumps["unit"] = [f"P{number}" for number in range(1, len(pumps) + 1)]
    return pumps[["unit", "site", "installed_on", "failed_on"]]


if __name__ == "__main__":
    example().to_csv(sys.stdout, index=False)

"""Back-test `forecast`, with its default settings, on the records of three real fleets.

usage: back_tests.py FOLDER [FLEET...]

docs/validation.md says which files the folder must hold, and where they come from.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import poisson

import relcore

CONFIDENCE = 0.9
FEWEST_IN_YEAR = 5
YEAR = pd.Timedelta(days=365)


@dataclass(frozen=True)
class Study:
    """A fleet, how it is grouped, and the days from which to look how far ahead."""

    records: pd.DataFrame
    units: pd.DataFrame
    """This has a row for each unit, with `installed_on`, `ended_on` and its labels."""
    failures: pd.DataFrame
    """This has a row for each failure, with `installed_on`, `failed_on` and its labels."""
    group_by: list[str]
    origins: pd.DatetimeIndex
    days: int
    settings: dict[str, Any] = field(default_factory=dict)


def of_lives(records: pd.DataFrame, *design: Any) -> Study:
    units = records.assign(ended_on=records[["failed_on", "removed_on"]].min(axis=1))
    return Study(records, units, records.dropna(subset="failed_on"), *design)


def gpus(folder: Path) -> Study:
    dates = ["installed_on", "failed_on", "removed_on"]
    records = pd.read_csv(folder / "titan_gpus.csv", parse_dates=dates).drop(columns="mode")
    origins = pd.date_range("2014-12-31", "2019-03-31", freq="QE")
    return of_lives(records, ["batch", "cage"], origins, 91)


def drives(folder: Path) -> Study:
    names = ["model", "installed_on", "removed_on", "failed_on"]
    path = folder / "backblaze_2013_dates.csv"
    records = pd.read_csv(path, names=names, header=0, parse_dates=names[1:])
    return of_lives(records, ["model"], pd.date_range("2013-06-30", "2013-11-30", freq="ME"), 30)


def mains(folder: Path) -> Study:
    def days(column: pd.Series) -> pd.Series:
        return pd.to_datetime(column.str.slice(0, 10))

    register = pd.read_csv(folder / "kitchener_mains.csv").query("MATERIAL in ('CI', 'DI', 'PVC')")
    pipes = register.rename(columns={"WATMAINID": "system", "MATERIAL": "material"})
    pipes = pipes[["system", "material"]].assign(installed_on=days(register.INSTALLATION_DATE))
    pipes = pipes.dropna()
    log = pd.read_csv(folder / "kitchener_breaks.csv").query("STATUS != 'CANCELLED'")
    breaks = pd.DataFrame({"system": log.ASSETID, "failed_on": days(log.INCIDENT_DATE)}).merge(
        pipes
    )
    breaks = breaks.query("failed_on > installed_on and failed_on >= '1997-01-01'")
    events = breaks[["system", "failed_on"]].rename(columns={"failed_on": "date"})
    settings = {"method": "repair_fit", "register": pipes, "observed_from": "1997-01-01"}
    origins = pd.date_range("2012-12-31", "2022-09-30", freq="QE")
    units = pipes.assign(ended_on=pd.NaT)
    return Study(
        events.assign(event="corrective"), units, breaks, ["material"], origins, 91, settings
    )


def studies(folder: Path) -> Iterator[tuple[str, Study]]:
    by_cage, by_model = gpus(folder), drives(folder)
    yield "GPUs by batch and cage, 91 days", by_cage
    origins = by_cage.origins[:-1]
    yield "GPUs by batch, 182 days", replace(by_cage, group_by=["batch"], origins=origins, days=182)
    yield "GPUs by batch and slot, 91 days", replace(by_cage, group_by=["batch", "slot"])
    yield "Drives by model, 30 days", by_model
    yield "Drives by model, 60 days", replace(by_model, origins=by_model.origins[:-1], days=60)
    yield "Mains by material, 91 days", mains(folder)


def keys(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    first, *others = (f"{column}=" + table[column].astype(str) for column in columns)
    return first.str.cat(others, sep=", ") if others else first


def at_origin(study: Study, origin: pd.Timestamp) -> pd.DataFrame:
    """Return each group's forecast, that of the plain rule, and what happened."""
    horizon = pd.Timedelta(days=study.days)
    units = study.units[study.units.installed_on <= origin]
    failures = study.failures[study.failures.installed_on <= origin]
    of_unit, of_failure = keys(units, study.group_by), keys(failures, study.group_by)

    def counted(first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
        return failures.failed_on.between(first, last, inclusive="right").groupby(of_failure).sum()

    ended_on = units.ended_on.fillna(origin + horizon)
    run_time = ended_on.clip(upper=origin) - units.installed_on.clip(lower=origin - horizon)
    table = pd.DataFrame(
        {
            "actual": counted(origin, origin + horizon),
            "latest": counted(origin - horizon, origin),
            "in_year": counted(origin - YEAR, origin),
            "exposure": (run_time / horizon).clip(lower=0).groupby(of_unit).sum(),
            "in_service": (ended_on > origin).groupby(of_unit).sum(),
        }
    ).fillna(0)
    table.loc[""] = table.sum()
    table["plain"] = (table.latest + 0.5) / table.exposure * table.in_service

    as_of = str(origin.date())
    fit = relcore.analyse(study.records, as_of=as_of, group_by=study.group_by, **study.settings)
    forecast = relcore.analyse(
        method="forecast", fit=fit, horizons=study.days, confidence=CONFIDENCE
    )
    rows = forecast.estimates.query("quantity in ('expected_failures', 'total_expected_failures')")
    table = table.join(rows.set_index("group_key")[["value", "lower_bound", "upper_bound"]])
    return table.query("in_year >= @FEWEST_IN_YEAR and plain > 0")


def interval_score(lower: np.ndarray, upper: np.ndarray, actual: np.ndarray) -> float:
    """Return Gneiting and Raftery's (2007) score, on the square root of the count."""
    lower, upper, actual = np.sqrt([lower, upper, actual])
    miss = np.abs(actual - actual.clip(lower, upper))
    return float(np.sum(upper - lower + 2 / (1 - CONFIDENCE) * miss))


def cells(table: pd.DataFrame) -> list[str]:
    held = table.actual.between(table.lower_bound, table.upper_bound).mean()
    plain_lower, plain_upper = poisson.interval(CONFIDENCE, table.plain)
    score = interval_score(table.lower_bound, table.upper_bound, table.actual)
    score /= interval_score(plain_lower, plain_upper, table.actual)
    error = np.abs(table.value - table.actual).sum() / np.abs(table.plain - table.actual).sum()
    return [f"{held:.0%} of {len(table)}", f"{score:.2f}", f"{error:.2f}"]


def main(folder: Path, wanted: list[str]) -> None:
    warnings.simplefilter("ignore", UserWarning)
    print("| fleet | groups: held | score | error | total: held | score | error |")
    print("|---" * 7 + "|")
    for name, study in studies(folder):
        if wanted and name.split()[0].lower() not in wanted:
            continue
        table = pd.concat(at_origin(study, origin) for origin in study.origins)
        is_total = table.index == ""
        row = [name, *cells(table[~is_total]), *cells(table[is_total])]
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])

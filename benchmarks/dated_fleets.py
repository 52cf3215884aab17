"""Study `monitor` and `forecast` on simulated fleets with dates.

usage: dated_fleets.py [alarms] [forecasts] [speed]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import relcore

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.reference import fleets

MONTHS = 36
END = fleets.month_end(MONTHS)
STEADY: dict[str, dict[str, Any]] = {
    "Constant rate": {},
    "Early failures, shape 0.6": {"shape": 0.6},
    "Wear, shape 2": {"shape": 2.0},
    "Wear, shape 3, all of one age": {"shape": 3.0, "staggered": False},
    "Wear and a season": {"shape": 1.5, "factor": fleets.season(0.5)},
}


def alarms_at(frame: pd.DataFrame, months: int, together: bool) -> np.ndarray:
    """Return each group's alarm, from one monitor of all or from one of each."""
    settings = {"method": "monitor", "as_of": str(fleets.month_end(months).date())}
    parts = [frame] if together else [part for _, part in frame.groupby("site")]
    rows = pd.concat(relcore.analyse(part, group_by="site", **settings).estimates for part in parts)
    return rows.query("quantity == 'alarm'").value.to_numpy()


def alarms() -> None:
    print("| fleet | false alarms | caught | alone: false alarms | caught |\n" + "|---" * 5 + "|")
    for seed, (name, settings) in enumerate(STEADY.items()):
        rng, usual = np.random.default_rng(seed), settings.get("factor", fleets.steady)
        rise = fleets.step(fleets.month_end(MONTHS - 3), 2.0)
        doubled = settings | {"factor": lambda day: usual(day) * rise(day)}  # noqa: B023
        row = [name]
        for together, n_groups, dates in ((True, 200, range(21, 37, 3)), (False, 100, (30, 36))):
            steady = fleets.groups(rng, n_groups, units=3000, **settings)
            false = [alarms_at(steady, months, together) for months in dates]
            waiting = fleets.groups(rng, n_groups, units=10_000, **doubled)
            caught = np.zeros(n_groups, bool)
            for months in range(MONTHS, MONTHS - 3, -1):
                if together:
                    caught |= alarms_at(waiting, months, together) > 0
                elif not caught.all():
                    missed = waiting[~caught[waiting.site]]
                    caught[~caught] = alarms_at(missed, months, together)
            row += [
                f"{np.sum(false):.0f} of {np.size(false):,}",
                f"{caught.mean():.0%} of {len(caught)}",
            ]
        print(f"| {' | '.join(row)} |", flush=True)


def bounds(frame: pd.DataFrame) -> np.ndarray:
    """Return the lower and upper bounds with the calendar and without, by group and then in all."""
    fit = relcore.analyse(frame, as_of=str(END.date()), group_by="site", interval="wald")
    by_kind = []
    for calendar in (True, False):
        settings = {"horizons": 91, "confidence": 0.9, "calendar": calendar, "riskiest": 0}
        rows = relcore.analyse(method="forecast", fit=fit, **settings).estimates
        rows = rows[rows.quantity.str.endswith("expected_failures")]
        by_kind += [rows.lower_bound, rows.upper_bound]
    return np.array(by_kind)


def forecasts() -> None:
    print("| fleet | held | by age alone | width over that | total: held | by age alone |")
    print("|---" * 6 + "|")
    rng = np.random.default_rng(0)
    designs = {f"{name}, one group": (150, 1, lambda own=own: own) for name, own in STEADY.items()}
    designs["Wear, 30 groups with 4 failures each"] = (
        40, 30, lambda: {"shape": 2.0, "units": 100, "per_month": 0.3}
    )  # fmt: skip
    designs["A drift that 6 groups share"] = (60, 6, lambda: {"factor": fleets.walk(rng, 0.12, 40)})
    for name, (n_fleets, n_groups, settings) in designs.items():
        tables = []
        for _ in range(n_fleets):
            frame = fleets.groups(rng, n_groups, more=91, **settings())
            actual = (frame.failed_on > END).groupby(frame.site).sum()
            tables.append([*bounds(frame), [*actual, actual.sum()]])
        lower, upper, lower_by_age, upper_by_age, actual = np.array(tables).swapaxes(0, 1)
        held = (lower <= actual) & (actual <= upper)
        held_by_age = (lower_by_age <= actual) & (actual <= upper_by_age)
        width = (upper - lower)[:, :-1].sum() / (upper_by_age - lower_by_age)[:, :-1].sum()
        row = [
            name,
            f"{held[:, :-1].mean():.0%}",
            f"{held_by_age[:, :-1].mean():.0%}",
            f"{width:.2f}",
        ]
        row += [f"{of[:, -1].mean():.0%}" if n_groups > 1 else "" for of in (held, held_by_age)]
        print(f"| {' | '.join(row)} |", flush=True)


def speed() -> None:
    """Time whole runs on 1,000 groups, a million units and five years."""
    frame = fleets.groups(
        np.random.default_rng(0), 1000, units=1000, months=60, per_month=2, shape=1.5
    )
    grouped = {"dataset": "units", "group_by": ["site"]}
    analyses = {
        "life": {"method": "life_fit", **grouped},
        "watch": {"method": "monitor", **grouped},
        "spares": {"method": "forecast", "fit": "life", "horizons": [91]},
    }
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        frame.assign(unit=frame.index).to_csv(Path(folder, "units.csv"), index=False)
        for count in (1, len(analyses)):
            config = {
                "datasets": {"units": {"kind": "lifetimes", "path": "units.csv"}},
                "analyses": dict(list(analyses.items())[:count]),
            }
            Path(folder, "config.yaml").write_text(yaml.safe_dump(config))
            command = [sys.executable, "-m", "relcore", "run", "config.yaml", "--out", str(count)]
            started = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            seconds.append(time.perf_counter() - started)
    alone, together = seconds
    print(
        f"The life fit's run took {alone:.0f} s; with a monitor and a forecast, {together:.0f} s."
    )
    print(f"That is {together / alone:.1f} times as long.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for study in (alarms, forecasts, speed):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()

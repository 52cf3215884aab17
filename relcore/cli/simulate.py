"""The command `relcore simulate`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from relcore.cli.one_analysis import option_for
from relcore.cli.options import option, pairs, repeated
from relcore.errors import InputError
from relcore.files import replacing, shown
from relcore.report.text import write_csv

# These settings come from an argument or option of another name.
_OPTIONS = {"parameters": "--parameter", "model": "MODEL", "models": "MODEL"}


def simulate(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="Such as weibull, bertholon, kijima2, wiener or fides_ic."
        ),
    ],
    parameters: Annotated[
        list[str] | None, repeated("--parameter", "NAME=VALUE", "A true value.")
    ] = None,
    size: Annotated[int, typer.Option(metavar="N", help="The number of units or systems.")] = 100,
    end: Annotated[float | None, option("T", "The age at which every record stops.")] = None,
    censored: Annotated[
        float | None, option("SHARE", "The share of units withdrawn at random.")
    ] = None,
    inspect_every: Annotated[
        float | None, option("T", "The time between inspections or readings.")
    ] = None,
    entry_up_to: Annotated[
        float | None, option("T", "Units come under watch at ages up to this.")
    ] = None,
    formula: Annotated[
        str | None, option("TEXT", "Your own cumulative hazard, or trend of degradation.")
    ] = None,
    modes: Annotated[
        bool, typer.Option("--modes", help="Record each failure's cause (competing_weibull).")
    ] = False,
    stress: Annotated[
        list[str] | None,
        repeated("--stress", "COLUMN=LAW:V,V", "Such as celsius=arrhenius:80,120."),
    ] = None,
    step_every: Annotated[
        float | None, option("T", "Every unit goes through the stresses in turn, so long at each.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        repeated("--covariate", "COLUMN=V,V", "Such as make=A,B; or load=normal for a number."),
    ] = None,
    use: Annotated[
        list[str] | None, repeated("--use", "COLUMN=V", "For degradation under stress.")
    ] = None,
    trend: Annotated[
        str | None, option("KIND", "Of degradation: linear, power or polynomial.")
    ] = None,
    degree: Annotated[int | None, option("N", "Of a polynomial trend.")] = None,
    accelerates: Annotated[
        str | None, option("NAME", "In a gamma process: shape_rate or scale.")
    ] = None,
    preventive_every: Annotated[
        float | None, option("T", "The time between preventive actions.")
    ] = None,
    profiles: Annotated[
        Path | None, option("FILE", "Mission profiles, for a handbook model.")
    ] = None,
    method: Annotated[
        str | None, option("NAME", "Where the model and options leave it open.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same data.")] = 0,
    out: Annotated[
        Path | None, option("FILE", "A new file to write, in place of standard output.")
    ] = None,
) -> None:
    """Draw a simulated data set, as CSV.

    Fit it to see whether this amount of data can identify the model. Lives that are written
    with --out keep their true model beside them, and `relcore fit --plot` draws it.

    \b
    Example: relcore simulate weibull --parameter shape=2 --parameter scale=1000 --size 50 --end 800
    """
    from relcore.methods.life_fit.simulator import LifeSimulation
    from relcore.methods.simulation import simulation_for
    from relcore.methods.truth import save_truth
    from relcore.settings import spelt

    given = {
        "model": model,
        "parameters": pairs("--parameter", parameters),
        "size": size,
        "end": end,
        "censored": censored,
        "inspect_every": inspect_every,
        "entry_up_to": entry_up_to,
        "formula": formula,
        "modes": modes or None,
        "stress": _stresses(stress) or None,
        "step_every": step_every,
        "covariate": _covariates(covariate) or None,
        "use": pairs("--use", use) or None,
        "trend": trend,
        "degree": degree,
        "accelerates": accelerates,
        "preventive_every": preventive_every,
        "profiles": profiles and _read_profiles(profiles),
        "seed": seed,
    }
    if out and out.exists():
        raise InputError(f"{shown(out)} is already there. Choose another --out, or remove it.")
    settings = {key: value for key, value in given.items() if value is not None}
    with spelt(lambda key: option_for(key, _OPTIONS)):
        simulation = simulation_for(method, settings)
        columns = simulation.draw()
    _write(columns, out)
    if out and isinstance(simulation, LifeSimulation):
        save_truth(simulation, out)


def _write(columns: Mapping[str, Any], out: Path | None) -> None:
    """Write columns as CSV, to a file or to standard output."""
    # Only NaN differs from itself. It is written as an empty cell.
    cells = (
        [None if cell != cell else cell for cell in column.tolist()] for column in columns.values()
    )
    rows = zip(*cells, strict=True)
    if out is None:
        write_csv(sys.stdout, list(columns), rows)
        return
    with replacing(out) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, list(columns), rows)


def _stresses(given: list[str] | None) -> dict[str, dict[str, object]]:
    """Return each stress's life-stress relationship and levels, from the values of `--stress`."""
    from relcore.methods.stress_settings import law_or_formula

    stresses: dict[str, dict[str, object]] = {}
    for column, text in pairs("--stress", given).items():
        relationship, _, levels = text.partition(":")
        stresses[column] = {**law_or_formula(relationship), "values": levels.split(",")}
    return stresses


def _covariates(given: list[str] | None) -> dict[str, list[str]]:
    return {column: text.split(",") for column, text in pairs("--covariate", given).items()}


def _read_profiles(path: Path) -> object:
    """Return the mission profiles in a file."""
    from relcore.ingest.settings import Reading
    from relcore.oneoff import read_records

    return read_records(path, Reading(kind="profiles"), lambda key: f"a config's `{key}`")[0]

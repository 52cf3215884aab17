"""The command `relcore fit`, which fits life models to one file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from relcore.cli.matrices import print_matrices
from relcore.cli.one_analysis import option_for, save_plots
from relcore.cli.options import AsOf, Format, FormatOption, option, pairs, print_analysis, repeated
from relcore.errors import InputError, printable

if TYPE_CHECKING:
    from relcore.methods.truth import Truth

_OPTIONS = {
    "models": "--model",
    "times": "--time",
    "quantiles": "--quantile",
    "columns": "--column ROLE=HEADER",
    "status_values": "the status options (--failed, --working)",
}
# These settings have no option of their own.
_GIVEN_BY_READ = (
    *("encoding", "delimiter", "header_row", "empty_values", "totals", "time_of_day"),
    *("duplicates", "layout", "shipped_at", "bad_rows", "max_bad_share"),
    *("warranty", "register", "constants"),
)


def fit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Lifetimes, as text, a workbook or Parquet.")
    ],
    models: Annotated[
        list[str] | None,
        repeated("--model", "M", "A model to fit; by default exponential, weibull and lognormal."),
    ] = None,
    group_by: Annotated[
        list[str] | None, repeated("--group-by", "C", "Fit each value of this column apart.")
    ] = None,
    times: Annotated[
        list[float] | None, repeated("--time", "T", "Report reliability at this age.")
    ] = None,
    quantiles: Annotated[
        list[float] | None, repeated("--quantile", "P", "0.1 reports the B10 life.")
    ] = None,
    confidence: Annotated[float, typer.Option(metavar="P", help="The level of the bounds.")] = 0.95,
    interval: Annotated[
        str, typer.Option(metavar="KIND", help="auto, wald, profile or bootstrap.")
    ] = "auto",
    estimator: Annotated[
        str, typer.Option(metavar="KIND", help="likelihood, rank_x, rank_y or corrected.")
    ] = "likelihood",
    ranks: Annotated[
        str, typer.Option(metavar="KIND", help="For rank regression: benard or exact.")
    ] = "benard",
    components: Annotated[
        int, typer.Option(metavar="N", help="For competing_weibull and weibull_mixture.")
    ] = 2,
    fixed: Annotated[
        list[str] | None, repeated("--fixed", "NAME=VALUE", "Hold a parameter.")
    ] = None,
    columns: Annotated[
        list[str] | None, repeated("--column", "ROLE=HEADER", "Such as time=Hours.")
    ] = None,
    failed: Annotated[
        list[str] | None, repeated("--failed", "WORD", "A status that means failed.")
    ] = None,
    working: Annotated[
        list[str] | None, repeated("--working", "WORD", "A status that means still working.")
    ] = None,
    all_failed: Annotated[
        bool, typer.Option("--all-failed", help="There is no status: every unit failed.")
    ] = False,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Labels the results, such as hours.")
    ] = None,
    as_of: AsOf = None,
    observed_from: Annotated[str | None, option("DATE", "When dated records began.")] = None,
    sheet: Annotated[str | None, option("NAME", "A workbook's sheet.")] = None,
    decimal: Annotated[str | None, option("MARK", "point or comma.")] = None,
    date_format: Annotated[
        str | None, option("FORM", "day-first, month-first or a pattern.")
    ] = None,
    read: Annotated[
        list[str] | None, repeated("--read", "KEY=VALUE", "Any other setting of a data set.")
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Draw the fit to a .png, .svg or .pdf file.")
    ] = None,
    fisher: Annotated[
        bool, typer.Option("--fisher", help="Show each model's Fisher matrix and its inverse.")
    ] = False,
    form: FormatOption = Format.table,
) -> None:
    """Fit life models to one file, with no config and no store.

    The file needs the columns time and status (1 failed, 0 working), lower and upper, or dates.
    The table shows the best model; csv and json give every model's figures.

    \b
    Example: relcore fit data/fans.csv --model weibull --time 8000
    """
    from relcore.oneoff import analyse_sources

    given: dict[str, Any] = {
        "method": "life_fit",
        "models": models,
        "group_by": group_by,
        "times": times,
        "quantiles": quantiles,
        "confidence": confidence,
        "interval": interval,
        "estimator": estimator,
        "ranks": ranks,
        "components": components,
        "fixed": pairs("--fixed", fixed),
        "columns": {role: header or None for role, header in pairs("--column", columns).items()},
        "status_values": {"failed": failed or [], "working": working or []},
        "all_failed": all_failed,
        "time_unit": time_unit,
        "as_of": as_of,
        "observed_from": observed_from,
        "sheet": sheet,
        "decimal": decimal,
        "date_format": date_format,
    }
    for key, value in pairs("--read", read).items():
        _set_dotted(given, key, value)
    given = {key: value for key, value in given.items() if value is not None}
    result, remarks = analyse_sources({"dataset": file}, given, _option)
    if plot:
        save_plots(result, plot, _truth(file))
    if form is Format.table or not fisher:
        print_analysis(form, file.stem, "life_fit", result.tables)
    if fisher:
        print_matrices(form, result)
    for remark in remarks:
        print(printable(remark), file=sys.stderr)


def _set_dotted(settings: dict[str, Any], key: str, value: str) -> None:
    """Set a key such as `constants.status`, making the blocks on the way to it."""
    block, dot, rest = key.partition(".")
    if not dot:
        settings[key] = value
        return
    if not isinstance(settings.get(block), dict):
        settings[block] = {}
    _set_dotted(settings[block], rest, value)


def _truth(data: Path) -> "Truth | None":
    """Return the model from which a file's lives were simulated, if that is kept beside it."""
    from relcore.methods.truth import truth_of

    try:
        return truth_of(data)
    except InputError as error:
        print(printable(f"{error} So no true curve is drawn."), file=sys.stderr)
        return None


def _option(key: str) -> str:
    """Return the option that gives a setting, for error messages."""
    if key.split(".")[0] in _GIVEN_BY_READ:
        return f"--read {key}"
    return option_for(key, _OPTIONS)

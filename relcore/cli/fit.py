"""`relcore fit`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import Format, FormatOption, pairs, print_analysis, repeated

_OPTIONS = {
    "models": "--model",
    "times": "--time",
    "quantiles": "--quantile",
    "columns": "--column ROLE=HEADER",
    "status_values": "the status options (--failed, --working)",
}


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lifetimes, as CSV or Parquet.")],
    models: Annotated[
        list[str] | None, repeated("--model", "M", "A model to fit; by default exponential, weibull and lognormal.")
    ] = None,
    group_by: Annotated[list[str] | None, repeated("--group-by", "C", "Fit each value of this column apart.")] = None,
    times: Annotated[list[float] | None, repeated("--time", "T", "Report reliability at this age.")] = None,
    quantiles: Annotated[list[float] | None, repeated("--quantile", "P", "0.1 reports the B10 life.")] = None,
    confidence: Annotated[float, typer.Option(metavar="P", help="The level of the bounds.")] = 0.95,
    interval: Annotated[str, typer.Option(metavar="KIND", help="wald, profile or bootstrap.")] = "wald",
    components: Annotated[int, typer.Option(metavar="N", help="For competing_weibull and weibull_mixture.")] = 2,
    fixed: Annotated[list[str] | None, repeated("--fixed", "NAME=VALUE", "Hold a parameter.")] = None,
    columns: Annotated[list[str] | None, repeated("--column", "ROLE=HEADER", "Such as time=Hours.")] = None,
    failed: Annotated[list[str] | None, repeated("--failed", "WORD", "A status that means failed.")] = None,
    working: Annotated[list[str] | None, repeated("--working", "WORD", "A status that means still working.")] = None,
    all_failed: Annotated[bool, typer.Option("--all-failed", help="There is no status: every unit failed.")] = False,
    time_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Labels the results, such as hours.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Fit life models to one file, with no config and no store.

    The file needs the columns time and status (1 failed, 0 working), or lower and upper. The table shows the best
    model; csv and json give every model's figures.

    \b
    Example: relcore fit data/fans.csv --model weibull --time 8000
    """
    from relcore.ingest.reader import open_source
    from relcore.oneoff import analyse_sources

    given = {
        "method": "life_fit",
        "models": models,
        "group_by": group_by,
        "times": times,
        "quantiles": quantiles,
        "confidence": confidence,
        "interval": interval,
        "components": components,
        "fixed": pairs("--fixed", fixed),
        "columns": {role: header or None for role, header in pairs("--column", columns).items()},
        "status_values": {"failed": failed or [], "working": working or []},
        "all_failed": all_failed,
        "time_unit": time_unit,
    }
    given = {key: value for key, value in given.items() if value is not None}
    tables, remarks = analyse_sources({"dataset": open_source(file, str(file))}, given, _option)
    print_analysis(form, file.stem, "life_fit", tables)
    for remark in remarks:
        print(remark, file=sys.stderr)


def _option(key: str) -> str:
    setting = key.split(".")[0]
    return _OPTIONS.get(setting, f"--{setting.replace('_', '-')}")

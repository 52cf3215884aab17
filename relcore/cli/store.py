"""The commands `relcore query`, `runs` and `report`, which read the store."""

from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_OUT, Format, FormatOption, Out, option, print_rows
from relcore.files import shown


def query(
    sql: Annotated[
        str, typer.Argument(metavar="SQL", help="One SELECT statement, in the store's dialect.")
    ],
    out: Out = DEFAULT_OUT,
    form: FormatOption = Format.table,
) -> None:
    """Run read-only SQL on the store.

    The views include runs, attempts, inputs, fits, estimates, quoted_estimates, verdicts and
    forecast_scores; latest_fits, latest_estimates and the like show the newest run alone.

    \b
    Example: relcore query "SELECT analysis, model, aic FROM latest_fits WHERE rank = 1"
    """
    from relcore.store.query import query

    with query(out, sql) as (header, rows):
        print_rows(form, header, rows)


def runs(out: Out = DEFAULT_OUT, form: FormatOption = Format.table) -> None:
    """List the published runs, oldest first."""
    from relcore.store.database import reading
    from relcore.store.history import run_list

    with reading(out) as connection:
        print_rows(form, *run_list(connection))


def report(
    run: Annotated[int | None, option("N", "The run.  [default: the newest]")] = None,
    to: Annotated[
        Path | None, option("FILE", "Where to write it.  [default: OUT/report-N.html]")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Write a run's report, from the store alone. With no option, writes OUT/report.html."""
    from relcore.report.page import FILE_NAME, write_report

    default_name = FILE_NAME if run is None else f"report-{run}.html"
    path = to or out / default_name
    write_report(out, run, path)
    print(f"Wrote {shown(path)}")

"""`relcore query` and `relcore runs`"""

from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_OUT, Format, FormatOption, Out, print_rows


def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One SELECT statement, in SQLite's dialect.")],
    out: Out = DEFAULT_OUT,
    form: FormatOption = Format.table,
) -> None:
    """Run read-only SQL on the store.

    The views are runs, attempts, inputs, fits, estimates and verdicts; latest_fits, latest_estimates and
    latest_verdicts show the newest run alone.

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

"""The commands `relcore query`, `runs`, `report` and `compact`."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relcore.cli.options import DEFAULT_OUT, Format, FormatOption, Out, option, print_rows
from relcore.errors import InputError, RelcoreError
from relcore.files import shown, write_text

if TYPE_CHECKING:
    import sqlalchemy as sa


def _opened(out: Path) -> "AbstractContextManager[sa.Connection]":
    """Open a store or an export. The code for exports is slow to import, so a store skips it."""
    from relcore.store.database import is_in_use, reading

    if is_in_use(out):
        return reading(out)
    from relcore.audit.archived_run import export_as_store, export_at

    return export_as_store(out) if export_at(out) else reading(out)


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

    with _opened(out) as connection, query(connection, sql) as (header, rows):
        print_rows(form, header, rows)


def runs(out: Out = DEFAULT_OUT, form: FormatOption = Format.table) -> None:
    """List the published runs, oldest first."""
    from relcore.store.lookups import run_list

    with _opened(out) as connection:
        print_rows(form, *run_list(connection))


def report(
    run: Annotated[int | None, option("N", "The run.  [default: the newest]")] = None,
    to: Annotated[
        Path | None, option("FILE", "Where to write it.  [default: OUT/report-N.html]")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Write a run's report, from the store alone. With no option, writes OUT/report.html.

    The report of an export is written beside it.
    """
    from relcore.audit.archived_run import export_at
    from relcore.report.page import FILE_NAME, write_report

    if export := export_at(out):
        path = _report_of_export(export, run, to)
    else:
        path = to or out / (FILE_NAME if run is None else f"report-{run}.html")
        write_report(out, run, path)
    print(f"Wrote {shown(path)}")


def _report_of_export(export: Path, run_id: int | None, to: Path | None) -> Path:
    from relcore.audit.archived_run import opened_run
    from relcore.audit.pages import report_of
    from relcore.store.history import whole

    place = export.resolve()
    path = to or place.with_name(f"{place.name.removesuffix('.zip')}-report.html")
    with opened_run(export, run_id) as archived_run:
        write_text(path, report_of(whole(archived_run.run)))
    return path


def compact(
    out: Out = DEFAULT_OUT,
    wait: Annotated[
        bool, typer.Option("--wait", help="Queue behind a run that is in progress.")
    ] = False,
) -> None:
    """Compress with gzip each archived file that the newest run does not use."""
    from relcore.pipeline import archive
    from relcore.pipeline.invocation import holding_lock
    from relcore.store.database import is_in_use, reading
    from relcore.store.history import stored_run, whole
    from relcore.wording import counted

    if not is_in_use(out):
        raise InputError(f"{shown(out)} holds no store. Give a results folder as --out.")
    with holding_lock(out, wait):
        with reading(out) as connection:
            newest = whole(stored_run(connection))
            in_use = {newest.record["code_sha256"], *(row["sha256"] for row in newest.inputs)}
        done = archive.compact(out, in_use)
    sizes = f", from {done.bytes_before:,} to {done.bytes_after:,} bytes" if done.n_files else ""
    print(f"Compressed {counted(done.n_files, 'archived file')}{sizes}.")
    if done.faults:
        title = "These were left as they are. Restore them from a backup:"
        raise RelcoreError("\n".join([title, *done.faults]))

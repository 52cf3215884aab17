"""The commands `relcore explain`, `diff` and `export`, which show what is behind a run."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relcore.cli.options import (
    DEFAULT_OUT,
    Format,
    FormatOption,
    Out,
    option,
    print_rows,
    run_number,
)
from relcore.errors import InputError
from relcore.files import replacing, shown
from relcore.report.text import write_csv

if TYPE_CHECKING:
    from relcore.audit.archived_run import ArchivedRun


def explain(
    analysis: Annotated[str, typer.Argument(metavar="ANALYSIS", help="Its name in the config.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE.csv]", help="A new file, for --rows.")
    ] = None,
    run: Annotated[int | None, option("N", "The run.  [default: the newest]")] = None,
    rows: Annotated[
        bool, typer.Option("--rows", help="Write the records as the run used them, as CSV.")
    ] = False,
    group: Annotated[
        str | None, option("KEY", "The group for --rows, such as site=Lyon.  [default: all]")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Tell where one result came from: files, rows, settings, method and convergence."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.explain import explained
    from relcore.store.history import whole

    if not rows and (file or group):
        raise InputError("A file and --group go with --rows. Add that, or leave them out.")
    _require_new(file)
    with opened_run(out, run) as archived_run:
        stored = whole(archived_run.run)
        if rows:
            _write_rows(archived_run, analysis, group, file)
        else:
            print(*explained(stored, analysis), sep="\n")


def _write_rows(
    archived_run: "ArchivedRun", analysis: str, group: str | None, path: Path | None
) -> None:
    """Write the records behind an analysis to a file, or else to standard output."""
    from relcore.audit.records import rows_behind
    from relcore.pipeline.code import whole_code

    header, rows = rows_behind(archived_run, analysis, group)
    if path is None:
        write_csv(sys.stdout, header, rows)
    else:
        with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, header, rows)
        print(f"Wrote {shown(path)}")
    if archived_run.run.record["code_sha256"] != whole_code():
        remark = "relcore has changed since this run. `relcore replay` shows if that matters."
        print(remark, file=sys.stderr)


def _require_new(path: Path | None) -> None:
    if path and path.exists():
        raise InputError(f"{shown(path)} is already there. Choose another name, or remove it.")


def diff(
    first: Annotated[
        int | None, typer.Argument(metavar="[A]", help="A run.  [default: the one before B]")
    ] = None,
    second: Annotated[
        int | None, typer.Argument(metavar="[B]", help="A run.  [default: the newest]")
    ] = None,
    out: Out = DEFAULT_OUT,
    everything: Annotated[
        bool, typer.Option("--all", help="Do not stop at 20 lines a section.")
    ] = False,
    form: FormatOption = Format.table,
) -> None:
    """Show which inputs, settings and code differ between two runs, and which figures moved.

    With csv or json, prints the figures alone.
    """
    from relcore.audit.archived_run import export_at
    from relcore.audit.differences import MOST_LINES, described_difference, moved_figures
    from relcore.store.database import reading
    from relcore.store.history import stored_run, whole

    if export_at(out):
        raise InputError(f"{shown(out)} is an export, which holds one run. Give a results folder.")
    with reading(out) as connection:
        after = whole(stored_run(connection, second))
        if first is None and after.run_id == 1:
            print("Run 1 is the only run, so there is nothing to compare it with.", file=sys.stderr)
            return
        before = whole(stored_run(connection, after.run_id - 1 if first is None else first))
        moved = moved_figures(connection, before, after)
        if form is Format.table:
            most_lines = None if everything else MOST_LINES
            print(*described_difference(before, after, moved, most_lines), sep="\n")
        else:
            header = list(moved[0]) if moved else []
            print_rows(form, header, [list(row.values()) for row in moved])


def export(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's number, or `latest`.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="A new file to write.")],
    out: Out = DEFAULT_OUT,
) -> None:
    """Pack one run, with its data, config, results, report and source, as an RO-Crate."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.export import export
    from relcore.audit.software import where_the_source_is
    from relcore.config.passwords import line_with_password

    _require_new(file)
    with opened_run(out, run_number(run)) as archived_run:
        exported = export(archived_run, file)
        stored = archived_run.run
    print(f"Wrote run {stored.run_id} to {shown(file)}. Send its digest apart: {stored.digest}")
    print(f"For whoever has no relcore, send the export's checksum too: {exported.checksum}")
    if not exported.has_source:
        remark = f"The relcore of that run archived no source. {where_the_source_is(stored)}"
        print(remark, file=sys.stderr)
    if line := line_with_password(stored.record["config_text"]):
        remark = (
            f"Line {line} of that run's config holds a password. Change it before you send this."
        )
        print(remark, file=sys.stderr)

"""The commands `relcore verify`, `replay`, `explain`, `diff` and `export`."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from relcore.cli.options import DEFAULT_OUT, Cores, Format, FormatOption, Out, option, print_rows
from relcore.errors import InputError, listed, printable, quoted
from relcore.files import replacing, shown
from relcore.report.text import write_csv

if TYPE_CHECKING:
    from relcore.audit.archived_run import ArchivedRun
    from relcore.audit.compare import Comparison

MOST_FAULTS = 50


def verify(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE.zip]", help="An export, in place of a store.")
    ] = None,
    digest: Annotated[
        str | None, option("D", "A run's digest, from a copy that was kept elsewhere.")
    ] = None,
    since: Annotated[
        str | None,
        option("RUN", "Read the results and files only of this run, or `latest`, and later ones."),
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Check that no run, row, view or archived file has changed.

    Whoever can write to the store can also rebuild every digest, or drop the last runs. Only
    --digest shows that.
    """
    from relcore.audit.archived_run import export_at
    from relcore.audit.exported import opened_export
    from relcore.audit.verify import verify_store

    trusted_digest = None if digest is None else _parsed_digest(digest)
    source = file or out
    if export_path := export_at(source):
        with opened_export(source := export_path) as export:
            verification = export.verify()
    elif since is None:
        verification = verify_store(source)
    else:
        first_run = _run_number(since)
        verification = verify_store(source, "latest" if first_run is None else first_run)

    digests = verification.digests
    newest = max(digests, default=None)
    trusted_run = next((run_id for run_id in digests if digests[run_id] == trusted_digest), None)
    is_checksum = trusted_digest is not None and trusted_digest == verification.export_checksum
    faults = verification.faults
    if trusted_digest and trusted_run is None and not is_checksum:
        faults.insert(
            0,
            f"No run has the digest {trusted_digest}: it was removed or rewritten, or is another "
            "store's.",
        )
    if faults:
        _fail(f"{shown(source)} does not verify:", list(dict.fromkeys(faults)))

    unproven = "" if is_checksum else listed(verification.unproven)
    exception = f", except perhaps {unproven}" if unproven else ""
    print(f"Verified. {verification.checked}: all as published{exception}.")
    if is_checksum:
        print("The digest given is the export's checksum, which vouches for every file.")
        return
    if trusted_run is not None:
        caveat = "" if trusted_run == newest else " Later runs rest on the store alone."
        print(f"The digest given is that of run {trusted_run}.{caveat}")
    if newest is not None and trusted_run != newest:
        print(
            f"The digest of run {newest} is {digests[newest]}. Keep a copy elsewhere, for --digest."
        )
    if unproven:
        print(
            "Other software wrote those, so the run's digest does not vouch for them. Trust the "
            "tables, or the report that `relcore report` writes from the export."
        )


def _parsed_digest(text: str) -> str:
    """Return the SHA-256 that `--digest` gives, in lower case and with no prefix."""
    digest = text.strip().lower().removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise InputError(
            f"--digest: {quoted(text)} is not a digest. Give all its 64 characters, as in "
            "`relcore runs`."
        )
    return digest


def replay(
    run: Annotated[
        str | None,
        typer.Argument(
            metavar="[RUN]", help="A run's number, or an export.  [default: the newest]"
        ),
    ] = None,
    out: Out = DEFAULT_OUT,
    cores: Cores = None,
    own_code: Annotated[
        bool,
        typer.Option(
            "--own-code", help="Run the source that was archived with the run. Trust it first."
        ),
    ] = False,
) -> None:
    """Compute a run again from the archive, and compare. The store is not changed."""
    from relcore.audit.archived_run import export_at, opened_run
    from relcore.audit.replay import replay
    from relcore.cli.progress import showing_progress
    from relcore.store.history import record_faults

    if run and Path(run).exists() and export_at(Path(run)):
        opened = opened_run(Path(run), None)
    else:
        opened = opened_run(out, _run_number(run))
    with opened as archived_run:
        if own_code:
            _replay_with_own_code(archived_run, cores)
            return
        replayed = replay(archived_run, cores, lambda steps: showing_progress(steps, live=True))
        comparison = replayed.comparison
        name = f"Run {archived_run.run.run_id}"
        versions = [f"  {printable(line)}" for line in replayed.software]
        if versions:
            versions.insert(0, "Versions that differ:")
        if comparison.differing:
            closing = [*versions, *replayed.diagnosis]
            _fail(f"{name}: the replay differs.", comparison.differing, closing)
        faults = record_faults(archived_run.run)

    _print_agreement(name, comparison, versions)
    if faults:
        _fail("But the stored run is not as it was published:", faults)


def _replay_with_own_code(archived_run: "ArchivedRun", cores: int | None) -> None:
    """Pass on what the run's own relcore says of its replay, and which libraries it lacks."""
    from relcore.audit.replay import replay_with_own_code
    from relcore.audit.software import installed, what_to_install

    exit_code, printed = replay_with_own_code(archived_run, cores)
    lines = printed.splitlines() or ["The archived source did not finish its replay."]
    lines += [line for line in what_to_install(archived_run.run, installed()) if line not in lines]
    print(*map(printable, lines), sep="\n")
    if exit_code:
        raise typer.Exit(1)


def _print_agreement(name: str, comparison: "Comparison", versions: list[str]) -> None:
    """Say how closely a replay that is within tolerance agrees with its run."""
    if comparison.identical:
        print(
            f"{name}: identical. All {comparison.rows:,} rows were computed again from the archive."
        )
    else:
        print(f"{name}: within tolerance.")
        difference, where = comparison.largest
        if where:
            print(f"The largest difference is {difference:.2g}, relative, in {where}.")
        else:
            print("No figure differs at all.")
        if comparison.incidental:
            print(f"These differ too, and are not figures: {', '.join(comparison.incidental)}.")
        if not versions:
            print("No version differs.")
    for line in versions:
        print(line)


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
    with opened_run(out, _run_number(run)) as archived_run:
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


def _run_number(text: str | None) -> int | None:
    """Return the number of the run that an argument names, or None for the newest."""
    if text is None or text == "latest":
        return None
    if not re.fullmatch(r"[0-9]{1,18}", text):  # More digits would overflow a 64-bit integer.
        raise InputError(
            f"{quoted(text)} is neither a run's number nor a file. `relcore runs` lists the runs."
        )
    return int(text)


def _fail(title: str, faults: Sequence[str], closing: Sequence[str] = ()) -> NoReturn:
    """Print the first faults between a title and some closing lines, and exit with 1."""
    lines = [f"  {printable(fault)}" for fault in faults[:MOST_FAULTS]]
    if len(faults) > MOST_FAULTS:
        lines.append(f"  and {len(faults) - MOST_FAULTS:,} more")
    print(title, *lines, *closing, sep="\n")
    raise typer.Exit(1)

"""`relcore verify`, `replay`, `explain`, `diff` and `export`"""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from relcore.cli.options import DEFAULT_OUT, Cores, Format, FormatOption, Out, option, print_rows
from relcore.errors import InputError, printable, quoted
from relcore.files import shown

MOST_FAULTS = 50


def verify(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE.zip]", help="An export, in place of a store.")
    ] = None,
    digest: Annotated[
        str | None, option("D", "A run's digest, from a copy that was kept elsewhere.")
    ] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Check that no run, row, view or archived file has changed.

    Whoever can write to the store can also rebuild every digest, or drop the last runs. Only --digest shows that.
    """
    from relcore.audit.archived_run import is_export
    from relcore.audit.exported import opened_export
    from relcore.audit.verify import verify_store

    wanted = None if digest is None else digest.strip().lower().removeprefix("sha256:")
    if wanted is not None and not re.fullmatch(r"[0-9a-f]{64}", wanted):
        raise InputError(
            f"--digest: {quoted(digest)} is not a digest. Give all its 64 characters, as in `relcore runs`."
        )
    if is_export(source := file or out):
        with opened_export(source) as export:
            found = export.verify()
    else:
        found = verify_store(source)
    anchor = next((run_id for run_id, own in found.digests.items() if own == wanted), None)
    if wanted and anchor is None:
        found.faults.insert(
            0,
            f"No run has the digest {wanted}: it was removed or rewritten, or is another store's.",
        )
    if found.faults:
        _fail(f"{shown(source)} does not verify:", list(dict.fromkeys(found.faults)))
    print(f"Verified. {found.checked}: all as published.")
    newest = max(found.digests, default=None)
    if anchor is not None:
        later = " Later runs rest on the store alone." * (anchor != newest)
        print(f"The digest given is that of run {anchor}.{later}")
    if newest is not None and anchor != newest:
        print(
            f"The digest of run {newest} is {found.digests[newest]}. Keep a copy elsewhere, for --digest."
        )


def replay(
    run: Annotated[
        str | None,
        typer.Argument(
            metavar="[RUN]", help="A run's number, or an export.  [default: the newest]"
        ),
    ] = None,
    out: Out = DEFAULT_OUT,
    cores: Cores = None,
) -> None:
    """Compute a run again from the archive, and compare. The store is not changed."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.replay import replay
    from relcore.cli.progress import showing_progress
    from relcore.store.history import record_faults

    source, run_id = (Path(run), None) if run and Path(run).is_file() else (out, _run_number(run))
    with opened_run(source, run_id) as archived_run:
        replayed = replay(archived_run, cores, lambda steps: showing_progress(steps, live=True))
        found, name = replayed.comparison, f"Run {archived_run.run.run_id}"
        versions = [printable(line) for line in replayed.software]
        versions = (
            ["Versions that differ:", *(f"  {line}" for line in versions)] if versions else []
        )
        if found.differing:
            _fail(
                f"{name}: the replay differs.",
                found.differing,
                versions or ["The software is the same."],
            )
        faults = record_faults(archived_run.run)
    if found.identical:
        print(f"{name}: identical. All {found.rows:,} rows were computed again from the archive.")
    else:
        print(f"{name}: within tolerance.")
        size, where = found.largest
        print(
            f"The largest difference is {size:.2g}, relative, in {where}."
            if where
            else "No figure differs at all."
        )
        if found.incidental:
            print(f"These differ too, and are not figures: {', '.join(found.incidental)}.")
        versions = versions or ["No version differs."]
    sys.stdout.writelines(f"{line}\n" for line in versions)
    if faults:
        _fail("But the stored run is not as it was published:", faults)


def explain(
    analysis: Annotated[str, typer.Argument(metavar="ANALYSIS", help="Its name in the config.")],
    run: Annotated[int | None, option("N", "The run.  [default: the newest]")] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Tell where one result came from: files, rows, settings, method and convergence."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.explain import explained
    from relcore.store.history import whole

    with opened_run(out, run) as archived_run:
        print(*explained(whole(archived_run.run), analysis), sep="\n")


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
    from relcore.audit.differences import MOST_LINES, described_difference, moved_figures
    from relcore.store.database import reading
    from relcore.store.history import stored_run, whole

    with reading(out) as connection:
        after = whole(stored_run(connection, second))
        if first is None and after.run_id == 1:
            print("Run 1 is the only run, so there is nothing to compare it with.", file=sys.stderr)
            return
        before = whole(stored_run(connection, after.run_id - 1 if first is None else first))
        moved = moved_figures(connection, before, after)
        if form is Format.table:
            print(
                *described_difference(before, after, moved, None if everything else MOST_LINES),
                sep="\n",
            )
        else:
            print_rows(form, list(moved[0]) if moved else [], [list(row.values()) for row in moved])


def export(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's number, or `latest`.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="A new file to write.")],
    out: Out = DEFAULT_OUT,
) -> None:
    """Pack one run, with its data, config, results and software versions, as an RO-Crate."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.export import export

    if file.exists():
        raise InputError(f"{shown(file)} is already there. Choose another name, or remove it.")
    with opened_run(out, _run_number(run)) as archived_run:
        with_code = export(archived_run, file)
        print(
            f"Wrote run {archived_run.run.run_id} to {shown(file)}. Send its digest apart: {archived_run.run.digest}"
        )
    if not with_code:
        print(
            "relcore's code has changed since that run, so the export names its version only.",
            file=sys.stderr,
        )


def _run_number(text: str | None) -> int | None:
    if text in (None, "latest"):
        return None
    if not re.fullmatch(r"[0-9]{1,18}", str(text)):
        raise InputError(
            f"{quoted(text)} is neither a run's number nor a file. `relcore runs` lists the runs."
        )
    return int(str(text))


def _fail(title: str, faults: Sequence[str], closing: Sequence[str] = ()) -> None:
    more = [f"  and {len(faults) - MOST_FAULTS:,} more"] * (len(faults) > MOST_FAULTS)
    print(
        title,
        *(f"  {printable(fault)}" for fault in faults[:MOST_FAULTS]),
        *more,
        *closing,
        sep="\n",
    )
    raise typer.Exit(1)

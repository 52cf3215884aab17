"""The commands `relcore verify`, `replay`, `explain`, `diff` and `export`."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from relcore.cli.options import DEFAULT_OUT, Cores, Format, FormatOption, Out, option, print_rows
from relcore.errors import InputError, printable, quoted
from relcore.files import shown

if TYPE_CHECKING:
    from relcore.audit.compare import Comparison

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

    Whoever can write to the store can also rebuild every digest, or drop the last runs. Only
    --digest shows that.
    """
    from relcore.audit.archived_run import is_export
    from relcore.audit.exported import opened_export
    from relcore.audit.verify import verify_store

    trusted_digest = None if digest is None else _parsed_digest(digest)
    source = file or out
    if is_export(source):
        with opened_export(source) as export:
            verification = export.verify()
    else:
        verification = verify_store(source)

    digests = verification.digests
    trusted_run = next((run_id for run_id in digests if digests[run_id] == trusted_digest), None)
    faults = verification.faults
    if trusted_digest and trusted_run is None:
        faults.insert(
            0,
            f"No run has the digest {trusted_digest}: it was removed or rewritten, or is another "
            "store's.",
        )
    if faults:
        _fail(f"{shown(source)} does not verify:", list(dict.fromkeys(faults)))

    print(f"Verified. {verification.checked}: all as published.")
    newest = max(digests, default=None)
    if trusted_run is not None:
        caveat = "" if trusted_run == newest else " Later runs rest on the store alone."
        print(f"The digest given is that of run {trusted_run}.{caveat}")
    if newest is not None and trusted_run != newest:
        print(
            f"The digest of run {newest} is {digests[newest]}. Keep a copy elsewhere, for --digest."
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
) -> None:
    """Compute a run again from the archive, and compare. The store is not changed."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.replay import replay
    from relcore.cli.progress import showing_progress
    from relcore.store.history import record_faults

    if run and Path(run).is_file():
        opened = opened_run(Path(run), None)
    else:
        opened = opened_run(out, _run_number(run))
    with opened as archived_run:
        replayed = replay(archived_run, cores, lambda steps: showing_progress(steps, live=True))
        comparison = replayed.comparison
        name = f"Run {archived_run.run.run_id}"
        versions = [f"  {printable(line)}" for line in replayed.software]
        if versions:
            versions.insert(0, "Versions that differ:")
        if comparison.differing:
            closing = versions or ["The software is the same."]
            _fail(f"{name}: the replay differs.", comparison.differing, closing)
        faults = record_faults(archived_run.run)

    _print_agreement(name, comparison, versions)
    if faults:
        _fail("But the stored run is not as it was published:", faults)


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
    """Pack one run, with its data, config, results and software versions, as an RO-Crate."""
    from relcore.audit.archived_run import opened_run
    from relcore.audit.export import export

    if file.exists():
        raise InputError(f"{shown(file)} is already there. Choose another name, or remove it.")
    with opened_run(out, _run_number(run)) as archived_run:
        with_code = export(archived_run, file)
        print(
            f"Wrote run {archived_run.run.run_id} to {shown(file)}. Send its digest apart: "
            f"{archived_run.run.digest}"
        )
    if not with_code:
        print(
            "relcore's code has changed since that run, so the export names its version only.",
            file=sys.stderr,
        )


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

"""The commands `relcore verify` and `replay`, which test whether a run can be trusted."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from relcore.cli.options import DEFAULT_OUT, Cores, Out, option, run_number
from relcore.errors import InputError, listed, printable, quoted
from relcore.files import shown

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
        first_run = run_number(since)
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
        opened = opened_run(out, run_number(run))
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


def _fail(title: str, faults: Sequence[str], closing: Sequence[str] = ()) -> NoReturn:
    """Print the first faults between a title and some closing lines, and exit with 1."""
    lines = [f"  {printable(fault)}" for fault in faults[:MOST_FAULTS]]
    if len(faults) > MOST_FAULTS:
        lines.append(f"  and {len(faults) - MOST_FAULTS:,} more")
    print(title, *lines, *closing, sep="\n")
    raise typer.Exit(1)

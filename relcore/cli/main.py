"""The command line.

Commands import their machinery when they run, so that `--help` and `query` start quickly.
"""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from relcore import __version__
from relcore.cli import audit, fit, plan, prior, project, run, simulate, store, verify
from relcore.errors import OUT_OF_MEMORY, RelcoreError
from relcore.portable import prepare_streams, provide_caches

# Imports and rows make millions of objects and few cycles, which the garbage collector would
# search again and again at its usual thresholds.
GC_THRESHOLDS = (200_000, 20, 100)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    project.init,
    project.check,
    fit.fit,
    simulate.simulate,
    prior.prior,
    plan.plan,
    store.query,
    store.runs,
    store.report,
    audit.diff,
    audit.explain,
    verify.verify,
    verify.replay,
    audit.export,
    store.compact,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"relcore {__version__}")
        raise typer.Exit


@app.callback(
    epilog=(
        "Exit codes: 0 done; 1 failed; 2 bad config or input; 3 a --strict alarm; "
        "75 another run is in progress."
    )
)
def relcore(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    """Reliability figures from field and test records, in a versioned SQLite store.

    To start: relcore init demo && cd demo && relcore run
    """


def main() -> None:
    """Run the command line. An expected error is printed as a message, with no traceback."""
    # Jobs share out the cores. Threads within small matrix products only get in their way, and
    # slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(*GC_THRESHOLDS)
    atexit.register(gc.freeze)  # This spares a last collection on the way out.
    prepare_streams()
    provide_caches()
    try:
        app()
    except RelcoreError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print(f"relcore stopped: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(1)
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python's last flush must not fail in its turn.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        print(f"{error}. Check the path, its rights and the disk's room.", file=sys.stderr)
        sys.exit(1)

"""The two pages of an export that are written for people: its README and its report."""

import platform

from relcore import __version__
from relcore.audit import crate
from relcore.audit.software import pins_of, where_the_source_is
from relcore.errors import listed, printable
from relcore.pipeline.code import whole_code
from relcore.pipeline.environment import libraries
from relcore.store.history import Run

_DRAWING_LIBRARIES = ("jinja2", "matplotlib", "numpy")

_README = """\
# relcore run {run_id}

Open `report.html` to read the results. The run was published at {created_at} by relcore \
{relcore_version}.{dated} Its digest is

    {digest}

| path | contents |
|---|---|
| `report.html` | The report, with its plots |
| `tables/` | The figures as CSV: estimates, fits, verdicts with their figures, warnings, inputs |
| `data/` | The input files, byte for byte |
| `config/` | The config as written, and with its defaults |
| `run.json` | The run's record. Its SHA-256 is the digest |
| `results/` | Each result's rows. A file's SHA-256 is its name, to which `run.json` leads |
| `software/` | {software} |
{requirements}
| `SHA256SUMS` | The SHA-256 of every other file |

## Check it

With nothing but `sha256sum` (on macOS, `shasum -a 256`), in this folder:

    sha256sum --check --quiet SHA256SUMS
    sha256sum run.json SHA256SUMS

The first line names each file that has changed. The second prints the run's digest and the export's
checksum. Compare both with copies that came apart from this export: whoever can alter a table can
alter `SHA256SUMS` and this page too.

With relcore, where FILE.zip is the export or the folder that it was unpacked to:

    relcore verify FILE.zip --digest {digest}
    relcore replay FILE.zip
"""
_WITH_CODE = """
To use the very code and libraries of the run, once `relcore verify` has passed, in this folder:

    python -m venv ../environment
    ../environment/bin/pip install -r requirements.txt
    export PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=software
    ../environment/bin/python -m relcore replay FILE.zip

An installed relcore does the last step with `relcore replay FILE.zip --own-code`.
"""


def exporter() -> str:
    """Return the name of all that decides the text of the pages, beside the run."""
    drawing = [f"{name} {libraries().get(name)}" for name in _DRAWING_LIBRARIES]
    machine = f"{platform.system()} {platform.machine()}"
    return ", ".join([f"{__version__}, code {whole_code()}", *drawing, machine])


def pages(run: Run, has_source: bool) -> dict[str, str]:
    """Return the text of each page, by its name."""
    return {crate.README: _readme(run, has_source), crate.REPORT: report_of(run)}


def report_of(run: Run) -> str:
    """Return the report of a run by itself, which knows of no other run."""
    from relcore.report.gallery import Gallery
    from relcore.report.page import page

    with crate.store_of(run) as connection:
        return page(connection, run, Gallery())


def _readme(run: Run, has_source: bool) -> str:
    """Return the page that tells the recipient what the export holds, and how to check it."""
    software = "The source of the relcore that made the run"
    if not has_source:
        software = f"Absent: the relcore of this run archived no source. {where_the_source_is(run)}"
    requirements = [
        f"| `{crate.requirements_name(place)}` | The libraries that computed "
        f"{listed(pins.analyses)}, with Python {printable(pins.python)} |"
        for place, pins in enumerate(pins_of(run))
    ]
    text = _README.format(
        digest=run.digest,
        software=software,
        requirements="\n".join(requirements),
        dated=f" Its records are as of {printable(run.as_of)}." if run.as_of else "",
        **{name: printable(str(fact)) for name, fact in run.record.items()},
    )
    return text + _WITH_CODE if has_source else text

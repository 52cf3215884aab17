"""A published run's config and input files, in the form in which a new run would have them."""

from dataclasses import replace
from pathlib import Path

from relcore.audit.archived_run import ArchivedRun
from relcore.config.document import parse
from relcore.config.project import Config, checked
from relcore.pipeline.inputs import InputFile
from relcore.store.history import Run


def input_files(archived_run: ArchivedRun) -> dict[str, list[InputFile]]:
    """Return each data set's files, under their own names but located in the archive."""
    files: dict[str, list[InputFile]] = {}
    for row in archived_run.run.rows("inputs"):
        location = Path(str(archived_run.file(row))).absolute()
        file = InputFile(
            path=row["path"], name=row["path"], sha256=row["sha256"], location=str(location)
        )
        files.setdefault(row["dataset"], []).append(file)
    return files


def config_of(run: Run, out: Path) -> Config:
    """Return the config as written, with the run's own value wherever a default has changed."""
    document = parse(run.record["config_text"], f"the config of run {run.run_id}")
    # Only these blocks are kept: a replay must not write to the store that the config names.
    sections = ("datasets", "analyses")
    data = {section: document.data.get(section, {}) for section in sections}
    data |= {"as_of": run.settings.get("as_of"), "report": False}
    resolved_today = checked(replace(document, data=data), out).resolved()
    for section in sections:
        for name, current in resolved_today[section].items():
            stored = run.settings.get(section, {}).get(name, {})
            former_defaults = {
                key: value
                for key, value in stored.items()
                if key in current and current[key] != value
            }
            data[section][name] = data[section][name] | former_defaults
    return checked(replace(document, data=data), out)

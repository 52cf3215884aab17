"""A published run's config and input files, in the form in which a new run would have them."""

from dataclasses import replace
from pathlib import Path

from relcore.audit.archived_run import ArchivedRun
from relcore.config.document import parse
from relcore.config.project import Config, checked
from relcore.pipeline.inputs import InputFile
from relcore.store.history import Run, inputs_of

_BEFORE_THEY_EXISTED = {"forecast": {"calendar": False, "borrow": False}}
"""By method, these values make a setting do what relcore did before it had that setting."""


def input_files(archived_run: ArchivedRun) -> dict[str, list[InputFile]]:
    """Return each data set's files, under their own names but located in the archive."""
    run = archived_run.run
    files: dict[str, list[InputFile]] = {}
    for dataset in run.settings["datasets"]:
        for table, row in inputs_of(run, dataset):
            location = str(Path(str(archived_run.file(row))).absolute())
            file = InputFile(row["path"], row["path"], row["sha256"], location, table)
            files.setdefault(dataset, []).append(file)
    # The run's settings are sorted by name, but its inputs are in the order of its config.
    order = [row["dataset"] for row in run.inputs]
    return {dataset: files[dataset] for dataset in dict.fromkeys(order) if dataset in files}


def _has_grown(stored: object, current: object) -> bool:
    """Return whether a block of settings is as it was, but for keys that it has gained since."""
    if not (isinstance(stored, dict) and isinstance(current, dict)):
        return stored == current
    return all(key in current and _has_grown(value, current[key]) for key, value in stored.items())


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
                if key in current and current[key] != value and not _has_grown(value, current[key])
            }
            later = _BEFORE_THEY_EXISTED.get(stored.get("method"), {})
            former_defaults |= {key: value for key, value in later.items() if key not in stored}
            data[section][name] = data[section][name] | former_defaults
    return checked(replace(document, data=data), out)

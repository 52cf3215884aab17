"""Writing what was found in a user's files as a config, with comments."""

import glob
import itertools
import json
import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from relcore.config.document import UNANSWERED
from relcore.config.drafting.survey import MOST_WORDS, Draft
from relcore.errors import printable
from relcore.ingest.formats.paths import expand
from relcore.report.account import account
from relcore.words import folded

WIDTH = 100
FEWEST_FOR_GLOB = 3

_PLAIN = re.compile(
    r"(?!(true|false|null)$)[A-Za-z_][\w./-]*|\.\./[\w./-]+", re.ASCII | re.IGNORECASE
)
_STRESS = re.compile(r"\b(celsius|fahrenheit|kelvin|temp\w*|volt\w*|kv|stress|load|humidity)\b")
_METHODS = {
    "lifetimes": "life_fit",
    "events": "repair_fit",
    "degradation": "degradation",
    "counts": "zero_failure",
}


def config_text(drafts: Sequence[Draft], folder: Path) -> tuple[str, int]:
    """Return a config that lies in `folder`, and the number of questions in it."""
    datasets: list[str] = []
    analyses: list[str] = []
    names: set[str] = set()
    for draft in drafts:
        name = _name(draft.table.paths, names)
        names.add(name)
        datasets += [f"  {name}:", *_indented(_dataset(draft, folder))]
        analyses += _analyses(name, draft)
    lines = ["datasets:", *datasets, "", "analyses:", *analyses]
    n_questions = sum(line.lstrip().startswith("# QUESTION") for line in lines)
    opening = [
        "# Paths start from this file's folder. `relcore check` shows how each file is read."
    ]
    if n_questions:
        opening.append(f"# Settle each question below. An answer goes in place of {UNANSWERED}.")
    return "\n".join([*opening, "", *lines, ""]), n_questions


def _name(paths: Sequence[Path], taken: set[str]) -> str:
    """Return a name from what the files' names have in common, or else from their folder's."""
    common = _common_start([path.name.partition(".")[0] for path in paths])
    words = re.findall(r"[a-z][a-z0-9]*", folded(common))
    words = words or re.findall(r"[a-z][a-z0-9]*", folded(paths[0].absolute().parent.name))
    stem = "_".join(words)[:40] or "records"
    candidates = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2)))
    return next(name for name in candidates if name not in taken)


def _dataset(draft: Draft, folder: Path) -> Iterator[str]:
    trial = draft.trial
    settings: dict[str, Any] = {
        "kind": trial.settings["kind"],
        "path": _path(draft.table.paths, folder),
    }
    settings = _merged(settings, trial.settings if trial.score or trial.records else {})
    if trial.logs and "layout" not in settings and len(draft.table.paths) == 1:
        settings = _merged({**settings, "columns": _named_roles(trial.logs[0], draft)}, settings)
    if draft.register:
        settings["register"] = {
            "path": _path(draft.register.paths, folder),
            **settings["register"],
        }
    if trial.logs and (unit := trial.logs[0].get("ages_in") or trial.logs[0]["time_unit"]):
        settings["time_unit"] = unit
    if len(draft.table.paths) > 1:
        yield from _comment("Check: these files have the same columns, and are read as one table.")
    if trial.records and not draft.questions and len(draft.table.paths) == 1:
        yield from _comment(account(trial.records, trial.logs[0]))
    remarks = dict.fromkeys(warning for log in trial.logs for warning in log["warnings"])
    for remark in remarks:
        yield from _comment(f"Check: {remark}")

    # A setting that answers a question stands under it.
    for _, answer in draft.questions:
        settings = _merged(settings, answer)
    asked = {key: place for place, (_, answer) in enumerate(draft.questions) for key in answer}
    for key, value in settings.items():
        if key not in asked and value != {}:
            yield from _setting(key, value)
    for place, (question, _) in enumerate(draft.questions):
        yield from _comment(f"QUESTION: {question}")
        for key in asked:
            if asked[key] == place:
                yield from _setting(key, settings[key])


def _named_roles(log: Mapping[str, Any], draft: Draft) -> dict[str, str]:
    """Return the roles that were found under another name, so that the user sees each choice."""
    is_known = draft.table.source.has_header and "failure_time" not in log["roles"]
    return {role: header for role, header in log["roles"].items() if is_known and header != role}


def _analyses(name: str, draft: Draft) -> Iterator[str]:
    settings = draft.trial.settings
    method = _METHODS.get(settings["kind"])
    if method is None:
        yield f"  # {name} holds mission profiles, for the `profiles` of a handbook_calibration."
        return
    lines = [f"method: {method}", f"dataset: {name}"]
    labels = _grouping_labels(draft)
    stresses = [label for label in labels if _STRESS.search(folded(label))]
    if stresses and method in ("life_fit", "degradation"):
        lines += _comment(
            "These look like stresses, so each level is fitted apart. For the life at another "
            "level, give `stresses` and `use` instead"
            + (", with the method accelerated_life." if method == "life_fit" else ".")
        )
        lines += _setting("group_by", stresses)
    else:
        lines += [f"# group_by: {_flow([label])}" for label in labels[:3]]
    if method == "degradation":
        lines += ["# QUESTION: At what value has a unit failed?", f"threshold: {UNANSWERED}"]
    yield f"  {name}_fit:"
    yield from _indented(lines)
    if method in ("life_fit", "repair_fit") and any("as_of" in log for log in draft.trial.logs):
        yield "  # For an alarm when failures rise:"
        yield f"  # {name}_watch: {{method: monitor, dataset: {name}}}"
    if method != "zero_failure":
        yield "  # For the failures to come and the spares, give a horizon in the unit of the ages:"
        yield f"  # {name}_forecast: {{method: forecast, fit: {name}_fit, horizons: [...]}}"


def _grouping_labels(draft: Draft) -> list[str]:
    """Return the labels that have a few values, and that describe whole units."""
    logs = draft.trial.logs
    if not logs:
        return []
    table, log = (draft.register, logs[-1]) if draft.register else (draft.table, logs[0])
    return [
        label
        for label in log["labels"]
        if label not in log["roles"].values()
        and 1 < len(table.distinct.get(label, ())) <= MOST_WORDS
    ]


def _path(paths: Sequence[Path], folder: Path) -> str | list[str]:
    """Return the files as a config names them. Many become a glob, to which more can be added."""
    names = [os.path.relpath(path.resolve(), folder.resolve()) for path in paths]
    if len(names) == 1:
        return names[0]
    start = _common_start(names).rstrip("0123456789-_")
    suffix = "".join(paths[0].suffixes[-1:])
    pattern = f"{glob.escape(start)}*{suffix}"
    is_uniform = all(name.endswith(suffix) and "/" not in name[len(start) :] for name in names)
    if len(names) < FEWEST_FOR_GLOB or not is_uniform:
        return names
    return pattern if set(expand([pattern], folder)) == set(names) else names


def _common_start(texts: Sequence[str]) -> str:
    alike = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _merged(settings: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(settings)
    for key, value in more.items():
        is_block = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if is_block else value
    return merged


def _setting(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict) and any(isinstance(inner, dict) for inner in value.values()):
        yield f"{_flow(key)}:"
        for inner_key, inner in value.items():
            yield from (f"  {line}" for line in _setting(inner_key, inner))
    else:
        yield f"{_flow(key)}: {_flow(value)}"


def _flow(value: Any) -> str:
    """Return a value on one line of YAML. A user's text is quoted unless it is a plain word."""
    if isinstance(value, dict):
        pairs = (f"{_flow(key)}: {_flow(inner)}" for key, inner in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if value is UNANSWERED or _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=not value.isprintable())


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text.replace("\n", " ")), WIDTH - 6)]


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"    {line}" for line in lines)

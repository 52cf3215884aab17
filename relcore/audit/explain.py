"""Tells where one result came from: its data, settings, convergence and software."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from relcore.audit.setup import config_of
from relcore.audit.software import RELEASES
from relcore.config.document import parse
from relcore.errors import printable
from relcore.methods import registry
from relcore.report.headline import WIDTH, headline
from relcore.report.reading import described
from relcore.report.text import aligned
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis, inputs_of
from relcore.wording import counted, number

MOST_FITS = 20
LOG_LIKELIHOOD_DIGITS = 7


def explained(run: Run, name: str) -> Iterator[str]:
    """Yield the lines that `relcore explain` prints for one analysis of a run."""
    analysis = run.analysis(name)
    link = run.link(name)
    label = f", {printable(run.record['label'])}" if run.record["label"] else ""
    yield f"{printable(name)} in run {run.run_id} ({run.record['created_at']}{label})"
    method = registry.method(analysis.method)
    yield f"\nMethod: {analysis.method}"
    for text in (method.ABOUT, f"Reference: {method.REFERENCE}"):
        yield from textwrap.wrap(text, WIDTH, initial_indent="  ", subsequent_indent="  ")
    yield "\nData"
    yield from map(printable, _data(run, analysis))
    yield "\nSettings"
    yield from _settings(run, name)
    yield "\nConvergence"
    yield from _convergence(analysis)
    yield "\nResult"
    yield from headline(analysis, run)[1:]
    yield "\nSoftware"
    yield from map(printable, _software(run, link))
    yield f"\nResult's SHA-256: {link['sha256']}\nRun's digest:     {run.digest}"


def _data(run: Run, analysis: StoredAnalysis) -> Iterator[str]:
    """Yield lines on the data sets behind an analysis, and on how much of them it used."""
    config = config_of(run, Path())
    lineage = config.lineage(analysis.name)
    if behind := lineage[1:]:
        noun = "analysis" if len(behind) == 1 else "analyses"
        yield f"  It builds on the {noun} {', '.join(behind)}, whose data are:"
    datasets = config.datasets_behind(analysis.name)
    if not datasets:
        yield "  None: it follows from the settings."
        return
    for dataset in datasets:
        yield from _dataset(run, dataset)

    # Every model of a group has the same counts, so one fit stands for it. A total is no group.
    fits = [fit for fit in analysis.fits if fit["group_key"]] or analysis.fits
    groups = {fit["group_values"]: fit for fit in fits}.values()
    if any(group["n_units"] is not None for group in groups):
        n_units = sum(group["n_units"] or 0 for group in groups)
        n_failures = sum(group["n_failures"] or 0 for group in groups)
        subject = "`where` keeps" if config.analyses[lineage[-1]].where else "The analysis has"
        sizes = f"{counted(n_units, 'unit')} and {counted(n_failures, 'failure')}"
        yield f"  {subject} {sizes}, in {counted(len(groups), 'group')}."


def _dataset(run: Run, dataset: str) -> Iterator[str]:
    """Yield lines on each of a data set's files, and on how it was understood."""
    settings = run.settings["datasets"][dataset]
    in_unit = f", in {settings['time_unit']}" if settings["time_unit"] else ""
    yield f"  {dataset} ({settings['kind']}{in_unit})"
    for _, row in inputs_of(run, dataset):
        title, *details = described(row["path"], json.loads(row["reading"]) | dict(row))
        n_unused = row["rows_read"] - row["rows_used"]
        yield f"  {title}"
        yield f"      SHA-256: {row['sha256']}"
        yield f"      rows: {row['rows_used']:,} used, {n_unused:,} set aside or left out"
        yield from (f"  {line}" for line in details)


def _settings(run: Run, name: str) -> list[str]:
    """Return a table of the settings that the config gave, and then of the defaults."""
    written = parse(run.record["config_text"], "the config").data["analyses"].get(name, {})
    settings = run.settings["analyses"][name]
    rows = [
        [key, json.dumps(settings[key], ensure_ascii=False)] for key in written if key in settings
    ]
    for key, value in settings.items():
        if key not in written and value not in (None, [], {}):
            rows.append([key, f"{json.dumps(value, ensure_ascii=False)} (default)"])
    return aligned(rows, "  ")


def _convergence(analysis: StoredAnalysis) -> list[str]:
    """Return a table of the fits and their searches, with those that went wrong first."""
    searches = {(row["group_values"], row["model"]): row for row in analysis.rows("searches")}
    table = [["group", "model", "status", "log-likelihood", "search"]]
    for fit in sorted(analysis.fits, key=lambda fit: fit["status"] == "ok")[:MOST_FITS]:
        log_likelihood = ""
        if fit["log_likelihood"] is not None:
            log_likelihood = number(fit["log_likelihood"], LOG_LIKELIHOOD_DIGITS)
        search = _search(searches.get((fit["group_values"], fit["model"])))
        table.append([fit["group_key"], fit["model"], fit["status"], log_likelihood, search])
    filled_columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    lines = aligned(list(zip(*filled_columns, strict=True)), "  ")
    if len(analysis.fits) > MOST_FITS:
        statuses = Counter(fit["status"] for fit in analysis.fits)
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        lines.append(f"  In all: {counts}")
    return lines


def _search(row: Row | None) -> str:
    """Return a phrase on how a fit's optimum was searched for, or nothing if it was not."""
    if row is None:
        return ""
    text = f"{row['optimiser']}, {counted(row['evaluations'], 'evaluation')}"
    if row["starts"] > 1:
        text += f", {row['starts_agreed']} of {row['starts']} starts agreed"
    if row["rival_log_likelihood"] is not None:
        text += f", next optimum at {number(row['rival_log_likelihood'], LOG_LIKELIHOOD_DIGITS)}"
    return text


def _software(run: Run, link: Row) -> Iterator[str]:
    """Yield lines on the code of the run, and on where this result was computed."""
    yield f"  relcore {run.record['relcore_version']}, code {run.record['code_sha256']}"
    if release := RELEASES.get(run.record["code_sha256"]):
        yield f"  That is the code of commit {release}."
    for key, whose in (("relcore", "relcore's"), ("project", "The project's")):
        if commit := run.environment.get(f"{key}_commit"):
            edits = ", with uncommitted edits" if run.environment.get(f"{key}_dirty") else ""
            yield f"  {whose} git commit: {commit}{edits}"
    environment = json.loads(link["environment"])
    libraries = ", ".join(f"{name} {version}" for name, version in environment["libraries"].items())
    yield (
        f"  Computed by {environment['user']} on {environment['platform']}, "
        f"with Python {environment['python']}, {libraries}"
    )

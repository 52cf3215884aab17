"""One result's story."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterator

from relcore.config.document import parse
from relcore.errors import printable
from relcore.methods import registry
from relcore.report.headline import WIDTH, headline
from relcore.report.reading import described
from relcore.report.text import aligned
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.wording import counted, number

MOST_FITS = 20


def explained(run: Run, name: str) -> Iterator[str]:
    analysis, link = run.analysis(name), run.link(name)
    label = f", {printable(run.record['label'])}" if run.record["label"] else ""
    yield f"{printable(name)} in run {run.run_id} ({run.record['created_at']}{label})"
    method = registry.method(analysis.method)
    yield f"\nMethod: {analysis.method}"
    for text in (method.about, f"Reference: {method.reference}"):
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
    settings = run.settings["analyses"][analysis.name]
    if settings.get("fit"):
        yield f"  It builds on the analysis {settings['fit']}, whose data are:"
        settings = run.settings["analyses"][settings["fit"]]
    datasets = [settings[key] for key in ("dataset", "profiles") if settings.get(key)]
    if not datasets:
        yield "  None: it follows from the settings."
    for dataset in datasets:
        reading = run.settings["datasets"][dataset]
        yield f"  {dataset} ({reading['kind']}{', in ' + reading['time_unit'] if reading['time_unit'] else ''})"
        for row in (row for row in run.rows("inputs") if row["dataset"] == dataset):
            first, *rest = described(row["path"], json.loads(row["reading"]) | dict(row))
            aside = row["rows_read"] - row["rows_used"]
            yield f"  {first}"
            yield f"      SHA-256: {row['sha256']}"
            yield f"      rows: {row['rows_used']:,} used, {aside:,} set aside or left out"
            yield from (f"  {line}" for line in rest)
    groups = {row["group_values"]: row for row in analysis.fits}.values()
    if datasets and any(row["n_units"] is not None for row in groups):
        units, failures = (
            sum(row[count] or 0 for row in groups) for count in ("n_units", "n_failures")
        )
        kept = "`where` keeps" if settings.get("where") else "The analysis has"
        sizes = f"{counted(units, 'unit')} and {counted(failures, 'failure')}"
        yield f"  {kept} {sizes}, in {counted(len(groups), 'group')}."


def _settings(run: Run, name: str) -> list[str]:
    written = parse(run.record["config_text"], "the config").data["analyses"].get(name, {})
    settings = run.settings["analyses"][name]
    keys = [
        *(key for key in written if key in settings),
        *(key for key in settings if key not in written),
    ]
    rows = [
        [key, json.dumps(settings[key], ensure_ascii=False) + " (default)" * (key not in written)]
        for key in keys
        if key in written or settings[key] not in (None, [], {})
    ]
    return aligned(rows, "  ")


def _convergence(analysis: StoredAnalysis) -> list[str]:
    searches = {(row["group_values"], row["model"]): row for row in analysis.rows("searches")}
    table = [["group", "model", "status", "log-likelihood", "search"]]
    for fit in sorted(analysis.fits, key=lambda fit: fit["status"] == "ok")[:MOST_FITS]:
        height = "" if fit["log_likelihood"] is None else number(fit["log_likelihood"], 7)
        search = _search(searches.get((fit["group_values"], fit["model"])))
        table.append([fit["group_key"], fit["model"], fit["status"], height, search])
    columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    lines = aligned(list(zip(*columns, strict=True)), "  ")
    if len(analysis.fits) > MOST_FITS:
        statuses = Counter(fit["status"] for fit in analysis.fits)
        lines.append(
            "  In all: "
            + ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        )
    return lines


def _search(row: Row | None) -> str:
    if row is None:
        return ""
    text = f"{row['optimiser']}, {counted(row['evaluations'], 'evaluation')}"
    text += f", {row['starts_agreed']} of {row['starts']} starts agreed" * (row["starts"] > 1)
    if row["rival_log_likelihood"] is not None:
        text += f", next optimum at {number(row['rival_log_likelihood'], 7)}"
    return text


def _software(run: Run, link: Row) -> Iterator[str]:
    computed, record = json.loads(link["environment"]), run.record
    yield f"  relcore {record['relcore_version']}, code {record['code_sha256']}"
    for key, whose in (("relcore_commit", "relcore's"), ("project_commit", "The project's")):
        if run.environment.get(key):
            yield f"  {whose} git commit: {run.environment[key]}"
    libraries = ", ".join(f"{name} {version}" for name, version in computed["libraries"].items())
    yield f"  Computed by {computed['user']} on {computed['platform']}, with Python {computed['python']}, {libraries}"

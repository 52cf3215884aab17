"""The software behind a run: its source, and the libraries that computed each of its results.

A result that has not changed is carried over, so it may be older than its run's libraries.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from relcore.errors import listed, printable
from relcore.pipeline.environment import environment, libraries
from relcore.store.history import Run

SHORT_DIGEST = 12
PYTHON = "Python"

RELEASES = {"c313fc0703bc23382c7f70ca3807a7e5452961923a9d54e242f8b1a8072e177a": "18b7fff"}
"""The commit of each release that archived no source, by the SHA-256 of its code."""

Versions = Mapping[str, str]


@dataclass(frozen=True)
class Pins:
    """The versions with which some of a run's analyses were computed."""

    analyses: list[str]
    python: str
    libraries: Versions

    @property
    def versions(self) -> Versions:
        return {PYTHON: self.python, **self.libraries}


def installed() -> Versions:
    """Return the versions of this Python and of its libraries."""
    here = environment()
    return {PYTHON: here["python"], **libraries(), **here["libraries"]}


def computed_with(run: Run) -> dict[str, Versions]:
    """Return for each analysis the versions of Python and of the libraries that decide numbers."""
    environments = {
        link["analysis"]: json.loads(link["environment"]) for link in run.rows("results")
    }
    return {name: {PYTHON: of["python"], **of["libraries"]} for name, of in environments.items()}


def pins_of(run: Run) -> list[Pins]:
    """Return each set of versions that computed some of a run's results, the commonest first."""
    by_versions: dict[str, Pins] = {}
    for analysis, versions in computed_with(run).items():
        numerical = {name: version for name, version in versions.items() if name != PYTHON}
        pins = Pins([], versions[PYTHON], run.environment["libraries"] | numerical)
        by_versions.setdefault(json.dumps(versions), pins).analyses.append(analysis)
    return sorted(by_versions.values(), key=lambda pins: -len(pins.analyses))


def outdated_results(run: Run, today: Versions) -> list[str]:
    """Return a line for each set of results that was computed with other versions than these."""
    analyses_by_words: dict[str, list[str]] = {}
    for analysis, versions in computed_with(run).items():
        older = [f"{name} {old}" for name, old in versions.items() if today.get(name, old) != old]
        if older:
            analyses_by_words.setdefault(", ".join(older), []).append(analysis)
    return [
        printable(f"{listed(analyses)}: carried over, as computed with {words}.")
        for words, analyses in analyses_by_words.items()
    ]


def software_changes(before: Run, after: Run) -> list[str]:
    """Return a line for each piece of software that differs between two runs or their results."""
    old, new = _versions(before), _versions(after)
    lines = _changes(old, new)
    results_before = computed_with(before)
    analyses_by_change: dict[str, list[str]] = {}
    for analysis, versions in computed_with(after).items():
        for change in _changes(results_before.get(analysis, {}), versions):
            if change not in lines:
                analyses_by_change.setdefault(change, []).append(analysis)
    lines += [f"{change}, for {listed(names)}" for change, names in analyses_by_change.items()]
    upgraded = {name: version for name, version in new.items() if old.get(name) != version}
    return lines + outdated_results(after, upgraded)


def replay_changes(run: Run, replayed: Run) -> list[str]:
    """Return a line for each piece of software that computed a run and differs in its replay."""
    today = _versions(replayed)
    then = ({**_versions(run), **pins.versions} for pins in pins_of(run))
    return list(dict.fromkeys(line for versions in then for line in _changes(versions, today)))


def _changes(old: Versions, new: Versions) -> list[str]:
    return [
        f"{name}: {version} -> {new[name]}"
        for name, version in old.items()
        if new.get(name, version) != version
    ]


def _versions(run: Run) -> Versions:
    """Return the version of each piece of software that was installed when a run was published."""
    return {
        "relcore": run.record["relcore_version"],
        "relcore's code": run.record["code_sha256"][:SHORT_DIGEST],
        PYTHON: run.environment["python"],
        "platform": run.environment["platform"],
        **run.environment["libraries"],
    }


def what_to_install(run: Run, today: Versions) -> list[str]:
    """Return lines that say how to get the run's versions, or none if those are today's."""
    lines = []
    all_pins = pins_of(run)
    for pins in all_pins:
        wanted = [
            f"{name}=={version}"
            for name, version in pins.libraries.items()
            if today.get(name) != version
        ]
        steps = [f"use Python {pins.python}"] if today[PYTHON] != pins.python else []
        steps += [f"pip install {' '.join(wanted)}"] if wanted else []
        subject = listed(pins.analyses) if len(all_pins) > 1 else f"run {run.run_id}"
        if steps:
            lines.append(printable(f"For the versions of {subject}: {', and '.join(steps)}"))
    return lines


def has_archived_source(run: Run) -> bool:
    """Return whether the relcore that published a run put its own source in the archive."""
    return bool(run.environment.get("source_archived"))


def where_the_source_is(run: Run) -> str:
    """Return a sentence that names the commit of a run whose source was not archived."""
    code = run.record["code_sha256"]
    if commit := RELEASES.get(code):
        return f"Its code is commit {commit} of relcore's repository."
    if commit := run.environment.get("relcore_commit"):
        edits = "and had" if run.environment.get("relcore_dirty") else "and may have had"
        return printable(f"Its checkout was at commit {commit}, {edits} uncommitted edits.")
    version = run.record["relcore_version"]
    releases = listed(RELEASES.values())
    return printable(
        f"It is relcore {version}, code {code}, which is not that of commit {releases}."
    )

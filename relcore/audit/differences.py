"""What differs between two runs, in words."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from relcore.errors import listed, printable
from relcore.report.alerts import changed_analyses, conclusion_changes
from relcore.report.text import aligned
from relcore.store.digests import Row
from relcore.store.history import Run, comparisons
from relcore.wording import counted, movement

MOST_LINES = 20


def input_changes(before: Run, after: Run) -> list[str]:
    old, new = (
        {(row["dataset"], row["path"]): row for row in run.rows("inputs")}
        for run in (before, after)
    )
    gone = {(key[0], row["sha256"]): key for key, row in old.items() if key not in new}
    lines = []
    for (dataset, path), row in new.items():
        was = old.get((dataset, path))
        if was is None and (former := gone.pop((dataset, row["sha256"]), None)):
            lines.append(f"{dataset}: {former[1]} was renamed {path}")
        elif was is None:
            lines.append(f"{dataset}: {path} was added ({counted(row['rows_used'], 'row')})")
        elif was["sha256"] != row["sha256"]:
            rows = f"{was['rows_used']:,} -> {row['rows_used']:,} rows"
            lines.append(
                f"{dataset}: {path} changed ({rows}; {was['sha256'][:12]} -> {row['sha256'][:12]})"
            )
    return lines + [
        f"{key[0]}: {key[1]} was removed ({counted(old[key]['rows_used'], 'row')})"
        for key in gone.values()
    ]


def setting_changes(before: Any, after: Any, place: str = "") -> Iterator[str]:
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)):
        if before != after:
            yield f"{place}: {_json(before)} -> {_json(after)}"
        return
    for key in {**before, **after}:
        inner = f"{place}.{key}".removeprefix(".")
        if key in before and key in after:
            yield from setting_changes(before[key], after[key], inner)
        else:
            value = after.get(key, before.get(key))
            yield f"{inner} was {'added' if key in after else 'removed'}" + f": {_json(value)}" * (
                "." in place or not isinstance(value, Mapping)
            )


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def software_changes(before: Run, after: Run) -> list[str]:
    def versions(run: Run) -> dict[str, str]:
        record, environment = run.record, run.environment
        own = {"relcore": record["relcore_version"], "relcore's code": record["code_sha256"][:12]}
        return (
            own
            | {"Python": environment["python"], "platform": environment["platform"]}
            | environment["libraries"]
        )

    old, new = versions(before), versions(after)
    lines = [
        f"{name}: {old[name]} -> {new[name]}"
        for name in old
        if new.get(name, old[name]) != old[name]
    ]
    # A result that has not changed is carried over, so it may be older than its run's libraries.
    for link in before.rows("results"):
        computed = json.loads(link["environment"])
        for name, version in ({"Python": computed["python"]} | computed["libraries"]).items():
            if version != old.get(name, version):
                lines.append(f"{name}: {version}, with which {link['analysis']} was computed")
    return lines


def moved_figures(connection: sa.Connection, before: Run, after: Run) -> list[Row]:
    """Largest first. Figures with no uncertainty of their own come last, by their relative change."""
    rows: list[Row] = []
    for name in changed_analyses(before, after):
        rows += comparisons(connection, after.run_id, before.run_id, name)
        for row in comparisons(connection, before.run_id, after.run_id, name):
            if row["is_new"]:
                swapped = {
                    "run_id": after.run_id,
                    "previous_run_id": before.run_id,
                    "previous_value": row["value"],
                }
                rows.append(row | swapped | {"is_new": 0, "value": None, "uncertainty": None})

    def size(row: Row) -> tuple[int, float]:
        if row["shift"] is not None:
            return 0, -abs(row["shift"])
        if row["change"] is not None:
            return 1, -abs(row["change"]) / max(abs(row["value"]), abs(row["previous_value"]))
        return 2, 0

    return sorted(rows, key=size)


def described_difference(
    before: Run, after: Run, moved: Sequence[Row], most: int | None
) -> Iterator[str]:
    yield "From " + " to ".join(
        f"run {run.run_id} ({run.record['created_at']})" for run in (before, after)
    )
    sections = {
        "Inputs": input_changes(before, after),
        "Settings": list(setting_changes(before.settings, after.settings)),
        "Code and libraries": software_changes(before, after),
        "Groups, statuses, best models and verdicts": list(conclusion_changes(before, after)),
    }
    for title, lines in sections.items():
        yield f"\n{title}" + ": no change" * (not lines)
        yield from (f"  {printable(line)}" for line in lines[:most])
        yield from _more(lines, most)
    both = [row for row in moved if row["change"] is not None]
    yield (
        "\nFigures, by how many times their uncertainty they moved"
        if both
        else "\nFigures: no value moved"
    )
    header = [
        "analysis",
        "group",
        "model",
        "figure",
        f"run {before.run_id}",
        f"run {after.run_id}",
        "shift",
        "",
    ]
    yield from aligned([header, *map(movement, both[:most])], "  ") if both else ()
    yield from _more(both, most)
    for word, side in (("New", "value"), ("Gone or NULL", "previous_value")):
        if rows := [row for row in moved if row["change"] is None and row[side] is not None]:
            names = listed(dict.fromkeys(row["analysis"] for row in rows))
            yield f"  {word}: {counted(len(rows), 'figure')}, in {names}. --format csv lists them."
    old, new = ([link["analysis"] for link in run.rows("results")] for run in (before, after))
    quiet = [
        name
        for name in changed_analyses(before, after)
        if name not in {row["analysis"] for row in moved}
    ]
    for words, analyses in (
        ("The same values, with other bounds or messages", quiet),
        (f"Only in run {before.run_id}", [name for name in old if name not in new]),
        (f"Only in run {after.run_id}", [name for name in new if name not in old]),
    ):
        yield from [f"  {words}: {listed(analyses)}"] * bool(analyses)


def _more(lines: Sequence[object], most: int | None) -> list[str]:
    return (
        [f"  and {len(lines) - most:,} more; --all shows them."]
        if most and len(lines) > most
        else []
    )

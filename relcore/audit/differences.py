"""What differs between two runs, in words."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from relcore.audit.software import SHORT_DIGEST, software_changes
from relcore.errors import listed, printable
from relcore.report.alerts import changed_analyses, conclusion_changes
from relcore.report.text import aligned
from relcore.store.digests import Row
from relcore.store.history import Run
from relcore.store.lookups import comparisons
from relcore.wording import counted, movement

MOST_LINES = 20


def input_changes(before: Run, after: Run) -> list[str]:
    """Return a line for each input file that was added, changed, renamed or removed."""
    old = {(row["dataset"], row["path"]): row for row in before.inputs}
    new = {(row["dataset"], row["path"]): row for row in after.inputs}
    # A file whose path has gone was renamed if its bytes are there under a new path.
    gone = {(row["dataset"], row["sha256"]): row for key, row in old.items() if key not in new}
    lines = []
    for (dataset, path), row in new.items():
        former = old.get((dataset, path))
        if former is None and (renamed := gone.pop((dataset, row["sha256"]), None)):
            lines.append(f"{dataset}: {renamed['path']} was renamed {path}")
        elif former is None:
            lines.append(f"{dataset}: {path} was added ({counted(row['rows_used'], 'row')})")
        elif former["sha256"] != row["sha256"]:
            rows = f"{former['rows_used']:,} -> {row['rows_used']:,} rows"
            digests = f"{former['sha256'][:SHORT_DIGEST]} -> {row['sha256'][:SHORT_DIGEST]}"
            lines.append(f"{dataset}: {path} changed ({rows}; {digests})")
    for row in gone.values():
        rows = counted(row["rows_used"], "row")
        lines.append(f"{row['dataset']}: {row['path']} was removed ({rows})")
    return lines


def setting_changes(before: Any, after: Any, place: str = "") -> Iterator[str]:
    """Yield a line for each setting that differs, at or below the dotted path `place`."""
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)):
        if before != after:
            yield f"{place}: {_json(before)} -> {_json(after)}"
        return
    for key in {**before, **after}:
        inner = f"{place}.{key}".removeprefix(".")
        if key in before and key in after:
            yield from setting_changes(before[key], after[key], inner)
            continue
        value = after.get(key, before.get(key))
        change = f"{inner} was {'added' if key in after else 'removed'}"
        # A whole data set or analysis is too long to print.
        is_whole_block = "." not in place and isinstance(value, Mapping)
        yield change if is_whole_block else f"{change}: {_json(value)}"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def moved_figures(connection: sa.Connection, before: Run, after: Run) -> list[Row]:
    """Return the figures that moved, appeared or went between two runs, largest move first."""
    rows: list[Row] = []
    for name in changed_analyses(before, after):
        rows += comparisons(connection, after.run_id, before.run_id, name)
        # A figure that has gone is new when the runs are compared the other way round.
        for row in comparisons(connection, before.run_id, after.run_id, name):
            if row["is_new"]:
                gone = {
                    "run_id": after.run_id,
                    "previous_run_id": before.run_id,
                    "previous_value": row["value"],
                    "is_new": 0,
                    "value": None,
                    "uncertainty": None,
                }
                rows.append(row | gone)
    return sorted(rows, key=_largest_first)


def _largest_first(row: Row) -> tuple[int, float]:
    """Return a sort key: by shift, then by relative change where there is no uncertainty."""
    if row["shift"] is not None:
        return 0, -abs(row["shift"])
    if row["change"] is not None:
        return 1, -abs(row["change"]) / max(abs(row["value"]), abs(row["previous_value"]))
    return 2, 0


def described_difference(
    before: Run, after: Run, moved: Sequence[Row], most: int | None
) -> Iterator[str]:
    """Yield the lines that `relcore diff` prints, with at most `most` in each section."""
    yield (
        f"From run {before.run_id} ({before.record['created_at']}) "
        f"to run {after.run_id} ({after.record['created_at']})"
    )
    sections = {
        "Inputs": input_changes(before, after),
        "Settings": list(setting_changes(before.settings, after.settings)),
        "Code and libraries": software_changes(before, after),
        "Groups, statuses, best models and verdicts": list(conclusion_changes(before, after)),
    }
    for title, lines in sections.items():
        yield f"\n{title}" if lines else f"\n{title}: no change"
        yield from (f"  {printable(line)}" for line in lines[:most])
        yield from _more(lines, most)
    yield from _moved_table(before, after, moved, most)
    yield from _new_and_gone_figures(moved)
    yield from _other_analyses(before, after, moved)


def _moved_table(before: Run, after: Run, moved: Sequence[Row], most: int | None) -> Iterator[str]:
    """Yield the table of the figures that have a value in both runs."""
    in_both = [row for row in moved if row["change"] is not None]
    if not in_both:
        yield "\nFigures: no value moved"
        return
    yield "\nFigures, by how many times their uncertainty they moved"
    runs = [f"run {before.run_id}", f"run {after.run_id}"]
    header = ["analysis", "group", "model", "figure", *runs, "shift", ""]
    yield from aligned([header, *map(movement, in_both[:most])], "  ")
    yield from _more(in_both, most)


def _new_and_gone_figures(moved: Sequence[Row]) -> Iterator[str]:
    """Yield the counts of the figures that have a value in only one of the runs."""
    for title, column in (("New", "value"), ("Gone or NULL", "previous_value")):
        rows = [row for row in moved if row["change"] is None and row[column] is not None]
        if rows:
            names = listed(dict.fromkeys(row["analysis"] for row in rows))
            yield f"  {title}: {counted(len(rows), 'figure')}, in {names}. --format csv lists them."


def _other_analyses(before: Run, after: Run, moved: Sequence[Row]) -> Iterator[str]:
    """Yield lines that name the analyses that differ although no figure of theirs moved."""
    old = [link["analysis"] for link in before.rows("results")]
    new = [link["analysis"] for link in after.rows("results")]
    with_moves = {row["analysis"] for row in moved}
    same_values = [name for name in changed_analyses(before, after) if name not in with_moves]
    for title, analyses in (
        ("The same values, with other bounds or messages", same_values),
        (f"Only in run {before.run_id}", [name for name in old if name not in new]),
        (f"Only in run {after.run_id}", [name for name in new if name not in old]),
    ):
        if analyses:
            yield f"  {title}: {listed(analyses)}"


def _more(lines: Sequence[object], most: int | None) -> Iterator[str]:
    """Yield a line that counts those left out, if any were."""
    if most and len(lines) > most:
        yield f"  and {len(lines) - most:,} more; --all shows them."

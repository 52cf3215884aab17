"""What a manager reads first: the verdicts, and the figures that have moved."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sqlalchemy as sa

from relcore.methods.requirements import INCONCLUSIVE, MET, NOT_MET
from relcore.report.arrange import by_group, figure_key, time_unit
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis, stored_run
from relcore.wording import bounds, figure_name, movement, number, unit_name

Table = list[list[str]]
"""The first row is the header."""

ORDER = (NOT_MET, INCONCLUSIVE, MET)


def verdict_table(run: Run, analyses: Iterable[StoredAnalysis]) -> Table:
    """The worst first."""
    rows = []
    for analysis in (each for each in analyses if each.rows("verdicts")):
        figures = {
            (row["group_values"], row["model"], *figure_key(row)): row for row in analysis.estimates
        }
        unit = time_unit(analysis, run)
        for row in analysis.rows("verdicts"):
            own = figures.get((row["group_values"], row["model"], *figure_key(row)))
            found = (
                [
                    "" if own["interval_method"] == "exact" else number(own["value"]),
                    bounds(own),
                    unit_name(own),
                ]
                if own
                else ["none", "", ""]
            )
            *words, limit = row["requirement"].split()
            requirement = f"{figure_name(row, unit)} {' '.join(words)} {float(limit):,.12g}"
            rows.append(
                (
                    ORDER.index(row["verdict"]),
                    [
                        row["verdict"].replace("_", " "),
                        analysis.name,
                        row["group_key"],
                        row["model"],
                        requirement,
                        *found,
                    ],
                )
            )
    header = ["verdict", "analysis", "group", "model", "requirement", "estimate", "bounds", "unit"]
    return [header, *(row for _, row in sorted(rows, key=lambda pair: pair[0]))]


def verdict_counts(table: Table) -> str:
    counts = Counter(row[0] for row in table[1:])
    return ", ".join(
        f"{counts[words]:,} {words}"
        for verdict in ORDER
        if counts[words := verdict.replace("_", " ")]
    )


def change_table(flagged: Sequence[Row], analyses: Iterable[StoredAnalysis], run: Run) -> Table:
    """Each group's best model first, and then the largest shift."""
    moved = {row["analysis"] for row in flagged}
    own = {each.name: each for each in analyses if each.name in moved}
    leads = {
        (name, group.key, group.lead.name)
        for name, each in own.items()
        for group in by_group(each)
        if group.lead
    }
    units: Mapping[str, str | None] = {name: time_unit(each, run) for name, each in own.items()}

    def order(row: Row) -> tuple[bool, float]:
        return (row["analysis"], row["group_key"], row["model"]) not in leads, -abs(
            row["shift"] or 0
        )

    header = [
        "analysis",
        "group",
        "model",
        "figure",
        f"run {run.run_id - 1}",
        f"run {run.run_id}",
        "shift",
        "unit",
    ]
    return [header, *(movement(row, units[row["analysis"]]) for row in sorted(flagged, key=order))]


def changed_analyses(before: Run, after: Run) -> list[str]:
    old = {link["analysis"]: link["sha256"] for link in before.rows("results")}
    return [
        link["analysis"]
        for link in after.rows("results")
        if old.get(link["analysis"], link["sha256"]) != link["sha256"]
    ]


def conclusion_changes(before: Run, after: Run) -> Iterator[str]:
    """Groups that came or went, statuses, best models and verdicts."""

    def conclusions(run: Run, name: str) -> dict[tuple[str, str], str]:
        analysis = run.analysis(name)
        found = {
            (row["group_key"], "best model"): row["model"]
            for row in analysis.fits
            if row["rank"] == 1
        }
        found |= {
            (row["group_key"], f"status of {row['model']}"): row["status"] for row in analysis.fits
        }
        verdicts = analysis.rows("verdicts")
        return found | {
            (row["group_key"], f"{figure_name(row)} {row['requirement']}"): row["verdict"]
            for row in verdicts
        }

    for name in changed_analyses(before, after):
        old, new = conclusions(before, name), conclusions(after, name)
        for own, other, words in (
            (old, new, "this group is gone"),
            (new, old, "this group is new"),
        ):
            known, missed = (
                {group for group, _ in other},
                {group for (group, _), it in own.items() if it == NOT_MET},
            )
            groups = dict.fromkeys(group for group, _ in own if group not in known)
            for group in sorted(groups, key=lambda group: group not in missed):
                alarm = ", with a requirement not met" * (group in missed)
                yield f"{', '.join(filter(None, [name, group]))}: {words}{alarm}"
        for key in (key for key in new if old.get(key, new[key]) != new[key]):
            yield f"{', '.join(filter(None, [name, *key]))}: {old[key]} -> {new[key]}"


def changed_conclusions(connection: sa.Connection, run: Run) -> list[str]:
    """Since the run before, if there is one."""
    return (
        list(conclusion_changes(stored_run(connection, run.run_id - 1), run))
        if run.run_id > 1
        else []
    )


def cut(table: Table, most: int) -> tuple[Table, int]:
    """The first rows, without the columns that they leave empty; and the number of the others."""
    columns = [column for column in zip(*table[: most + 1], strict=True) if any(column[1:])]
    return [list(row) for row in zip(*columns, strict=True)], max(len(table) - 1 - most, 0)

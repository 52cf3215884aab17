"""A run's verdicts, and the conclusions that have changed since the run before."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

from relcore.decisions.verdicts import INCONCLUSIVE, MET, NOT_MET
from relcore.fitted.rows import figure_key
from relcore.report.stored import time_unit
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.wording import bounds, figure_name, number, plain, unit_name

TextTable = list[list[str]]
"""This is a table of text, whose first row is the header."""

Conclusions = Mapping[tuple[str, str], str]
"""These stand under their group's key, and what they are about."""

FIGURE_COLUMNS = ("value", "lower_bound", "upper_bound", "confidence", "interval_method", "unit")

_WORDS = {verdict: verdict.replace("_", " ") for verdict in (NOT_MET, INCONCLUSIVE, MET)}
"""The worst verdict comes first."""


def verdict_table(
    run: Run, analyses: Iterable[StoredAnalysis], named: Callable[[str], str] = str
) -> TextTable:
    """Return every verdict with its figure, the worst first."""
    header = ["verdict", "analysis", "group", "model", "requirement", "estimate", "bounds", "unit"]
    rows = [row for analysis in analyses for row in _verdict_rows(run, analysis)]
    rows = [[*row[:3], named(row[3]), *row[4:]] for row in rows]
    order = list(_WORDS.values())
    return [header, *sorted(rows, key=lambda row: order.index(row[0]))]


def judged_figures(analysis: StoredAnalysis) -> Iterator[tuple[Row, Row | None]]:
    """Yield each of an analysis's verdicts with the figure that it is about, if there is one."""

    def key(row: Row) -> tuple[object, ...]:
        return row["group_values"], row["model"], *figure_key(row)

    if verdicts := analysis.rows("verdicts"):
        figures = {key(row): row for row in analysis.estimates}
        yield from ((verdict, figures.get(key(verdict))) for verdict in verdicts)


def beside_figures(analysis: StoredAnalysis) -> list[Row]:
    """Return an analysis's verdicts, each with the columns of its figure."""
    return [
        {**verdict, **{column: figure and figure[column] for column in FIGURE_COLUMNS}}
        for verdict, figure in judged_figures(analysis)
    ]


def _verdict_rows(run: Run, analysis: StoredAnalysis) -> Iterator[list[str]]:
    unit = time_unit(analysis, run)
    for row, figure in judged_figures(analysis):
        relation, _, limit = row["requirement"].rpartition(" ")
        requirement = f"{figure_name(row, unit)} {relation} {plain(float(limit))}"
        names = [_WORDS[row["verdict"]], analysis.name, row["group_key"], row["model"], requirement]
        if figure:
            is_only_a_bound = figure["interval_method"] == "exact"
            value = "" if is_only_a_bound else number(figure["value"])
            yield [*names, value, bounds(figure), unit_name(figure)]
        else:
            yield [*names, "none", "", ""]


def verdict_counts(table: TextTable) -> str:
    counts = Counter(row[0] for row in table[1:])
    return ", ".join(f"{counts[words]:,} {words}" for words in _WORDS.values() if counts[words])


def changed_analyses(before: Run, after: Run) -> list[str]:
    """Return the analyses that are in both runs, with different results."""
    old = {link["analysis"]: link["sha256"] for link in before.rows("results")}
    new = {link["analysis"]: link["sha256"] for link in after.rows("results")}
    return [name for name, sha256 in new.items() if old.get(name, sha256) != sha256]


def conclusion_changes(before: Run, after: Run, of_models: bool = True) -> Iterator[str]:
    """Yield a line for each group that came or went, and for each verdict that turned.

    With `of_models`, each status and best model that changed has a line too.
    """
    for name in changed_analyses(before, after):
        old, new = _conclusions(before.analysis(name)), _conclusions(after.analysis(name))
        yield from _lone_groups(name, old, new, "this group is gone")
        yield from _lone_groups(name, new, old, "this group is new")
        for key, conclusion in new.items():
            if old.get(key, conclusion) == conclusion:
                continue
            if of_models:
                yield f"{_joined(name, *key)}: {old[key]} -> {conclusion}"
            elif conclusion in _WORDS:
                yield f"{_joined(name, *key)}: was {_WORDS[old[key]]}, is now {_WORDS[conclusion]}"


def _conclusions(analysis: StoredAnalysis) -> Conclusions:
    conclusions = {}
    for row in analysis.fits:
        if row["rank"] == 1:
            conclusions[row["group_key"], "best model"] = row["model"]
    for row in analysis.fits:
        conclusions[row["group_key"], f"status of {row['model']}"] = row["status"]
    for row in analysis.rows("verdicts"):
        conclusions[row["group_key"], f"{figure_name(row)} {row['requirement']}"] = row["verdict"]
    return conclusions


def _lone_groups(name: str, these: Conclusions, others: Conclusions, words: str) -> Iterator[str]:
    """Yield a line for each group that only these have, first those that miss a requirement."""
    shared = {group for group, _ in others}
    missing_out = {group for (group, _), conclusion in these.items() if conclusion == NOT_MET}
    # The rows for all groups together are no group.
    is_grouped = any(group for group, _ in these)
    lone = dict.fromkeys(g for g, _ in these if g not in shared and (g or not is_grouped))
    for group in sorted(lone, key=lambda group: group not in missing_out):
        alarm = ", with a requirement not met" if group in missing_out else ""
        yield f"{_joined(name, group)}: {words}{alarm}"


def _joined(*names: str) -> str:
    return ", ".join(filter(None, names))


def cut(table: TextTable, most: int) -> tuple[TextTable, int]:
    """Return the first rows, less the columns that they leave empty, and the number of others."""
    columns = [column for column in zip(*table[: most + 1], strict=True) if any(column[1:])]
    return [list(row) for row in zip(*columns, strict=True)], max(len(table) - 1 - most, 0)

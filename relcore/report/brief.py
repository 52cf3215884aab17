"""The first screen: what is getting worse, which groups are worst, and how many spares to buy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from relcore.diagnostics import Code
from relcore.methods.phrases import Finding, Topic, bounded, group_name, worst_groups
from relcore.report.changes import WORSE, Change
from relcore.report.sections import Analysed
from relcore.wording import figure_name

MOST_FINDINGS = 4
MOST_DOUBTS = 2
CLEAR_SHIFT = 2.0
"""Only a move of more standard errors than this reaches the first screen."""

_TITLES = {
    Topic.worse: "What is getting worse",
    Topic.worst: "Which groups are worst",
    Topic.spares: "How many spares to buy",
}
_DOUBTS = (Code.too_quiet, Code.incomplete_total, Code.poor_record)
"""These warnings on a whole fleet bear on all that the first screen says."""


@dataclass(frozen=True)
class Answer:
    """The findings under one question, each with the name of its analysis."""

    title: str
    findings: list[tuple[str, Finding]]
    n_more: int


def answers(
    analyses: Sequence[Analysed], changes: Sequence[Change], is_first: bool
) -> list[Answer]:
    """Return the questions that this run can answer."""
    findings = [(one.name, finding) for one in analyses for finding in _findings(one)]
    by_topic = {topic: [pair for pair in findings if pair[1].topic is topic] for topic in Topic}

    worse = [pair for pair in by_topic[Topic.worse] if pair[1].is_alarm]
    named = {finding.subject for _, finding in worse}
    for change in changes:
        is_clear = abs(change.row["shift"] or math.inf) > CLEAR_SHIFT
        if change.way == WORSE and is_clear and (subject := group_name(change.group)) not in named:
            named.add(subject)
            text = f"Since the last run, its {change.sentence}"
            worse.append((change.row["analysis"], Finding(Topic.worse, subject, text)))
    if not (worse or by_topic[Topic.worse] or is_first):
        worse = [("", Finding(Topic.worse, "", "No figure is clearly worse than in the last run."))]
    by_topic[Topic.worse] = worse or by_topic[Topic.worse][:1]

    if ranked := by_topic[Topic.worst]:
        best_placed, _ = max(ranked, key=lambda pair: pair[1].weight)
        by_topic[Topic.worst] = [pair for pair in ranked if pair[0] == best_placed]
    return [
        Answer(_TITLES[topic], pairs[:MOST_FINDINGS], max(len(pairs) - MOST_FINDINGS, 0))
        for topic, pairs in by_topic.items()
        if pairs
    ]


def _findings(analysis: Analysed) -> Iterator[Finding]:
    if analysis.wording.findings:
        yield from analysis.wording.findings(analysis.groups, analysis.fleet, analysis.unit)
        return
    rows = analysis.overview.commonest_figure(analysis.groups)
    by_values = {group.values: group for group in analysis.groups}
    for group, row in worst_groups([(by_values[row["group_values"]], row) for row in rows]):
        text = f"{figure_name(row, analysis.unit)} of {bounded(row)}."
        yield Finding(Topic.worst, group_name(group), text)


def doubts(analyses: Sequence[Analysed]) -> list[str]:
    """Return the warnings to read before acting on the first screen, one of each kind."""
    by_code: dict[str, str] = {}
    for analysis in analyses:
        for model in analysis.fleet.models.values():
            for diagnostic in model.diagnostics:
                if diagnostic.code in _DOUBTS:
                    by_code.setdefault(diagnostic.code, diagnostic.message)
    return list(by_code.values())[:MOST_DOUBTS]

"""What has changed since the run before, as far as it should concern a reader."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from relcore.fitted.rows import GroupRows, figure_key
from relcore.methods.phrases import wording_of
from relcore.methods.settings import TOTAL
from relcore.report.stored import groups_of, time_unit
from relcore.store.digests import Row
from relcore.store.history import Run, StoredAnalysis
from relcore.wording import figure_name, movement, worse_way

BETTER, WORSE = "better", "worse"

_OF_AGE_ALONE = ("virtual_age", "remaining_life", "units_in_service")


@dataclass(frozen=True)
class Change:
    """One group's figure that has moved by more than its uncertainty."""

    row: Row
    """This is its row of the view `changes`."""
    group: GroupRows
    unit: str | None

    @property
    def way(self) -> str:
        """The word "better" or "worse", or nothing for a figure that is neither."""
        sign = worse_way(self.row["quantity"].removeprefix(TOTAL)) * (self.row["change"] or 0)
        return "" if sign == 0 else WORSE if sign > 0 else BETTER

    @property
    def sentence(self) -> str:
        *_, old, new, _, unit = movement(self.row, self.unit)
        return f"{figure_name(self.row, self.unit)} went from {old} to {new} {unit}".strip() + "."


def notable_changes(flagged: Sequence[Row], before: Run | None, run: Run) -> list[Change]:
    """Return one change for each group whose quoted model has one: the worse first, by size."""
    if before is None:
        return []
    changes: list[Change] = []
    for name in dict.fromkeys(row["analysis"] for row in flagged):
        rows = [row for row in flagged if row["analysis"] == name]
        changes += _of_analysis(rows, before, run, run.analysis(name))
    order = {WORSE: 0, "": 1, BETTER: 2}
    return sorted(changes, key=lambda one: (order[one.way], -abs(one.row["shift"] or 0)))


def _of_analysis(
    flagged: Iterable[Row], before: Run, run: Run, analysis: StoredAnalysis
) -> Iterator[Change]:
    old = {group.values: group for group in groups_of(before.analysis(analysis.name))}
    new = {group.values: group for group in groups_of(analysis)}
    is_exact = any(row["trait"] == "exact" for row in analysis.rows("traits"))
    is_set_alike = (
        before.settings["analyses"][analysis.name] == run.settings["analyses"][analysis.name]
    )
    has_aged = is_set_alike and (run.as_of or "") > (before.as_of or "~")
    by_group: dict[str, list[Row]] = {}
    for row in flagged:
        group, earlier = new[row["group_values"]], old[row["group_values"]]
        is_quoted = group.quoted is not None and group.quoted.name == row["model"]
        if not is_quoted or row["quantity"].removeprefix(TOTAL) in _OF_AGE_ALONE:
            continue
        has_no_news = group.n_failures is not None and group.n_failures == earlier.n_failures
        is_unsure = row["uncertainty"] is None and not is_exact
        if has_no_news and (has_aged or (is_unsure and is_set_alike)):
            continue
        if not (is_unsure and _has_uncertainty(group)) and not _follows_size(row, earlier, group):
            by_group.setdefault(group.values, []).append(row)

    asked_for, unit = wording_of(analysis.method).key_figures, time_unit(analysis, run)

    def priority(row: Row) -> tuple[bool, bool, float]:
        quantity = row["quantity"].removeprefix(TOTAL)
        return quantity not in asked_for, not worse_way(quantity), -abs(row["shift"] or 0)

    for values, rows in by_group.items():
        yield Change(min(rows, key=priority), new[values], unit)


def _has_uncertainty(group: GroupRows) -> bool:
    """Say whether a group has figures with an uncertainty. If so, they alone tell of a change."""
    return bool(group.quoted and any(row["std_error"] for row in group.quoted.estimates))


def _follows_size(row: Row, before: GroupRows, after: GroupRows) -> bool:
    """Say whether a forecast moved only with the number of units in service."""
    name = f"{TOTAL}units_in_service" if row["quantity"].startswith(TOTAL) else "units_in_service"
    if not (before.quoted and after.quoted):
        return False
    old, new = before.quoted.value(name), after.quoted.value(name)
    if not (old > 0 and new > 0 and row["uncertainty"] and row["change"]):
        return False
    figure = next(one for one in after.quoted.estimates if figure_key(one) == figure_key(row))
    # The number that will fail is uncertain in both runs, and the wider of the two must be passed.
    uncertainty = max(row["uncertainty"] * new / old, figure["std_error"] or 0.0)
    return bool(abs(row["value"] - row["previous_value"] * new / old) <= uncertainty)


def change_table(
    changes: Sequence[Change], run: Run, named: Callable[[str], str] = str
) -> list[list[str]]:
    """Return the changes as a table. `named` gives the name under which to show a model."""
    runs = [f"run {run.run_id - 1}", f"run {run.run_id}"]
    header = ["change", "analysis", "group", "model", "figure", *runs, "shift", "unit"]
    rows = [
        [one.way, *movement({**one.row, "model": named(one.row["model"])}, one.unit)]
        for one in changes
    ]
    return [header, *rows]


def going_back(before: Run | None, run: Run) -> str:
    """Return a sentence if a run is as of an earlier day than the one before it."""
    if not (before and before.as_of and run.as_of and run.as_of < before.as_of):
        return ""
    return (
        f"This run goes back in time: it is as of {run.as_of}, and run {before.run_id} was as of "
        f"{before.as_of}. Its changes lead from the later day to the earlier, and the latest "
        "figures in the store are now these."
    )

"""Which level is better, and by how much, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

from relcore.diagnostics import REJECTIONS, Code
from relcore.errors import listed
from relcore.fitted.rows import GroupRows, ModelRows, Row
from relcore.methods.compare.settings import CONTRASTS, LOG_RANK
from relcore.methods.phrases import Wording, amount, within
from relcore.wording import counted, figure_name, level_name, number, percent

MOST_NAMED = 3
LONGER, SHORTER, CROSSING, UNDECIDED = "longer", "less long", "crossing", "undecided"


@dataclass(frozen=True)
class _Comparison:
    """A group's log-rank test and its best life model, either of which it may lack."""

    ranks: ModelRows
    life: ModelRows

    @property
    def others(self) -> list[str]:
        """The levels that are set against the baseline."""
        return _items(self.ranks, "adjusted_p_value") or _items(self.life, "outlasts")

    @property
    def baseline(self) -> str:
        every = _items(self.ranks, "level_failures") or _items(self.life, "mean_life")
        return next(item for item in every if item not in self.others)

    @property
    def risk(self) -> float:
        """The level at which a test counts, which goes with that of the bounds."""
        rows = [*self.ranks.estimates, *self.life.estimates]
        return 1 - next(row["confidence"] for row in rows if row["confidence"])

    def ratios(self, item: str) -> list[Row]:
        rows = self.life.rows_of("quantile_ratio")
        return [row for row in rows if row["item"] == item and row["value"] is not None]

    def verdict(self, item: str) -> str:
        """Say how a level lasts. Several B-lives are looked at, so a test must agree."""
        sides = {_side(row) for row in self.ratios(item)} - {UNDECIDED}
        if len(sides) > 1 or self.life.figure("crossing_age", item=item):
            return CROSSING
        test = self.ranks.figure("adjusted_p_value", item=item)
        if test and test["value"] is not None and test["value"] < self.risk:
            side = LONGER if self.ranks.value("excess_failures", item=item) < 0 else SHORTER
            return CROSSING if sides - {side} else side
        if sides and self.life.value("p_value") < self.risk:
            return sides.pop()
        return UNDECIDED

    def size(self, item: str) -> str:
        """Say by how much a level differs: by its first clear B-life, or else its hazard."""
        if crossing := self.life.figure("crossing_age", item=item):
            early = map(_life_ratio, self.ratios(item)[:1])
            return ", and ".join([*early, f"the curves cross at the age {amount(crossing)}"])
        ratios = self.ratios(item)
        hazard = self.ranks.figure("hazard_ratio", item=item)
        clear = [row for row in ratios if _side(row) != UNDECIDED]
        if ratios and (clear or not hazard or self.verdict(item) == UNDECIDED):
            shown = clear[:1] or ratios[:1]
            if self.verdict(item) == CROSSING:
                shown = [ratios[0], ratios[-1]]
            return ", and ".join(map(_life_ratio, shown))
        if hazard:
            return f"its units fail {number(hazard['value'], 3)} times as often{within(hazard)}"
        failures = self.ranks.value("level_failures", item=item)
        expected = number(failures - self.ranks.value("excess_failures", item=item), 2)
        return f"it had {counted(round(failures), 'failure')}, where {expected} were to be expected"


def _items(model: ModelRows, quantity: str) -> list[str]:
    return [row["item"] for row in model.rows_of(quantity)]


def _side(row: Row) -> str:
    if row["lower_bound"] is not None and row["lower_bound"] > 1:
        return LONGER
    return SHORTER if row["upper_bound"] is not None and row["upper_bound"] < 1 else UNDECIDED


def _life_ratio(row: Row) -> str:
    life = figure_name({"quantity": "quantile", "at_value": row["at_value"], "item": ""})
    return f"its {life} is {number(row['value'], 3)} times as long{within(row)}"


def sentence(group: GroupRows, model: ModelRows, unit: str | None) -> str:
    nothing = ModelRows("")
    ranks = group.models.get(LOG_RANK)
    has_ranks = bool(ranks and ranks.estimates)
    is_rejected = any(diagnostic.code in REJECTIONS for diagnostic in model.diagnostics)
    life = nothing if model is ranks or (is_rejected and has_ranks) else model
    comparison = _Comparison(ranks if ranks and has_ranks else nothing, life)
    others = comparison.others
    text = _of_two(comparison, others[0]) if len(others) == 1 else _of_many(comparison, others)
    if any(diagnostic.code == Code.not_proportional for diagnostic in comparison.ranks.diagnostics):
        text += " The difference changes with age."
    return text


def _of_two(comparison: _Comparison, item: str) -> str:
    level = level_name(item)
    baseline = level_name(comparison.baseline)
    opening = {
        LONGER: f"The units of {level} last longer than those of {baseline}",
        SHORTER: f"The units of {level} last less long than those of {baseline}",
        CROSSING: f"Whether {level} lasts longer than {baseline} depends on the age",
        UNDECIDED: f"The data cannot tell whether {level} lasts longer than {baseline}",
    }
    text = f"{opening[comparison.verdict(item)]}: {comparison.size(item)}."
    if (row := comparison.life.figure("outlasts", item=item)) and row["value"] is not None:
        text += f" Of one unit of each, it outlasts the other {percent(row['value'])} of the time."
    return text


def _of_many(comparison: _Comparison, items: Sequence[str]) -> str:
    verdicts = {item: comparison.verdict(item) for item in items}
    baseline = level_name(comparison.baseline)
    clauses = []
    if set(verdicts.values()) == {UNDECIDED}:
        text = f"cannot tell any of the other {len(items)} levels from {baseline}."
        test = comparison.ranks.figure("p_value") or comparison.life.figure("p_value")
        if test and test["value"] is not None and test["value"] < comparison.risk:
            return f"The levels are not all alike, though the data {text} Try another `baseline`."
        return f"The data {text}"
    for verdict in (LONGER, SHORTER, CROSSING):
        alike = [item for item in items if verdicts[item] == verdict]
        lasts = "differs by age" if verdict == CROSSING else f"lasts {verdict}"
        clauses += [
            f"{level_name(one)} {lasts}: {comparison.size(one)}" for one in alike[:MOST_NAMED]
        ]
        if rest := alike[MOST_NAMED:]:
            clauses.append(f"so too {listed(map(level_name, rest), MOST_NAMED)}")
    text = f"Against {baseline}, {'; '.join(clauses)}."
    if undecided := [level_name(item) for item in items if verdicts[item] == UNDECIDED]:
        text += f" The data cannot tell for {listed(undecided, MOST_NAMED)}."
    return text


_SHOWN = (
    *CONTRASTS,
    "p_value",
    "adjusted_p_value",
    "common_shape_p_value",
    "crossing_age",
    "quantile",
    "shape",
)

WORDING = Wording(
    sentence,
    key_figures=(*CONTRASTS, "p_value"),
    columns=(*CONTRASTS, "p_value"),
    shows_figure=lambda row: row["quantity"] in (*_SHOWN, "reliability"),
)

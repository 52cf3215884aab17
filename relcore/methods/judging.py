"""Verdicts that hold under every model that the data leave open, and notes on where they differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relcore.decisions.verdicts import INCONCLUSIVE, MET, NOT_MET, Limit
from relcore.diagnostics import Code
from relcore.errors import listed
from relcore.fitted.rows import STAND_IN, FigureKey
from relcore.inference.status import Status
from relcore.methods.jury import NO_MODEL, Figure, Jury, of_chosen
from relcore.methods.requirements import Requirement
from relcore.samples.arrays import Ints, Mask

FAR_BEYOND = 2.0
"""From this multiple of the oldest age on, a figure rests on the model's form."""
_LIFE_FIGURES = ("reliability", "quantile", "mean_life", "expected_failures")


@dataclass(frozen=True)
class Verdicts:
    """The verdicts of some groups on one figure and limit."""

    group: Ints
    model: NDArray[np.object_]
    figure: FigureKey
    limit: Limit
    verdict: NDArray[np.object_]


def verdicts(jury: Jury, requirements: Sequence[Requirement]) -> list[Verdicts]:
    """Judge each requirement in each group, and note why a bound that clears it does not decide."""
    return [judged for requirement in requirements for judged in _judged(jury, requirement)]


def _judged(jury: Jury, requirement: Requirement) -> Iterator[Verdicts]:
    figures = {key: jury.figure(key) for key in jury.keys if requirement.is_about(*key)}
    is_offered = np.zeros((jury.n_groups, len(jury.names)), bool)
    for figure in figures.values():
        is_offered |= figure.is_given
    if requirement.model:
        is_offered &= np.array(jury.names) == requirement.model
        judge = np.where(is_offered.any(axis=1), is_offered.argmax(axis=1), NO_MODEL)
    else:
        judge = jury.preferred(is_offered)
    names = np.array(jury.names, object)
    for key, figure in figures.items():
        is_judged = (judge != NO_MODEL) & of_chosen(figure.is_given, judge)
        for limit in requirement.limits():
            is_met, is_missed = limit.judged(*figure.ends)
            votes = np.select([is_met, is_missed], [MET, NOT_MET], INCONCLUSIVE)
            verdict = of_chosen(votes, judge).astype(object)
            if not requirement.model:
                is_decided = is_judged & (verdict != INCONCLUSIVE)
                verdict[_overruled(jury, figure, limit, judge, votes, is_decided)] = INCONCLUSIVE
            group = np.flatnonzero(is_judged)
            yield Verdicts(group, names[judge[group]], key, limit, verdict[group])

    lacking = np.flatnonzero(judge == NO_MODEL)
    model = _names_without_figure(jury, requirement)[lacking]
    asked = requirement.quantity, requirement.item or "", requirement.at
    for limit in requirement.limits():
        yield Verdicts(lacking, model, asked, limit, np.full(len(lacking), INCONCLUSIVE, object))


def _names_without_figure(jury: Jury, requirement: Requirement) -> NDArray[np.object_]:
    """Return the model that each group's row names where none has the figure."""
    if requirement.model:
        return np.full(jury.n_groups, requirement.model, object)
    has_rows = np.array([model.diagnostics is not None for model in jury.output.models])
    names = np.array(jury.names, object)[jury.preferred(has_rows).clip(0)]
    if first := jury.output.models[0].diagnostics:
        names[first.status == Status.no_failures] = STAND_IN
    return names


def _overruled(
    jury: Jury, figure: Figure, limit: Limit, judge: Ints, votes: NDArray[np.str_], is_decided: Mask
) -> Mask:
    """Say where the judge's verdict does not stand, and leave the reason with that model."""
    # A curve with no model behind it has nothing to say beyond its end.
    has_something = ~np.isnan(figure.value) | (votes != INCONCLUSIVE) | jury.has_likelihood
    has_say = jury.may_judge & figure.is_given & has_something
    all_rejected = ~(has_say & jury.is_open).any(axis=1)
    # Rejected models can show nothing to be met. But where all of them miss, the alarm stands.
    sits = has_say & (jury.is_open | all_rejected[:, None])
    verdict = of_chosen(votes, judge)
    dissents = sits & (votes != verdict[:, None])
    age, is_about_tail = of_chosen(figure.age(), judge), figure.name.quantity == "mean_life"
    reasons = {
        "every model that has this figure is rejected. Add a model that fits, or kaplan_meier": (
            all_rejected & (verdict == MET)
        ),
        "the models that the data do not rule out disagree. Name a `model` if you can defend it": (
            dissents.any(axis=1)
        ),
        "it depends on a shape that the data cannot give. Set `fixed`, or name a `model`": (
            jury.is_beyond_the_data(age, is_about_tail)
        ),
    }
    is_overruled = np.zeros(jury.n_groups, bool)
    for reason, applies in reasons.items():
        message = f"Whether {figure.name} is {limit} stays inconclusive: {reason}."
        _note(jury, judge, is_decided & applies & ~is_overruled, Code.models_disagree, message)
        is_overruled |= is_decided & applies
    return is_overruled


def note_doubtful_figures(jury: Jury) -> None:
    """Say where the quoted model's figures lie far beyond the data, or differ from a rival's."""
    keys = [key for key in jury.keys if key[0] in _LIFE_FIGURES and not key[1]]
    if not keys or (jury.output.oldest is None and not jury.has_likelihood.any()):
        return
    figures = [jury.figure(key) for key in keys]
    best = jury.preferred(np.any([figure.is_given for figure in figures], axis=0))
    has_best = best != NO_MODEL
    if len(jury.names) > 1:
        _note_rivals(jury, figures, best, has_best)
    if jury.output.oldest is None:
        return
    far = FAR_BEYOND * jury.output.oldest
    is_far = np.column_stack(
        [
            (of_chosen(figure.age(), best) >= far) & np.isfinite(of_chosen(figure.value, best))
            for figure in figures
        ]
    )
    patterns, pattern_of_group = np.unique(is_far & has_best[:, None], axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        if pattern.any():
            names = listed(str(figures[place].name) for place in np.flatnonzero(pattern))
            message = (
                "Far beyond the oldest unit, at twice its age or more, and so resting on the "
                f"model's form alone: {names}."
            )
            _note(jury, best, pattern_of_group == number, Code.extrapolated, message)


def _note_rivals(jury: Jury, figures: Sequence[Figure], best: Ints, has_best: Mask) -> None:
    is_outside = np.zeros_like(jury.is_open)
    for figure in figures:
        least, most = (of_chosen(end, best)[:, None] for end in figure.ends)
        is_outside |= (figure.value < least) | (figure.value > most)
    is_outside &= jury.is_open & ~np.isnan(jury.scores.rank) & has_best[:, None]
    for column, name in enumerate(jury.names):
        message = (
            f"The models disagree: the data do not rule out {name}, which puts a figure outside "
            "the best model's bounds."
        )
        _note(jury, best, is_outside[:, column] & (best != column), Code.models_disagree, message)


def _note(jury: Jury, chosen: Ints, where: Mask, code: Code, message: str) -> None:
    """Leave a note with each group's chosen model or, if that has no row in `fits`, the first."""
    models = jury.output.models
    for column in np.unique(chosen[where]).tolist():
        if diagnostics := models[column].diagnostics or models[0].diagnostics:
            diagnostics.note(where & (chosen == column), code, message)

"""Tests of what a degradation process assumes, from its increments' normal scores."""

import numpy as np
from scipy.special import chdtrc, eval_legendre, fdtrc, ndtr

from relcore.models.degradation.increments import Increments, Scores
from relcore.samples.arrays import Array

FEWEST_TESTED = 20
_TREND_DEGREES = (1, 2, 3)
_SHAPE_DEGREES = (3, 4)


def units_alike(increments: Increments, scores: Scores) -> float:
    """Return the p-value of an analysis of variance between units, or NaN if there can be none."""
    score, leverage = (column[None] for column in scores)
    n_units = len(increments.first)
    between = (increments.by_unit(leverage * score) ** 2 / increments.by_unit(leverage**2)).sum()
    within = (score**2).sum() - between
    df_between, df_within = n_units - 1, score.size - n_units
    return float(fdtrc(df_between, df_within, (between / df_between) / (within / df_within)))


def goodness_of_fit(increments: Increments, scores: Scores) -> float:
    """Return the p-value of a smooth test, or NaN if there are too few increments.

    Its components look for a course with time in the scores' mean, for one in their variance, for
    correlation between neighbours, and for skewness and heavy tails. A gauge's steps would show in
    the last two, which are then left out. The test errs towards accepting, as fitting takes up
    some of each component.
    """
    score = scores.score
    if len(score) < FEWEST_TESTED:
        return np.nan
    ages, place = np.unique(increments.end, return_inverse=True)
    course = (2 * place + 1) / len(ages) - 1
    degrees = [degree for degree in _TREND_DEGREES if degree < len(ages)]
    trends = np.linalg.qr(eval_legendre([0, *degrees], course[:, None]))[0][:, 1:]
    uniform = 2 * ndtr(score) - 1
    components = [*(score @ trends), *(_legendre(2, uniform) @ trends[:, :1])]
    if not increments.resolution:
        follows = increments.start[1:] > 0
        neighbours = (3 * uniform[1:] * uniform[:-1])[follows]
        terms = [neighbours, *(_legendre(degree, uniform) for degree in _SHAPE_DEGREES)]
        components += [term.sum() / np.sqrt(len(term)) for term in terms if len(term)]
    return float(chdtrc(len(components), np.sum(np.square(components))))


def _legendre(degree: int, uniform: Array) -> Array:
    """Return a polynomial that has mean 0 and variance 1 on a uniform variate from −1 to 1."""
    return np.sqrt(2 * degree + 1) * eval_legendre(degree, uniform)

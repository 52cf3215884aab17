"""The global search for one group's best optimum.

A round scores the points that the data suggest, breeds them, and then climbs by Newton's method from the best-bred
point and from a spread of others. Rounds go on until several separate climbs have reached the same top.
"""

from dataclasses import dataclass

import numpy as np

from relcore.inference import evolution
from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.likelihood import Likelihood
from relcore.inference.newton import Optimum, joined, newton
from relcore.inference.parameters import Box
from relcore.samples.arrays import Array, Ints, Mask

# A point passes as an optimum within a thousandth of a standard error.
CONVERGED = 1e-6
SAME_HEIGHT = 0.01
ENOUGH_AGREED = 3
MOST_ROUNDS = 3


@dataclass(frozen=True)
class Found:
    best: Optimum
    others: Optimum
    """Where every other climb ended, highest first."""
    evaluations: int
    starts: int
    agreed: int


class _Search:
    def __init__(self, likelihood: Likelihood, group: int, seed: int) -> None:
        self.likelihood, self.sketch, self.group = likelihood, likelihood.sketch(group), group
        self.rng = np.random.default_rng(seed)
        self.lower, self.upper = likelihood.box.lower[group], likelihood.box.upper[group]
        self.free = self.lower < self.upper
        self.evaluations = 0

    def _groups(self, points: Array) -> Ints:
        return np.full(len(points), self.group)

    def score(self, points: Array) -> Array:
        self.evaluations += len(points)
        found = self.sketch(np.clip(points, self.lower, self.upper), self._groups(points))
        return np.where(np.isnan(found), -np.inf, found)

    def climb(
        self, points: Array, box: Box | None = None, *, exact: bool = False, rough: bool = True
    ) -> Optimum:
        likelihood = self.likelihood if exact else self.sketch

        def counted(point: Array, group: Ints) -> Array:
            self.evaluations += len(point)
            return likelihood(point, group)

        def slopes(point: Array, group: Ints, box: Box, floor: Array, rough: bool) -> Derivatives:
            return finite_differences(counted, point, group, box, floor, rough)

        groups = self._groups(points)
        return newton(
            slopes,
            points,
            groups,
            box or self.likelihood.box.take(groups),
            rough,
            80 if rough else 300,
        )

    def round(self, breed: bool = True) -> Optimum:
        width = int(self.free.sum())
        families = [
            np.clip(np.nan_to_num(points), self.lower, self.upper)
            for points in self.likelihood.suggest(self.group, self.rng)
        ]
        families = [self.likelihood.canonical(points, self._groups(points)) for points in families]
        if not breed:
            return self.climb(
                np.concatenate(
                    [_spread(each, self.score(each), ENOUGH_AGREED) for each in families]
                )
            )
        picks = [
            _spread(points, self.score(points), -(-10 * width // len(families)))
            for points in families
        ]
        starts = [points[: -(-2 * width // len(families)) + 1] for points in picks]
        return self.climb(np.concatenate([*starts, self._bred(np.concatenate(picks))]))

    def _bred(self, population: Array) -> Array:
        """The hybrid's best point, and a few survivors of its genetic stage."""

        def whole(moving: Array) -> Array:
            points = np.tile(self.lower, (len(moving), 1))
            points[:, self.free] = moving
            return np.clip(points, self.lower, self.upper)

        def score(moving: Array) -> Array:
            return self.score(whole(moving))

        width = int(self.free.sum())
        moving = np.resize(population, (max(len(population), 5), population.shape[1]))[:, self.free]
        moving = whole(evolution.genetic(score, moving, 2 * width, self.rng))[:, self.free]
        best = evolution.differential(score, moving, 2 * width, self.rng)
        best = evolution.simplex(score, whole(best[None])[0, self.free], 12 * width)
        return whole(np.concatenate([best[None], _spread(moving, score(moving), 2)]))

    def across_kinks(self, summits: Optimum) -> Optimum:
        """Adds climbs in the smooth pieces around the leading summits, and moves on while they gain."""
        leaders = _leaders(summits, 3)
        for _ in range(6):
            pieces = [
                piece
                for point in leaders.point
                if (piece := self.likelihood.smooth_pieces(point, self.group))
            ]
            if not pieces:
                break
            lower, upper = (
                np.concatenate([getattr(box, side) for _, box in pieces])
                for side in ("lower", "upper")
            )
            found = self.climb(
                np.concatenate([points for points, _ in pieces]), Box(lower, upper), exact=True
            )
            gained = found.height.max() > summits.height.max() + 1e-4
            summits, leaders = joined([summits, found]), _leaders(found, 1)
            if not gained:
                break
        return summits

    def polish(self, point: Array) -> Optimum:
        """Climbs with accurate derivatives; then again with the limits that were reached held, for a clean Hessian."""
        point = self.likelihood.canonical(point[None], np.array([self.group]))
        boxes = [self.likelihood.box.take(self._groups(point))]
        if pieces := self.likelihood.smooth_pieces(point[0], self.group):
            inside = ((pieces[1].lower <= point) & (point <= pieces[1].upper)).all(axis=1)
            boxes += [pieces[1].take(rows) for rows in np.flatnonzero(inside)[:1, None]]
        tries = []
        for box in boxes:
            summit = self.climb(point, box, exact=True, rough=False)
            held = (summit.point <= box.lower) | (summit.point >= box.upper)
            if (held & box.free).any():
                pinned = Box(
                    np.where(held, summit.point, box.lower), np.where(held, summit.point, box.upper)
                )
                summit = self.climb(summit.point, pinned, exact=True, rough=False)
            tries.append(summit)
            if summit.decrement[0] <= CONVERGED:
                break
        return _leaders(joined(tries), 1)


def global_search(likelihood: Likelihood, group: int, seed: int, effort: int) -> Found:
    """`effort` is the least number of rounds."""
    search = _Search(likelihood, group, seed)
    climbs = search.round(breed=not likelihood.easy_to_scan)
    for rounds in range(1, effort + MOST_ROUNDS - 1):
        if rounds >= effort and _agreeing(climbs, _leaders(climbs, 1)).sum() >= ENOUGH_AGREED:
            break
        climbs = joined([climbs, search.round()])
    agreed = int(_agreeing(climbs, _leaders(climbs, 1)).sum())
    summits = (
        climbs
        if search.sketch is likelihood
        else search.climb(_leaders(climbs, 3).point, exact=True)
    )
    summits = search.across_kinks(summits)
    leaders = _leaders(summits, 3)
    close = leaders.point[leaders.height >= leaders.height[0] - 0.1]
    best = _leaders(joined([search.polish(point) for point in close]), 1)
    others = summits.take(np.argsort(-summits.height, kind="stable"))
    return Found(best, others, search.evaluations, len(climbs.point), agreed)


def apart(summits: Optimum, top: Optimum) -> Mask:
    """Which summits stand well above the slopes of the top one, and so are hills of their own."""
    away = summits.point - top.point
    fall = np.abs((away @ top.derivatives.hessian[0] * away).sum(axis=1)) / 2 + np.abs(
        away @ top.derivatives.gradient[0]
    )
    moved_off_a_limit = (top.held & (np.abs(away) > 1)).any(axis=1)
    return moved_off_a_limit | ~(fall <= 2 * (top.height - summits.height) + 1)


def _agreeing(summits: Optimum, top: Optimum) -> Mask:
    return summits.height >= top.height - SAME_HEIGHT


def _leaders(summits: Optimum, most: int) -> Optimum:
    """The highest summits of different heights. One that did not converge must be clearly higher to lead."""
    height = summits.height - 1e-5 * (summits.decrement > CONVERGED)
    order = np.argsort(-height, kind="stable")
    return summits.take(order[np.r_[True, np.diff(height[order]) < -SAME_HEIGHT]][:most])


def _spread(points: Array, score: Array, count: int) -> Array:
    """The best points that are not close to a better one; then, if need be, the best of the rest."""
    order = np.argsort(-score, kind="stable")
    ranks = np.column_stack(
        [np.searchsorted(np.sort(axis), axis) for axis in points[order].T]
    ) / len(points)
    waiting, chosen = np.isfinite(score[order]), np.zeros(len(points), bool)
    for _ in range(count):
        if not waiting.any():
            break
        best = int(waiting.argmax())
        chosen[best] = True
        waiting &= np.abs(ranks - ranks[best]).max(axis=1) > 0.2
    return points[order[np.argsort(~chosen, kind="stable")[:count]]]

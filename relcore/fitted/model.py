"""The fitted model: the one object that methods hand to decisions, plots and Python users."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from relcore.diagnostics import REJECTIONS, WARNING, Diagnostic
from relcore.errors import InputError
from relcore.fitted.arguments import flat_arguments, shaped
from relcore.fitted.bounds import computed_bounds, stored_bounds, stored_row
from relcore.fitted.figures import Draws, Figures, RecordsNeeded
from relcore.fitted.likelihood import SavedFit
from relcore.fitted.rows import GroupRows, ModelRows, Row, split_key
from relcore.fitted.units import InService
from relcore.inference.draws import ParameterDraws
from relcore.inference.quantities import Level
from relcore.models.life.model import LifeModel
from relcore.models.regression.covariates import Conditions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from relcore.charts.chart import Chart


@dataclass(frozen=True)
class Restored:
    """What a method rebuilds from a model's stored rows."""

    parameters: Sequence[str]
    """These are the keys of the parameters, such as "shape" or "coefficient[volts]"."""
    figures: Figures | str
    """This gives the figures, or is a sentence that says why there are none."""
    fit: SavedFit | None = None
    """A model that was fitted by maximum likelihood has this."""
    in_service: Callable[[], InService] | None = None
    at: Callable[[Conditions], Figures] | None = None
    """For a model with covariates, this gives the figures under other conditions."""


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """A model, its estimate, its uncertainty and its diagnostics.

    Get one from `relcore.fit`, or from the `model` method of a `Result`. Times may be numbers or
    arrays, and the answers have the same shape. A figure that does not exist is NaN.

    >>> import relcore
    >>> model = relcore.fit([450, 1150, 1600, 2030], [1, 1, 1, 0], model="weibull")
    >>> round(model.reliability(500), 3)
    0.892
    """

    _group: GroupRows
    _rows: ModelRows
    _restored: Restored
    _level: Level
    time_unit: str | None = None
    _charts: Callable[[], Sequence["Chart"]] = list
    conditions: Conditions = field(default_factory=dict)
    """These are the conditions that `at` has set, if any."""

    @property
    def name(self) -> str:
        """The model's name, such as "weibull"."""
        return self._rows.name

    @property
    def group(self) -> dict[str, str]:
        """The labels of the group that was fitted. There are none without `group_by`."""
        return dict(self._group.labels)

    @property
    def parameters(self) -> dict[str, float]:
        """The estimates of the parameters, by name."""
        values = {}
        for key in self._restored.parameters:
            quantity, item = split_key(key)
            values[key] = self._rows.value(quantity, item=item)
        return values

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """What to know before trusting the figures: each has a code, a severity and a message."""
        # Beside a better model, the tables give a rejection only as a note. Here it stands alone.
        return [
            diagnostic.with_severity(WARNING) if diagnostic.code in REJECTIONS else diagnostic
            for diagnostic in self._rows.diagnostics
        ]

    @property
    def log_likelihood(self) -> float | None:
        """The maximum of the log-likelihood, for a model that was fitted by it."""
        return self._rows.fit["log_likelihood"] if self._rows.fit else None

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, by which the models of a group are ranked."""
        return self._rows.fit["aic"] if self._rows.fit else None

    @property
    def n_units(self) -> int | None:
        """The number of units or systems in the group."""
        return self._group.n_units

    @property
    def n_failures(self) -> int | None:
        """The number of failures in the group."""
        return self._group.n_failures

    @property
    def confidence(self) -> float:
        """The level of the bounds."""
        return self._level.confidence

    @property
    def estimates(self) -> list[Row]:
        """The model's rows of the view `estimates`."""
        return list(self._rows.estimates)

    @property
    def fisher_matrix(self) -> Any:
        """The observed Fisher matrix, as a data frame whose rows and columns are the parameters.

        It leaves out those that are held, lie on a bound, or follow from the others.
        """
        from relcore.fitted.display import matrix_frames

        return matrix_frames(self._rows)[0]

    @property
    def covariance(self) -> Any:
        """The inverse of `fisher_matrix`, as a data frame."""
        from relcore.fitted.display import matrix_frames

        return matrix_frames(self._rows)[1]

    @property
    def distribution(self) -> LifeModel | None:
        """The formulas of a new unit's life, which take the parameters that `draws` gives."""
        figures = self._restored.figures
        return None if isinstance(figures, str) else figures.distribution

    def reliability(self, t: ArrayLike, age: ArrayLike = 0) -> Any:
        """Return the chance that a unit lasts for t; with `age`, for a further t from that age."""
        return self._value("reliability", t, age)

    def hazard(self, t: ArrayLike) -> Any:
        """Return the rate at which the units that have reached the age t fail."""
        return self._value("hazard", t)

    def quantile(self, p: ArrayLike) -> Any:
        """Return the age by which the share p has failed. The B10 life is `quantile(0.1)`."""
        return self._value("quantile", p)

    def mean_life(self) -> float:
        """Return the mean age at failure."""
        return self._value("mean_life", 0.0)

    def expected_failures(self, t: ArrayLike) -> Any:
        """Return the mean number of failures of a new repairable system by the age t."""
        return self._value("expected_failures", t)

    def bounds(
        self,
        quantity: str,
        at: ArrayLike | None = None,
        *,
        age: ArrayLike = 0,
        confidence: float | None = None,
    ) -> tuple[Any, Any]:
        """Return the lower and upper bounds of a figure, by the analysis's own kind of interval.

        `quantity` is "reliability", "hazard" or "quantile", each with `at`; "mean_life"; a
        parameter; or any other stored figure, such as "acceleration_factor[volts=20]". On a side
        with no bound stands the figure's own limit, such as 1 or infinity.
        """
        level = self._level_of(confidence)
        figures = self._restored.figures
        if isinstance(figures, str) or quantity not in figures.quantities:
            return self._stored_bounds(quantity, at, level)
        points, ages, shape = flat_arguments(quantity, at, age)
        try:
            with np.errstate(all="ignore"):
                lower, upper = computed_bounds(figures, quantity, points, ages, level)
        except RecordsNeeded:
            single = None if at is None else float(points[0])
            is_plain = not (shape or ages.any() or self.conditions or confidence)
            if not (is_plain and self._rows.figure(quantity, single)):
                raise
            return self._stored_bounds(quantity, single, level)
        return shaped(lower, shape), shaped(upper, shape)

    def at(self, conditions: Conditions | None = None, **more: float | str) -> "FittedModel":
        """Return the same model under other stresses or another profile, as in `at(volts=15)`.

        A stress that is left out keeps its value at use conditions.
        """
        if self._restored.at is None:
            raise InputError(f"{self.name} was fitted without stresses, so it has no conditions.")
        conditions = {**self.conditions, **(conditions or {}), **more}
        restored = replace(self._restored, figures=self._restored.at(conditions))
        return replace(self, _restored=restored, conditions=conditions, _charts=list)

    def draws(self, seed: int = 0) -> Draws:
        """Return the parameters that the data leave plausible, as weighted points."""
        if isinstance(self._restored.figures, str) and self._restored.fit:
            return self._restored.fit.draws(seed)
        return self._figures.draws(seed)

    def matching_draws(self, seed: int = 0) -> ParameterDraws | None:
        """Return draws whose quantiles are the model's own bounds, where `draws` gives others."""
        return self._figures.matching_draws(seed)

    def in_service(self) -> InService:
        """Return the units that may still fail, which is what a forecast is about."""
        if self._restored.in_service is None:
            raise InputError(f"{self.name} has no units in service.")
        return self._restored.in_service()

    def charts(self) -> list["Chart"]:
        """Return the method's plots of this model, as plain data."""
        return list(self._charts())

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Return a matplotlib figure of the model, by default against its data.

        `kind` names another of the method's plots, such as "survival" or "hazard". Models that
        are given the same matplotlib axes as `ax` are drawn over each other.
        """
        from relcore.fitted.display import plot_model

        return plot_model(self, kind, ax)

    def __repr__(self) -> str:
        from relcore.fitted.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from relcore.fitted.display import as_html

        return as_html(self)

    @property
    def _figures(self) -> Figures:
        if isinstance(self._restored.figures, str):
            raise InputError(self._restored.figures)
        return self._restored.figures

    def _value(self, quantity: str, at: ArrayLike, age: ArrayLike = 0) -> Any:
        figures = self._figures
        if quantity not in figures.quantities:
            choices = ", ".join(figures.quantities)
            raise InputError(f"{self.name} gives no {quantity}. It gives: {choices}.")
        points, ages, shape = flat_arguments(quantity, at, age)
        if not len(points):
            return np.empty(shape)
        with np.errstate(all="ignore"):
            return shaped(figures.value(quantity, points, ages), shape)

    def _level_of(self, confidence: float | None) -> Level:
        if confidence is None:
            return self._level
        if not 0 < confidence < 1:
            raise InputError(f"`confidence` is a share, such as 0.95, and not {confidence}.")
        return replace(self._level, confidence=confidence)

    def _stored_bounds(self, key: str, at: ArrayLike | None, level: Level) -> tuple[float, float]:
        row = stored_row(self._rows, self._restored.figures, key, at)
        if level != self._level:
            raise InputError(f"The bounds of {key} are stored at the analysis's own `confidence`.")
        return stored_bounds(row)

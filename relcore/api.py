"""Analyses from Python, with no config and no store."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from relcore.errors import InputError, quoted
from relcore.fitted.model import FittedModel
from relcore.fitted.rows import STAND_IN
from relcore.ingest.formats.sources import FrameSource
from relcore.methods.result import Result
from relcore.oneoff import Table, analyse_sources

_MEANS_STILL_WORKING = re.compile(r"cens|susp|surviv|alive|working|running", re.IGNORECASE)


def fit(
    times: ArrayLike,
    status: ArrayLike | None = None,
    model: str | Sequence[str] = "weibull",
    *,
    count: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    confidence: float = 0.95,
    interval: Literal["auto", "wald", "profile", "bootstrap"] = "auto",
    time_unit: str | None = None,
    **settings: Any,
) -> FittedModel:
    """Fit a life distribution by maximum likelihood unless told otherwise, and return it.

    The data are lists, arrays or Series of one length:

    times       each unit's age at its failure, or when it was last seen working
    status      1 or True if it failed, 0 or False if it still works; by default all failed
    count       the number of units that each row stands for
    entry       the age at which each unit came under watch

    The settings are those of `life_fit`:

    model       exponential, weibull, lognormal, loglogistic, gamma, normal, gumbel, weibull3,
                bertholon, bathtub, competing_weibull, weibull_mixture, limited_weibull,
                birnbaum_saunders, inverse_gaussian, frechet, gompertz, generalised_gamma or
                kaplan_meier. Of a list, the one with the lowest AIC is returned
    estimator   "likelihood"; "rank_x" or "rank_y", for rank regression; or "corrected", for a
                Weibull shape less its bias
    ranks       the median ranks of a rank regression: "benard" or "exact"
    confidence  the level of the bounds
    sides       "two", "lower" or "upper"
    interval    how bounds are made: "auto", "wald", "profile" or "bootstrap"
    resamples   the size of a bootstrap
    fixed       parameters to hold, as in {"shape": 2}
    bounds      ranges for parameters, as in {"shape": [1, 5]}
    derive      formulas of the parameters, to be estimated with bounds
    components  the number of parts of a mixture, or of competing causes
    custom      models of your own, each a cumulative hazard as a formula
    effort      the least number of rounds of a global search
    seed        for every random step
    time_unit   a label for the times, such as "hours"

    Where nothing has failed there is no fit, and the zero-failure bound is returned with a
    warning. For groups, intervals, dates, stresses and the other methods, see `analyse`.

    >>> model = fit([450, 1150, 1600, 2030], [1, 1, 1, 0], time_unit="hours")
    >>> round(model.quantile(0.1))
    479
    """
    if "models" in settings:
        raise InputError("Name the model, or a list of them, as `model`.")
    columns = {"time": times, "status": status, "count": count, "entry": entry}
    frame = _side_by_side({role: column for role, column in columns.items() if column is not None})
    given = {"confidence": confidence, "interval": interval, "time_unit": time_unit, **settings}
    given |= {"method": "life_fit", "models": model, "all_failed": status is None}

    def spell(key: str) -> str:
        return "`model`" if key.startswith("models") else f"`{key}`"

    result, remarks = analyse_sources({"dataset": FrameSource(frame, "the data")}, given, spell)
    name = getattr(status, "name", None)
    if _MEANS_STILL_WORKING.search(str(name)) and "status_values" not in settings:
        remarks.append(
            f"The status is named {quoted(name)}, but 1 or True is read as failed. "
            "If it marks the units that still work, reverse it."
        )
    fitted = result.model()
    if fitted.name == STAND_IN:
        remarks.append(f"Nothing has failed, so this is the zero-failure bound {STAND_IN}: no fit.")
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return fitted


def _side_by_side(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Return columns as a frame, row by row in their order."""
    indexes = [column.index for column in columns.values() if isinstance(column, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The Series have different indexes. Take them from one data frame.")
    series = {}
    for role, column in columns.items():
        argument = "times" if role == "time" else role
        problem = f"`{argument}` must be a flat list, array or Series. For a table, use `analyse`."
        is_list = pd.api.types.is_list_like(column)
        if not is_list or isinstance(column, str | Mapping | pd.DataFrame):
            raise InputError(problem)
        try:
            series[role] = pd.Series(column).reset_index(drop=True)
        except (ValueError, TypeError):
            raise InputError(problem) from None
        if len(series[role]) != len(series["time"]):
            lengths = f"{len(series[role]):,} values for {len(series['time']):,} times"
            raise InputError(f"`{argument}` has {lengths}. Give one for each.")
    return pd.DataFrame(series)


def analyse(frame: pd.DataFrame | None = None, method: str = "life_fit", **settings: Any) -> Result:
    """Run one analysis on a data frame. Bad settings or data raise `InputError`.

    The settings are those of a config, which docs/config.md and docs/methods/ describe.

    Every method takes: group_by, where, confidence, sides, seed, require.
    Every fit by likelihood takes: interval, resamples, fixed, bounds, derive, effort.

    life_fit              models, times, quantiles, components, custom, estimator, ranks
    zero_failure          models, times, total_time, trials, failures, prior, shape, sigma,
                          loglogistic_shape
    accelerated_life      models, custom, stresses, steps, use, times, quantiles
    regression            models, custom, covariates, categorical, strata, use, times, quantiles
    compare               models, by, baseline, times, quantiles
    handbook_calibration  models, profiles (a second frame), free, handbook
    repair_fit            models, times, resolution, goal_mtbf
    degradation           models, threshold, initial, trend, degree, stresses, use, accelerates,
                          resolution, times, quantiles
    bayes_weibull         prior, times, quantiles
    demonstration         plan, and by plan: tasks, target, budget, time_limit, needed, components,
                          component_cost, failure_cost, reliability, allowed_failures, shape,
                          mission_time, test_time, risks, producer_risk, consumer_risk,
                          acceptable_reliability, rejectable_reliability, acceptable_failure_rate,
                          rejectable_failure_rate, acceptable_mtbf, rejectable_mtbf, failure_rate,
                          mtbf, prior, units, trials, total_time, failures, true_values
    pooled_life           models, times, quantiles
    monitor               period
    forecast              fit (a Result, in place of the frame), model, horizons, service_level,
                          replace, calendar, borrow, riskiest, additions, warranty, failure_cost
    system                blocks (each `fit` a Result), structure, times, quantiles, time_unit
    replacement           fit (likewise), model, planned_cost, failure_cost

    The settings of a data set say how to read the frame, such as columns, status_values,
    all_failed, constants, layout, time_unit and as_of. `register` is a second frame, or a dict of
    settings with that frame as its "path".

    >>> fans = pd.DataFrame({"time": [450, 1150, 1600, 2030], "status": [1, 1, 1, 0]})
    >>> analyse(fans, models=["weibull"], time_unit="hours").fits.status.tolist()
    ['ok']
    """
    inputs: dict[str, Table | Result] = {}
    if frame is not None:
        inputs["dataset"] = FrameSource(_as_frame(frame))
    if "profiles" in settings:
        inputs["profiles"] = FrameSource(_as_frame(settings["profiles"]), "the profiles")
    inputs |= {key: value for key, value in settings.items() if isinstance(value, Result)}
    given = {key: value for key, value in settings.items() if key not in inputs}
    if isinstance(given.get("blocks"), Mapping):
        given["blocks"] = _with_fits_named(given["blocks"], inputs)
    register = given.get("register")
    if isinstance(register, pd.DataFrame | os.PathLike):
        register = {"path": register}
    if isinstance(register, Mapping):
        given["register"] = dict(register)
        if isinstance(path := register.get("path"), pd.DataFrame):
            inputs["register"] = FrameSource(given["register"].pop("path"), "the register")
        elif isinstance(path, os.PathLike):
            given["register"]["path"] = os.fspath(path)
    result, remarks = analyse_sources(inputs, {"method": method, **given}, "`{}`".format)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return result


def _with_fits_named(
    blocks: Mapping[str, Any], inputs: dict[str, Table | Result]
) -> dict[str, Any]:
    """Move each block's result to the inputs, and leave its name, as a config would have it."""
    named = dict(blocks)
    for name, block in blocks.items():
        if isinstance(block, Mapping) and isinstance(fit := block.get("fit"), Result):
            inputs[f"blocks.{name}.fit"], named[name] = fit, {**block, "fit": fit.name}
    return named


def _as_frame(given: object) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pa.Table):
        return given.to_pandas()
    if isinstance(given, Mapping):
        try:
            return pd.DataFrame(given)
        except ValueError as error:
            raise InputError(f"These columns do not make a table: {error}.") from None
    raise InputError(
        f"The data must be a pandas data frame, not a {type(given).__name__}. Try pandas.read_csv."
    )

"""Analyses from Python, with no config and no store."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from relcore.errors import InputError, nearest, quoted
from relcore.ingest.formats.sources import FrameSource
from relcore.methods.computed import telling_groups
from relcore.oneoff import Analysed, analyse_sources, decide

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """Data frames with the columns of the store's views. `run_id` is empty, and `analysis` is the method's name."""

    def __init__(self, analysed: Analysed) -> None:
        self._analysed, self._tables, self._method = (
            analysed,
            analysed.computed.tables,
            analysed.settings.method,
        )

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._frame("estimates")

    @cached_property
    def fits(self) -> pd.DataFrame:
        return self._frame("fits")

    @cached_property
    def covariances(self) -> pd.DataFrame:
        return self._frame("covariances")

    @cached_property
    def searches(self) -> pd.DataFrame:
        return self._frame("searches")

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        return self._frame("verdicts").drop(columns=["method", "group_values"])

    def plots(self, group: str | None = None) -> dict[str, "Figure"]:
        """The report's plots, as matplotlib figures, by name.

        `group` is a `group_key`, such as "site=Lyon". By default it is the group that matters most.
        """
        from relcore.charts.drawing import figure

        fits = self._tables["fits"]
        groups = dict(
            zip(fits["group_key"].to_pylist(), fits["group_values"].to_pylist(), strict=True)
        )
        if group is not None and group not in groups:
            raise InputError(f"There is no group {quoted(group)}. {nearest(group, groups)}")
        wanted = telling_groups(self._tables)[0] if group is None else groups[group]
        return {
            chart.name: figure([chart], key)
            for key, _, chart in self._analysed.computed.charts([wanted])
        }

    def __repr__(self) -> str:
        return (
            f"{self.fits.iloc[:, 3:].drop(columns='group_values')}\nThe figures are in .estimates."
        )

    def _frame(self, view: str) -> pd.DataFrame:
        table = self._tables[view]
        name = pa.repeat(self._method, table.num_rows)
        table = table.add_column(0, "method", name).add_column(0, "analysis", name)
        table = table.add_column(0, "run_id", pa.nulls(table.num_rows, pa.int64()))
        return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get, use_threads=False)


def analyse(frame: pd.DataFrame | None = None, method: str = "life_fit", **settings: Any) -> Result:
    """Runs one analysis on a data frame.

    `settings` are those of an analysis in the config, such as `models`, `group_by` and `times`, and those that say
    how to read a data set, such as `columns`, `status_values` and `time_unit`. Bad settings or data raise
    `InputError`. For `handbook_calibration`, `profiles` is a second data frame. For `forecast` and `replacement`,
    `fit` is the `Result` to build on, and there is no frame.

    >>> fans = pd.DataFrame({"time": [450, 1150, 1600, 2030], "status": [1, 1, 1, 0]})
    >>> analyse(fans, models=["weibull"], time_unit="hours").fits.status.tolist()
    ['ok']
    """
    if isinstance(settings.get("fit"), Result) and frame is None:
        return Result(
            decide(settings.pop("fit")._analysed, {"method": method, **settings}, "`{}`".format)
        )
    sources = {} if frame is None else {"dataset": FrameSource(_as_frame(frame))}
    if "profiles" in settings:
        sources["profiles"] = FrameSource(_as_frame(settings.pop("profiles")), "the profiles")
    analysed, warned = analyse_sources(sources, {"method": method, **settings}, "`{}`".format)
    for message in warned:
        warnings.warn(message, stacklevel=2)
    return Result(analysed)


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

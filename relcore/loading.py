"""A published run in Python: its tables, and the models that were fitted in it."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cache, partial
from pathlib import Path
from typing import Literal

import pyarrow as pa

from relcore.audit.archived_run import ArchivedRun, in_store, opened_run
from relcore.audit.records import archived_records
from relcore.audit.setup import config_of
from relcore.config.project import Config
from relcore.errors import InputError, RelcoreError, nearest, printable, quoted
from relcore.fitted.figures import RecordsNeeded
from relcore.fitted.rows import unclassified
from relcore.lazy import LazyMapping
from relcore.methods.result import Result
from relcore.methods.tables import Tables
from relcore.report.stored import time_unit
from relcore.report.text import aligned
from relcore.samples.records import Records
from relcore.store import postgresql, sqlite
from relcore.store.history import Run, StoredAnalysis, whole
from relcore.store.tables import RESULT_ROWS

Opener = Callable[[int | None], AbstractContextManager[ArchivedRun]]
"""This opens a run of some source by its number, by default the newest."""

_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64()}
_SQLITE_URL = "sqlite:///"


class UnknownAnalysis(InputError, KeyError):
    """A loaded run was asked for an analysis that it does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


class LoadedRun(Mapping[str, Result]):
    """The results of one published run, by the names of their analyses."""

    def __init__(self, run: Run, results: Mapping[str, Result]) -> None:
        self.run_id: int = run.run_id
        self.digest: str = run.digest
        self.created_at: str = run.record["created_at"]
        self.as_of: str | None = run.as_of
        self._results = results

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            problem = f"Run {self.run_id} has no analysis {quoted(name)}."
            raise UnknownAnalysis(f"{problem} {nearest(name, self._results)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        rows = [[name, result.analysis.settings.method] for name, result in self.items()]
        dated = f", as of {self.as_of}" if self.as_of else ""
        table = aligned([["analysis", "method"], *rows], "  ")
        return "\n".join([f"Run {self.run_id}, {self.created_at}{dated}", *table])


def load(
    source: str | os.PathLike[str] = "results", run: int | Literal["latest"] | None = None
) -> LoadedRun:
    """Return a published run's results, by the names of their analyses. Nothing is fitted again.

    `source` is a results folder, an export, an SQLite file, or a store's URL such as
    "postgresql://…". `run` is a run's number; by default it is the newest. A run that does not
    match its digest is refused.

    A model's values and Wald bounds come from the store alone. Other bounds, posteriors, plots of
    the data and decisions read the archived input files, which a folder or an export has.
    """
    run = None if run == "latest" else run
    if isinstance(run, bool) or not isinstance(run, int | None):
        raise InputError(f"`run` is a run's number, such as 3, and not {quoted(run)}.")
    opener = _opener(os.fspath(source))
    with opener(run) as opened:
        stored = whole(opened.run)
        tables = {analysis.name: _tables(analysis, stored) for analysis in stored.analyses()}
    config = config_of(stored, Path())

    @cache
    def records(dataset: str, labels: tuple[str, ...]) -> Records:
        return _archived_records(opener, stored, config, dataset, labels)

    def result(name: str) -> Result:
        def read(dataset: str, labels: Sequence[str]) -> Records:
            return records(dataset, tuple(labels))

        analysis = config.analysis(name, read, tables.__getitem__)
        return Result(analysis, tables[name], name, stored.run_id)

    return LoadedRun(stored, LazyMapping({name: partial(result, name) for name in tables}))


def _opener(source: str) -> Opener:
    if "://" in source and not source.startswith(_SQLITE_URL):
        return partial(in_store, partial(postgresql.reading, source), None)
    path = Path(source.removeprefix(_SQLITE_URL)).expanduser().absolute()
    if source.startswith(_SQLITE_URL) or (path.suffix in (".sqlite", ".db") and path.is_file()):
        return partial(in_store, partial(sqlite.reading, path), path.parent)
    if not path.exists():
        cure = "Give a results folder, an export, or a store's URL."
        raise InputError(f"{printable(source)} is not there. {cure}")
    return partial(opened_run, path)


def _tables(analysis: StoredAnalysis, run: Run) -> Tables:
    """Return a stored analysis's rows as the tables that its method gave."""
    views = dict(analysis.views)
    if "traits" not in views:  # It is from format 0005.
        views["traits"] = [{"trait": "time_unit", "value": time_unit(analysis, run) or ""}]
        views["diagnostics"] = [
            {**fit, **vars(diagnostic)}
            for fit in analysis.fits
            if fit["message"]
            for diagnostic in unclassified(fit["message"])
        ]

    def table(view: str) -> pa.Table:
        columns = [column for column in RESULT_ROWS[view].columns if not column.primary_key]
        types = {column.name: _ARROW_TYPES[column.type.python_type] for column in columns}
        return pa.Table.from_pylist(list(views.get(view, ())), pa.schema(types))

    return LazyMapping({view: partial(table, view) for view in RESULT_ROWS})


def _archived_records(
    opener: Opener, run: Run, config: Config, dataset: str, labels: Sequence[str]
) -> Records:
    """Read a data set again from the run's archived files, once they match their digests."""
    try:
        with opener(run.run_id) as opened:
            return archived_records(opened, config, dataset, labels)
    except RecordsNeeded:
        raise
    except RelcoreError as error:
        raise RecordsNeeded(
            f"This needs the records of run {run.run_id}, which cannot be read again. {error}"
        ) from None

"""Reads published runs back from the store."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from relcore.errors import InputError, RelcoreError, nearest, quoted
from relcore.store import input_blocks
from relcore.store.attempts import PUBLISHED
from relcore.store.digests import Row, Sealed, sealed_result, sealed_run
from relcore.store.tables import RESULT_ROWS, RUN_ROWS, attempt_log, results, run_log

if TYPE_CHECKING:
    from relcore.store.columns import ColumnRows

MOST_RUNS = 2**31 - 1
CACHED_RESULTS = 64
MOST_DICTIONARIES = 20_000


@dataclass(frozen=True)
class StoredAnalysis:
    """The rows that one analysis published, by view."""

    name: str
    method: str
    views: Mapping[str, Any]

    def rows(self, view: str) -> Sequence[Row]:
        return self.views.get(view, [])

    def columns(self, view: str) -> "ColumnRows":
        """Return a view's rows by column."""
        return as_columns(RESULT_ROWS[view], self.rows(view))

    @property
    def fits(self) -> Sequence[Row]:
        return self.rows("fits")

    @property
    def estimates(self) -> Sequence[Row]:
        return self.rows("estimates")


@dataclass(frozen=True)
class Run:
    """A published run, from a store or from an export."""

    sealed: Sealed
    digest: str
    """The digest as it was recorded. It equals `sealed.sha256` unless something has changed."""
    result: Callable[[str], Sealed]
    """Reads the result that was stored under a SHA-256."""

    @property
    def record(self) -> Row:
        return self.sealed.parts["run"]

    @property
    def run_id(self) -> int:
        return self.record["run_id"]

    def rows(self, part: str) -> Sequence[Row]:
        return self.sealed.parts.get(part, [])

    @cached_property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.record["config_resolved"])

    @cached_property
    def environment(self) -> dict[str, Any]:
        return json.loads(self.record["environment"])

    @cached_property
    def inputs(self) -> list[Row]:
        """The row of each input file, whether the run lists it or a block does."""
        rows = list(self.rows("inputs"))
        for link in self.rows("input_blocks"):
            block = self.result(link["sha256"]).parts.get("inputs", [])
            rows += input_blocks.restored(block, link)
        return rows

    @cached_property
    def as_of(self) -> str | None:
        """The day up to which the run's dated records go, if it has any."""
        days = (json.loads(row["reading"]).get("as_of") for row in self.inputs)
        return max(filter(None, days), default=None)

    def links(self) -> list[Row]:
        """Return the run's own rows that refer to a result."""
        return [link for part in RUN_ROWS if part != "inputs" for link in self.rows(part)]

    def result_digests(self) -> list[str]:
        """Return the SHA-256 of every result that the run links to, once each."""
        own = [link["sha256"] for link in self.links()]
        through_blocks = filter(None, (row.get("quarantine_sha256") for row in self.inputs))
        return list(dict.fromkeys([*own, *through_blocks]))

    def link(self, analysis: str) -> Row:
        """Return the row that links this run to an analysis's result."""
        links = {link["analysis"]: link for link in self.rows("results")}
        if analysis not in links:
            raise InputError(
                f"Run {self.run_id} has no analysis {quoted(analysis)}. {nearest(analysis, links)}"
            )
        return links[analysis]

    def analysis(self, name: str) -> StoredAnalysis:
        parts = self.result(self.link(name)["sha256"]).parts
        return StoredAnalysis(name, parts["method"], parts)

    def analyses(self) -> Iterator[StoredAnalysis]:
        return (self.analysis(link["analysis"]) for link in self.rows("results"))


def record_faults(run: Run) -> list[str]:
    """Return a sentence for each part of the run that does not match its digest."""
    if run.sealed.sha256 != run.digest:
        return [
            f"The record of run {run.run_id} does not match its digest. "
            "`relcore verify` says where."
        ]
    changed = [sha256 for sha256 in run.result_digests() if run.result(sha256).sha256 != sha256]
    return [
        f"The result {sha256} does not match its digest. `relcore verify` says where."
        for sha256 in changed
    ]


def whole(run: Run) -> Run:
    """Return the run, or raise if it is not as it was published.

    No altered figure may be shown beside a digest that people trust.
    """
    if faults := record_faults(run):
        raise RelcoreError("\n".join([f"Run {run.run_id} is not as it was published.", *faults]))
    return run


def rows_of(connection: sa.Connection, query: sa.Executable) -> list[dict[str, Any]]:
    """Return a query's rows as dictionaries."""
    cursor = connection.execute(query)
    names = list(cursor.keys())
    return [dict(zip(names, row, strict=True)) for row in cursor]


def newest_run(connection: sa.Connection) -> Row | None:
    """Return the record of the newest run, or None if the store has no run."""
    rows = rows_of(connection, run_log.select().order_by(run_log.c.run_id.desc()).limit(1))
    return rows[0] if rows else None


def run_before(connection: sa.Connection, run: Run) -> Run | None:
    """Return the run before this one, unless it is the first, or the only one of an export."""
    earlier = connection.scalar(
        sa.select(run_log.c.run_id).where(run_log.c.run_id == run.run_id - 1)
    )
    return None if earlier is None else stored_run(connection, earlier)


def stored_run(connection: sa.Connection, run_id: int | None = None) -> Run:
    """Return a run, by default the newest. Its results are read when they are asked for."""
    record = _run_record(connection, run_id)
    run_id = int(record["run_id"])
    digest = record.pop("digest")
    previous = connection.scalar(sa.select(run_log.c.digest).where(run_log.c.run_id == run_id - 1))
    log = attempt_log.c
    attempt = connection.scalar(
        sa.select(log.digest).where(log.run_id == run_id, log.outcome == PUBLISHED)
    )
    rows = {name: _run_rows(connection, table, run_id) for name, table in RUN_ROWS.items()}
    read_result = lru_cache(maxsize=CACHED_RESULTS)(partial(stored_result, connection))
    return Run(sealed_run(record, rows, previous, attempt), digest, read_result)


def _run_record(connection: sa.Connection, run_id: int | None) -> dict[str, Any]:
    """Return a run's row of the run log, by default the newest."""
    newest = connection.scalar(
        sa.select(sa.func.max(run_log.c.run_id)).where(run_log.c.run_id <= MOST_RUNS)
    )
    if newest is None:
        raise InputError(
            "The store holds no run yet. The view `attempts` says why; `relcore run` publishes one."
        )
    if run_id is None:
        run_id = newest
    records = []
    if abs(run_id) <= newest:  # A huge number would overflow the database's integers.
        records = rows_of(connection, run_log.select().where(run_log.c.run_id == run_id))
    if not records:
        raise InputError(
            f"There is no run {run_id}: the newest is run {newest}. `relcore runs` lists them."
        )
    return records[0]


def content_columns(table: sa.Table) -> list[sa.Column[Any]]:
    """Return the columns that a digest covers, which are all but the store's internal keys."""
    return [
        column for column in table.columns if not column.primary_key and column.name != "result_id"
    ]


def _run_rows(connection: sa.Connection, table: sa.Table, run_id: int) -> list[dict[str, Any]]:
    """Return a run's rows of one table, with each result's number replaced by its SHA-256."""
    query = sa.select(*content_columns(table))
    if "result_id" in table.c:
        query = query.add_columns(results.c.sha256).select_from(table.outerjoin(results))
    return rows_of(connection, query.where(table.c.run_id == run_id).order_by(table.c.position))


def stored_result(connection: sa.Connection, sha256: str) -> Sealed:
    """Return the result that was stored under a SHA-256."""
    result = connection.execute(results.select().where(results.c.sha256 == sha256)).all()
    if len(result) != 1:
        raise RelcoreError(
            "A result is missing from the store, or there twice. `relcore verify` names it."
        )
    return numbered_result(connection, result[0].result_id, result[0].method)


def numbered_result(connection: sa.Connection, result_id: int, method: str) -> Sealed:
    """Return the result that was stored under a number."""
    rows = {}
    for view, table in RESULT_ROWS.items():
        query = sa.select(*content_columns(table)).where(table.c.result_id == result_id)
        rows[view] = _result_rows(connection, table, query.order_by(table.c.position))
    return sealed_result(method, rows)


def _result_rows(
    connection: sa.Connection, table: sa.Table, query: sa.Select[Any]
) -> Sequence[Row]:
    """Return a query's rows as dictionaries or, if they are many and well formed, by column."""
    with connection.execute(query) as result:
        fetch = result.cursor.fetchmany  # The driver's own tuples are the quickest to read.
        first = fetch(MOST_DICTIONARIES)
        if len(first) < MOST_DICTIONARIES:
            names = list(result.keys())
            return [dict(zip(names, row, strict=True)) for row in first]
        from relcore.store import columns

        batches = chain([first], iter(lambda: fetch(columns.BATCH_ROWS), []))
        with suppress(columns.NotNumbers):
            return columns.from_batches(_which_are_floats(table), batches)
    return rows_of(connection, query)


def as_columns(table: sa.Table, rows: Sequence[Row]) -> "ColumnRows":
    """Return rows of a table by column, however they are held."""
    from relcore.store import columns

    if isinstance(rows, columns.ColumnRows):
        return rows
    is_float = _which_are_floats(table)
    return columns.from_batches(is_float, [[[row[name] for name in is_float] for row in rows]])


def _which_are_floats(table: sa.Table) -> dict[str, bool]:
    return {column.name: isinstance(column.type, sa.Double) for column in content_columns(table)}


def stored_name(dataset: str, table: str) -> str:
    """Return the `dataset` of a file in `inputs`. A register or a query's table has its own."""
    return f"{dataset}.{table}" if table else dataset


def inputs_of(run: Run, dataset: str) -> list[tuple[str, Row]]:
    """Return a data set's input files, each with the key of its side table or an empty one."""
    settings = run.settings["datasets"][dataset]
    tables = ["", *(f"tables.{name}" for name in settings.get("tables", ()))]
    if settings.get("register"):
        tables.append("register")
    table_of = {stored_name(dataset, table): table for table in tables}
    return [(table_of[row["dataset"]], row) for row in run.inputs if row["dataset"] in table_of]

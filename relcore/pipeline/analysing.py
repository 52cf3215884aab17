"""The work of the rules `shard` and `analyse`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.parquet as pq

from relcore.errors import SettingError
from relcore.files import canonical, replacing
from relcore.lazy import LazyMapping
from relcore.methods import runner
from relcore.methods.analysis import AnyAnalysis
from relcore.methods.charting import with_charts
from relcore.methods.result import Result
from relcore.methods.tables import Tables
from relcore.pipeline import ingesting
from relcore.pipeline.environment import environment
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.receipts import holds, read_receipt, require_intact, write_receipt
from relcore.samples.records import Records
from relcore.store.columns import ColumnRows, from_arrow
from relcore.store.publish import Linked


def shard(plan: Plan, step: Step, log: TextIO) -> None:
    """Compute the figures of some of an analysis's groups."""
    if _is_fitted(plan, step.name):
        # Snakemake wants a receipt. This one holds for no key, so it never passes for figures.
        write_receipt(plan.out, step.receipt, "not needed")
        return
    with _opened(plan, step.name, log, partial(_records_of_shards, plan, step.name)) as analysis:
        _write(plan, step, runner.run(analysis, step.shard), canonical(environment()), log)


def _records_of_shards(plan: Plan, name: str, dataset: str, labels: Sequence[str]) -> Records:
    """Return records that this process keeps for the analysis's next shards."""
    assert plan.attempt
    kept = _kept_records(plan.attempt.token, name)
    key = (dataset, *labels)
    if key not in kept:
        kept[key] = ingesting.records(plan, dataset, labels)
    return kept[key]


@lru_cache(maxsize=1)
def _kept_records(_attempt: str, _analysis: str) -> dict[tuple[str, ...], Records]:
    """Return the records kept for an analysis. Asking for another's frees their memory."""
    return {}


def analyse(plan: Plan, step: Step, log: TextIO) -> None:
    """Compute an analysis's figures or join its shards, unless that is done; then chart it."""
    _kept_records.cache_clear()
    fit = plan.fits[step.name]
    with _opened(plan, step.name, log, partial(ingesting.records, plan)) as analysis:
        if _is_fitted(plan, step.name):
            print("The figures stand. Only the charts are made again.", file=log)
            tables = _read(plan, fit)
        elif shards := plan.shards(step.name):
            tables = runner.joined([_read(plan, shard) for shard in shards])
            _write(plan, fit, tables, _computed_in(plan, shards[0]), log)
        else:
            tables = runner.run(analysis)
            _write(plan, fit, tables, canonical(environment()), log)
        charted = with_charts(Result(analysis, tables, step.name))
    changed = {view: table for view, table in charted.items() if table is not tables.get(view)}
    kept = {
        path: sha256
        for path, sha256 in read_receipt(plan.out, fit.receipt)["files"].items()
        if Path(path).stem not in changed
    }
    _write(plan, step, changed, _computed_in(plan, fit), log, kept)


def _is_fitted(plan: Plan, name: str) -> bool:
    fit = plan.fits[name]
    return holds(plan.out, fit.receipt, fit.key)


@contextmanager
def _opened(
    plan: Plan, name: str, log: TextIO, records: Callable[[str, Sequence[str]], Records]
) -> Iterator[AnyAnalysis]:
    """Yield an analysis on the run's inputs. An error in a setting gets its place in the config."""
    config = plan.config
    print(f"Settings: {config.analyses[name].model_dump_json()}", file=log)
    tables = cache(lambda other: _read(plan, plan.analyses[other]))
    try:
        yield config.analysis(name, records, tables)
    except SettingError as error:
        raise config.located(f"analyses.{name}", error) from None


def _write(
    plan: Plan,
    step: Step,
    tables: Tables,
    computed_in: str,
    log: TextIO,
    kept: dict[str, str] | None = None,
) -> None:
    """Write a step's tables and its receipt. `kept` has the digests of its other tables."""
    paths = []
    for view, table in tables.items():
        paths.append(plan.out / "work" / step.rule / step.stem / f"{view}.parquet")
        with replacing(paths[-1]) as unfinished:
            pq.write_table(table, unfinished)
        print(f"{view}: {table.num_rows:,} rows", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths, kept or {}, environment=computed_in)


def _read(plan: Plan, step: Step) -> Tables:
    """Return the tables that a finished step wrote, each read when it is first asked for."""

    def table(path: str) -> pa.Table:
        with pq.ParquetFile(plan.out / path) as file:
            return file.read()

    return LazyMapping({view: partial(table, path) for view, path in _paths(plan, step).items()})


def _paths(plan: Plan, step: Step) -> dict[str, str]:
    """Return the file of each table that a finished step wrote, if they are all intact."""
    paths = require_intact(plan.out, step.receipt, step.key)["files"]
    return {Path(path).stem: path for path in paths}


def _columns(path: Path) -> ColumnRows:
    """Read a table for the store. One column at a time, its text never fills the memory."""
    columns = {}
    with pq.ParquetFile(path) as file:
        for name in file.schema_arrow.names:
            columns[name] = from_arrow(file.read([name], use_threads=False)[name])
    pa.default_memory_pool().release_unused()
    return ColumnRows(columns)


def _computed_in(plan: Plan, step: Step) -> str:
    """Return a step's environment. It may have run for an earlier run, and elsewhere."""
    return read_receipt(plan.out, step.receipt)["environment"]


def published_results(plan: Plan) -> Iterator[Linked]:
    """Yield each analysis's result, in the form that the store takes."""
    for name, step in plan.analyses.items():
        rows = {view: _columns(plan.out / path) for view, path in _paths(plan, step).items()}
        link = {"analysis": name, "environment": _computed_in(plan, step)}
        yield Linked(link, plan.config.analyses[name].method, rows)

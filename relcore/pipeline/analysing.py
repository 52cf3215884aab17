"""The work of the rules `shard` and `analyse`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import pyarrow.parquet as pq

from relcore.errors import SettingError
from relcore.files import canonical, replacing
from relcore.methods import registry
from relcore.methods.computed import joined
from relcore.methods.outlooks import Basis
from relcore.methods.tables import Tables
from relcore.pipeline import ingesting
from relcore.pipeline.environment import environment
from relcore.pipeline.plan import Plan, Step
from relcore.pipeline.receipts import read_receipt, require_intact, write_receipt
from relcore.store.publish import Linked


def analyse(plan: Plan, step: Step, log: TextIO) -> None:
    """Compute a shard or a whole analysis, or join an analysis's shards, and write the tables."""
    print(f"Settings: {plan.config.analyses[step.name].model_dump_json()}", file=log)
    shards = plan.shards(step.name) if step.rule == "analyse" else []
    if shards:
        tables = joined([_read_tables(plan, shard) for shard in shards])
        computed_in = read_receipt(plan.out, shards[0].receipt)["environment"]
    else:
        tables = _compute_tables(plan, step)
        computed_in = canonical(environment())

    folder = plan.out / "work" / step.rule / step.stem
    paths = []
    for view, table in tables.items():
        path = folder / f"{view}.parquet"
        with replacing(path) as partial:
            pq.write_table(table, partial)
        paths.append(path)
        print(f"{view}: {table.num_rows:,} rows", file=log)
    write_receipt(plan.out, step.receipt, step.key, paths, environment=computed_in)


def _compute_tables(plan: Plan, step: Step) -> Tables:
    """Run the step's method on its data sets, or on the analysis that it builds on."""
    config = plan.config
    settings = config.analyses[step.name]
    basis_name = settings.builds_on()
    data_settings = config.analyses[basis_name or step.name]
    records = {
        key: ingesting.records(plan, name, data_settings.labels())
        for key, name in config.datasets_of(step.name).items()
    }
    try:
        if basis_name:
            fits = _read_tables(plan, plan.analyses[basis_name])["fits"]
            result = registry.run(settings, Basis(data_settings, records, fits), step.shard)
        else:
            result = registry.run(settings, records, step.shard)
        return result.with_curves()
    except SettingError as error:
        raise config.located(f"analyses.{step.name}", error) from None


def _read_tables(plan: Plan, step: Step) -> Tables:
    """Return the tables that a finished step wrote, once its receipt shows them to be intact."""
    tables = {}
    for path in require_intact(plan.out, step.receipt, step.key)["files"]:
        with pq.ParquetFile(plan.out / path) as file:
            tables[Path(path).stem] = file.read()
    return tables


def published_results(plan: Plan) -> Iterator[Linked]:
    """Yield each analysis's result, in the form that the store takes."""
    for name, step in plan.analyses.items():
        rows = {view: table.to_pylist() for view, table in _read_tables(plan, step).items()}
        # The result may have been computed for an earlier run, and elsewhere.
        link = {
            "analysis": name,
            "environment": read_receipt(plan.out, step.receipt)["environment"],
        }
        yield Linked(link, plan.config.analyses[name].method, rows)

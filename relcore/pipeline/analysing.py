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
    """A shard, a whole analysis, or the joining of an analysis's shards."""
    print(f"Settings: {plan.config.analyses[step.name].model_dump_json()}", file=log)
    shards = plan.shards(step.name) if step.rule == "analyse" else []
    tables = joined([_tables(plan, shard) for shard in shards]) if shards else _computed(plan, step)
    paths = {view: plan.out / "work" / step.rule / step.stem / f"{view}.parquet" for view in tables}
    for view, table in tables.items():
        with replacing(paths[view]) as partial:
            pq.write_table(table, partial)
        print(f"{view}: {table.num_rows:,} rows", file=log)
    where = (
        read_receipt(plan.out, shards[0].receipt)["environment"]
        if shards
        else canonical(environment())
    )
    write_receipt(plan.out, step.receipt, step.key, paths.values(), environment=where)


def _computed(plan: Plan, step: Step) -> Tables:
    config, settings = plan.config, plan.config.analyses[step.name]
    other = settings.builds_on()
    reading = config.analyses[other or step.name]
    inputs = {
        key: ingesting.records(plan, name, reading.labels())
        for key, name in config.datasets_of(step.name).items()
    }
    try:
        given = (
            Basis(reading, inputs, _tables(plan, plan.analyses[other])["fits"]) if other else inputs
        )
        return registry.run(settings, given, step.shard).with_curves()
    except SettingError as error:
        raise config.located(f"analyses.{step.name}", error) from None


def _tables(plan: Plan, step: Step) -> Tables:
    tables = {}
    for path in require_intact(plan.out, step.receipt, step.key)["files"]:
        with pq.ParquetFile(plan.out / path) as file:
            tables[Path(path).stem] = file.read()
    return tables


def published_results(plan: Plan) -> Iterator[Linked]:
    for name, step in plan.analyses.items():
        rows = {view: table.to_pylist() for view, table in _tables(plan, step).items()}
        # The result may have been computed for an earlier run, and elsewhere.
        link = {
            "analysis": name,
            "environment": read_receipt(plan.out, step.receipt)["environment"],
        }
        yield Linked(link, plan.config.analyses[name].method, rows)

"""What `relcore fit --fisher` prints."""

import sys
from typing import TYPE_CHECKING

from relcore.cli.options import Format, print_rows
from relcore.errors import printable
from relcore.report.text import aligned

if TYPE_CHECKING:
    from relcore.methods.result import Result


def print_matrices(form: Format, result: "Result") -> None:
    """Print each model's Fisher matrix and its inverse: as tables, or with a row for each cell."""
    from relcore.fitted.rows import by_group
    from relcore.report.headline import warnings
    from relcore.report.matrices import matrix_blocks
    from relcore.store.history import StoredAnalysis

    views = {view: table.to_pylist() for view, table in result.tables.items()}
    if form is not Format.table:
        table = result.fisher_table().drop_columns("group_values")
        print_rows(form, table.column_names, [list(row.values()) for row in table.to_pylist()])
        analysis = StoredAnalysis(result.name, result.analysis.settings.method, views)
        sys.stderr.writelines(f"{line}\n" for line in warnings(analysis))
        return
    for group in by_group(views):
        for model in [*group.ranked, *group.unranked]:
            name = f"{model.name} for {group.key}" if group.key else model.name
            for block in matrix_blocks(model, name):
                lines = ["", printable(block)] if isinstance(block, str) else aligned(block, "  ")
                print(*lines, sep="\n")

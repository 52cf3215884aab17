"""A fit's Fisher matrix and its inverse, as tables."""

from collections.abc import Iterator, Sequence

from relcore.fitted.fisher import fisher_matrix
from relcore.fitted.rows import ModelRows
from relcore.methods.phrases import Block
from relcore.samples.arrays import Array


def matrix_blocks(model: ModelRows, name: str) -> Iterator[Block]:
    """Yield each of the two matrices after its caption, if the model has them."""
    fisher = fisher_matrix(model)
    if fisher is None:
        return
    yield f"The Fisher matrix of {name}, in the parameters that are free at the estimate:"
    yield _table(fisher.parameters, fisher.information)
    yield "Its inverse, which is their covariance:"
    yield _table(fisher.parameters, fisher.covariance)


def _table(keys: Sequence[str], matrix: Array) -> list[list[str]]:
    cells = ([f"{value:.6g}" for value in row] for row in matrix.tolist())
    return [["", *keys], *([key, *row] for key, row in zip(keys, cells, strict=True))]

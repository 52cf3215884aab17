"""Picks one row out of a result."""


def figure(result, quantity, at=None, **others):
    rows = result.estimates[result.estimates.quantity == quantity]
    if at is not None:
        rows = rows[rows.at_value == at]
    return _only(rows, others)


def fit_row(result, **columns):
    return _only(result.fits, columns)


def _only(rows, columns):
    for column, value in columns.items():
        rows = rows[rows[column] == value]
    assert len(rows) == 1, rows
    return rows.iloc[0]

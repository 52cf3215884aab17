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


def assert_recovered(result, truth):
    """Each true value lies within 3.5 standard errors of its estimate."""
    assert fit_row(result).status == "ok", fit_row(result).message
    for key, value in truth.items():
        name, _, item = key.rstrip("]").partition("[")
        row = figure(result, name, item=item)
        assert abs(row.value - value) < 3.5 * row.std_error, key


def assert_bounds_agree(analyse_with, quantities):
    """With much data, the three kinds of bounds come to much the same."""
    wald = analyse_with(interval="wald")
    for interval in ("profile", "bootstrap"):
        other = analyse_with(interval=interval, resamples=300)
        for quantity, columns in quantities.items():
            expected, found = figure(wald, quantity, **columns), figure(other, quantity, **columns)
            assert found.interval_method == interval
            assert abs(found.lower_bound - expected.lower_bound) < expected.std_error, (
                interval,
                quantity,
            )
            assert abs(found.upper_bound - expected.upper_bound) < expected.std_error, (
                interval,
                quantity,
            )


def codes(result, model=None, severity=None):
    rows = result.diagnostics
    if model:
        rows = rows[rows.model == model]
    return set(rows.code[rows.severity == severity] if severity else rows.code)

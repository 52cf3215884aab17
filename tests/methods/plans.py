"""Making a demonstration plan, and reading its numbers."""

from relcore import analyse


def planned(plan, frame=None, **options):
    return analyse(frame, method="demonstration", plan=plan, **options)


def numbers(result):
    return result.estimates.query("quantity == 'tests'").value.tolist()


def values(result, quantity, at=None):
    """Return a quantity's values in the order of their rows, or else at these points."""
    rows = result.estimates[result.estimates.quantity == quantity]
    return (rows if at is None else rows.set_index("at_value").loc[at]).value.tolist()


def curve(result, scale):
    """Return the true values of an operating characteristic, and the chances of passing."""
    rows = result.estimates.query("quantity == 'operating_characteristic'")
    rows = rows[rows["item"] == scale]
    return rows.at_value.to_numpy(float), rows.value.to_numpy(float)

"""Making a demonstration plan, and reading its numbers."""

from relcore import analyse


def planned(plan, frame=None, **options):
    return analyse(frame, method="demonstration", plan=plan, **options)


def numbers(result):
    return result.estimates.query("quantity == 'tests'").value.tolist()

"""What both `monitor` and `forecast` have to say about the calendar of the records."""

from collections.abc import Sequence

from relcore.diagnostics import Code
from relcore.errors import listed
from relcore.inference.status import Diagnostics


def note_quiet_periods(diagnostics: Diagnostics, names: Sequence[str]) -> None:
    if names:
        diagnostics.note(
            0,
            Code.too_quiet,
            f"Far too few failures are recorded in {listed(names)}: records may be missing. "
            "That time is left out of what is expected, but fits by age still count it.",
        )

"""The input files of a run that has many, in blocks that runs share as they share results.

A fleet that gains a file each night would otherwise store every file's row again each night.
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from relcore.files import canonical
from relcore.store.digests import Row

METHOD = "inputs"
MOST_LISTED = 50
"""A run with no more files than this lists them itself."""
MEAN_LENGTH = 24
LONGEST = 4 * MEAN_LENGTH

MOVING = ("as_of", "dates")
"""Every file's reading has these fields of its data set, which move each night.

So the link to a block holds their JSON, and the block a star in its place, which no JSON can be.
The view `readings` puts them back as `restored` does.
"""


def blocks(rows: Sequence[Row]) -> Iterator[tuple[Row, list[Row]]]:
    """Yield the rows in blocks, each with the fields that were taken out of its readings.

    A file's name decides whether it ends a block, so a new file changes no block but its own.
    """
    for fields, alike in groupby(rows, _moving_fields):
        block: list[Row] = []
        for row in alike:
            reading = row["reading"]
            for name, text in fields.items():
                reading = reading.replace(f'"{name}":{text}', f'"{name}":*')
            block.append({**row, "reading": reading})
            if zlib.crc32(row["path"].encode()) % MEAN_LENGTH == 0 or len(block) == LONGEST:
                yield fields, block
                block = []
        if block:
            yield fields, block


def restored(block: Iterable[Row], link: Row) -> Iterator[Row]:
    """Yield a block's rows as they were before `blocks` took the link's fields out."""
    for row in block:
        reading = row["reading"]
        for name in MOVING:
            reading = reading.replace(f'"{name}":*', f'"{name}":{link[name]}')
        yield {**row, "reading": reading}


def _moving_fields(row: Row) -> dict[str, str]:
    reading = json.loads(row["reading"])
    return {name: canonical(reading.get(name)) for name in MOVING}

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from relcore.ingest.parts import read_part
from relcore.ingest.reader import Reader, open_source
from relcore.ingest.records.assembly import Assembly
from relcore.ingest.settings import Reading
from relcore.settings import validated

SPELL = "datasets.f.{}".format


class Files:
    """Reads a file's content: as its typed columns when called, or as a data set's records."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, content, kind="lifetimes", **settings):
        reader = self._reader(content, "f.csv", validated(Reading, {"kind": kind, **settings}))
        found = pa.Table.from_batches(list(reader)).to_pydict()
        self.warnings = " ".join(reader.warnings)
        return found

    def records(self, *contents, kind="lifetimes", labels=(), **settings):
        reading = validated(Reading, {"kind": kind, **settings})
        parts = [
            read_part(self._reader(content, f"{place}.csv", reading))
            for place, content in enumerate(contents, 1)
        ]
        records, self.accounts = Assembly(parts, reading, SPELL).records(labels)
        self.warnings = " ".join(
            warning for account in self.accounts for warning in account["warnings"]
        )
        texts = {
            name: [each.names[code] for code in each.codes] for name, each in records.labels.items()
        }
        return {name: values.tolist() for name, values in records.numbers.items()} | texts

    def _reader(self, content, name, reading):
        path = self.folder / name
        if isinstance(content, pa.Table):
            pq.write_table(content, path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Reader(open_source(path, name, reading, SPELL), reading, SPELL)


@pytest.fixture
def read(tmp_path):
    return Files(tmp_path)

"""Rows held by column give the digests, the CSV and the summary that plain rows do."""

import csv
import hashlib
import io
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcore.report import summary, wide
from relcore.report.column_csv import write_columns
from relcore.report.text import write_csv
from relcore.store import columns, history
from relcore.store.digests import Sealed
from tests.reference.tampering import forge

KINDS = {"label": False, "count": False, "value": True}
FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.floats(0, 10)
TEXTS = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\r\0"))
ROWS = st.lists(st.tuples(TEXTS, st.none() | st.integers(), st.none() | FLOATS), min_size=1)


@given(ROWS)
def test_the_digest_is_that_of_plain_json(rows):
    plain = {"view": [dict(zip(KINDS, row, strict=True)) for row in rows]}
    by_column = Sealed({"view": columns.from_batches(KINDS, [rows[:1], rows[1:]])})
    text = json.dumps(plain, sort_keys=True, separators=(",", ":"))
    assert by_column.sha256 == hashlib.sha256(text.encode()).hexdigest()
    assert (by_column.checks, list(by_column.parts["view"])) == (
        Sealed(plain).checks,
        plain["view"],
    )


@given(ROWS)
def test_the_csv_is_that_of_the_csv_module(rows):
    write_csv(expected := io.StringIO(), list(KINDS), rows)
    table = list(columns.from_batches(KINDS, [rows]).columns.values())
    write_columns(written := io.BytesIO(), list(KINDS), [table])
    assert written.getvalue().decode() == expected.getvalue()


def test_rounding_is_that_of_pythons_format():
    values = np.random.default_rng(0).normal(size=5000) * 10.0 ** np.arange(-50, 50).repeat(50)
    values = np.r_[values, 12345.675, 5872.6095]
    assert wide._rounded(values).tolist() == [float(f"{value:.7g}") for value in values]
    assert wide._rounded(np.array([0.99999123456789123, 0.0])).tolist() == [0.999991234568, 0]


@pytest.fixture
def large(project):
    project.config["analyses"]["pump_life"] |= {"group_by": "site", "times": list(range(1, 31))}
    project.config["report"] = True
    project.run()
    return project


def test_a_result_read_by_column_is_summarised_and_audited_alike(large, monkeypatch):
    def files():
        paths = [*large.out.glob("summary/*.csv"), large.out / "summary/headline.txt"]
        return {path: path.read_bytes() for path in [*paths, large.out / "report.html"]}

    expected = files()
    monkeypatch.setattr(history, "MOST_DICTIONARIES", 7)
    monkeypatch.setattr(columns, "BATCH_ROWS", 5)
    for path in expected:
        path.unlink()
    large.run()
    assert files() == expected
    assert [large.command(command).code for command in ("verify", "replay")] == [0, 0]
    forge(large.out, "UPDATE result_estimates SET value = 'x' WHERE position = 20")
    assert "row 20 of its estimates" in large.command("verify").out


def test_a_huge_sheet_says_that_it_leaves_its_curves_to_the_csv(large, monkeypatch):
    monkeypatch.setattr(summary, "MOST_CELLS_WITH_CURVES", 10)
    (large.out / "summary/summary.xlsx").unlink()
    large.run()
    header, *_, last = openpyxl.load_workbook(large.out / "summary/summary.xlsx")[
        "pump_life"
    ].values
    in_csv = next(csv.reader(io.StringIO((large.out / "summary/pump_life.csv").read_text())))
    assert set(header) < set(in_csv)
    assert ("rate" in header, "CSV" in last[0]) == ("rate" in in_csv, True)

import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from relcore import InputError
from relcore.ingest import workbook

ROWS = [
    ["Fleet export"],
    [],
    [None, "Site", "Installed on", "Failed on", "Qty"],
    [None, "007", datetime.datetime(2020, 1, 2), datetime.datetime(2020, 3, 2), 2],
    [None, 150, "13/01/2020", None, "1 234"],
    [None, "Total", None, None, 1236],
]


def xlsx(*sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet("abc"[number])
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(
                row, column, cell, xlwt.easyxf(num_format_str="D-MMM-YY" if isinstance(cell, datetime.date) else "0")
            )
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows):
    pd.DataFrame(rows).to_excel(file := io.BytesIO(), engine="odf", index=False, header=False)
    return file.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_each_format_reads_with_its_typed_and_its_typed_in_cells(read, save):
    found = read.records(save(ROWS), labels=["site"])
    assert (found["time"], found["status"], found["count"], found["site"]) == (
        [60, 49],
        [1, 0],
        [2, 1234],
        ["007", "150"],
    )


def test_a_typed_number_is_not_bent_by_the_text_beside_it(read):
    assert read(xlsx([["time"], [1.234], ["2,5"]]))["time"] == [1.234, 2.5]


def test_the_sheet_is_the_only_one_with_a_header_or_must_be_named(read):
    first, second = [["time"], [1]], [["time"], [2]]
    assert read(xlsx([["Notes"]], second))["time"] == [2]
    with pytest.raises(InputError, match=r'"a", "b". Name one in datasets.f.sheet'):
        read(xlsx(first, second))
    assert [read(xlsx(first, second), sheet=sheet)["time"] for sheet in ("B", 1)] == [[2], [1]]
    with pytest.raises(InputError, match="there is no sheet"):
        read(xlsx(first), sheet="z")


@pytest.mark.parametrize("cell", ["#REF!", "=A2+5"])
def test_an_error_or_an_uncomputed_formula_is_not_an_empty_date_of_failure(read, cell):
    with pytest.raises(InputError, match='sheet "a", row 2, column "failed_on": "#ERROR"'):
        read(xlsx([["installed_on", "failed_on", "site"], ["2020-01-01", cell, "a"]]))


def test_a_merged_label_stands_for_each_of_its_rows(read):
    rows = [["site", "time", "status"], ["Lyon", 1, True], [None, 2, False]]
    assert read(xlsx(rows, change=lambda book: book["a"].merge_cells("A2:A3")))["site"] == ["Lyon", "Lyon"]


def test_a_workbook_that_is_damaged_or_too_large_is_refused(read, monkeypatch):
    with pytest.raises(InputError, match="stray cell"):
        read(xlsx([["time"], [1]], change=lambda book: book["a"].cell(1_048_576, 16_384, 1)))
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(xlsx([["time"], [1]])[:-100])
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("xl/sharedStrings.xml", bytes(2_000_000))
    monkeypatch.setattr(workbook, "MOST_UNPACKED", 1_000_000)
    with pytest.raises(InputError, match="unpacks to 2,000,000 bytes"):
        read(bomb.getvalue())

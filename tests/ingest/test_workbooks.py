import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from relcore import InputError
from relcore.ingest.formats import workbook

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
                row,
                column,
                cell,
                xlwt.easyxf(num_format_str="D-MMM-YY" if isinstance(cell, datetime.date) else "0"),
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


def rezipped(book, member, change):
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, change(old.read(name).decode()) if name == member else old.read(name)
            )
    return file.getvalue()


DATED = [
    ["installed_on", "failed_on", "site"],
    ["2020-01-01", "2020-02-01", "a"],
    ["2020-01-01", "here", "a"],
]


def test_an_error_in_an_xls_file_is_not_an_empty_date_of_failure(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a", cell_overwrite_ok=True)
    for row, cells in enumerate(DATED):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(1, "#N/A!")
    book.save(file := io.BytesIO())
    with pytest.raises(InputError, match='row 3, column "failed_on": "#ERROR"'):
        read(file.getvalue())


def ods_with(attributes, inside):
    """With the cell in row 5, below two empty rows that are written as one."""
    cell = f'<table:table-cell table:formula="of:=X()" {attributes}>{inside}</table:table-cell>'
    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'

    def change(text):
        text = re.sub(
            r"<table:table-cell[^>]*><text:p>here</text:p></table:table-cell>", cell, text
        )
        return text.replace("</table:table-row>", "</table:table-row>" + gap, 1)

    return rezipped(ods(DATED), "content.xml", change)


@pytest.mark.parametrize(
    ("attributes", "inside"),
    [
        (
            'office:value-type="string" office:string-value="" xmlns:x="x" x:value-type="error"',
            "<text:p>?</text:p>",
        ),
        ('office:value-type="float" office:value="0"', "<text:p>#DIV/0!</text:p>"),
        ("", ""),
    ],
)
def test_nor_is_one_in_an_ods_file(read, attributes, inside):
    with pytest.raises(InputError, match='row 5, column "failed_on": "#ERROR"'):
        read(ods_with(attributes, inside))


def test_a_formula_that_gives_empty_text_is_empty(read):
    assert read.records(ods_with("", "<text:p/>"))["status"] == [1, 0]


@pytest.mark.parametrize("cell", ["#REF!", "=A2+5"])
def test_errors_are_found_under_a_namespace_prefix(read, cell):
    def prefixed(text):
        return re.sub(r"<(/?)(?=[a-z])", r"<\1x:", text).replace("xmlns=", "xmlns:x=")

    book = rezipped(
        xlsx([*DATED[:2], ["2020-01-01", cell, "a"]]), "xl/worksheets/sheet1.xml", prefixed
    )
    with pytest.raises(InputError, match='row 3, column "failed_on": "#ERROR"'):
        read(book)


def test_a_merged_label_stands_for_each_of_its_rows(read):
    rows = [["site", "time", "status"], ["Lyon", 1, True], [None, 2, False]]
    assert read(xlsx(rows, change=lambda book: book["a"].merge_cells("A2:A3")))["site"] == [
        "Lyon",
        "Lyon",
    ]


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

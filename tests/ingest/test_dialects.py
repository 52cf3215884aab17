"""Text as people and spreadsheets save it."""

import csv
import datetime
import gzip
import io
import tracemalloc

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from relcore import InputError
from relcore.ingest.settings import Reading
from relcore.methods.registry import analysis_settings
from relcore.oneoff import read_records

CLEAN = {"time": [1200.5, 30], "status": [1, 0], "site": ["Orléans", "a, b"]}
TEXT = 'time,status,site\n1200.5,1,Orléans\n30,0,"a, b"\n'


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
        TEXT.replace("é", "e\u0301"),
        "sep=;\r\nDurée (h);État;site\r\n1 200,5;Défaillant;Orléans\r\n30;en service;a, b\r\n",
        "Betriebsstunden\tAusgefallen\tsite\r1.200,5\tWAHR\tOrléans\r30,00\tFALSCH\ta, b\r",
        "Time [hours]|Censored|site\n1,200.5|no|Orléans\n30|yes|a, b\n",
        "age_h;suspended;site\n1'200.5;S\u00a0;Orléans\n30;S;a, b\n".replace("S\u00a0", "F\u00a0"),
        'Fan survey, "2024\nTime:,12:30\n\n'.replace('"2024', '"2024\n edition"') + TEXT,
        f"```csv\n{TEXT}```\n",
        'time , status , site\n 1200.5 , T , Orléans \n 30 , F , "a, b" \n',
        "time,status,site\nh,-,\n1200.5,1,Orléans,,\n---,---,---\n"
        'time,status,site\n30,0,"a, b"\n,,\nEnd of report\n',
        TEXT.replace("site\n", "site\n-,-,\n"),
        TEXT + "Total,1,\n",
        TEXT + "Exported on 2024-01-01,by the planner,\n",
        "temps;panne;site;Text;Text\n1200,5;V;Orléans;;\n30;F;a, b;;\n",
        "Heures de fonctionnement;Censuré;site\n1200,5;N;Orléans\n30;O;a, b\n",
        TEXT + "1230.5,1,Grand total\n",
        TEXT + "1231,1,Total\n615.25,0.5,Average\n",
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one(read, content):
    assert {name: column for name, column in read(content).items() if "Text" not in name} == CLEAN


def test_all_that_is_left_out_or_turned_round_is_said(read):
    read("time,censored,site\n5,1,Lyon\n7,0, Lyon\n9,1\n21,2,Summe\n")
    for remark in (
        "totals, on line 5",
        '"1" is working',
        '"Lyon" is written with and without padding',
        "fewer cells",
    ):
        assert remark in read.warnings


def test_empty_columns_hide_neither_the_header_nor_that_there_are_only_times(read):
    assert read(",,\n,time,\n,5,\n")["status"] == [1]
    assert read("Zeit\n1,5\n2,25\n")["time"] == [1.5, 2.25]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,234|0,5", [1.234, 0.5]),
        ("1,234|2.5", [1234, 2.5]),
        ("1.234|2,5", [1234, 2.5]),
        ("1,234|1,234,567", [1234, 1234567]),
        ("1.234|1.234.567", [1234, 1234567]),
        ("1.234|2.34", [1.234, 2.34]),
        ("1\u202f234,567|1,5E+03", [1234.567, 1500]),
        ("(1.5)|2.5-|\u22123", [-1.5, -2.5, -3]),
    ],
)
def test_a_decimal_mark_is_decided_from_the_whole_column(read, cells, expected):
    rows = "".join(f"a\t1\t{cell}\n" for cell in cells.split("|"))
    assert read(f"unit\ttime\tvalue\n{rows}", "degradation")["value"] == expected


def test_points_that_could_mark_thousands_are_decimal_with_a_warning(read):
    assert (read("time\tstatus\n1.234\t1\n")["time"], "read as decimal" in read.warnings) == (
        [1.234],
        True,
    )
    assert (read("time,status\n1.234,1\n")["time"], read.warnings) == ([1.234], "")


def test_evidence_far_down_a_file_counts_for_its_first_rows(read):
    assert read("time;status\n" + "1.234;1\n" * 700_000 + "2,5;0\n")["time"][0] == 1234
    dates = "installed_on,failed_on\n" + "01/02/2020,\n" * 400_000 + "01/13/2020,\n"
    assert read(dates)["installed_on"][0] == datetime.datetime(2020, 1, 2)


@pytest.mark.parametrize(
    ("content", "key", "value", "times"),
    [
        ("time;status\n1,234;1\n450;0\n", "decimal", ",", [1.234, 450]),
        ("time;status\n1.234;1\n2.345;0\n", "decimal", {"time": "comma"}, [1234, 2345]),
        ("time,status\n1.150,1\n450,0\n", "decimal", ".", [1.15, 450]),
        ("time;status\n1.5;1\n2,5;0\n1,234;0\n", "decimal", None, None),
        ("time\n100,1\n200,0\n", "decimal", ",", [100.1, 200]),
        ("time,cens\n5,1\n6,0\n", "status_values", {"failed": 1, "working": 0}, [5, 6]),
        ("time,failed\n5,F\n6,F\n", "status_values", {"working": "F"}, [5, 6]),
        ("time,is_failed\n5,f\n6,f\n", "status_values", {"working": "f"}, [5, 6]),
        ("time,status\n5,W\n6,F\n", "status_values", {"working": "W"}, [5, 6]),
        ("time,status (0=failed)\n5,1\n", "status_values", {"working": 1}, [5]),
        ("time,status,Count (cycles)\n5,1,9\n", "columns", {"count": None}, [5]),
        ("time,status,Entry\n5,1,1\n6,1,2\n7,1,3\n", "columns", {"entry": None}, [5, 6, 7]),
        ("site,time,status\nTotal fleet,12,1\na,5,1\nb,7,0\n", "totals", True, [5, 7]),
        ("time,status,mode\n1,1,a\n2,1,a\n3,1,Total loss\n5,0,\n", "totals", False, [1, 2, 3, 5]),
        ("time,hours,status\n5,6,1\n", "columns", {"time": "HOURS"}, [6]),
        ("time,status,censored\n5,1,0\n", "columns", {"status": "status"}, [5]),
        ("time,status,site\n5,1,a\n7,0,b\n9,1,Total\n", "totals", True, [5, 7]),
        ("time\n1\n2\n3\n4\n10\n", "totals", False, [1, 2, 3, 4, 10]),
        ("5,1\ntime,status\n6,0\n", "header_row", 2, [6]),
        ("time,status,site\n5,1,Москва\n".encode("cp1251"), "encoding", "cp1251", [5]),
        ("time,status,site\n5,1,捕记就\n".encode("gbk"), "encoding", "gbk", [5]),
        ("time,status,site\n5,1,Orléans\n".encode("mac-roman"), "encoding", "mac-roman", [5]),
        (
            "time,status,site\n5,1,é\n".encode() + "6,1,é\n".encode("cp1252"),
            "encoding",
            "cp1252",
            [5, 6],
        ),
        ("Time (days),status\n5,1\n", "time_unit", "d", [5]),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(read, content, key, value, times):
    with pytest.raises(InputError, match=f"datasets.f.{key}"):
        read(content, bad_rows="quarantine", time_unit="hours")
    assert value is None or read(content, **{key: value})["time"] == times


def test_names_that_only_resemble_roles_or_totals_stay_labels(read):
    found = read(
        "time,status,state,unit,n,site\n"
        + "".join(f"{7 + n},1,TX,hours,{n},Total\n" for n in (1, 2, 3))
    )
    assert (found["state"], found["n"], found["site"]) == (
        ["TX"] * 3,
        ["1", "2", "3"],
        ["Total"] * 3,
    )
    assert read("time,status,Qty\n5,1,3\n")["count"] == [3]


def test_subtotals_and_a_nameless_total_are_no_units(read):
    rows = "a,1,0\na,2,0\nTotal a,3,0\nb,4,1\nb,6,0\nb Ergebnis,10,1\n,13,1\n"
    assert read(f"site,time,status\n{rows}")["time"] == [1, 2, 4, 6]


@pytest.mark.parametrize(
    "last", ["B Total,1,50", ",4,450", "*,4,450", "All,4,450", "Gesamtwert,4,451"]
)
def test_the_totals_of_a_short_table_are_no_records(read, last):
    subtotal = "A Total,3,400\n" * last.startswith("B")
    assert read(f"site,failures,time\nA,1,100\nA,2,300\n{subtotal}B,1,50\n{last}\n", "counts")[
        "time"
    ] == [100, 300, 50]


@pytest.mark.parametrize(
    "rows",
    [
        "Le Mans;30;1\n",
        "Le Mans,,\n",
        "Total Energies,3x0,1\n",
        pytest.param("a" * 60_000 + ",,\n", id="long"),
    ],
)
def test_a_bad_record_at_the_end_is_no_note(read, rows):
    with pytest.raises(InputError, match="line 4"):
        read(f"site,time,status\nA,10,1\nA,20,0\n{rows}")


def test_ditto_marks_do_not_swallow_a_row(read):
    with pytest.raises(InputError, match="line 3: a quote"):
        read('time,status,site\n1,1,a\n2,1,"\n3,1,"\n')


def test_codes_other_than_0_and_1_are_not_quarantined_into_a_wrong_answer(read):
    with pytest.raises(InputError, match="codes are not 0 and 1"):
        read("time,status\n5,1\n6,1\n7,2\n", bad_rows="quarantine")


def test_an_error_lists_the_first_bad_rows_and_their_number(read):
    with pytest.raises(InputError) as error:
        read("time,status\n1,1\n" + "-1,1\n2,maybe\n" * 15)
    said = str(error.value)
    assert (
        said.count("f.csv, line"),
        "has 30 bad rows" in said,
        said.count("or under working"),
    ) == (8, True, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "time," + "x" * 3_000_000, "a line is over the limit"),
        (
            lambda: "time,status," + ",".join(f"c{n}" for n in range(3000)) + "\n1,1\n",
            "the limit is 2,000",
        ),
        (
            lambda: gzip.compress(b"time\n") + gzip.compress(b"1\n" * (1 << 23)) * 20,
            "unpacks to over the limit",
        ),
        (lambda: gzip.compress(b"time\n1\n")[:-5], "damaged or incomplete"),
        (lambda: bytes(range(256)).replace(b"\x81", b"")[:128], "not a text file"),
    ],
)
def test_input_past_a_limit_is_refused_in_little_memory(read, content, message):
    content = content()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


DATE_FORMS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y %H:%M",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y-%m-%dT08:00:00+02:00",
]
LABELS = st.text('aZé ,;|"\n\t07=-', min_size=1, max_size=6).filter(
    lambda text: text == text.strip() and text[0] not in ",;|"
)
ROWS = st.tuples(
    st.integers(0, 10**9),
    st.dates(datetime.date(2001, 1, 1), datetime.date(2030, 1, 1)),
    st.booleans(),
    LABELS,
)


@settings(max_examples=300)
@given(
    rows=st.lists(ROWS, min_size=1, max_size=8),
    decimals=st.integers(0, 4),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]
    ),
    date_form=st.sampled_from(DATE_FORMS),
    status=st.sampled_from(
        [
            ("Status", "1", "0"),
            ("STATE", "F", "S"),
            ("censored", "no", "yes"),
            ("Failed?", "TRUE", "FALSE"),
        ]
    ),
    order=st.permutations(range(4)),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Fleet export"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_a_random_table_in_a_random_dialect_reads_back_or_is_called_ambiguous(
    read,
    rows,
    decimals,
    marks,
    date_form,
    status,
    order,
    delimiter,
    ending,
    quoting,
    title,
    encoding,
    pack,
):
    def number(units):
        return f"{units / 10**decimals:,.{decimals}f}".translate(
            {ord("."): marks[0], ord(","): marks[1]}
        )

    def content(headers, first):
        table = [[*headers, status[0], "site"]]
        table += [
            [*first(units, day), status[2 - failed], label] for units, day, failed, label in rows
        ]
        text = io.StringIO()
        for row in table:  # Python quotes only those line breaks that end its own lines.
            csv.writer(text, delimiter=delimiter, quoting=quoting).writerow(
                [row[place] for place in order]
            )
        return pack(
            (f"{title}{ending}" * bool(title) + text.getvalue().replace("\r\n", ending)).encode(
                encoding
            )
        )

    same = {"status": [int(row[2]) for row in rows], "site": [row[3] for row in rows]}
    times = {"time": [row[0] / 10**decimals for row in rows]}
    dates = {"installed_on": [datetime.datetime.combine(row[1], datetime.time()) for row in rows]}
    for written, expected in (
        (content(["Time (h)", "note"], lambda units, _: [number(units), "x"]), times),
        (
            content(
                ["Installed on", "Removed on"],
                lambda _, day: [day.strftime(date_form), "2031-01-01"],
            ),
            dates,
        ),
    ):
        try:
            found = read(written)
        except InputError as error:
            assert "ambiguous" in str(error) and "datasets.f." in str(error)
            event("refused")
            continue
        # Nothing in 1.234 alone says that it is not a program's own number.
        if not (
            expected is times
            and marks == (",", ".")
            and ("are read as decimal" in read.warnings or delimiter == ",")
        ):
            assert {name: found[name] for name in expected | same} == expected | same


BY_SITE = {"method": "life_fit", "dataset": "d", "group_by": "site"}


def test_spaces_within_a_quoted_cell_are_kept_where_those_around_it_are_dropped(tmp_path):
    path = tmp_path / "padded.csv"
    path.write_text('time,status,site\n1,1, "a" \n2,1,""" ,"\n3,1," ,b"\n4,1,"c\nd" \n')
    records, _ = read_records(path, Reading(kind="lifetimes"), str, analysis_settings(BY_SITE))
    sites = records.labels["site"]
    assert [sites.names[code] for code in sites.codes] == ["a", '" ,', ",b", "c\nd"]

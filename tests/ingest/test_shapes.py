"""Lifetimes as people keep them. Each form must give the records that a tidy table gives."""

import numpy as np
import pyarrow as pa
import pytest

from relcore.errors import InputError

TIDY = [(120, 1), (139, 1), (182, 1), (250, 0), (250, 0)]


def lives(found):
    """Return each unit as (the last age at which it worked, that by which it had failed)."""
    size = len(next(iter(found.values())))
    nothing = [np.nan] * size
    columns = (found.get(role, nothing) for role in ("time", "status", "lower", "upper"))
    units = []
    for time, status, lower, upper, count in zip(
        *columns, found.get("count", [1] * size), strict=True
    ):
        if not np.isnan(time):
            lower, upper = time, time if status == 1 else np.nan
        units += [(np.nan_to_num(lower), np.inf if np.isnan(upper) else upper)] * int(count)
    return sorted(units)


PLAIN = [(time, time if failed else np.inf) for time, failed in TIDY]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("hours\n120\n139\n182\n250+\n> 250\n", {}),
        ("hours;site\n120,0;A\n139,0;A\n182,0;B\n250,0+;A\n250,0 +;B\n", {}),
        ("120\n139\n182\n250+\n250+\n", {}),
        ("120,1\n139,1\n182,1\n250,0\n250,0\n", {"columns": {"time": 1, "status": 2}}),
        ("F;120,0\nF;139,0\nF;182,0\nS;250,0\nS;250,0\n", {"columns": {"time": 2, "status": 1}}),
        ("120 1\n139 1\n182 1\n250 0\n250 0\n", {"columns": {"time": 1, "status": 2}}),
        ("120,0\n139,0\n182,0\n250+\n250+\n", {"decimal": ","}),
        ("VIN,Kilocycles,Result\na,120,Fail\nb,139,Fail\nc,182,Fail\nd,250,Pass\ne,250,Pass\n", {}),
        ("Num Units,time,category\n1,120,F\n1,139,F\n1,182,F\n2,250,C\n", {}),
        ("Failures,Suspensions\n120,250\n139,250\n182,\n", {}),
        ("Suspensions   Failures\n   250         120\n               139\n   250   182\n", {}),
        (
            "A test, of 1999\n\n Run hours  Status\n 120  F\n 139  F\n 182  F\n 250  S\n 250  S\n",
            {},
        ),
        ("time\tlot\tstatus\n120\tA\t\t1\n139\tA\t\t1\n182\tA\t1\n250\tA\t0\n250\tA\t\t\t0\n", {}),
        ("time\t\tstatus\n120\t1\n139\t\t1\n182\t1\n250\t0\n250\t0\n", {}),
        ("Start,End,Count\n120,120,1\n139,139,1\n182,182,1\n250,*,2\n", {}),
        (
            "Lower,Upper,Event\n120,120,Exact\n139,139,Failed\n182,,exact\n250,250,Right\n250,,S\n",
            {},
        ),
    ],
)
def test_each_form_gives_the_same_lives(read, content, settings):
    assert lives(read.records(content, **settings)) == PLAIN


@pytest.mark.parametrize(
    "content",
    [
        "Lower,Upper,Event\n25,25,Left\n25,50,Interval\n100,100,Right\n",
        "Lower,Upper,Kind of record\n,25,left censored\n25,50,interval-censored\n100,999,right\n",
        "Start,End\n*,25\n25,50\n100,*\n",
    ],
)
def test_censoring_words_decide_what_the_ends_mean(read, content):
    assert lives(read.records(content)) == [(0, 25), (25, 50), (100, np.inf)]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("years,event\n8,Left\n9,Exact\n3,Right\n", {}),
        ("years\n<8\n9\n>3\n", {}),
        ("years,status\n8,L\n9,F\n3,S\n", {"status_values": {"left": "L"}}),
    ],
)
def test_left_beside_one_time_is_a_failure_before_it(read, content, settings):
    assert lives(read.records(content, **settings)) == [(0, 8), (3, np.inf), (9, 9)]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("time,status\n5,interval\n7,right\n", {"bad_rows": "quarantine"}, "needs both ends"),
        ("time,status\n5+,1\n7,0\n", {}, "contradicts the status"),
        ("time,status,kind\n5,1,left\n7,0,right\n6,1,exact\n", {}, "tells of censoring"),
        ("time,outcome_code\n5,F\n7,S\n", {"all_failed": True}, "says that all of them failed"),
        ("lower,upper,has_survived\n5,5,1\n7,7,0\n", {}, "looks like a status"),
        ("time,status,How many\n5,1,1\n6,1,1\n7,0,40\n", {}, "looks like a count"),
        ("time,status,Age at start\n50,1,10\n60,1,0\n70,0,40\n", {}, "the watch began"),
        ("start,end,event\n0,5,1\n2,7,0\n", {}, "`entry` and `time`"),
        ("month no,failures,suspensions\n1,3,0\n2,5,90\n", {}, "times or counts"),
        ("time,failures,suspensions\n1,3,0\n2,5,90\n", {}, "make a row of each"),
        ("120,1\n139,0\n", {"columns": {"time": "120"}}, "has no header"),
        ("S1,120,F\nS2,139,S\n", {}, "by its number"),
        ("time  lot  status\n120  A  1\n130  B  1\n140  B  0\n    15\n", {}, "Write NA in each"),
        (
            "system,time,event,failures\n" + "".join(f"a,{n},fail,{n}\n" for n in range(1, 6)),
            {"kind": "events"},
            "may number the events",
        ),
        ("time,status\n100,1\n200,0\n300,2\n", {}, "not a known status"),
        ("time,status\n1,1\n2,0\n3,1\n4,0\n10,maybe\n", {}, "not a known status"),
        ("time,status\n100,1\n200,0\n300,\n", {}, "not a known status"),
        ("time,status\n5,1\n", {"constants": {"status": 0}}, 'column "status" already'),
        ("installed_on,failed_on\n1900-01-01,\n2001-03-04,\n", {}, "write for no date"),
    ],
)
def test_what_could_change_the_meaning_is_refused(read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read.records(content, **settings)


@pytest.mark.parametrize(
    ("header", "cells", "role"),
    [("w", (1, 1, 1, 35, 1), "count"), ("before", (0, 0, 90, 130, 60), "entry")],
)
def test_a_doubtful_column_is_warned_of_until_the_settings_decide(read, header, cells, role):
    rows = [f"{time},{status},{cell}" for (time, status), cell in zip(TIDY, cells, strict=True)]
    content = "\n".join([f"time,status,{header}", *rows])
    read(content)
    assert f"If it is the `{role}`" in read.warnings
    read(content, columns={role: None})
    assert not read.warnings
    assert read(content, columns={role: header})[role] == list(cells)


def test_plain_labels_raise_no_doubt(read):
    read(
        "time,status,side,lot number,celsius,grade\n"
        "120,1,left,1,80,S\n139,1,right,1,80,C\n182,0,left,2,100,C\n"
    )
    assert not read.warnings


def test_left_and_right_are_censoring_only_where_they_could_be(read):
    assert read("time,status,engine\n5,1,left\n7,0,left\n8,1,right\n")["engine"][0] == "left"
    with pytest.raises(InputError, match="looks like a type of censoring"):
        read("lower,upper,engine\n5,6,left\n7,7,right\n")


def test_rows_that_may_be_no_failures_are_not_passed_over_beside_a_constant(read):
    settings = {"kind": "events", "constants": {"event": "corrective"}}
    with pytest.raises(InputError, match="seems to say what each event is"):
        read("system,time,status\na,5,1\na,7,0\n", **settings)
    read("system,time,order\na,5,closed\na,7,Cancelled\n", **settings)
    assert 'says "Cancelled", but those rows count' in read.warnings


def test_a_total_that_sums_the_statuses_too_is_still_left_out(read):
    assert read("time,status\n1,1\n2,0\n3,1\n4,0\n10,2\n")["time"] == [1, 2, 3, 4]
    assert "a row of totals" in read.warnings


def test_a_parquet_file_has_no_totals(read):
    table = pa.table({"time": [1.0, 2, 3], "status": [1, 0, 1], "site": ["A", "B", "Total"]})
    assert read(table)["time"] == [1, 2, 3]


def test_constants_hide_neither_blank_rows_nor_totals(read):
    found = read("time,lot\n1,a\n,\n2,b\n3,Total\n", constants={"status": 0, "site": "Lyon"})
    assert (found["time"], found["status"], found["site"]) == ([1, 2], [0, 0], ["Lyon"] * 2)


@pytest.mark.parametrize(
    ("bad", "bias"),
    [
        ("lower,upper\n1,2\n3,4\n5,6\n7,working\n8,working\n", "mostly survivors"),
        ("time,status\n1,0\n3,0\n5,1\nx,1\ny,1\n", "mostly failures"),
        ("time,status\n1,1\n3,1\n5,1\n6,fine\n7,fine\n", "mostly of unknown status"),
    ],
)
def test_quarantine_is_not_advised_for_rows_of_one_sort_and_warns_if_used(read, bad, bias):
    with pytest.raises(InputError, match=bias) as error:
        read(bad)
    assert "quarantine" not in str(error.value)
    read(bad, bad_rows="quarantine")
    assert bias in read.warnings


@pytest.mark.parametrize(
    ("given", "advice", "followed", "settings"),
    [
        (
            "time\n120\n139\n182\n250*\n250 (susp)\n",
            r"write 1250\.5\+",
            "time\n120\n139\n182\n250+\n250+\n",
            {},
        ),
        (
            "lower,upper\n120,120\n139,139\n182,182\n250,none yet\n250,none yet\n",
            "leave the cell empty",
            "lower,upper\n120,120\n139,139\n182,182\n250,\n250,\n",
            {},
        ),
        (
            "120,1\n139,1\n182,1\n250,0\n250,0\n",
            "by its number, from 1",
            None,
            {"columns": {"time": 1, "status": 2}},
        ),
        (
            "start,end,event\n0,120,1\n0,139,1\n0,182,1\n0,250,0\n0,250,0\n",
            "`entry` and `time`",
            None,
            {"columns": {"entry": "start", "time": "end"}},
        ),
        (
            "time,status,how many\n120,1,1\n139,1,1\n182,1,1\n250,0,2\n",
            "Give its header for `count`",
            None,
            {"columns": {"count": "how many"}},
        ),
    ],
)
def test_following_the_advice_gives_the_right_lives(read, given, advice, followed, settings):
    with pytest.raises(InputError, match=advice):
        read.records(given)
    assert lives(read.records(followed or given, **settings)) == PLAIN


def test_a_year_alone_is_its_first_of_july(read):
    found = read.records("installed_on,failed_on\n1889,1890-07-01\n2000,\n", as_of="2000-07-11")
    assert found["time"] == [365, 10]
    assert "holds only years" in read.warnings


def test_a_failure_early_in_the_year_of_installation_is_kept(read):
    found = read.records("installed_on,failed_on\n2001,2001-01-21\n2000,\n", as_of="2002-01-01")
    assert (found["time"][0], found["status"][0]) == (10, 1)


def test_1900_is_a_date_among_other_old_ones(read):
    content = "installed_on,failed_on\n1900-01-01,1900-01-11\n1889-06-01,1889-06-03\n"
    assert read.records(content)["time"] == [10, 2]


def chart(after_warranty):
    months = [f"2024-{month:02}" for month in range(2, 13)]
    lines = [",".join(["month", "shipped", *months])]
    for lot in range(11):
        cells = [
            "" if age < 1 else "2" if age <= 3 else after_warranty
            for age in range(1 - lot, 12 - lot)
        ]
        lines.append(",".join([f"2024-{lot + 1:02}", "100", *cells]))
    return "\n".join(lines)


def test_lots_that_go_blank_at_one_age_need_a_warranty(read):
    with pytest.raises(
        InputError, match=r"set datasets.f.warranty to its length in months, here 3"
    ):
        read.records(chart(""), layout="nevada")
    units = lives(read.records(chart(""), layout="nevada", warranty=3))
    # Nine lots have run their three months, one two months and one a single month.
    survivors = [age for age, upper in units if upper == np.inf]
    assert survivors == [1] * 98 + [2] * 96 + [3] * 94 * 9
    assert max(lives(read.records(chart(""), layout="nevada", warranty="none")))[0] == 11


def test_lots_that_go_to_zero_at_one_age_are_warned_of(read):
    read.records(chart("0"), layout="nevada")
    assert "nothing came back later than 3 months" in read.warnings


def test_only_lots_under_warranty_are_in_service(read):
    found = read.records(chart("1"), layout="nevada", warranty=3)
    assert np.dot(found["in_service"], found["count"]) == 98 + 96
    assert "36 returns came after the warranty" in read.warnings


def test_a_dated_life_ends_with_its_warranty(read):
    content = "installed_on,failed_on\n2024-01-01,2024-01-06\n2024-01-01,2024-02-01\n2024-02-25,\n"
    found = read.records(content, warranty=10, as_of="2024-02-28")
    del found["installed_on"]
    assert found == {"time": [5, 10, 3], "status": [1, 0, 0], "in_service": [0, 0, 1]}


def test_dated_failures_that_stop_at_one_age_are_warned_of(read):
    failures = [f"2020-01-01,{np.datetime64('2020-01-01') + 6 * day}" for day in range(1, 61)]
    content = "\n".join(["installed_on,failed_on", *failures, *["2020-01-01,"] * 900])
    read.records(content, as_of="2024-01-01")
    assert "no failure is recorded after the age 360" in read.warnings
    read.records(content, as_of="2021-01-01")
    assert "no failure is recorded" not in read.warnings

"""Dates, repeated units and Nevada charts. The ages are counted by hand."""

import datetime

import pandas as pd
import pytest
from pytest import approx

from relcore import InputError, analyse
from relcore.samples.timeline import day_number

DATED = """unit,installed_on,failed_on,removed_on
a,2020-01-01,2020-01-11,
b,2020-01-01,,2020-01-21
c,2020-01-01,2020-01-26,2020-01-26
d,2020-01-01,2020-01-30,2020-01-06
e,2020-01-11,2020-03-01,
f,2020-02-10,,
"""


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2020-03-14",
            "2020/3/14",
            "20200314",
            "14/03/2020",
            "3/14/2020",
            "14.03.20",
            "14-Mar-20",
            "March 14th, 2020",
        ),
        *(
            "14 mars 2020",
            "14. März 2020",
            "Sat, 14 Mar 2020 23:30:00 -0500",
            "2020-03-14T23:30:00Z",
            "43904",
            "43904,75",
        ),
        *(
            "2020-03-14 00:10:00+02:00",
            "3/14/2020 11:30 PM",
            "14/03/2020 08h30",
            "14MAR2020:08:00:00",
            "2020-03-14+01:00",
        ),
    ],
)
def test_a_date_reads_in_any_usual_form(read, cell):
    assert read(f"installed_on;failed_on\n{cell};\n")["installed_on"] == [
        datetime.datetime(2020, 3, 14)
    ]


def test_the_order_of_day_and_month_is_the_columns_or_is_asked_for(read):
    def months(*cells, **settings):
        found = read(
            "installed_on,failed_on\n" + "".join(f"{cell},\n" for cell in cells), **settings
        )
        return [date.month for date in found["installed_on"]]

    assert (months("01/02/2020", "13/02/2020"), months("01/02/2020", "02/13/2020")) == (
        [2, 2],
        [1, 2],
    )
    assert months("02/02/2020") == [2]
    for cells in (
        ["01/02/2020", "03/04/2020"],
        ["13/02/2020", "02/13/2020"],
        ["20-01-31", "20-02-05"],
    ):
        with pytest.raises(InputError, match=r"ambiguous(.|\n)*datasets.f.date_format"):
            months(*cells, bad_rows="quarantine")
    for date_format in ("day-first", "%d/%m/%Y", "DD/MM/YYYY", {"installed_on": "day-first"}):
        assert months("01/02/2020", "2020-05-06", date_format=date_format) == [2, 5]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2020-01-01,9999-12-31", "not between 1800"),
        ("2020-01-01,2020-02-30", "is not a date"),
        ("2020-01-01,150", "is not a date"),
        ("2020-01-01,2019-01-01", "is before the installation"),
        (",2019-01-01", "gives no date"),
    ],
)
def test_a_bad_date_is_a_bad_row(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"installed_on,failed_on\n{row}\n")


def test_a_placeholder_can_be_declared_empty(read):
    assert read("installed_on,failed_on\n2020-01-01,31/12/9999\n", empty_values="31/12/9999")[
        "failed_on"
    ] == [None]


def test_records_end_at_the_first_of_failure_removal_and_as_of(read):
    found = read.records(DATED, as_of="2020-01-31")
    assert found == {
        "installed_on": [day_number("2020-01-01")] * 4 + [day_number("2020-01-11")],
        "time": [10, 20, 25, 5, 20],
        "status": [1, 0, 1, 0, 0],
        "in_service": [0, 0, 0, 0, 1],
    }
    assert (read.accounts[0]["rows_read"], read.accounts[0]["rows_used"]) == (6, 5)
    assert read.records(DATED, time_unit="Hours")["time"][-2:] == [50 * 24, 20 * 24]
    assert "counted to 2020-03-01, the latest date" in read.warnings
    read.records(DATED + "g,2029-01-01,,\n")
    assert "check the date 2029-01-01" in read.warnings
    for settings, message in (
        ({"time_unit": "km"}, "cannot give ages"),
        ({"as_of": "2019-01-01"}, "no unit was under"),
    ):
        with pytest.raises(InputError, match=message):
            read.records(DATED, **settings)


def test_units_that_were_in_service_before_the_records_enter_late(read):
    found = read.records(DATED, observed_from="2020-01-16")
    assert (found["entry"], found["time"]) == ([15, 15, 5, 0], [20, 25, 50, 20])
    assert read.accounts[0]["left_out"] == {"ended before they came under watch": 2}
    assert read.records("installed_on,observed_from,failed_on\n2020-01-01,2020-01-04,2020-01-09\n")[
        "entry"
    ] == [3]


def test_a_status_beside_dates_says_which_removals_were_failures_and_may_not_contradict_them(read):
    rows = (
        "installed_on,removed_on,status\n2020-01-01,2020-01-05,failed\n2020-01-01,2020-01-09,ok\n"
    )
    assert read.records(rows)["status"] == [1, 0]
    assert read.records("installed,failed,state\n2020-01-01,2020-01-05,scrap\n2020-01-01,,lent\n")[
        "status"
    ] == [1, 0]
    for content, message in (
        ("failed_on,status\n2020-01-01,,failed", "no date for a"),
        ("removed_on\n2020-01-01,", "no `failed_on`"),
    ):
        with pytest.raises(InputError, match=message):
            read.records(f"installed_on,{content}\n")


def test_a_date_that_ends_every_record_is_not_taken_for_a_failure(read):
    rows = "Start date,End date,Status\n2020-01-01,2020-01-05,F\n2020-01-01,2020-01-09,S\n"
    assert read.records(rows)["status"] == [1, 0]
    with pytest.raises(InputError, match="says that the unit works"):
        read.records(rows, columns={"failed_on": "End date"})
    read.records("installed_on,failed_on,last seen\n2020-01-01,00.00.0000,2020-01-09\n")
    assert 'the dates in column "last seen" are not used' in read.warnings


def test_a_frames_odd_types_are_read_as_they_look():
    day = datetime.datetime(2020, 1, 1)
    frame = pd.DataFrame(
        {
            "installed_on": pd.Series([day, 43841], dtype=object),
            "failed_on": pd.Period("2020-01-31"),
        }
    )
    assert analyse(frame, models="exponential", as_of="2020-01-31").estimates.value[0] == approx(
        2 / 50
    )
    with pytest.raises(InputError, match="row of totals"):
        analyse(pd.DataFrame({"time": [1, 2, 3], "status": [1, 0, 1]}, index=[0, 1, "Total"]))


def test_overlapping_exports_of_events_count_each_once(read):
    first = "system,time,event\nA,10,Panne\nA,10,Panne\n"
    with pytest.raises(InputError, match="this event is also at"):
        read.records(
            first, first + "A,20,Check\n", kind="events", event_values={"preventive": "check"}
        )
    found = read.records(first, first + "A,20,pm\n", kind="events", duplicates="keep_last")
    assert found["time"] == [10, 10, 20]


def test_keep_last_keeps_unknown_serials_and_what_was_known_then(read):
    assert read.records("serial,time,status\nN/A,1,0\nN/A,2,1\n", duplicates="keep_last")[
        "time"
    ] == [1, 2]
    rows = "unit,installed_on,failed_on\na,2020-01-01,2020-01-11\na,2020-07-01,\n"
    assert read.records(rows, duplicates="keep_last", as_of="2020-06-15")["time"] == [10]


def test_hours_count_only_when_asked_for(read):
    rows = "installed_on,failed_on\n2020-01-01 20:00+01:00,2020-01-03 08:00+02:00\n"
    assert (read.records(rows, time_unit="hours")["time"], "time_of_day" in read.warnings) == (
        [48],
        True,
    )
    assert read.records(rows, time_unit="hours", time_of_day=True)["time"] == [approx(35)]


def test_a_failure_on_the_day_of_installation_is_within_one_day():
    day = pd.Timestamp("2020-01-01", tz="Asia/Tokyo")
    dated = pd.DataFrame(
        {"installed_on": day, "failed_on": day + pd.to_timedelta([0, 10, 30], "D")}
    )
    with pytest.warns(UserWarning, match="2020-01-31, the latest date"):
        found = analyse(dated, models="weibull", time_unit="hours")
    expected = analyse({"lower": [0, 240, 720], "upper": [24, 240, 720]}, models="weibull")
    assert found.fits.log_likelihood[0] == approx(expected.fits.log_likelihood[0])


@pytest.mark.parametrize(
    "content",
    [
        "system,date,event\nA,2020-01-01,start\nA,2020-01-11,failure\nA,2020-03-01,pm\nB,2020-01-06,start\n"
        "C,2020-01-01,start\nC,2020-01-08,end\nD,2020-02-15,start\n",
        "system,installed_on,date,event\nA,2020-01-01,2020-01-11,failure\nA,,2020-03-01,pm\nB,2020-01-06,,\n"
        "C,2020-01-01,2020-01-08,end\nD,2020-02-15,,\n",
    ],
)
def test_dated_events_count_from_each_systems_start_until_as_of(read, content):
    found = read.records(content, kind="events", as_of="2020-01-31")
    expected = [("A", 10, "corrective"), ("A", 30, "end"), ("B", 25, "end"), ("C", 7, "end")]
    assert sorted(zip(found["system"], found["time"], found["event"], strict=True)) == expected
    with pytest.raises(InputError, match='line 2: system "A" has no start'):
        read.records("system,date,event\nA,2020-01-11,failure\n", kind="events")


def test_a_unit_in_two_exports_is_an_error_or_its_last_row_counts(read):
    january, february = (
        "Serial No,time,status\n007,10,0\n7,5,1\n,1,0\n",
        "status;unit;time\n1;007;40\n0;;2\n",
    )
    with pytest.raises(
        InputError, match=r'2.csv, line 2: unit "007" is also at 1.csv, line 2.\n.*duplicates'
    ):
        read.records(january, february)
    assert read.records(january, february, duplicates="keep_last")["time"] == [5, 1, 40, 2]
    assert (read.accounts[0]["rows_used"], "oldest to newest" in read.warnings) == (2, False)
    read.records(february, january, duplicates="keep_last")
    assert "oldest to newest" in read.warnings


def test_files_must_agree_on_their_units_but_not_on_their_spelling(read):
    found = read.records(
        "time,status,Site\n1,1,a\n", "SITE;Hours;status\nb;2,5;0\n", labels=["site"]
    )
    assert (found["time"], found["site"]) == ([1, 2.5], ["a", "b"])
    for other in ("days,status\n2,1\n", "installed_on,failed_on\n2020-01-01,\n"):
        with pytest.raises(InputError, match="its times are in"):
            read.records("hours,status\n1,1\n", other)


def lives(found):
    rows = zip(found["lower"], found["upper"], found["count"], strict=True)
    return sorted((lower, upper if upper == upper else 99, count) for lower, upper, count in rows)


def test_a_nevada_chart_gives_returns_within_months_and_survivors(read):
    chart = (
        "Month,Shipped,Jul-24,Aug-24,Total\n"
        "Jun 2024,100,3,5,8\n2024-07,140,,2,2\nTotal,240,3,7,10\n"
    )
    assert lives(read.records(chart, layout="nevada")) == [
        (0, 1, 2),
        (0, 1, 3),
        (1, 2, 5),
        (1, 99, 138),
        (2, 99, 92),
    ]
    assert lives(read.records(chart, layout="nevada", as_of="2024-08-30")) == [
        (0, 1, 3),
        (0, 99, 140),
        (1, 99, 97),
    ]
    for same in (
        chart.replace("140,,", "140,0,"),
        "month,shipped,202407,24-Aug,2024-09\n2024-06,100,3,5,\n2024-07,140,,2,\n",
    ):
        assert lives(read.records(same, layout="nevada")) == lives(
            read.records(chart, layout="nevada")
        )
    with pytest.raises(InputError, match="these shipments are also at"):
        read.records("Month,Shipped,Jul-24,Total\nJun 2024,100,3,3\n", chart, layout="nevada")
    same_month = "month;qty;01/06/2024;01/07/2024\n01/06/2024;10;1;2\n"
    assert lives(read.records(same_month, layout="nevada")) == [
        (0, 0.5, 1),
        (0.5, 1.5, 2),
        (1.5, 99, 7),
    ]
    for content, message in (
        (chart.replace("100", "7"), "fewer than came back"),
        (chart.replace("Jun 2024", "Aug 2024"), "before it was shipped"),
        (chart.replace("Aug-24", "Sep-24"), "have no column"),
    ):
        with pytest.raises(InputError, match=message):
            read.records(content, layout="nevada")
    with pytest.raises(InputError, match="For a Nevada chart"):
        read.records(chart)


def test_dated_exports_of_events_may_overlap(read):
    first = "system,date,event\nA,2020-01-01,start\nA,2020-01-11,failure\n"
    found = read.records(
        first,
        first + "A,2020-01-21,pm\n",
        kind="events",
        duplicates="keep_last",
        as_of="2020-01-31",
    )
    assert (found["time"], found["event"]) == ([10, 20, 30], ["corrective", "preventive", "end"])


def test_a_later_installation_does_not_save_a_units_repeated_rows(read):
    header, row = "unit,installed_on,failed_on\n", "a,2020-01-01,2020-01-11\n"
    files = header + row, header + row + "b,2020-01-01,\n", header + "a,2021-02-01,\n"
    assert read.records(*files, duplicates="keep_last", as_of="2020-01-31")["time"] == [10, 30]


def test_rows_set_aside_are_said_to_change_their_neighbours(read):
    read.records(
        "system,time,event\nA,1,cm\nA,2,cm\nA,9h,end\nB,3,end\n",
        kind="events",
        bad_rows="quarantine",
    )
    assert "a lost `end`" in read.warnings
    read.records(
        "unit,time,status\na,1,0\na,-2,1\nb,3,1\n", bad_rows="quarantine", duplicates="keep_last"
    )
    assert "an earlier row stands in" in read.warnings


def test_a_column_of_figures_does_not_hide_that_two_charts_overlap(read):
    def charts(first, second):
        march = f"month,shipped,2024-02,note\n2024-01,100,2,{first}\n"
        return read.records(
            march,
            f"month,shipped,2024-02,2024-03,note\n2024-01,100,2,3,{second}\n",
            layout="nevada",
        )

    with pytest.raises(InputError, match="these shipments are also at"):
        charts(98, 95)
    charts("2%", "5%")
    assert "is it one lot?" in read.warnings
    charts("Lyon", "Paris")
    assert "is it one lot?" not in read.warnings


def test_a_return_after_as_of_does_not_change_when_units_entered_service(read):
    then = "month,shipped,2024-02,2024-03\n2024-01,100,2,3\n"
    now = "month,shipped,2024-02,2024-03,2024-04\n2024-01,100,2,3,1\n2024-04,100,,,1\n"
    assert lives(read.records(now, layout="nevada", as_of="2024-03-31")) == lives(
        read.records(then, layout="nevada")
    )


def test_rows_of_counts_that_two_files_have_are_warned_of(read):
    first = "month,time,failures\nJan,1000,0\n"
    read.records(first, first + "Feb,1000,0\n", kind="counts")
    assert "1 of its rows repeat" in read.warnings
    read.records(first, first.replace("Jan", "Feb"), kind="counts")
    assert "repeat" not in read.warnings

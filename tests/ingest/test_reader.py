from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from relcore import InputError, analyse


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("time,status\n10,1\n20.5,0", {}),
        ("\ufeffTime , STATUS\r\n 10 , 1 \r\n\r\n2.05e1,0\r\n,\r\n", {}),
        ('\n"time","status"\r"10","Failed"\r"20.5","suspended"\r', {}),
        ("time,status\n10,1\n  \n20.5,0\n", {}),
        ("status,time\n1.0,10\n0.0,20.5\n", {}),
        ("Hours,State\n10,True\n20.5,False\n", {"columns": {"time": "Hours", "status": "State"}}),
        ("time,status\n10,2\n20.5,1\n", {"status_values": {"failed": [2], "working": [1]}}),
        (pa.table({"time": [10.0, 20.5], "status": [True, False], "parts": [[1], [2]]}), {}),
        (
            pa.table(
                {
                    "time": [Decimal("10.0"), Decimal("20.5")],
                    "status": pa.array(["1", "0"]).dictionary_encode(),
                }
            ),
            {},
        ),
    ],
)
def test_ordinary_forms_read_the_same(read, content, settings):
    assert read(content, **settings) == {"time": [10, 20.5], "status": [1, 0]}


def test_labels_stay_text(read):
    found = read('time,status,lot\n1,1,007\n2,1,NA\n3,1,\n4,1,"a,\n""b"""\n5,1,Orléans\n')
    assert found["lot"] == ["007", "NA", "", 'a,\n"b"', "Orléans"]


def test_an_open_interval_may_be_empty_na_or_infinite(read):
    assert read("lower,upper\n,4\n5,\n6,NA\n7,inf\n") == {
        "lower": [None, 5, 6, 7],
        "upper": [4, None, None, None],
    }


def test_only_a_file_of_bare_times_is_taken_as_all_failed(read):
    assert read("time,count\n4,2\n")["status"] == [1]
    assert read("time,lot\n4,a\n", all_failed=True)["status"] == [1]
    with pytest.raises(InputError, match=r"no `status` column(.|\n)*datasets.f.all_failed"):
        read("time,lot\n4,a\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,status\n1,1\n\n-2,0\n", 'f.csv, line 4, column "time": "-2" is negative'),
        (
            'time,status,note\n1,1,"a\nb"\n,,\n12 h,0,c\n',
            'line 5, column "time": "12 h" is not a number',
        ),
        ("time,status\n,1\n", 'line 2, column "time": the empty cell gives no number'),
        ("time,status\nnan,1\n", '"nan" gives no number'),
        ("time,status\ninf,1\n", '"inf" is above the limit'),
        (
            "time,status\n1,returned\n",
            '"returned" is not a known status.\nAdd it to datasets.f.status_values',
        ),
        ("time,status\n1,\n", 'column "status": the empty cell is not a known status'),
        ("time,status\n1,2\n", '"2" is not a known status'),
        ("time,status,count\n1,1,1.5\n", "is not a whole number"),
        ("lower,upper\n1,2\n5,3\n", 'line 3, column "lower": "5" is above the upper end'),
        ("lower,upper,lot\n,,a\n", "has no upper end"),
        ("lower,upper,status\n5,7,0\n", "contradicts the upper end"),
        ("time,status,entry\n5,0,6\n", 'column "entry": "6" is after the end'),
        ("when,status\n5,0\n", "line 1: there is no column for `time`"),
        ("time,status,lower,upper\n5,0,5,\n", "in two ways"),
        ("time,Time,status\n5,5,0\n", "could each be `time`"),
        ("time,time\n5,5\n", "could each be `time`"),
        ("", "the file is empty"),
        ("time,status\n", "a header but no row"),
        ("time,status", "a header but no row"),
        ("time,status\n1,1\n2,5,0\n", "line 3: this row has 3 cells"),
        ('time,status,lot\n1,1,"a\n2,1,b\n', "line 2: a quote is not closed"),
        (b"PAR1 and no more", "damaged"),
        (pa.table({"time": [1.0, -1.0], "status": [1, 1]}), 'f.csv, row 2, column "time"'),
        (pa.table({"time": pa.array([5], pa.duration("s"))}), "is a date or a duration"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError) as error:
        read(content)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("trials,failures\n3,4\n", "more than the trials"),
        ("time,failures\n0,1\n", "no time on test"),
        ("time,trials,failures\n5,5,1\n", "one or the other"),
        ("trials\n3\n", "no column for `failures`"),
    ],
)
def test_impossible_counts_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "counts")


def test_a_fault_beyond_the_first_batch_has_the_right_line(read):
    with pytest.raises(InputError, match="line 1000002,"):
        read("time,status\n" + "1234.5,1\n" * 1_000_000 + "x,1\n")


def test_a_likely_count_that_is_read_as_a_label_gets_a_warning():
    with pytest.warns(UserWarning, match='"Weight" is read as a label'):
        analyse(pd.DataFrame({"time": [1, 2], "status": 1, "Weight": 5}))


def test_a_frames_fault_names_its_index():
    with pytest.raises(InputError, match='index b, column "time": "soon" is not a number'):
        analyse(pd.DataFrame({"time": [1, "soon"]}, index=["a", "b"]))


@pytest.mark.parametrize(("codes", "failed"), [("0,1", 0), ("2,1", 2)])
def test_a_redefined_code_does_not_make_every_unit_a_failure(read, codes, failed):
    with pytest.raises(InputError, match='"1" usually means failed'):
        read(
            "time,status\n" + "".join(f"5,{code}\n" for code in codes.split(",")),
            status_values={"failed": [failed]},
        )


@pytest.mark.parametrize("column", [pa.array([Decimal("0.70")]), pa.array([0.7], pa.float32())])
def test_decimals_and_short_floats_are_the_numbers_that_they_spell(read, column):
    assert read(pa.table({"time": column}))["time"] == [0.7]


def test_sizes_in_a_table_of_events_get_a_warning_since_only_a_register_gives_them(read):
    log = "system,time,event,size\na,10,failure,{0}\na,20,end,{0}\n"
    read(log.format(2.5), "events")
    assert 'column "size" is read as a label' in read.warnings
    read(log.format("large"), "events")
    assert "size" not in read.warnings

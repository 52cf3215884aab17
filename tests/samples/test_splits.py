import io

import pandas as pd
import pytest
from pytest import approx

from relcore import InputError, analyse

PARTS = """system,date,event,part,site
A,2020-01-01,start,,Lyon
B,2020-01-01,start,,Paris
C,2020-01-01,start,,Paris
A,2020-01-11,failure,pump,
A,2020-01-21,failure,seal,
B,2020-01-31,failure,pump,
"""


def rates(text, **settings):
    fit = analyse(pd.read_csv(io.StringIO(text)), "repair_fit", models="poisson", **settings)
    return fit.estimates.query("quantity == 'rate'").value.tolist(), " ".join(fit.fits.message)


@pytest.mark.parametrize("settings", [{"where": {"part": "pump"}}, {"group_by": "part"}])
def test_a_history_is_not_cut_from_its_end(settings):
    with pytest.raises(InputError, match=r'system "A" differ in "part".*cut its history apart'):
        rates(PARTS, as_of="2020-01-31", **settings)


def test_one_kind_of_failure_can_be_studied_over_every_systems_watch():
    assert rates(PARTS, as_of="2020-01-31", where={"part": ["pump", ""]})[0] == approx([2 / 90])


def test_a_label_on_the_start_row_is_the_systems():
    assert rates(PARTS, as_of="2020-01-31", group_by="site")[0] == approx([2 / 30, 1 / 60])


def test_a_label_on_the_end_row_alone_does_not_lose_the_failures():
    with pytest.raises(InputError, match="cut its history apart"):
        rates("system,time,event,site\nA,5,cm,\nA,9,end,Lyon\n", where={"site": "Lyon"})


def test_two_sites_may_use_the_same_names():
    failures = "site,system,time,event\nx,1,10,cm\ny,1,20,cm\n"
    found, said = rates(failures + "x,1,40,end\ny,1,50,end\n", group_by="site")
    assert (found, "system of their own" in said) == (approx([1 / 40, 1 / 50]), False)
    found, said = rates(failures, group_by="site")
    assert (found, "system of their own" in said) == (approx([1 / 10, 1 / 20]), True)


@pytest.mark.parametrize(
    ("column", "labels", "warns"),
    [
        ("mode", "ab--", True),
        ("cause", ["a", "b", "", ""], True),
        ("site", ["a", "", "a", ""], False),
        ("lot", "aabb", False),
    ],
)
def test_grouping_by_what_only_failures_have_is_warned_of(column, labels, warns):
    frame = {"time": [1, 2, 3, 4], "status": [1, 1, 0, 0], column: list(labels)}
    assert (
        "without the survivors"
        in analyse(frame, models="exponential", group_by=column).fits.message[0]
    ) == warns


def test_picking_events_warns_of_the_systems_that_it_loses():
    rows = "system,installed_on,date,event,part\n" + "".join(
        f"{system},2020-01-01,2020-01-1{day},failure,{part}\n"
        for day, (system, part) in enumerate([("A", "pump"), ("A", "seal"), ("B", "seal")])
    )
    assert "running time is lost" in rates(rows, as_of="2020-01-31", where={"part": "pump"})[1]


def test_two_systems_under_one_name_are_not_pooled():
    with pytest.raises(InputError, match='system "1" has a second end'):
        rates("site,system,time,event\nx,1,10,cm\nx,1,40,end\ny,1,40,end\n")
    with pytest.raises(InputError, match="has two starts"):
        rates(PARTS + "A,2020-01-01,start,,Metz\n")


def test_where_takes_the_stored_names_of_events():
    with pytest.raises(InputError, match='in place of "failure", write one of corrective'):
        rates(PARTS, as_of="2020-01-31", where={"event": ["failure", "end"]})
    assert rates(PARTS, as_of="2020-01-31", where={"event": ["corrective", "end"]})[0] == approx(
        [3 / 90]
    )


@pytest.mark.parametrize("sites", [["", "a", "a", "a"], ["a", "a", "a", ""], ["b", "b", "a", "a"]])
def test_a_path_is_not_cut_from_its_start(sites):
    paths = {"unit": 1, "time": [0, 1, 2, 3], "value": [5, 6, 8, 9], "site": sites}
    with pytest.raises(InputError, match='unit "1" differ in "site"'):
        analyse(paths, "degradation", where={"site": "a"})

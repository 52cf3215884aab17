import pandas as pd
import pytest
from pytest import approx

from relcore.wording import number


def test_an_analysis_has_a_row_for_each_group_and_model(project):
    project.config["analyses"]["pump_life"]["group_by"] = ["site"]
    project.run()
    table = pd.read_csv(project.out / "summary/pump_life.csv").set_index(["site", "model"])
    assert table.loc[("Lyon", "exponential"), "mean life (hours)"] == 20
    assert table.loc[("Metz", "exponential"), "status"] == "no_failures"
    bound = table.loc[("Metz", "fixed_confidence"), "reliability at 10 hours: lower 95% bound"]
    assert bound == approx(0.05 ** (10 / 60))
    assert set(table.run) == {1}


def test_many_groups_print_the_worst_and_every_warning_once(project):
    rows = "".join(f"{10 + lot},1,{1 + lot},lot{lot}\n" for lot in range(100))
    project.write("data/pumps/jan.csv", "time,status,count,site\n" + rows)
    project.config["analyses"]["pump_life"] |= {"group_by": ["site"], "interval": "wald"}
    out = project.run().out
    assert (out.index("lot0 ") < out.index("lot39 "), "lot50 " in out) == (True, False)
    assert out.count("Fewer than 30 failures") == 1
    assert "29 groups" in out


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (26296.85, "26,297"),
        (0.756757, "0.7568"),
        (0.99999871, "0.9999987"),
        (3.48392e-5, "3.484e-05"),
    ],
)
def test_numbers_keep_the_digits_that_matter(value, text):
    assert number(value) == text


def test_a_group_that_comes_or_goes_is_named_with_its_missed_requirement(project):
    analysis = project.config["analyses"]["pump_life"]
    analysis |= {"group_by": ["site"], "require": {"quantity": "mean_life", "at_least": 1e6}}
    project.run()
    project.write("data/pumps/new.csv", "time,status,count,site\n5,1,9,Nice\n")
    assert (
        "pump_life, site=Nice: this group is new, with a requirement not met" in project.run().out
    )
    project.write("data/pumps/new.csv", "time,status,count,site\n5,1,9,Lyon\n")
    assert (
        "pump_life, site=Nice: this group is gone, with a requirement not met" in project.run().out
    )

import json

import pandas as pd
import pytest

from relcore import InputError, analyse


def units(labels, **settings):
    frame = pd.DataFrame({"time": 5, "status": 0, "lot": labels})
    fits = analyse(frame, models="exponential", **settings).fits
    return list(zip(fits.group_key, fits.n_units, strict=True))


def test_groups_come_in_natural_order_and_labels_stay_text():
    found = units(["u10", "u9", "007", "7", "NA", " u9 ", None], group_by="lot")
    assert found == [
        ("lot=", 1),
        ("lot=007", 1),
        ("lot=7", 1),
        ("lot=NA", 1),
        ("lot=u9", 2),
        ("lot=u10", 1),
    ]


def test_two_columns_give_the_documented_key_and_its_json():
    frame = pd.DataFrame(
        {"time": 5, "status": 0, "site": ['Ly"on', "Metz", "Metz"], "type": ["B", "A", "B"]}
    )
    fits = analyse(frame, models="exponential", group_by=["site", "type"]).fits
    assert fits.group_key.tolist() == [
        'site=Ly"on, type=B',
        "site=Metz, type=A",
        "site=Metz, type=B",
    ]
    assert json.loads(fits.group_values[0]) == {"site": 'Ly"on', "type": "B"}


def test_a_number_in_where_matches_its_spellings_but_not_an_identifier():
    assert units(["7.0", "007", "8"], where={"lot": 7}) == [("", 1)]
    assert units(["7.0", "007", "8"], where={"lot": ["007", 8]}) == [("", 2)]
    with pytest.raises(InputError, match="could mean"):
        units(["1.1", "1.10"], where={"lot": 1.1})


def test_a_where_that_matches_nothing_offers_the_nearest_label():
    with pytest.raises(InputError, match='Did you mean "Lyon"'):
        units(["Lyon"], where={"lot": "Lion"})


def test_a_listed_value_that_matches_nothing_is_reported():
    frame = pd.DataFrame({"time": [5], "status": 1, "lot": "Lyon"})
    assert "lot=Mets" in analyse(frame, where={"lot": ["Lyon", "Mets"]}).fits.message[0]


def test_labels_that_look_alike_are_reported():
    frame = pd.DataFrame({"time": 5, "status": 1, "volts": ["12", "12.0", "24"]})
    assert '"12", "12.0" look alike' in analyse(frame, group_by="volts").fits.message[0]


def test_a_number_under_where_matches_a_decimal_comma():
    frame = {"time": [1, 2, 3], "status": 1, "celsius": ["85,5", "85,5", "90"]}
    assert analyse(frame, models="exponential", where={"celsius": 85.5}).fits.n_units[0] == 2

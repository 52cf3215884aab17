"""`formats/18b7fff/` holds the example project's store and export, as that commit wrote them."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import relcore
from relcore.store.tables import REVISION

RELEASED = Path(__file__).with_name("formats") / "18b7fff"
VIEWS = ("runs", "inputs", "fits", "estimates", "covariances", "searches", "verdicts", "plots")
RUN_COLUMNS = 7
"""The view `runs` had this many columns. Any others come after them."""


@pytest.fixture
def released(project):
    with zipfile.ZipFile(RELEASED / "results.zip") as packed:
        packed.extractall(project.out)
    return project


def test_its_store_is_migrated_whole_and_its_digest_still_verifies(released):
    def first_run():
        runs, *others = (released.sql(f"SELECT * FROM {view} WHERE run_id = 1") for view in VIEWS)
        return [runs[0][:RUN_COLUMNS], *others]

    before, [(digest,)] = first_run(), released.sql("SELECT digest FROM runs")
    released.run()
    assert released.sql("SELECT * FROM alembic_version") == [(REVISION,)]
    assert first_run() == before
    assert released.command("verify", "--digest", digest).code == 0
    assert released.command("report", "--run", 1).code == 0
    codes = released.sql("SELECT DISTINCT run_id, code = 'unclassified' FROM diagnostics")
    assert set(codes) - {(2, 0)} == {(1, 1)}


def test_its_export_verifies(relcore_command):
    assert relcore_command("verify", RELEASED / "export.zip").code == 0


def test_a_view_that_was_tampered_with_is_not_mended_in_silence_by_the_migration(released):
    released.sql("DROP VIEW changes")
    released.sql("CREATE VIEW changes AS SELECT 1 AS run_id")
    assert "The view changes was redefined" in released.command("verify").out


def test_its_models_are_loaded_from_their_stored_parameters():
    run = relcore.load(RELEASED / "export.zip")
    fans = run["fan_life"].model(name="weibull")
    # R: survreg(Surv(hours, status) ~ 1, genfan)
    assert fans.parameters == approx({"shape": 1.058446, "scale": 26296.85}, 1e-6)
    assert fans.reliability(5000) == approx(np.exp(-((5000 / 26296.85) ** 1.058446)), 1e-6)
    assert [diagnostic.code for diagnostic in fans.diagnostics] == ["unclassified"]
    for name in ("fan_life", "motors_at_130", "crack_growth", "fans_with_prior"):
        model = run[name].model()
        row = next(row for row in model.estimates if row["quantity"] == "quantile")
        assert model.quantile(row["at_value"]) == approx(row["value"], 1e-7)
        stored = row["lower_bound"], row["upper_bound"]
        assert model.bounds("quantile", row["at_value"]) == approx(stored, 1e-4)


def test_what_its_parameters_cannot_give_is_refused_with_the_reason():
    profiled = relcore.load(RELEASED / "export.zip")["fan_profile"].model()
    assert profiled.bounds("quantile", 0.1)[0] > 0  # That one was stored.
    with pytest.raises(relcore.InputError, match=r"saved only the parameters.*Run the analysis"):
        profiled.bounds("quantile", 0.2)


def test_its_forecasts_are_read_as_they_were_made_by_age_and_with_no_borrowing(released):
    settings = [result.analysis.settings for result in relcore.load(released.out).values()]
    forecasts = [(one.calendar, one.borrow) for one in settings if one.method == "forecast"]
    assert set(forecasts) == {(False, False)}

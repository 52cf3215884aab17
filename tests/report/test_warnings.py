"""What may mislead opens the report, and decisions repeat it. What is only rough stays a note."""

import pytest

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("known_truth")]

BAD_FIT = "fits badly"
PRIOR_CONFLICT = "conflict with the priors"


def opening_warnings(run, analysis):
    """Return what the report's opening section of warnings says about an analysis."""
    messages = run.section("Warnings").messages
    return " ".join(message for message in messages if message.startswith(f"{analysis}: "))


def assert_warned(run, analysis, words):
    """Check that a warning is in the store, in the printed summary and twice in the report."""
    assert words in " ".join(run.view("latest_fits", analysis=analysis).message)
    assert words in run.summary(analysis)
    assert words in " ".join(run.section(analysis).messages)
    assert words in opening_warnings(run, analysis)


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ("causes", "without the survivors, and its lives come out too short"),
        ("oven_shapes", "The shape differs between stress levels"),
        ("oven_bent", "The stress laws do not fit"),
        ("oven_kelvin", "may be in kelvin, but °C is assumed"),
        ("drifting_away", "The readings move away from the threshold"),
        ("not_monotone", "A gamma process moves one way only"),
        ("maintained_spares", "the forecast assumes that they get no more"),
    ],
)
def test_what_may_mislead_opens_the_report(run, analysis, words):
    assert_warned(run, analysis, words)


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ("few_rising", "Fewer than 30 failures"),
        ("known", "take rate = 0.0005 as known"),
        ("unfailed", "The zero-failure estimators stand in"),
        ("unfailed_spares", "assuming a constant failure rate"),
        ("early_renewal", "No age pays"),
        ("worsening_renewal", "as good as new"),
    ],
)
def test_a_note_stays_beside_its_result(run, analysis, words):
    assert words in " ".join(run.section(analysis).messages)
    assert words in run.summary(analysis)
    assert opening_warnings(run, analysis) == ""


@pytest.mark.parametrize(
    "analysis",
    [
        "wearing",
        "early",
        "constant",
        "oven",
        "circuits",
        "worsening",
        "drifting",
        "posterior",
        "success_run",
        "worsening_spares",
        "wearing_renewal",
    ],
)
def test_the_true_model_with_ample_data_raises_no_doubt(run, analysis):
    # Two of these have a mean life of twice their oldest age, and rightly say so.
    assert [text for text in run.section(analysis).messages if "mean life." not in text] == []
    assert opening_warnings(run, analysis) == ""


def test_a_message_names_the_group_that_it_is_about(run):
    messages = run.section("sites").messages
    assert messages
    assert all(message.endswith("1 group: site=Pau]") for message in messages)


@pytest.mark.parametrize(
    ("analysis", "words"), [("two_lots", BAD_FIT), ("conflict", PRIOR_CONFLICT)]
)
def test_a_model_that_the_data_reject_opens_the_report(doubted_run, analysis, words):
    assert_warned(doubted_run, analysis, words)


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ("two_lots_spares", BAD_FIT),
        ("two_lots_renewal", BAD_FIT),
        ("conflict_spares", PRIOR_CONFLICT),
        ("conflict_renewal", PRIOR_CONFLICT),
    ],
)
def test_a_decision_repeats_the_warning_of_its_model(doubted_run, analysis, words):
    assert_warned(doubted_run, analysis, words)


def test_a_decision_keeps_its_warning_when_a_better_model_is_listed(doubted_run):
    assert_warned(doubted_run, "outranked_renewal", BAD_FIT)

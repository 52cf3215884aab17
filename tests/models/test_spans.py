import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from relcore.models.bayes.spans import Spans


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([1, 12, 13, 3000]))
@np.errstate(all="ignore")
def test_the_condensed_sums_are_those_over_every_interval(seed, size):
    rng = np.random.default_rng(seed)
    spread = np.array([0.0, 0.1, 3.0, 100.0])[:, None]
    log_spans, weight = spread * rng.normal(size=size), rng.integers(1, 5, size).astype(float)
    log_divisor = (spread + 5) * rng.normal(size=(4, 25))
    spans = Spans(log_spans, weight)

    z = log_spans[:, None, :] - log_divisor[..., None]
    hazard = np.exp(z.clip(-600, 600))
    terms = np.log(-np.expm1(-hazard)) + np.minimum(z + 600, 0)
    error = 1e-10 * weight.sum()
    assert spans.log_probability(log_divisor) == approx(terms @ weight, rel=1e-12, abs=error)
    assert spans.slope(log_divisor) == approx(hazard / np.expm1(hazard) @ weight, abs=20 * error)

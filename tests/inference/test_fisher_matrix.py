"""The Fisher matrix that users see, against plain second differences of plain likelihoods."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import relcore
from relcore.methods.simulation import simulated

TIMES = 1000 * np.random.default_rng(0).weibull(2, 80)


def minus_hessian(log_likelihood, point):
    point = np.array(point)
    steps = 1e-4 * np.diag(point)

    def second(a, b):
        along = log_likelihood(*point + a + b) + log_likelihood(*point - a - b)
        across = log_likelihood(*point + a - b) + log_likelihood(*point - a + b)
        return (across - along) / (4 * a.sum() * b.sum())

    return np.array([[second(a, b) for b in steps] for a in steps])


def weibull(shape, scale):
    return stats.weibull_min.logpdf(TIMES, shape, scale=scale).sum()


def test_it_is_minus_the_hessian_and_the_inverse_of_the_covariance():
    model = relcore.fit(TIMES, model="weibull")
    expected = minus_hessian(weibull, list(model.parameters.values()))
    assert list(model.fisher_matrix) == list(model.covariance.index) == ["shape", "scale"]
    assert model.fisher_matrix.to_numpy() == approx(expected, rel=1e-5)
    assert model.covariance.to_numpy() == approx(np.linalg.inv(expected), rel=1e-5)


@pytest.mark.parametrize("given", [{"fixed": {"shape": 3}}, {"bounds": {"shape": [3, 5]}}])
def test_a_parameter_that_is_held_or_on_a_bound_has_no_row(given):
    model = relcore.fit(TIMES, model="weibull", **given)
    # With a known shape, n failures give the scale the information n·(shape / scale)².
    expected = 80 * (3 / model.parameters["scale"]) ** 2
    assert model.fisher_matrix.to_dict() == {"scale": {"scale": approx(expected, rel=1e-5)}}


def test_the_last_weight_of_a_mixture_moves_with_the_others():
    times = np.r_[TIMES / 20, TIMES + 500]

    def mixture(weight, shape, scale, other_shape, other_scale):
        first = weight * stats.weibull_min.pdf(times, shape, scale=scale)
        second = (1 - weight) * stats.weibull_min.pdf(times, other_shape, scale=other_scale)
        return np.log(first + second).sum()

    model = relcore.fit(times, model="weibull_mixture", interval="wald")
    keys = ["weight[1]", "shape[1]", "scale[1]", "shape[2]", "scale[2]"]
    expected = minus_hessian(mixture, [model.parameters[key] for key in keys])
    size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert list(model.fisher_matrix) == keys
    assert model.fisher_matrix.to_numpy() / size == approx(expected / size, abs=1e-4)


def test_a_covariate_far_from_zero_loses_no_row():
    year = 100_000 + np.arange(80) % 3
    frame = pd.DataFrame({"time": TIMES, "status": 1, "year": year})
    model = relcore.analyse(frame, "regression", covariates="year", models="exponential").model()
    intercept, coefficient = model.parameters.values()
    x = np.c_[np.ones(80), year]
    expected = x.T * TIMES * np.exp(-intercept - coefficient * year) @ x
    assert model.fisher_matrix.to_numpy() == approx(expected, rel=1e-4)


def test_a_result_has_each_groups_matrix():
    frame = pd.DataFrame({"time": TIMES, "status": 1, "site": ["a"] * 30 + ["b"] * 50})
    rows = relcore.analyse(frame, models=["exponential", "kaplan_meier"], group_by="site")
    # The information on a rate is failures / rate², and the rate is failures / total time.
    expected = [TIMES[:30].sum() ** 2 / 30, TIMES[30:].sum() ** 2 / 50]
    assert rows.fisher_matrices.information.tolist() == approx(expected)
    with pytest.raises(relcore.InputError, match="no Fisher matrix"):
        _ = rows.model("site=a", "kaplan_meier").fisher_matrix


def test_a_sandwich_is_not_passed_off_as_one():
    truth = {"rate": 0.1, "frailty_variance": 1, "coefficient[make=B]": 0.5}
    given = {"parameters": truth, "covariate": {"make": ["A", "B"]}, "size": 30, "end": 200}
    events = pd.DataFrame(simulated(model="poisson_frailty", **given))
    models = ["poisson", "poisson_frailty"]
    result = relcore.analyse(
        events, "regression", covariates="make", models=models, interval="wald"
    )
    assert set(result.covariances.model) == set(models)
    assert set(result.fisher_matrices.model) == {"poisson_frailty"}


def test_the_command_the_report_and_a_stored_run_show_it(relcore_command, project):
    path = project.write("data/lives.csv", "time,status\n10,1\n20,1\n30,1\n40,0\n")
    expected = 100**2 / 3
    fit = ["fit", path, "--model", "exponential", "--fisher"]
    assert "rate  3333.33" in relcore_command(*fit).out
    cells = pd.read_csv(io.StringIO(relcore_command(*fit, "--format", "csv").out))
    assert (cells.information.item(), cells.covariance.item()) == approx((expected, 1 / expected))
    config = """
        datasets: {lives: {kind: lifetimes, path: ../data/lives.csv}}
        analyses: {life: {method: life_fit, dataset: lives, models: [exponential]}}
    """
    out = project.folder / "results"
    assert project.command("run", project.write("config/config.yaml", config)).code == 0
    assert ">3333.33<" in (out / "report.html").read_text()
    assert relcore.load(out)["life"].model().fisher_matrix.iloc[0, 0] == approx(expected)

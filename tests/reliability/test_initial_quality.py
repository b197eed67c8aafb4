import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import igsurv
from igsurv import InitialQualityFitter
from igsurv import distributions as d
from tests.fitters.test_mixture import log_likelihood, observed


@pytest.mark.parametrize(
    ("kind", "truth", "fixed"),
    [
        ("two-level", d.TwoLevelWear(1.0, 3.0, 3.0, 2.0), None),
        ("uniform", d.UniformWear(1.0, 6.0, 3.0), None),
        ("uniform", d.UniformWear(0.0, 6.0, 3.0), {"near": 0}),
        ("normal", d.NormalWear(4.0, 2.0, 3.0), None),
    ],
)
def test_the_truth_is_recovered(kind, truth, fixed, capsys):
    t, failed = observed(truth, 800, 0, truth.ppf(0.85))
    model = InitialQualityFitter(kind).fit(t, failed, fixed=fixed)
    assert model.log_likelihood_ > log_likelihood(truth, t, failed)
    for name, value in vars(truth).items():
        assert abs(model.params_[name + "_"] - value) <= 3 * np.nan_to_num(
            model.standard_errors_[name + "_"]
        )
    assert igsurv.gof.censored_chi_squared_test(model).p_value > 0.01
    model.print_summary(style="ascii")
    assert "only distance / sigma" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_units_that_start_alike_give_the_inverse_gaussian(kind):
    t = 1 + d.InverseGaussian(1, 1).ppf((np.arange(60) + 0.5) / 60)
    with pytest.warns(igsurv.BoundaryWarning, match="start alike"):
        model = InitialQualityFitter(kind).fit(np.minimum(t, 4), t < 4)
    plain = igsurv.InverseGaussianFitter().fit(np.minimum(t, 4), t < 4)
    assert_allclose(
        model.predict_with_ci("quantile", 0.1, method="wald"),
        plain.predict_with_ci("quantile", 0.1, method="wald"),
        rtol=1e-4,
    )


def test_a_compound_fits_like_its_closed_form():
    t, failed = observed(d.Pareto(1, 1.5), 150, 0)
    compound = igsurv.UnivariateFitter(
        d.Compound(d.Exponential(1), "scale", d.Gamma(1, 1), reciprocal=True)
    ).fit(t, failed)
    assert_allclose(
        compound.summary, igsurv.UnivariateFitter(d.Pareto).fit(t, failed).summary, rtol=1e-5
    )


def test_measured_levels_have_closed_forms_that_match_the_engine():
    levels = np.random.default_rng(0).uniform(-6, 6, 300)
    t = d.FirstPassage.from_wiener(10, levels, 10, 4).rvs(random_state=0)
    table, gap = igsurv.wear_estimates(t, levels, 10), 10 - levels
    assert_allclose(
        table.estimate,
        [gap.sum() / t.sum(), np.sqrt((np.sum(gap**2 / t) - gap.sum() ** 2 / t.sum()) / 300)],
    )
    assert_allclose(
        igsurv.wear_estimates(np.r_[t, 0], np.r_[levels, 0], 10, np.r_[t > 0, False]),
        table,
        rtol=1e-6,
    )


def test_the_wear_estimates_less_their_bias_are_right_on_average():
    levels, runs = np.array([-6.0, 0, 6]), 600
    gap = 10 - levels
    lives = np.random.default_rng(0).wald(gap / 10, gap**2 / 20**2, (runs, 3))
    tables = np.array([igsurv.wear_estimates(t, levels, 10, bias=True) for t in lives])
    estimate, _, bias = tables.transpose(2, 0, 1)

    def errors_off(values, expected):
        return np.abs(values.mean(axis=0) - expected) / values.std(axis=0) * np.sqrt(runs)

    assert errors_off(estimate[:, 0], 10 + 20**2 / gap.sum()) < 3
    assert (errors_off(estimate, [10, 20]) > 10).all()
    assert (errors_off(estimate - bias, [10, 20]) < 3).all()


def test_the_bias_is_given_only_on_request_and_for_complete_data():
    assert list(igsurv.wear_estimates([1, 2, 4], [0, 1, 2], 10)) == ["estimate", "se"]
    with pytest.raises(igsurv.DataError, match="only for complete data"):
        igsurv.wear_estimates([1, 2, 4], [0, 1, 2], 10, [1, 1, 0], bias=True)


def test_moment_estimates():
    t = d.TwoLevelWear(4 / 3, 12 / 3, 4, 10 / 3).rvs(200_000, 0)
    table = igsurv.wear_moment_estimates(t, 10, (-6, 6))
    assert np.isclose(table, [10, 3, 0.8], rtol=0.03).all(axis=1).any()
    t = d.UniformWear(4 / 3, 12 / 3, 10 / 3).rvs(200_000, 0)
    assert_allclose(
        igsurv.wear_moment_estimates(t, 10, stats.uniform(-6, 12)), [[10, 3]], rtol=0.01
    )

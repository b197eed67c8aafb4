import pickle

import numpy as np
import pytest
from lifelines.fitters import ParametricUnivariateFitter
from numpy.testing import assert_allclose

import igsurv
from igsurv import datasets
from tests.catalogue import FAMILIES, lenient, simulate

HOURS = datasets.load_repair_times().hours


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_matches_its_regression_fit_under_every_censoring(family):
    df = simulate(FAMILIES[family], n=400)[["T", "E"]].assign(entry=lambda df: df["T"].min() / 2)
    df["U"] = df["T"].where(df.E == 1, 2 * df["T"])
    for method, second in (
        ("fit", "E"),
        ("fit_left_censoring", "E"),
        ("fit_interval_censoring", "U"),
    ):
        with lenient():
            plain = getattr(igsurv.UnivariateFitter(family), method)(
                df["T"], df[second], entry=df.entry
            )
            regression = getattr(igsurv.AFTFitter(family), method)(
                df, "T", second, entry_col="entry", formula="1"
            )
        assert plain.status_ == regression.status_ != "not converged"
        assert plain.log_likelihood_ == pytest.approx(
            regression.log_likelihood_, abs=1e-6 if plain.converged_ else 0.1
        )


def test_lifelines_protocol(ax, capsys):
    model = igsurv.InverseGaussianFitter().fit(HOURS, label="repairs", timeline=[0, 1, 5])
    dist = model.distribution()
    assert isinstance(model, ParametricUnivariateFitter)
    assert_allclose(model.survival_function_["repairs"], dist.sf([0, 1, 5]))
    assert_allclose(model.density_["repairs"], dist.pdf([0, 1, 5]))
    assert_allclose(model.predict([1, 5]), dist.sf([1, 5]))
    assert dist.sf(model.percentile(1e-9)) == pytest.approx(1e-9)
    assert model.conditional_time_to_event_.iloc[0, 0] == model.median_survival_time_
    band = model.confidence_interval_survival_function_
    assert list(band.iloc[0]) == [1, 1]
    assert 0 < band.iloc[2, 0] < dist.sf(5) < band.iloc[2, 1] < 1
    for curve in (
        "survival_function",
        "hazard",
        "cumulative_hazard",
        "cumulative_density",
        "density",
    ):
        getattr(model, f"plot_{curve}")(ax=ax)
    assert len(ax.lines) == 5
    assert model.event_table.observed.sum() == 46
    model.print_summary(style="ascii")
    assert "lambda_" in capsys.readouterr().out
    assert pickle.loads(pickle.dumps(model)).mu_ == model.mu_


def test_a_known_mean_gives_the_restricted_estimate():
    model = igsurv.InverseGaussianFitter().fit(HOURS, fixed={"mu": 3.0})
    assert model.mu_ == pytest.approx(3.0)
    assert model.lambda_ == pytest.approx(9 / np.mean((HOURS - 3) ** 2 / HOURS))


def test_bad_input():
    with pytest.raises(igsurv.DataError, match="lengths differ"):
        igsurv.InverseGaussianFitter().fit([1, 2, 3], [1, 0])
    with pytest.raises(igsurv.NotFittedError):
        _ = igsurv.InverseGaussianFitter().mu_
    with pytest.raises(TypeError, match="A family is a class"):
        igsurv.UnivariateFitter("weibull")


def test_series_in_different_orders_are_refused():
    df = igsurv.datasets.load_motorettes()
    with pytest.raises(ValueError, match="same rows in different orders"):
        igsurv.InverseGaussianFitter().fit(df.hours.sort_values(), df.failed)


def test_predict_keeps_the_label():
    model = igsurv.InverseGaussianFitter(label="fans").fit([1, 2, 4, 7])
    assert model.predict([1, 2]).name == "fans"


@pytest.mark.parametrize("survivors", [3e6, 1e9])
def test_a_few_failures_among_millions_have_a_maximum(survivors):
    times = np.array([310, 420, 455, 500])
    model = igsurv.UnivariateFitter(igsurv.distributions.Weibull).fit(
        times, [1, 1, 1, 0], weights=[1, 1, 1, survivors]
    )
    # So far into the tail the Weibull is a power law, whose exponent has a closed form.
    assert model.shape_ == pytest.approx(3 / np.log(500 / times).sum(), rel=1e-5)
    assert model.summary.loc["shape_", "se(coef)"] == pytest.approx(model.shape_ / 3**0.5, rel=1e-4)

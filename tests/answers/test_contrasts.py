import numpy as np
import pytest
from lifelines.datasets import load_leukemia, load_rossi
from lifelines.exceptions import StatisticalWarning
from scipy import optimize, special, stats

import igsurv
from igsurv import distributions as d
from tests.catalogue import lenient, numeric_gradient

DF = load_leukemia()
MODEL = igsurv.AFTFitter(d.LogNormal).fit(DF, "t", "status", formula="Rx + logWBC")
A, B = {"Rx": 1, "logWBC": 3.0}, {"Rx": 0, "logWBC": 3.0}
POINTS = {
    **dict.fromkeys(["survival", "cdf", "hazard", "cumulative_hazard", "density", "rmst"], 10.0),
    "quantile": 0.3,
    "mean": None,
}
T, FAILED, RX, WBC = (DF[name].to_numpy() for name in ("t", "status", "Rx", "logWBC"))


def log_likelihood(c):
    z = (np.log(T) - c[0] - c[1] * RX - c[2] * WBC) / np.exp(c[3])
    density = -(z**2) / 2 - c[3] - np.log(T * np.sqrt(2 * np.pi))
    return np.where(FAILED, density, special.log_ndtr(-z)).sum()


def prediction(c, rx, wbc, kind):
    """Of an even mixture of lognormals, from the closed forms."""
    mu, sigma, t = c[0] + c[1] * rx + c[2] * wbc, np.exp(c[3]), POINTS[kind]
    if kind == "quantile":
        excess = lambda x: special.ndtr((x - mu) / sigma).mean() - t  # noqa: E731
        return np.exp(optimize.brentq(excess, -30, 30, xtol=1e-14))
    means = np.exp(mu + sigma**2 / 2)
    if kind == "mean":
        return means.mean()
    z = (np.log(t) - mu) / sigma
    left, density = special.ndtr(-z).mean(), np.exp(-(z**2) / 2).mean() / (sigma * t * 2.5066282746)
    return {
        "survival": left,
        "cdf": 1 - left,
        "density": density,
        "hazard": density / left,
        "cumulative_hazard": -np.log(left),
        "rmst": (means * special.ndtr(z - sigma)).mean() + t * left,
    }[kind]


def contrast(c, wbc, kind, scale):
    a, b = (prediction(c, rx, wbc, kind) for rx in (1, 0))
    return a / b if scale == "ratio" else a - b


def ours(kind, scale, standardised, method):
    options = {"scale": scale, "method": method}
    if standardised:
        return MODEL.predict_standardized(DF, "Rx", [0, 1], kind, POINTS[kind], **options).iloc[-1]
    return MODEL.predict_contrast(A, B, kind, POINTS[kind], **options).iloc[0]


@pytest.mark.parametrize("standardised", [False, True])
@pytest.mark.parametrize("scale", ["ratio", "difference"])
@pytest.mark.parametrize("kind", POINTS)
def test_against_a_constrained_fit_written_out(kind, scale, standardised):
    wbc, best = WBC if standardised else np.array([3.0]), MODEL.params_.to_numpy()
    found = ours(kind, scale, standardised, "profile")
    assert found.estimate == pytest.approx(contrast(best, wbc, kind, scale), rel=1e-7)
    slope = numeric_gradient(lambda c: contrast(c, wbc, kind, scale), best)
    assert found.se == pytest.approx(np.sqrt(slope @ MODEL.variance_matrix_ @ slope), rel=1e-5)
    for bound in (found.lower, found.upper):
        held = {"type": "eq", "fun": lambda c, x=bound: contrast(c, wbc, kind, scale) / x - 1}
        fit = optimize.minimize(lambda c: -log_likelihood(c), best, constraints=held, tol=1e-8)
        # A mean's bound is followed on a fixed quadrature rule, good to about four digits.
        error = 0.02 if kind == "mean" else 0.005
        assert 2 * (MODEL.log_likelihood_ + fit.fun) == pytest.approx(3.8415, abs=error)


def test_against_a_fit_whose_parameter_is_the_difference_of_medians():
    def lost(free, gap):
        shorter, slope, spread = free
        longer = np.log(np.exp(shorter) + gap)
        return -log_likelihood([longer - 3 * slope, shorter - longer, slope, spread])

    found = MODEL.predict_contrast(B, A, "quantile", scale="difference", method="profile")
    for bound in (found.lower[0], found.upper[0]):
        fit = optimize.minimize(lost, [2.0, -0.8, -0.3], args=(bound,), method="Nelder-Mead")
        assert 2 * (MODEL.log_likelihood_ + fit.fun) == pytest.approx(3.8415, abs=0.005)


def test_a_proportional_hazard_has_its_coefficients_calibrated_bounds_at_every_time():
    model = igsurv.PHFitter(d.Weibull).fit(DF, "t", "status", formula="Rx")
    table = model.predict_contrast({"Rx": 1}, {"Rx": 0}, "hazard", [2, 30])
    assert table.attrs["method"] == "calibrated"
    assert list(table) == ["subject", "at", "estimate", "se", "lower", "upper"]
    expected = np.exp(model.profile_ci("Rx").to_numpy())
    assert table[["lower", "upper"]].to_numpy() == pytest.approx(np.array([expected] * 2), rel=5e-3)


def test_a_group_without_failures_has_one_finite_bound():
    df = DF.assign(status=DF.status * DF.Rx)
    with lenient():
        model = igsurv.AFTFitter(d.Exponential).fit(df, "t", "status", formula="Rx")
    found = model.predict_contrast({"Rx": 0}, {"Rx": 1}, "hazard", 5, method="profile").iloc[0]
    # Given their total, the failures are binomial between the groups.
    odds = np.expm1(stats.chi2.isf(0.05, 1) / 2 / df.status.sum())
    assert found.lower == 0
    assert found.upper == pytest.approx(odds * T[RX == 1].sum() / T[RX == 0].sum(), rel=1e-3)
    wald = model.predict_contrast({"Rx": 0}, {"Rx": 1}, "survival", 5, method="wald")
    assert wald[["se", "lower", "upper"]].isna().all(axis=None)


def test_infinite_means_are_not_compared():
    with lenient():
        model = igsurv.IGAFTFitter().fit(load_rossi(), "week", "arrest", formula="fin")
    with pytest.warns(StatisticalWarning, match="both infinite"):
        table = model.predict_contrast({"fin": 1}, {"fin": 0}, "mean")
    assert table[["estimate", "lower", "upper"]].isna().all(axis=None)


def test_a_mean_that_may_be_infinite_leaves_a_difference_unbounded():
    model = igsurv.IGAFTFitter().fit(
        DF.assign(t=T.clip(0, 9), status=FAILED * (T < 9)), "t", "status", formula="Rx"
    )
    assert model.predict_with_ci({"Rx": 0}, "mean", method="profile").upper[0] == np.inf
    table = model.predict_contrast(
        {"Rx": 0}, {"Rx": 1}, "mean", None, "difference", method="profile"
    )
    assert table.upper[0] == np.inf


def test_a_difference_far_in_the_tail_has_either_sign_if_the_effect_may():
    df = DF.assign(x=np.arange(len(DF)) % 2)
    model = igsurv.AFTFitter(d.Weibull).fit(df, "t", "status", formula="x")
    assert np.prod(model.profile_ci("x", method="profile")) < 0
    options = {"scale": "difference", "method": "profile"}
    for table in (
        model.predict_contrast({"x": 1}, {"x": 0}, "survival", [100, 200, 400], **options),
        model.predict_standardized(df, "x", [0, 1], at=[100, 200, 400], **options).tail(3),
    ):
        assert ((table.lower < 0) & (table.upper > 0)).all()


def test_a_cured_share_at_its_edge_is_not_known_to_be_zero():
    with lenient():
        model = igsurv.CureFitter("weibull").fit(DF, "t", "status", formula="Rx + logWBC")
    assert model.at_boundary_ == ["cure_"]
    wald = model.predict_standardized(DF, "Rx", [0, 1], at=np.inf, method="wald")
    assert wald.se.isna().all()
    found = model.predict_standardized(DF, "Rx", [0], at=np.inf, method="profile").upper[0]
    assert found == pytest.approx(model.predict_cured(A, method="profile").upper[0], rel=1e-3)
    means = model.predict_draws(A, "mean", random_state=0, method="profile").value
    assert np.isinf(means).mean() == pytest.approx(0.5, abs=0.06)


def test_a_ratio_that_is_fixed_is_certain():
    model = igsurv.AFTFitter(d.Weibull).fit(DF, "t", "status", formula="Rx", fixed={"Rx": -1})
    for kind in ("quantile", "mean"):
        found = model.predict_contrast({"Rx": 0}, {"Rx": 1}, kind).iloc[0]
        assert list(found[2:]) == pytest.approx([np.e, 0, np.e, np.e])


def test_a_spline_that_is_held_level_warns():
    with lenient():
        model = igsurv.RoystonParmarFitter(0).fit(
            DF, "t", "status", formula="logWBC", regressors={"gamma1_": "logWBC"}
        )
    slope = model.params_["gamma1_"]
    extreme = {"logWBC": -2 * slope["Intercept"] / slope["logWBC"]}
    with pytest.warns(StatisticalWarning, match="held at 0"):
        model.predict_contrast(extreme, {"logWBC": 3}, "cdf", 5, method="profile")


def test_counts_ages_and_rows():
    counted = igsurv.AFTFitter(d.LogNormal).fit(
        DF.assign(n=1), "t", "status", formula="Rx + logWBC", weights_col="n"
    )
    few, question = DF.head(3), ("Rx", [0, 1], "quantile", [0.1, 0.5])
    once = counted.predict_standardized(few.assign(n=[1, 3, 0]), *question, method="wald")
    repeated = MODEL.predict_standardized(few.iloc[[0, 1, 1, 1]], *question, method="wald")
    assert once.iloc[:, 1:].to_numpy() == pytest.approx(repeated.iloc[:, 1:].to_numpy())
    table = MODEL.predict_contrast(few, B, "rmst", 5, conditional_after=4, method="profile")
    a, b = (MODEL.predict_with_ci(x, "rmst", 5, 4, method="wald").estimate for x in (few, B))
    assert table.estimate.to_numpy() == pytest.approx(a / b[0])
    assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((A, {"Rx": 0}, "hazard"), "Only one of a and b gives 'logWBC'"),
        ((DF.head(2), DF.head(3), "hazard"), "same number of rows"),
        ((A, B, "hazard", 1, "odds"), "Unknown scale"),
        ((A, B, "hazards"), "Did you mean 'hazard'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        MODEL.predict_contrast(*arguments)


def test_a_contrast_is_labelled_by_the_first_subject_unless_only_the_second_varies():
    rows = DF.head(3).set_axis(["new", "old", "older"])
    for a, b, labels in [(rows[:1], rows[1:2], ["new"]), (rows[:1], rows[1:], ["old", "older"])]:
        assert list(MODEL.predict_contrast(a, b, "hazard", 5, method="wald").subject) == labels

"""Royston-Parmar models."""

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_gbsg2
from scipy import integrate, optimize, stats

import igsurv
from igsurv import BoundaryWarning, DataError, DataWarning, RoystonParmarFitter, cli, plotting
from igsurv import distributions as d
from igsurv.autodiff.primitive import layout
from igsurv.special.spline import RisingSpline
from tests.catalogue import lenient, numeric_gradient, simulate

TRIAL = load_gbsg2().eval("hormone = horTh == 'yes'").rename(columns={"time": "T", "cens": "E"})
DF = simulate(d.LogNormal(0, 1), n=200)


def fit(*args, df=DF, penalizer=0.0, **options):
    fitter = RoystonParmarFitter(*args, penalizer=penalizer)
    return fitter.fit(df, "T", "E", **{"formula": "x + z"} | options)


@pytest.fixture(scope="module")
def model():
    return fit(2)


def log_cumulative(t, gammas, knots):
    """The spline as the paper writes it."""
    x, (first, *interior, last) = np.log(t), np.log(knots)
    total = gammas[0] + gammas[1] * x
    for gamma, knot in zip(gammas[2:], interior, strict=True):
        share = (last - knot) / (last - first)
        cubes = [np.maximum(x - k, 0) ** 3 for k in (knot, first, last)]
        total = total + gamma * (cubes[0] - share * cubes[1] - (1 - share) * cubes[2])
    return total


@pytest.mark.parametrize(
    ("knots", "scale", "flexsurv"),
    [
        (1, "hazard", [-2609.503431, -0.358971, 0.12484, 0.225052]),
        (3, "odds", [-2606.628817, -0.477245, 0.159501, 0.211415]),
    ],
)
def test_the_breast_cancer_trial_matches_flexsurv_in_any_unit(knots, scale, flexsurv):
    for unit in (1.0, 86400.0):
        df = TRIAL.assign(T=TRIAL["T"] * unit)
        found = fit(knots, scale, df=df, formula="hormone")
        survival = found.predict_survival_function(df[:1], 4000 * unit).iloc[0, 0]
        height = found.log_likelihood_ + df.E.sum() * np.log(unit)
        assert height == pytest.approx(flexsurv[0], abs=1e-4)
        ours = [found.params_.iloc[0], found.standard_errors_.iloc[0], survival]
        assert ours == pytest.approx(flexsurv[1:], rel=2e-3)


@pytest.mark.parametrize(
    ("scale", "family"), [("hazard", d.Weibull), ("odds", d.LogLogistic), ("normal", d.LogNormal)]
)
def test_without_knots_it_is_a_standard_family(scale, family):
    ours, standard = fit(0, scale), igsurv.AFTFitter(family).fit(DF, "T", "E")
    assert pytest.approx(standard.AIC_) == ours.AIC_
    for question in (("quantile", [1e-9, 0.9]), ("mean",), ("hazard", 2.0)):
        a, b = (m.predict_with_ci(DF[:2], *question, method="wald") for m in (ours, standard))
        assert a.iloc[:, 2:].to_numpy() == pytest.approx(b.iloc[:, 2:].to_numpy(), rel=1e-5)


def test_the_levelled_spline_integrates_its_positive_slope_and_has_exact_derivatives():
    spline, rng = RisingSpline((0.0, 0.7, 1.5, 2.0, 3.0)), np.random.default_rng(0)
    args = np.vstack([rng.uniform(-1, 4, 60), rng.normal(size=(4, 60))])

    def table(order, at):
        return np.array(np.broadcast_arrays(*spline(order, *at)))

    with np.errstate(all="ignore"):
        exact, grid = table(2, args), np.linspace(0, 1, 4001)[:, None] * args[0]
        rise = np.diff(log_cumulative(np.exp(grid), [0, *args[1:]], np.exp(spline.knots)), axis=0)
        sign = np.sign(args[0])
        assert exact[0] == pytest.approx(sign * np.maximum(sign * rise, 0).sum(axis=0), abs=1e-5)
        slopes = numeric_gradient(lambda step: table(1, args + step[:, None]), np.zeros(5), 1e-6)
    assert exact[1:6] == pytest.approx(slopes[0].T, abs=1e-6)
    for line, (i, j) in zip(exact[6:], layout(5)[6:], strict=True):
        assert line == pytest.approx(slopes[1 + i, :, j], abs=1e-5)


def test_intervals_entry_counts_and_a_changing_effect_match_a_likelihood_written_out():
    df = DF.assign(L=np.floor(4 * DF["T"]) / 4, w=1 + DF.index % 3)
    df = df.assign(U=np.where(df.E, df.L + 0.25, np.inf), entry=df.L * (df.index % 2) / 2)
    found = RoystonParmarFitter(1).fit_interval_censoring(
        df, "L", "U", formula="z", regressors={"gamma1_": "z"}, weights_col="w", entry_col="entry"
    )

    def log_likelihood(theta):
        z, times = df.z.to_numpy(), np.clip([df.L, df.U, df.entry], 1e-30, 1e30)
        gammas = [theta[1] + theta[0] * z, theta[2] + theta[3] * z, theta[4]]
        lower, upper, entry = np.exp(-np.exp(log_cumulative(times, gammas, found.knots_)))
        return df.w @ np.log((lower - upper) / entry)

    theta = found.params_.to_numpy()
    with lenient():
        assert found.log_likelihood_ == pytest.approx(log_likelihood(theta))
        assert numeric_gradient(log_likelihood, theta) == pytest.approx(0, abs=1e-4)
        hessian = numeric_gradient(lambda x: numeric_gradient(log_likelihood, x), theta, 1e-4)
    assert found.variance_matrix_.to_numpy() == pytest.approx(np.linalg.inv(-hessian), abs=1e-5)


def test_covariates_that_change_multiply_the_present_hazard():
    early = DF.assign(start=0.0, T=DF["T"] / 2, E=0, z=0)
    long = pd.concat([early, DF.assign(start=DF["T"] / 2)]).rename_axis("id").reset_index()
    ours = RoystonParmarFitter(1).fit_time_varying(long, "id", "start", "T", "E")
    assert pytest.approx(fit(1, df=long, entry_col="start").AIC_) == ours.AIC_


def test_knots_are_quantiles_of_the_units_and_stay_in_refits(model):
    counted = DF.assign(w=DF.index % 4)
    logs = np.log(DF["T"].repeat(counted.w * DF.E))
    expected = np.exp(np.quantile(logs, [0, 1 / 3, 2 / 3, 1]))
    assert fit(2, df=counted, weights_col="w").knots_ == pytest.approx(expected)
    again = model._fit.refit(model._fit.data.take(np.arange(80)))
    assert again.model.family.spline == model._fit.model.family.spline


def test_tied_knots_move_to_the_distinct_times():
    df = DF.assign(T=np.maximum(np.ceil(DF["T"]), 1.0)).query("T <= 4")
    assert np.median(df["T"][df.E == 1]) == 1
    assert fit(1, df=df).knots_ == pytest.approx([1, np.sqrt(6), 4])
    with pytest.raises(DataError, match="Use knots=2 or fewer"):
        fit(3, df=df)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fit(1.5), "a count"),
        (lambda: fit(365), "give a list"),
        (lambda: fit(1, "probit"), "Unknown scale"),
        (lambda: fit([1.0, 1.0]), "must differ"),
        (lambda: fit([1e4]), "strictly between"),
        (lambda: fit([0.0]), "positive"),
        (lambda: fit(1, regressors={"gamma0_": "z"}), "'beta_'"),
        (lambda: fit(1, fit_intercept=True), "gamma0_"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_hazard_that_would_be_negative_is_zero_reported_and_not_taken_as_sure():
    rng = np.random.default_rng(1)
    life = np.where(rng.random(300) < 0.5, rng.weibull(1.5, 300), np.inf)
    life, end = np.minimum(life, rng.exponential(20, 300)), rng.uniform(4, 10, 300)
    df = pd.DataFrame({"T": np.minimum(life, end), "E": life <= end, "b": 0.05})
    with pytest.warns(BoundaryWarning, match="held at 0, at times after .* some never fail"):
        found = fit(2, df=df, formula="1", background_col="b")
    dist = found.distribution()
    assert dist.hazard(9.0) == 0
    assert dist.cumulative_hazard(np.inf) == pytest.approx(integrate.quad(dist.hazard, 0, 9)[0])
    assert np.isnan(found.predict_with_ci("hazard", 9.0, method="wald").upper[0])
    # At the bound, the best spline with that hazard has lost what a 95% interval allows.
    bound = found.predict_with_ci("hazard", 9.0).upper[0]

    def at(gammas):
        return dist.with_parameters(gammas)

    def loss(gammas):
        own = at(gammas)
        height = own.logsf(df["T"]).sum() + np.log(own.hazard(df["T"]) + 0.05)[df.E].sum()
        return found.log_likelihood_ - height

    held = {"type": "eq", "fun": lambda gammas: 100 * (at(gammas).hazard(9.0) - bound)}
    with lenient():
        best = optimize.minimize(loss, [-0.5, 0.1, 0, 0], constraints=held)
    assert 2 * best.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)
    assert "held at 0" in repr(igsurv.from_json(found.to_json()))


def test_penalties_shrink_the_slopes_whatever_the_unit(model):
    ours = fit(0, penalizer=0.1, df=DF.assign(T=1e4 * DF["T"]))
    weibull = igsurv.PHFitter(d.Weibull, penalizer=0.1).fit(DF, "T", "E")
    assert ours.hazard_ratios_.to_numpy() == pytest.approx(weibull.hazard_ratios_.to_numpy())
    with pytest.warns(DataWarning, match="depends on the unit of time"):
        fit(0, penalizer=0.1, regressors={"gamma1_": "z"})


def test_a_frailty_on_a_spline_without_knots_is_one_on_the_weibull():
    df = simulate(d.LogLogistic(100, 2), n=120).assign(
        g=lambda r: r["T"].rank() // 30 + r.index % 5
    )
    ours, weibull = (
        igsurv.FrailtyFitter(inner, "gamma").fit(df, "T", "E", group_col="g")
        for inner in (RoystonParmarFitter(0), igsurv.PHFitter(d.Weibull))
    )
    for block in ("beta_", "frailty_"):
        a, b = (m.summary.loc[block, ["coef", "se(coef)"]].to_numpy() for m in (ours, weibull))
        assert a == pytest.approx(b, rel=1e-5)


def test_only_splines_with_shared_knots_are_nested(model):
    line = fit(0)
    gain = 2 * (model.log_likelihood_ - line.log_likelihood_)
    assert igsurv.likelihood_ratio_test(line, model).p_value == pytest.approx(
        stats.chi2.sf(gain, 2)
    )
    with pytest.raises(ValueError, match="not a special case"):
        igsurv.likelihood_ratio_test(fit(1), model)


def test_simulation_plots_saving_the_command_line_and_dask(model, ax, tmp_path):
    drawn = model.simulate(random_state=0)["T"]
    assert stats.kstest(model.distribution(DF).cdf(drawn), "uniform").pvalue > 0.01
    end, level = plotting.plot_fit(model, ax=ax, method="wald").lines[0].get_xydata()[-1]
    assert level == pytest.approx(model.distribution(DF).sf(end).mean())
    data, saved = tmp_path / "rows.csv", tmp_path / "model.json"
    DF.to_csv(data, index=False)
    line = "--duration T --event E --model spline-2 --save"
    assert cli.main(["fit", str(data), *line.split(), str(saved)]) == 0
    loaded = igsurv.from_json(saved)
    assert loaded.predict_median(DF).to_numpy() == pytest.approx(
        model.predict_median(DF).to_numpy()
    )
    ranked = igsurv.compare_models(DF, "T", "E", ["spline-hazard-2"])
    assert ranked.AIC.iloc[0] == pytest.approx(model.AIC_)
    on_dask = fit(2, df=pytest.importorskip("dask.dataframe").from_pandas(DF, 3))
    assert on_dask.knots_ == pytest.approx(model.knots_)
    assert on_dask.params_.to_numpy() == pytest.approx(model.params_.to_numpy())

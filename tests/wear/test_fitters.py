"""The fitters as a user meets them: layouts of readings, intervals, messages, files and the plot."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose
from scipy import optimize, stats

import igsurv
from igsurv import DataError, DataWarning, GammaProcessFitter, IGProcessFitter, WienerProcessFitter
from igsurv.studies.degradation.likelihood import batch
from tests.wear.simulated import COLUMNS, Truth

TRUTH = Truth("ig", variation=0.2)
DF = TRUTH.readings(np.random.default_rng(0), 8, 6, uneven=True)[list(COLUMNS)]


def fitted(df=DF, threshold=1.5, *formula, **options):
    return IGProcessFitter(threshold, random_effect=True).fit(df, *COLUMNS, *formula, **options)


def b10(model, *subjects, method="wald"):
    found = model.predict_with_ci(*subjects or [None], "quantile", 0.1, method=method)
    return found[["estimate", "lower", "upper"]].to_numpy()[0]


def test_order_labels_direction_and_units_do_not_matter():
    other = DF.assign(
        unit="no. " + DF["unit"].astype(str), time=DF["time"] * 1e6, value=90 - DF["value"] * 20
    )
    before = other.sample(frac=1, random_state=0)
    given = before.copy()
    assert_allclose(b10(fitted(given, 60)), 1e6 * b10(fitted()), rtol=1e-7)
    pd.testing.assert_frame_equal(given, before)


def test_large_data_are_summed_in_pieces_to_the_same_fit(monkeypatch):
    whole = fitted()
    monkeypatch.setattr(batch, "_MOST_TERMS", 25)
    assert_allclose(fitted().summary.iloc[:, :3], whole.summary.iloc[:, :3], rtol=1e-7)


def test_a_blank_reading_is_a_missed_one():
    blank = DF.index % 7 == 3
    with pytest.warns(DataWarning, match="8 of 56 rows have no value"):
        model = fitted(DF.assign(value=DF["value"].mask(blank)))
    assert model.log_likelihood_ == fitted(DF[~blank]).log_likelihood_
    with pytest.raises(DataError, match="missing values for units 0, 1"):
        fitted(DF.assign(value=DF["value"].mask(blank)), missing="raise")


def test_without_readings_at_time_0_the_start_is_given_or_extrapolated():
    later = DF[DF["time"] > 0]
    assert_allclose(b10(fitted(later, start=0)), b10(fitted()))
    with pytest.warns(DataWarning, match="No unit was read at time 0"):
        model = fitted(later.assign(value=later["value"] + 5), 6.5)
    assert model.distribution().distance == pytest.approx(1.5, abs=0.03)


def test_starts_that_the_lifetime_does_not_allow_for_are_doubted():
    df = TRUTH.readings(np.random.default_rng(1), 30, 6)
    odd, value = df["unit"] % 2, df["value"]
    apart = df.assign(value=value + 0.4 * odd + 0.001 * df["unit"], lot=odd)
    with pytest.warns(DataWarning), pytest.warns(StatisticalWarning, match="point back to start"):
        fitted(apart[df["time"] > 0], 2.5)
    # One reading at time 0 does not show that all units start alike.
    with pytest.warns(StatisticalWarning, match="point back to start"):
        fitted(apart[(df["time"] > 0) | (df["unit"] == 0)], 2.5)
    with pytest.warns(StatisticalWarning, match="differ with the covariates"):
        fitted(apart, 2.5, "lot")
    with pytest.warns(StatisticalWarning, match="nearer the threshold also wear faster"):
        fitted(df.assign(value=-value - df["rate"]), -4)
    for sound in (apart, df.assign(value=value - df["rate"])):
        assert fitted(sound, 2.5).status_ == "converged"


def test_a_stress_acts_on_the_log_rate():
    celsius, truth = np.resize([60.0, 80.0, 100.0], 60), Truth("ig", variation=0.1, noise=0.05)
    speed = np.exp(-0.6 * (igsurv.arrhenius(celsius) - igsurv.arrhenius(100)))
    df = truth.readings(np.random.default_rng(0), 60, speed=speed)
    model = fitted(
        df.assign(celsius=celsius[df["unit"]]), 1.5, "arrhenius(celsius)", ancillary=True
    )
    slopes = model.summary.xs("arrhenius(celsius)", level=1)
    assert (np.abs(slopes["coef"] - [-0.6, 0]) < 2.5 * slopes["se(coef)"]).all()
    use = 1.5 * np.exp(0.6 * (igsurv.arrhenius(40) - igsurv.arrhenius(100)))
    assert model.distribution({"celsius": 40}).mean() == pytest.approx(use, rel=0.1)


def test_calibrated_bounds_are_the_normal_tolerance_limits_where_those_are_exact():
    """With next to no noise, life is the threshold over a normal rate."""
    df = Truth("wiener", variation=0.1, noise=1e-3).readings(np.random.default_rng(0), 6, 3)
    rates = df.loc[df["time"] == 1, "value"]
    factors = stats.nct.ppf([0.975, 0.025], 5, stats.norm.ppf(0.9) * np.sqrt(6)) / np.sqrt(6)
    model = WienerProcessFitter(1.5, random_effect=True).fit(df, *COLUMNS)
    found = model.predict_with_ci("quantile", 0.1)
    assert found.attrs["method"] == "calibrated"
    implied = (1.5 / found.loc[0, ["lower", "upper"]].to_numpy(float) - rates.mean()) / rates.std()
    assert_allclose(implied, factors, rtol=0.1)


def test_profile_bounds_lose_their_share_of_the_likelihood():
    df = Truth("ig").readings(np.random.default_rng(0), 3, 4)
    wear = df.groupby("unit")["value"].diff().dropna().to_numpy()
    model = IGProcessFitter(1.5).fit(df, *COLUMNS)

    def profile(time):
        def loss(log_shape):
            shape = np.exp(log_shape)

            def failed(rate):
                return stats.invgauss.sf(1.5, rate / (shape * time), 0, shape * time**2) - 0.1

            rate = optimize.brentq(failed, 0.3, 3)
            return -stats.invgauss.logpdf(wear, 4 * rate / shape, 0, shape / 16).sum()

        return -optimize.minimize_scalar(loss, bounds=(2, 6), options={"xatol": 1e-3}).fun

    for bound in b10(model, method="profile")[1:]:
        assert model.log_likelihood_ - profile(bound) == pytest.approx(1.9207, abs=2e-3)


def test_every_kind_of_prediction_is_the_distributions():
    model = fitted()
    life, grid = model.distribution(), np.linspace(0, 2, 2001)
    expected = {
        ("survival", (0, 1.2, np.inf)): life.sf([0, 1.2, np.inf]),
        ("cumulative_hazard", 1.2): life.cumulative_hazard(1.2),
        ("hazard", 1.2): life.hazard(1.2),
        ("mean", None): life.mean(),
        ("rmst", (1, 2)): [life.sf(grid[:n]).mean() * grid[n - 1] for n in (1001, 2001)],
    }
    for (kind, at), values in expected.items():
        wald = model.predict_with_ci(kind, at=at, method="wald")
        assert_allclose(wald["estimate"], values, rtol=1e-3)
    # For a narrow interval the likelihood is quadratic, so the two methods check each other's slopes.
    for kind, at in (("cdf", 1.2), ("mean", None), ("rmst", 1.0)):
        wald, profile = (
            model.predict_with_ci(kind, at=at, alpha=0.9, method=x) for x in ("wald", "profile")
        )
        width = (profile["upper"] - profile["lower"]) / (2 * stats.norm.ppf(0.55))
        assert_allclose(width, wald["se"], rtol=0.03)


def test_an_infinite_quantile_does_not_spoil_the_bounds_of_others():
    df = Truth("wiener", variation=0.25).readings(np.random.default_rng(0), 20)
    model = WienerProcessFitter(1.5, random_effect=True).fit(df, *COLUMNS)
    found = model.predict_with_ci("quantile", [0.1, 1 - 1e-14], method="profile")
    assert found.loc[1, "estimate"] == np.inf
    assert_allclose(found["lower"], b10(model, method="profile")[1], rtol=1e-6)
    with pytest.warns(StatisticalWarning, match="mean life is infinite|none for an infinite"):
        assert model.predict_with_ci("mean", method="wald").loc[0, "estimate"] == np.inf


def test_a_random_effect_at_its_edge_is_still_allowed_for():
    df = Truth("wiener").readings(np.random.default_rng(1), 6)
    # Every unit is tilted to end at the same level.
    df["value"] += df["time"] * (1 - df.groupby("unit")["value"].transform("last"))
    with pytest.warns(igsurv.BoundaryWarning, match="variation_ is 0"):
        model = WienerProcessFitter(1.5, random_effect=True).fit(df, *COLUMNS)
    plain = WienerProcessFitter(1.5).fit(df, *COLUMNS)
    assert (model.at_boundary_, model.AIC_) == (["variation_"], pytest.approx(plain.AIC_ + 2))
    assert b10(model, method="profile")[1] < b10(plain, method="profile")[1]
    lower, upper = np.exp(model.profile_ci(method="profile").loc["variation_"].to_numpy()[0])
    assert lower == 0 < upper < 1


def test_units_that_differ_are_pointed_out_and_win_by_aic():
    with pytest.warns(StatisticalWarning, match="random_effect=True"):
        IGProcessFitter(1.5).fit(DF, *COLUMNS)
    noisy = DF.assign(value=DF["value"].mask(DF.index == 3, 0.1))
    rivals = [WienerProcessFitter(1.5), IGProcessFitter(1.5), IGProcessFitter(1.5, 1, True)]
    table = igsurv.compare_wear_models(DF, *COLUMNS, rivals)
    assert table.index[0] == "ig + random effect"
    assert table["AIC"].iloc[0] == fitted().AIC_
    shared = igsurv.compare_wear_models(DF, *COLUMNS, rivals, n_jobs=2)
    pd.testing.assert_frame_equal(shared, table)
    assert rivals[2].AIC_ == fitted().AIC_
    assert (
        igsurv.compare_wear_models(noisy, *COLUMNS, rivals)["status"].tolist()[1:] == ["failed"] * 2
    )


def test_a_unit_past_the_threshold_has_no_life_left():
    units = pd.DataFrame({"unit": ["worn", "half"], "time": 1.0, "value": [1.6, 0.75]})
    with pytest.warns(DataWarning, match="past the threshold of 1.5.*: 'worn'"):
        found = fitted().predict_remaining(units, method="wald")
    assert found.iloc[0].tolist() == ["worn", 0.5, 0, 0, 0, 0]
    # One reading shows a unit's own rate, since all units started at 0.
    assert 0.85 < found.loc[1, "estimate"] < 1


def changed(row, **values):
    df = DF.assign(failed=np.nan)
    for name, value in values.items():
        df.loc[row, name] = value
    return df


@pytest.mark.parametrize(
    ("df", "options", "message"),
    [
        (changed(9, value=0.01), {}, "goes backwards for unit 1, in row 9"),
        (changed(9, value=DF["value"][8]), {}, "does not move for unit 1, in row 9"),
        (changed(9, time=DF["time"][8]), {}, "repeated time for unit 1"),
        (changed(7, value=2.0), {}, "already at or past the threshold of 1.5 for unit 1"),
        (DF.assign(value=-DF["value"]), {}, "do not move towards the threshold"),
        (DF.assign(value=DF["value"] + 1.5), {}, "start at the threshold"),
        (DF.assign(value=DF["time"]), {}, "lie exactly on smooth curves"),
        (DF.assign(unit=DF.index), {}, "No unit in 'unit' has two readings"),
        (DF[DF["unit"] == 0], {}, "needs more units"),
        (changed(9, time=-1), {}, "negative times in row 9"),
        (DF, {"start": 0.1}, "a reading at time 0 other than 0.1"),
        (DF.assign(load=DF.index), {"formula": "load"}, "a value that changes"),
        (DF, {"formula": "time"}, "power=None"),
        (changed(9, failed=1), {"event_col": "failed"}, "short of the threshold for unit 1"),
        (changed(9, failed=1, value=np.nan), {"event_col": "failed"}, "not the unit's last row"),
    ],
)
def test_bad_readings_are_refused_by_name(df, options, message):
    with pytest.raises(DataError, match=message):
        fitted(df, **options)


def test_bad_arguments_and_uses_are_refused():
    for arguments in ((np.nan,), ("10",), (10, 0)):
        with pytest.raises(ValueError, match="must be"):
            GammaProcessFitter(*arguments)
    for use in (igsurv.gof.goodness_of_fit, igsurv.plotting.plot_probability):
        with pytest.raises(DataError, match="cannot be used with a model of wear"):
            use(fitted())


def test_a_model_that_keeps_its_readings_gives_the_same_bounds():
    model = fitted()
    for copy in (
        igsurv.from_json(model.to_json(keep_rows=True)),
        pickle.loads(pickle.dumps(model)),
    ):
        assert_allclose(b10(copy, method="profile"), b10(model, method="profile"))
    bare = igsurv.from_json(model.to_json())
    assert_allclose(b10(bare, method="profile"), b10(model, method="profile"), rtol=0.01)


def test_the_plot_shows_each_path_the_band_and_the_threshold(ax):
    model = fitted()
    assert igsurv.plotting.plot_wear(model, ax, until=1.3) is ax
    median, *paths, threshold = ax.lines
    assert_allclose(np.vstack([line.get_xydata() for line in paths]), DF[["time", "value"]])
    assert list(threshold.get_ydata()) == [1.5, 1.5]
    outline = ax.collections[0].get_paths()[0].vertices
    top = outline[outline[:, 0] == 1.3, 1].max()
    for level, share in ((top, 0.025), (median.get_ydata()[-1], 0.5)):
        assert model.distribution(start=1.5 - level).cdf(1.3) == pytest.approx(share, rel=0.2)


def test_a_summary_with_nothing_to_test_prints_no_tests(capsys):
    fitted().print_summary(style="ascii")
    printed = capsys.readouterr().out
    assert "coef upper 95%" in printed
    assert "cmp to" not in printed


@pytest.mark.parametrize(("power", "fault"), [(1.4, "long"), (0.7, "short")])
def test_a_curved_path_that_is_fitted_as_straight_is_pointed_out(power, fault):
    df = Truth("ig", variation=0.4, power=power).readings(np.random.default_rng(0), 12, 8)
    with pytest.warns(StatisticalWarning, match=f"are too {fault}. Refit with power=None"):
        fitted(df)
    IGProcessFitter(1.5, power, random_effect=True).fit(df, *COLUMNS)

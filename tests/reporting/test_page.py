"""The page's numbers, its text, and the code that repeats it, for every kind of fitter."""

import re

import numpy as np
import pandas as pd
import pytest

import igsurv
from igsurv import distributions as d
from igsurv.fitters.catalogue import FITTERS, STUDIES, fitter_class, study_module, study_name
from igsurv.reporting.assessment import Assessment
from tests.io import saved
from tests.reporting import pages
from tests.reporting.pages import AML, MOTORS

DF = saved.DF.head(70).assign(
    U=lambda x: x["T"] * 2,
    cause=lambda x: np.where(x.E == 1, np.resize(["wear", "shock"], 70), "running"),
    n=np.resize([1, 2], 70),
    g=np.arange(70) // 3,
    b=0.05,
    gap=np.r_[np.nan, np.arange(69) % 5],
)
HISTORIES = saved.step_stress(40)
TRIAL = saved.trial()
SAMPLE = pd.DataFrame({"durations": saved.SHIFTED[:50], "weights": np.resize([1, 2], 50)})


def regression(fitter, method="fit", outcome=("T", "E"), **options):
    options.setdefault("formula", "z")
    return DF, lambda: getattr(fitter, method)(DF, *outcome, **options)


def sample(fitter, **options):
    return SAMPLE, lambda: fitter.fit(SAMPLE.durations, weights=SAMPLE.weights, **options)


def weibull(**options):
    return igsurv.AFTFitter(d.Weibull, **options)


KINDS = {
    "fixed": sample(igsurv.UnivariateFitter(d.Weibull, alpha=0.1), fixed={"shape": 3}),
    "mixture": sample(igsurv.MixtureFitter([d.Weibull, d.LogNormal], n_starts=1)),
    "threshold": sample(igsurv.ThresholdFitter(d.Weibull)),
    "initial quality": sample(igsurv.InitialQualityFitter()),
    "columns": (
        DF[["T", "E", "site é", "gap"]],
        lambda: igsurv.IGFitter().fit(DF[["T", "E", "site é", "gap"]], "T", "E", missing="drop"),
    ),
    "intercept": regression(igsurv.CoxIGFitter(), fit_intercept=True, weights_col="n"),
    "no intercept": regression(weibull(), formula="0 + C(z)", offset_col="x", cluster_col="g"),
    "penalised": regression(weibull(penalizer=0.1, l1_ratio=0.5), formula="x * z"),
    "left": regression(weibull(), "fit_left_censoring", ancillary=True),
    "interval": regression(igsurv.POFitter(d.LogNormal), "fit_interval_censoring", ("T", "U")),
    "cure": regression(igsurv.CureFitter("weibull"), regressors={"cure_": "z"}),
    "frailty": regression(igsurv.FrailtyFitter(igsurv.PHFitter(d.Weibull), "gamma"), group_col="g"),
    "spline": regression(igsurv.RoystonParmarFitter(1, "normal")),
    "background": regression(weibull(), background_col="b"),
    "time-varying": (HISTORIES, lambda: weibull().fit_time_varying(HISTORIES, *saved.NAMES)),
    "standby": (TRIAL, lambda: igsurv.StandbySystemFitter(d.Weibull).fit(TRIAL, "T", "E")),
    "competing": regression(
        igsurv.CompetingRisksFitter({"wear": "weibull", "shock": "ig-aft"}),
        outcome=("T", "cause"),
        censored="running",
    ),
    "wear": (
        pages.readings(),
        lambda: igsurv.GammaProcessFitter(10).fit(
            pages.readings(), "unit", "hours", "wear", "load"
        ),
    ),
}
PICTURES = {"standby": "Survival of systems", "competing": "Incidence of each cause"}
PICTURES |= {"wear": "Wear paths", "background": "Survival", "time-varying": "Residuals"}
PARTS = ["verdict", "answers", "pictures", "comparison", "record"]


def check_whole(html):
    assert re.findall(r'<section id="(\w+)"', html) == PARTS
    assert all(pages.cells(html))
    jargon = r"Fitter|\b(nan|NaN|None|inf|coef)\b|[a-z]_\b|\w=[^\s\d]"
    assert not re.findall(jargon, pages.text(html))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gets_a_whole_page_whose_code_refits_it(kind, monkeypatch):
    monkeypatch.setattr("igsurv.reporting.study.FAMILIES", [d.LogLogistic])
    monkeypatch.setattr("igsurv.reporting.study.Study.tries_flexible", False)
    monkeypatch.setattr("igsurv.reporting.cost.can_simulate", lambda *_: False)
    monkeypatch.setattr("igsurv.studies.degradation.report.wear_models", lambda *_, **__: {})
    # Rendering is most of the cost, and the browser's tests do it.
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    df, fit = KINDS[kind]
    with pages.quietly():
        model = fit()
    html = igsurv.report(model, method="wald").html
    check_whole(html)
    assert PICTURES.get(kind, "The fit over the data") in pages.figures(html)
    assert "No other model was compared" not in html
    assert "B10 life" in model._repr_html_()
    names = {"df": df}
    with pages.quietly():
        exec(pages.code(html).split("igsurv.report")[0], names)
    pd.testing.assert_frame_equal(names["model"].summary, model.summary)


@pytest.mark.parametrize("kind", ["ig-aft", "standby"])
def test_a_model_without_its_rows_gets_a_page_that_says_so(kind):
    with pages.quietly():
        model = igsurv.from_json(saved.FOLDER / "version_2" / f"{kind}.json")
    html = igsurv.report(model).html
    check_whole(html)
    assert "does not hold its data" in html
    assert "from_json" in pages.code(html)


def test_the_code_writes_the_same_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = igsurv.UnivariateFitter(d.Weibull).fit(AML.weeks, AML.relapsed)
    options = {"title": "It's", "times": [10, 20], "rivals": ["lognormal"], "method": "profile"}
    html = igsurv.report(model, **options).html
    df = AML.rename(columns={"weeks": "durations", "relapsed": "event_observed"})
    exec(pages.code(html), {"df": df})
    again = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pages.timeless(again) == pages.timeless(html)


def test_lives_and_ratios_are_those_of_survreg():
    # survreg(Surv(time, status) ~ x, aml), and predict(type = "uquantile", se.fit = TRUE).
    model = igsurv.AFTFitter(d.Weibull).fit(AML, "weeks", "relapsed")
    assessment = Assessment(model, times=20, rivals=["lognormal"], method="wald")
    life, survival = assessment.answers()
    assert life.title == "Life (times in weeks)"
    maintained = life.rows[0]
    assert (maintained.label, maintained.detail) == ("arm = maintained", "7 of 11 failed")
    b1, b10, median, mean = maintained.cells
    assert (b10.text, b10.detail, b10.rivals) == ("10.3", "4.22 to 25.0", "11.8")
    assert (median.text, mean.text, survival.rows[0].cells[0].text) == ("45.6", "56.6", "78.3%")
    assert (b1.mark, b10.mark) == ("‡", "")
    (effects,) = assessment.study.effects("wald")
    (arm,) = effects.each
    assert (effects.title, arm.value, arm.bounds) == ("Time ratios", "0.395", "0.187 to 0.836")
    assert effects.place(arm.lower) < effects.place(arm.ratio) < effects.place(1)


def test_by_default_a_small_sample_gets_the_better_bounds():
    model = igsurv.PHFitter(d.Weibull).fit(AML, "weeks", "relapsed")
    (effects,) = Assessment(model).study.effects("auto")
    expected = np.exp(model.profile_ci("arm[T.not maintained]"))
    assert effects.title == "Hazard ratios"
    assert [effects.each[0].lower, effects.each[0].upper] == pytest.approx(list(expected), rel=0.02)


def test_a_covariate_that_also_changes_the_shape_gets_a_ratio_of_medians():
    model = igsurv.AFTFitter(d.Weibull).fit(AML, "weeks", "relapsed", ancillary=True)
    (effects,) = Assessment(model).study.effects("wald")
    medians = model.predict_median(AML.iloc[[0, -1]]).to_numpy()
    assert effects.title == "Ratios of median life"
    assert "not the same at every age" in effects.note
    assert effects.each[0].ratio == pytest.approx(medians[1] / medians[0])


def test_an_interaction_gets_a_ratio_for_each_case():
    df = DF.assign(arm=np.resize(["a", "b"], 70), dose=np.resize([0, 0, 1, 1], 70))
    model = igsurv.AFTFitter(d.Weibull).fit(df, "T", "E", formula="arm * dose")
    (effects,) = Assessment(model).study.effects("wald")
    slopes = model.params_["scale_"]
    arm, dose, both = slopes["arm[T.b]"], slopes["dose"], slopes["arm[T.b]:dose"]
    assert {x.label: np.log(x.ratio) for x in effects.each} == pytest.approx(
        {
            "arm: b against a, where dose = 0": arm,
            "arm: b against a, where dose = 1": arm + both,
            "dose: 1 against 0, where arm = a": dose,
            "dose: 1 against 0, where arm = b": dose + both,
        }
    )


def test_numbers_that_a_formula_takes_as_labels_are_categories():
    df = DF.assign(site=np.resize([1, 2, 3, 4, 5], 70))
    model = igsurv.AFTFitter(d.Weibull).fit(df, "T", "E", formula="C(site)")
    assessment = Assessment(model)
    (effects,) = assessment.study.effects("wald")
    assert [np.log(x.ratio) for x in effects.each] == pytest.approx(
        list(model.params_["scale_"])[1:]
    )
    assert "Life against site" not in [
        x.title for x in assessment.study.sketches(assessment.rows, {})
    ]


def test_a_ratio_counts_what_fixed_coefficients_add():
    model = igsurv.AFTFitter(d.Weibull).fit(MOTORS, "hours", "failed", formula="eyring(celsius)")
    (effects,) = Assessment(model).study.effects("profile")
    found = effects.each[-1]
    expected = model.acceleration_factor({"celsius": 220}, {"celsius": 150}, method="profile")
    assert [found.ratio, found.lower, found.upper] == pytest.approx(
        list(expected.iloc[0][["estimate", "lower", "upper"]]), rel=1e-3
    )


def test_every_fitter_has_a_study():
    for name in FITTERS:
        study = study_name(object.__new__(fitter_class(name)))
        assert hasattr(study_module(study, "report"), STUDIES[study].report)


def test_timedeltas_are_in_days_whatever_their_name():
    df = AML.assign(weeks=pd.to_timedelta(AML.weeks, "W"))
    model = igsurv.AFTFitter(d.Weibull).fit(df, "weeks", "relapsed")
    assert "The data end at 1,127 days" in pages.text(model._repr_html_())


def test_a_users_text_stays_text():
    names = ["<b>$x^$", "a $5 or $6 <i>"]
    df = AML.assign(arm=np.resize(names, 23)).rename(columns={"arm": "<u>", "weeks": "$t_$"})
    model = igsurv.AFTFitter(d.Weibull).fit(df, "$t_$", "relapsed")
    report = igsurv.report(model, title="</title><script>", rivals=[], method="wald")
    for html in (report.html, model._repr_html_(), report._repr_html_()):
        assert not re.search(r"<(script|u|i)>|<b>\$", html)
    assert "<u> = <b>$x^$" in pages.text(report.html)
    drawn = pages.words_in(pages.figures(report.html)["The fit over the data"])
    assert {"$t_$", *(f"<u> = {name}" for name in names)} <= set(drawn)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"celcius": 130}}, "Did you mean 'celsius'"),
        ({"at": {"celsius": np.nan}}, "missing"),
        ({"by": "lot"}, "Unknown covariate to group by 'lot'"),
        ({"times": -1}, "times"),
        ({"rivals": ["wiebull"]}, "Did you mean 'weibull'"),
        ({"method": "exact"}, "Unknown method"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        igsurv.report(pages.motors(), **options)


def test_only_a_fitted_model_has_a_report():
    with pytest.raises(igsurv.NotFittedError):
        igsurv.report(igsurv.IGAFTFitter())
    with pytest.raises(TypeError, match="not DataFrame"):
        igsurv.report(AML)


def test_workers_change_no_page():
    model = igsurv.AFTFitter(d.Weibull).fit(AML, "weeks", "relapsed")
    options = {"rivals": ["lognormal", "exponential"], "method": "wald"}
    alone, shared = (igsurv.report(model, n_jobs=n, **options).html for n in (None, 2))
    assert shared == alone
    with pytest.raises(ValueError, match="n_jobs must"):
        igsurv.report(model, n_jobs=0)


@pytest.mark.parametrize("name", ["fit", "incidence", "life_stress", "probability"])
def test_plots_with_bands_take_workers(name):
    with pytest.raises(ValueError, match="n_jobs must"):
        getattr(igsurv.plotting, f"plot_{name}")(None, None, n_jobs=0)


@pytest.mark.parametrize("kind", ["mixture", "promotion"])
def test_a_cured_share_has_odds_ratios_of_its_own(kind):
    # Follow-up is so long that the cured are known: 20 of 100 against 50 of 100.
    early = d.Weibull(10, 2).ppf((np.arange(80) + 0.5) / 80)
    time = np.r_[early, np.full(20, 500), early[np.arange(80) % 8 < 5], np.full(50, 500)]
    df = pd.DataFrame({"T": time, "E": time < 500, "arm": np.repeat(["a", "b"], 100)})
    model = igsurv.CureFitter("weibull", kind)
    model.fit(df, "T", "E", formula="arm", regressors={"cure_": "arm"})
    _, cure = Assessment(model).study.effects("wald")
    (arm,) = cure.each
    assert (cure.title, arm.label) == ("Odds ratios of cure", "arm: b against a")
    if kind == "mixture":  # Woolf's interval for a table of counts
        half = 1.959964 * np.sqrt(1 / 20 + 1 / 80 + 2 / 50)
        assert [arm.lower, arm.ratio, arm.upper] == pytest.approx(
            4 * np.exp([-half, 0, half]), 1e-4
        )
    low, high = model.distribution(df.iloc[[0, -1]]).sf(np.inf)
    assert arm.ratio == pytest.approx(high / (1 - high) / (low / (1 - low)))


def test_timedeltas_for_a_fit_in_hours_are_doubted(ax):
    model, times = pages.motors(), pd.to_timedelta([1000], "h")
    with pytest.warns(igsurv.DataWarning, match="count as days"):
        Assessment(model, times=times)
    with pytest.warns(igsurv.DataWarning, match="count as days"):
        igsurv.plotting.plot_hazards(model, times=times, ax=ax)

"""What the verdict says, and what it must not."""

import re

import numpy as np
import pandas as pd
import pytest

import igsurv
from igsurv import distributions as d
from igsurv.reporting import checks, wording
from igsurv.reporting.assessment import Assessment
from igsurv.studies.lifetimes.report import Lifetimes
from tests.catalogue import lenient
from tests.reporting.pages import FANS, MOTORS, cells, motors, text

NOTHING = "The checks found nothing against this model."
CARE = "Use these figures with care."
DO_NOT = "Do not act on these figures as they stand."
LIVES = d.Weibull(10, 3).rvs(300, 1)


def verdict(model, **options):
    options.setdefault("rivals", ["weibull", "lognormal"])
    headline, *rest = Assessment(model, **options).sentences()
    return headline, " ".join(rest)


def test_a_true_model_with_ample_data_passes_and_a_wrong_one_does_not():
    right, wrong = (igsurv.UnivariateFitter(f).fit(LIVES) for f in (d.Weibull, d.InverseGaussian))
    headline, said = verdict(right)
    assert headline == NOTHING
    assert "A Weibull model was fitted to 300 units, all of which failed." in said
    headline, said = verdict(wrong)
    assert headline == DO_NOT
    assert "does not fit the data" in said
    gap = wrong.AIC_ - right.AIC_
    assert f"The Weibull model is clearly better (its AIC is lower by {gap:.1f})" in said


def test_what_was_not_checked_is_not_vouched_for():
    model = igsurv.UnivariateFitter(d.Weibull).fit(LIVES)
    headline, said = verdict(model, rivals=[])
    assert headline == CARE and "No other model was compared" in said
    headline, said = verdict(igsurv.from_json(model.to_json()))
    assert headline == CARE and "was not tested. The model does not hold its data" in said
    assert "no evidence" not in said


def test_an_accelerated_test_is_told_as_weak_and_extrapolated():
    headline, said = verdict(motors(), at={"celsius": 130})
    assert headline == CARE
    for words in (
        "40 units, of which 17 failed and 23 had not when last seen",
        "weak support: with only 17 failures",
        "only 17 failures for 3 parameters",
        "celsius = 130 lies outside the data (150 to 220)",
        "The data end at 8,064 hours. These figures rest on extrapolation",
    ):
        assert words in said
    assert "outside" not in verdict(motors(), at={"celsius": 200}, rivals=[])[1]
    assert "No unit failed at celsius = 150" in verdict(motors(), rivals=[])[1]
    assert (
        "no unit failed below celsius = 170" in verdict(motors(), at={"celsius": 160}, rivals=[])[1]
    )


def test_a_boundary_is_named_with_the_rivals_disagreement():
    with lenient():
        model = igsurv.InverseGaussianFitter().fit(FANS.hours, FANS.failed)
    said = verdict(model, rivals=["weibull"])[1]
    assert "lies on a boundary" in said and "Fitter" not in said
    # Meeker and Escobar's Weibull has the scale 26,297 and the shape 1.0584, so a B1 life of 341.
    assert "B1 life anywhere from 341 to" in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formula": "C(celsius)"}, "has no maximum"),
        ({"fit_options": {"maxiter": 1}}, "did not finish"),
    ],
)
def test_a_fit_without_a_maximum_is_not_to_be_acted_on(options, words):
    with lenient():
        model = igsurv.AFTFitter(d.Weibull).fit(MOTORS, "hours", "failed", **options)
    report = igsurv.report(model, rivals=[], method="wald")
    assert report.verdict[0] == DO_NOT
    assert words in str(report) and "no evidence" not in str(report)
    assert re.match("not determined|the fit did not converge", cells(report.html)[0])
    assert all(cells(report.html)) and " nan" not in text(report.html).lower()


def test_bounds_that_fall_short_of_what_the_fit_needs_are_flagged():
    assert "too narrow" not in verdict(motors(), rivals=[])[1]
    assert "(Wald). They may be too narrow" in verdict(motors(), rivals=[], method="wald")[1]
    robust = igsurv.AFTFitter(d.Weibull).fit(MOTORS, "hours", "failed", robust=True)
    assert "(Wald). They may be too narrow" in verdict(robust, rivals=[])[1]


def test_the_scale_of_sampling_weights_changes_nothing():
    df = pd.DataFrame({"t": LIVES[:40]})
    one, many = (
        igsurv.AFTFitter(d.LogNormal).fit(df.assign(w=w), "t", weights_col="w", robust=True)
        for w in (1.0, 1000.0)
    )
    assert verdict(one) == verdict(many)


def test_rivals_get_the_same_data_and_terms():
    df = MOTORS.assign(n=np.resize([1, 2], 40), lot=np.resize(["a", "b", "c"], 40), entry=100.0)
    options = {"weights_col": "n", "entry_col": "entry", "ancillary": "lot"}
    options |= {"formula": "arrhenius(celsius)", "fixed": {"arrhenius(celsius)": 0.8}}
    model, rival = (
        igsurv.AFTFitter(f).fit(df, "hours", "failed", **options) for f in (d.Weibull, d.LogNormal)
    )
    given = igsurv.AFTFitter(d.LogNormal)
    ((_, found),) = Assessment(model, rivals=[given, "weibull"]).ranking.ranked
    assert found.aic == pytest.approx(rival.AIC_)
    assert repr(given) == "<igsurv.AFTFitter>"
    with pytest.raises(igsurv.DataError, match="other data"):
        Assessment(motors(), rivals=[rival]).sentences()


def test_the_tests_of_several_causes_allow_for_their_number():
    each = {"a": checks.Check(0.04), "b": checks.Check(0.5), "c": checks.Check(remark="Too few.")}
    check = checks.combined(each)
    assert check.p == pytest.approx(1 - 0.96**2)
    assert "c was not tested" in check.remark


def test_a_notebook_shows_a_short_form_that_says_what_it_lacks(monkeypatch):
    assert igsurv.IGAFTFitter()._repr_html_() is None
    monkeypatch.delattr(Lifetimes, "refitted")
    monkeypatch.delattr(checks, "check_fit")
    few = text(motors()._repr_html_())
    assert "was not tested" in few and "No other model was compared" in few
    assert "none is shown" in few and "confidence bounds" not in few
    many = igsurv.UnivariateFitter(d.Weibull).fit(d.Weibull(10, 3).rvs(3000, 0))
    assert "95% confidence bounds" in text(many._repr_html_())


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (wording.number(22797.3), "22,800"),
        (wording.number(0.09996), "0.100"),
        (wording.number(3.2e12), "3.20\N{MULTIPLICATION SIGN}10¹²"),
        (wording.share(0.999996), ">99.99%"),
        (wording.share(0.0), "<0.01%"),
        (wording.unit_in("Time (Days)"), "days"),
        (wording.unit_in("thousand_hours"), ""),
        (wording.p_value(0.0504), "p = 0.0504"),
    ],
)
def test_the_wording_misleads_nobody(shown, expected):
    assert shown == expected


def test_ages_before_any_unit_was_observed_are_a_caution():
    late = LIVES[LIVES > 6]
    model = igsurv.UnivariateFitter(d.Weibull).fit(late, entry=np.full(len(late), 6.0))
    assert "No unit was observed before the age of 6." in verdict(model, rivals=[])[1]


def test_a_system_beyond_a_censored_test_is_an_extrapolation():
    lives, warm = LIVES[:60] * np.repeat([1, 4], 30), np.repeat([False, True], 30)
    ends = np.where(warm, 24.0, 8.0)  # the warm test is longer, yet its units age less
    df = pd.DataFrame({"T": np.minimum(lives, ends), "E": lives < ends})
    model = igsurv.StandbySystemFitter(d.Weibull)
    model.fit(df.assign(condition=np.where(warm, "warm", "hot")), "T", "E")
    assessment = Assessment(model, rivals=[], times=[7, 12])
    assert "The data end at 8." in " ".join(assessment.sentences())
    marks = [[cell.mark for cell in row.cells] for row in assessment.answers(False)[1].rows]
    assert marks == [["", "†"]] * 3

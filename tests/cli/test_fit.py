import json
import re

import numpy as np
import pandas as pd
import pytest
from lifelines import LogNormalAFTFitter, WeibullAFTFitter
from numpy.testing import assert_allclose

import igsurv
from igsurv.distributions import Weibull

MOTORS, FANS = igsurv.datasets.load_motorettes(), igsurv.datasets.load_fans()
ROLES = ("--duration", "hours", "--event", "failed", "--no-verdict")
ON_MOTORS, ON_FANS = ("fit", "motors.csv", *ROLES), ("fit", "fans.csv", *ROLES)
CSV = ("--format", "csv")


@pytest.fixture(autouse=True)
def files(tmp_path):
    MOTORS.to_csv(tmp_path / "motors.csv", index=False)
    FANS.to_csv(tmp_path / "fans.csv", index=False)


def test_the_verdict_comes_last_and_leaves_the_results_alone(command):
    words = "fit", "fans.csv", "--duration", "hours", "--event", "failed", *CSV
    result = command(*words)
    assert result.out == command(*words, "--no-verdict").out
    verdict = result.err[result.err.index("igsurv: verdict: ") :]
    assert "warning" not in verdict
    for fact in ("70 units", "12 failures", "boundary", "fits better"):
        assert fact in verdict


def test_a_fixed_shape_is_on_its_own_scale(command):
    table = command(*ON_FANS, "--model", "weibull", "--fixed", "shape=2", *CSV).table
    scale = np.sqrt((FANS.hours**2).sum() / FANS.failed.sum())
    assert_allclose(table["exp(coef)"], [scale, 2])


def test_ancillary_terms_and_fixed_coefficients(command):
    words = *ON_MOTORS, "--model", "lognormal", "--ancillary", "celsius", *CSV
    free = LogNormalAFTFitter().fit(MOTORS, "hours", "failed", ancillary=True).params_
    table = command(*words).table.set_index(["param", "covariate"])
    assert_allclose(table.coef[free.index], free, rtol=2e-3)
    held = command(*words, "--fixed", "sigma:celsius=0").table
    plain = LogNormalAFTFitter().fit(MOTORS, "hours", "failed").params_
    assert held.coef[1] == pytest.approx(plain["mu_", "celsius"], rel=1e-4)


def test_a_mixture_is_fitted_saved_and_predicted_from(command):
    words = "--mixture", "weibull", "--cure", "mixture", "--save", "m.json", "--format", "json"
    found = json.loads(command(*ON_FANS, *words).out)
    same = igsurv.CureFitter(igsurv.AFTFitter(Weibull))
    with pytest.warns(igsurv.FollowUpWarning):
        same.fit(FANS, "hours", "failed")
    assert found["log_likelihood"] == pytest.approx(same.log_likelihood_, abs=1e-3)
    predicted = command("predict", "m.json", "--times", 3000, *CSV).table
    assert predicted.estimate[0] == pytest.approx(same.distribution().sf(3000), rel=1e-3)


def test_best_passes_over_a_lower_aic_that_has_no_maximum(command):
    df = pd.DataFrame({"hours": [2, 5, 7, 8.5, 9.4, 9.8, 9.95, 10], "failed": 1})
    df.to_csv("steep.csv", index=False)
    names = ["lognormal", "weibull", "egeng"]
    words = "--model", "best", "--models", *names, "--format", "json"
    result = command("fit", "steep.csv", *ROLES, *words)
    lowest = igsurv.compare_models(df, "hours", "failed", names).iloc[0]
    assert (lowest.name, lowest.status) == ("EGENGFitter", "ridge")
    weibull = WeibullAFTFitter().fit(df, "hours", "failed")
    assert json.loads(result.out)["AIC"] == pytest.approx(weibull.AIC_)
    assert "chose weibull" in result.err
    assert "no maximum or no fit: egeng." in result.err


def test_best_says_so_if_nothing_has_a_maximum(command):
    words = "--formula", "C(celsius)", "--model", "best", "--models", "weibull", "lognormal"
    result = command(*ON_MOTORS, *words)
    assert (result.code, "none is best" in result.err) == (1, True)


def test_answers_at_typed_conditions(command):
    df = MOTORS.assign(lot=np.resize(["a", "b, c", "b, c"], 40))
    df.to_csv("lots.csv", index=False)
    peer = WeibullAFTFitter().fit(df, "hours", "failed", formula="celsius + lot")
    at = pd.DataFrame({"celsius": [130, 150], "lot": "b, c"})
    words = "fit", "lots.csv", *ROLES, "--model", "weibull", "--save", "m.json", *CSV
    fitted = command(*words, "--use", "Celsius=130")
    assert "the answers are at lot=b, c" in fitted.err
    assert fitted.table.estimate[2] == pytest.approx(peer.predict_median(at)[0], rel=1e-3)
    for words in (
        ("celsius=130,150", "lot=b, c", *CSV),
        (*CSV, "celsius=130", "celsius=150", "lot=b, c"),
        ("--use", "celsius=130,150", "lot=b, c", *CSV),
    ):
        table = command("predict", "m.json", *words).table
        assert list(table.subject) == ["celsius=130 lot=b, c", "celsius=150 lot=b, c"]
        assert_allclose(table.estimate, peer.predict_median(at), rtol=1e-3)
    for condition, message in {
        "celsuis=130": "Did you mean 'celsius'",
        "celsius=130C": "needs a number",
        "celsius=1,050": "thousands",
        "lot=d": "never 'd'",
    }.items():
        result = command("predict", "m.json", condition)
        assert (result.code, message in result.err) == (2, True)


def test_profile_bounds(command):
    table = command(*ON_FANS, "--model", "exponential", "--profile", *CSV).table
    expected = igsurv.AFTFitter(igsurv.distributions.Exponential).fit(FANS, "hours", "failed")
    assert_allclose(table[["profile lower", "profile upper"]], expected.profile_ci())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--fixed", "beta=2", "--model", "weibull"), "parameters are 'scale', 'shape'"),
        (("--fixed", "shape"), "--fixed needs name=number"),
        (("--fixed", "phi=-1"), "phi must be positive"),
        (("--fixed", "cure=30", "--cure", "mixture"), "cure is a share"),
        (("--fixed", "phi=1", "--model", "best"), "--model best cannot take it"),
        (("--models", "weibull"), "candidates of --model best"),
        (("--mixture", "weibull"), "two families"),
        (("--mixture", "weibull", "weibull", "--formula", "celsius"), "takes no --formula"),
        (("--times", "5", "celsius=130"), "after --use"),
        (("--formula", "offset(celsius)"), "offset"),
        (("--model", "spline-30"), "knots"),
        (("--penalizer", "-1"), "--penalizer must"),
        (("--alpha", "5"), "--alpha must"),
        (
            ("--frailty", "gamma", "--group", "celsius", "--weights", "hours", "--robust"),
            "--robust",
        ),
    ],
)
def test_errors_name_flags(command, words, message):
    result = command(*ON_MOTORS, *words)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not re.search(r"pandas|astype|Fitter|_col\b|\w=[ .,]", result.err)


def test_a_word_among_numbers_gets_no_pandas_advice(command):
    FANS.assign(lot=np.resize([1, 2, 3, 4, "4b"], 70)).to_csv("lots.csv", index=False)
    result = command("fit", "lots.csv", *ROLES)
    assert (result.code, "4b" in result.err, "C(name) in --formula" in result.err) == (
        2,
        True,
        True,
    )
    assert not re.search("pandas|astype", result.err)
    words = "--formula", "C(lot)", "--model", "exponential", *CSV
    assert "C(lot)[T.4b]" in command("fit", "lots.csv", *ROLES, *words).out


@pytest.mark.parametrize("held", ["shape=2", "scale=2000"])
def test_a_parameter_with_terms_has_no_one_value_to_fix(command, held):
    words = *ON_MOTORS, "--model", "weibull", "--ancillary", "celsius", "--fixed"
    result, name = command(*words, held), held.split("=")[0]
    assert result.code == 2
    assert "varies with 'celsius'" in result.err
    assert command(*words, held, f"{name}:celsius=0").code == 0
    assert "where its terms are 0" in command(*words, f"{name}:Intercept=1").out


def test_best_warns_if_a_fit_without_a_maximum_is_far_better(command):
    # Nothing failed at 150 degrees, so a Weibull's coefficient for that level is infinite.
    words = "--formula", "C(celsius)", "--model", "best", "--models", "weibull", "cox-ig"
    assert "Even without a maximum, weibull" in command(*ON_MOTORS, *words).err


def test_an_unclear_date_names_only_flags(command, tmp_path):
    (tmp_path / "dates.csv").write_text("in,out\n01/02/2024,03/04/2024\n")
    error = command("fit", "dates.csv", "--start", "in", "--end", "out").err
    assert "Say which with --day-first or --month-first." in error


def test_best_fits_each_model_once_and_the_verdict_ranks_them_all(command, monkeypatch):
    fitted, fit = [], igsurv.RegressionFitter.fit
    monkeypatch.setattr(
        igsurv.RegressionFitter,
        "fit",
        lambda self, *args, **options: fitted.append(self.family) or fit(self, *args, **options),
    )
    said = command(*ON_FANS[:-1], "--model", "best", "--models", "ig-aft", "gamma").err
    assert "chose gamma" in said
    assert "boundary" not in said.split("verdict:")[0]  # the inverse Gaussian's warning
    assert len(fitted) == len(set(fitted)) == 7
    assert "Of 6 rival models" in said


def test_best_gives_the_warnings_of_the_model_that_it_chose(command):
    said = command(*ON_FANS, "--model", "best", "--models", "ig-aft").err
    assert "warning: The likelihood is highest on a boundary" in said


def test_jobs_reach_the_work_and_change_no_result(command, monkeypatch):
    words = *ON_MOTORS, "--model", "best", "--models", "weibull", "lognormal", "--jobs"
    counts, count = [], igsurv.progress.worker_count
    monkeypatch.setattr("igsurv.progress.worker_count", lambda: counts.append(count()) or 1)
    assert command(*words, 2, *CSV) == command(*words, 1, *CSV)
    assert set(counts) == {1, 2}
    assert "--jobs must" in command(*words, 0).err


def test_a_comparison_has_its_notes_below_and_in_flags(command):
    out = command("compare", "fans.csv", *ROLES[:4], "--models", "weibull", "lognormal").out
    table, note = out.split("\n\n")
    assert ("note" in table, "--simulations" in note) == (False, True)

"""The precision of planned life tests, and the split of their units."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pytest
from lifelines.exceptions import StatisticalWarning
from scipy import integrate, optimize, stats

import igsurv
from igsurv import DataError, PlanningValues, plan_test
from igsurv.distributions import (
    Exponential,
    FirstPassage,
    InverseGaussian,
    LogNormal,
    Shifted,
    StandbySystem,
    Weibull,
)
from tests.catalogue import FAMILIES

# An adhesive bond: in 183 days 0.1% fail at 50 C, and 90% at 120 C.
SIGMA, TERM = 0.6, "arrhenius(celsius)"
GUESSES = {"celsius": [50, 120], "time": 183, "fraction_failed": [0.001, 0.9]}
BOND = PlanningValues(Weibull, GUESSES, {"shape": 1 / SIGMA}, TERM)
SAVED = Path(__file__).with_name("saved_plans")


def unchecked(*args, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only .* failures are expected")
        return plan_test(*args, n_simulations=0, **options)


def bond(units, celsius, values=BOND, **options):
    return unchecked(
        values, units, 183, levels={"celsius": celsius}, use={"celsius": 50}, **options
    )


def bond_se(units, celsius):
    """From the extreme-value scores, written out."""
    x = igsurv.arrhenius(np.array(celsius)) - igsurv.arrhenius(50)
    cold, hot = np.log(-np.log([0.999, 0.1]))
    ends = cold + (hot - cold) * x / (igsurv.arrhenius(120) - igsurv.arrhenius(50))
    total = np.zeros((3, 3))
    for n, stress, end in zip(units, x, ends, strict=True):

        def failed(z, stress=stress):
            score = np.array([np.expm1(z), stress * np.expm1(z), z * np.expm1(z) - 1])
            return score[:, None] * score * np.exp(z - np.exp(z))

        survived = np.array([1, stress, end]) * np.exp(end)
        total += n * integrate.fixed_quad(failed, end - 30, end, n=80)[0]
        total += n * np.outer(survived, survived) * np.exp(-np.exp(end))
    gradient = np.array([1, 0, np.log(-np.log(0.9))])
    return SIGMA * np.sqrt(gradient @ np.linalg.solve(total, gradient))


def test_complete_samples_have_their_closed_forms():
    normal = unchecked(LogNormal(3, 0.5), 40, np.inf, p=0.01)
    assert normal.se == pytest.approx(0.5 * np.sqrt((1 + stats.norm.ppf(0.01) ** 2 / 2) / 40))
    wiener = unchecked(InverseGaussian(2, 5), 40, np.inf)
    assert list(wiener.parameters.se) == pytest.approx(np.sqrt([2 / 5 / 40, 2 / 40]))
    levy = unchecked(InverseGaussian(np.inf, 5), 40, np.inf, known="mu")
    assert levy.se == pytest.approx(np.sqrt(2 / 40))


@pytest.mark.parametrize("end", [1e-3, 1, 3])
def test_with_a_known_shape_only_the_failures_count(end):
    plan = unchecked(Weibull(1, 2), 10**8, end, known=["shape"])
    failures = 1e8 * -np.expm1(-(end**2))
    assert plan.se == pytest.approx(1 / (2 * np.sqrt(failures)))
    assert plan.levels.expected_failures[0] == pytest.approx(failures)
    assert len(plan.parameters) == 1


@pytest.mark.parametrize("member", FAMILIES.values(), ids=lambda member: type(member).__name__)
def test_the_information_is_the_variance_of_the_score(member):
    """By differences of the probabilities of many narrow cells, and of survival."""
    edges = member.ppf(0.6 * np.linspace(0, 1, 1500) ** 3)
    links = np.array([p.to_link(x) for p, x in member.parameter_items()])

    def cells(links):
        pairs = zip(member.declared_parameters(), links, strict=True)
        return np.diff(
            np.r_[member.with_parameters([p.from_link(x) for p, x in pairs]).cdf(edges), 1]
        )

    slopes = (
        np.array([cells(links + h) - cells(links - h) for h in 1e-5 * np.eye(len(links))]) / 2e-5
    )
    errors = np.sqrt(np.diag(np.linalg.inv(100 * slopes / cells(links) @ slopes.T)))
    assert list(unchecked(member, 100, edges[-1]).parameters.se) == pytest.approx(errors, rel=2e-3)


def test_an_accelerated_plan_agrees_with_the_extreme_value_scores():
    plan = bond([155, 60, 84], [78, 98, 120])
    assert plan.se == pytest.approx(bond_se([155, 60, 84], [78, 98, 120]), rel=1e-7)
    assert plan.quantile == pytest.approx(183 * (np.log(0.9) / np.log(0.999)) ** SIGMA)
    assert plan.units_for(plan.factor) == 299
    assert plan.units_for(np.sqrt(plan.factor)) == 4 * 299


def test_the_best_of_many_levels_is_the_optimum_plan():
    found = optimize.minimize(
        lambda x: bond_se([x[0], 300 - x[0]], [x[1], 120]),
        [200, 90],
        method="Nelder-Mead",
        tol=0.01,
    )
    plan = bond(300, np.arange(50, 120.5, 0.5))
    low = plan.levels.query("units > 0 and celsius < 120")
    assert low.units.sum() == round(found.x[0]) == 212
    assert (abs(low.celsius - found.x[1]) < 0.5).all()
    assert plan.se == pytest.approx(found.fun, rel=1e-4)


@pytest.mark.parametrize("least", [0, 3, [5, 0, 0]])
def test_no_split_is_better_than_the_best(least):
    """With a known shape, the variance is that of a line weighted by the expected failures."""
    celsius = [80, 105, 120]
    plan = bond([6, 6, 6], celsius, known=["shape"], min_units=least)
    x = np.vander(igsurv.arrhenius(np.array(celsius)) - igsurv.arrhenius(50), 2)
    failing = plan.levels.expected_failures.to_numpy() / 6
    splits = [n for n in itertools.product(range(18), repeat=3) if sum(n) == 18]
    variances = {
        n: np.linalg.inv(x.T * (n * failing) @ x)[1, 1]
        for n in splits
        if (np.array(n) >= least).all()
    }
    best = min(variances, key=variances.get)
    assert tuple(plan.levels.best_units) == best
    assert np.log(plan.best_factor) == pytest.approx(1.959964 * SIGMA * np.sqrt(variances[best]))


def test_every_way_to_state_planning_values_gives_the_same_plan():
    plan = bond(300, [90, 120])
    slopes = {TERM: plan.parameters.value["scale_", TERM]}
    first = {name: np.ravel(values)[0] for name, values in GUESSES.items()}
    in_use = Weibull(183 / (-np.log(0.999)) ** SIGMA, 1 / SIGMA)
    for values in (
        PlanningValues(Weibull, first, BOND.shape, TERM, slopes),
        PlanningValues(in_use, {"celsius": 50}, formula=TERM, slopes=slopes),
        PlanningValues(Weibull(1, 1 / SIGMA), GUESSES, formula=TERM),
    ):
        assert bond(300, [90, 120], values).se == pytest.approx(plan.se)


@pytest.mark.parametrize(
    "fitter",
    [igsurv.IGAFTFitter(), igsurv.PHFitter(Weibull), igsurv.RoystonParmarFitter(1)],
    ids=repr,
)
def test_a_large_test_has_the_precision_that_its_own_fit_plans(fitter):
    rng, x = np.random.default_rng(0), np.repeat([1.0, 2.0], 2000)
    life = (
        InverseGaussian(np.exp(-x), 2 * np.exp(-x))
        if "IG" in repr(fitter)
        else Weibull(np.exp(-x), 2)
    )
    lives = life.rvs(random_state=rng)
    model = fitter.fit({"x": x, "T": np.minimum(lives, 0.3), "E": lives < 0.3}, "T", "E")
    loaded = igsurv.from_json(model.to_json())
    plan = unchecked(loaded, [2000, 2000], 0.3, levels={"x": [1, 2]}, use={"x": 0})
    seen = model.predict_with_ci({"x": 0}, "quantile", 0.1, method="wald").iloc[0]
    assert plan.quantile == pytest.approx(seen.estimate)
    assert plan.se == pytest.approx(seen.se / seen.estimate, rel=0.03)
    assert list(plan.parameters.se) == pytest.approx(list(model.standard_errors_), rel=0.05)


def test_the_simulation_has_the_exact_law_of_an_exponential_mean():
    plan = plan_test(Exponential(5), 30, np.inf, n_simulations=4000)
    mean = stats.gamma(30, scale=1 / 30)
    factor = optimize.brentq(lambda k: mean.cdf(k) - mean.cdf(1 / k) - 0.95, 1, 9)
    assert plan.simulated_factor == pytest.approx(factor, rel=0.015)
    assert plan.simulated_se == pytest.approx(stats.loggamma(30).std(), rel=0.03)
    assert (plan.too_few, plan.no_maximum, plan.warning) == (0, 0, "")


def test_a_large_censored_test_does_as_planned():
    plan = plan_test(
        BOND, [155, 60, 84], 183, levels={"celsius": [78, 98, 120]}, use={"celsius": 50}
    )
    assert plan.simulated_se == pytest.approx(plan.se, rel=0.07)
    assert list(plan.parameters.simulated_se) == pytest.approx(list(plan.parameters.se), rel=0.07)


def test_tests_without_an_estimate_are_counted_and_warned_of():
    with pytest.warns(StatisticalWarning, match="flatters.*no factor holds.*too few.*chance of no"):
        plan = plan_test(BOND, [10, 10], 183, levels={"celsius": [90, 120]}, use={"celsius": 50})
    assert plan.too_few == pytest.approx(plan.levels.chance_of_none[0], abs=0.045)
    assert plan.simulated_factor == np.inf
    with pytest.warns(StatisticalWarning, match="flatters"):
        plan = plan_test(Weibull(1000, 2), 10, 500)
    assert plan.too_few == pytest.approx(stats.binom.cdf(1, 10, -np.expm1(-0.25)), abs=0.045)
    with pytest.warns(StatisticalWarning, match="not checked by simulation"):
        plan_test(Weibull(1000, 2), 10, 500, n_simulations=0)


def test_a_maximum_at_an_edge_gives_a_quantile_but_no_mean():
    with pytest.warns(StatisticalWarning, match="'mu_'.* too narrow"):
        plan = plan_test(InverseGaussian(1, 1), 15, 0.5, n_simulations=300)
    assert plan.at_edge > 0.05
    assert plan.parameters.simulated_margin["mu_", "Intercept"] == np.inf
    assert plan.simulated_factor < 2


def test_a_plan_saves_and_loads():
    plan = bond([155, 60, 84], [78, 98, 120])
    loaded = igsurv.from_json(plan.to_json())
    assert loaded.levels.equals(plan.levels)
    assert loaded.parameters.equals(plan.parameters)
    assert repr(loaded) == repr(plan)
    with pytest.raises(DataError, match="damaged"):
        igsurv.from_json(plan.to_json().replace("155", "156"))


def test_results_saved_earlier_still_open():
    assert igsurv.from_json(SAVED / "bound.json").scale == pytest.approx(3293.7, abs=0.05)
    assert igsurv.from_json(SAVED / "demonstration.json").pass_probability(0.99) == pytest.approx(
        0.99**32
    )
    assert igsurv.from_json(SAVED / "life_test.json").units_for(np.exp(0.196)) == 100


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: bond(30, [120]), "cannot tell the model's coefficients apart"),
        (lambda: bond([30, 0], [90, 120]), "failures can be expected at too few levels"),
        (lambda: bond([1, 2, 3], [90, 120]), "3 values for 2 levels"),
        (lambda: bond(30.5, [90, 120]), "whole number"),
        (lambda: bond(30, [90, 120], min_units=20), "takes 40 units"),
        (lambda: bond(30, [90, 120], known=["shap"]), "Did you mean 'shape'"),
        (lambda: bond(30, [90, 120], Weibull(1, 2)), "do not say how 'celsius'"),
        (lambda: unchecked(BOND, 30, 183), "Give that in levels"),
        (lambda: bond(30, [90, 120], PlanningValues(Weibull, GUESSES, BOND.shape)), "no formula"),
        (
            lambda: bond(30, [90, 120], PlanningValues(Weibull(1, 2), {"celsius": 50}, None, TERM)),
            "do not settle",
        ),
        (
            lambda: bond(
                30, [90, 120], PlanningValues(Weibull(1, 2), GUESSES, None, TERM, {TERM: 1})
            ),
            "contradict",
        ),
        (lambda: plan_test(Weibull(1, 2), 30, 1, alpha=0.001), "at least 5000"),
        (lambda: unchecked(Weibull(1, 2), 30, 0), "must be positive"),
        (lambda: unchecked(Exponential(1), 30, 1, known="scale"), "nothing to estimate"),
        (lambda: unchecked(Shifted(Weibull(1, 2), 1), 30, 3), "threshold"),
        (lambda: unchecked(StandbySystem(Weibull(1, 2), 0.5), 30, 3), "cannot be differentiated"),
        (lambda: unchecked(InverseGaussian(np.inf, 1), 30, 3), "edge"),
        (lambda: unchecked(FirstPassage(1, -1), 30, np.inf), "finite test_time"),
        (lambda: unchecked(FirstPassage(1, -1), 30, 5, p=0.5), "smaller p"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


def test_a_fit_at_an_edge_gives_no_planning_values():
    fans = igsurv.datasets.load_fans()
    with warnings.catch_warnings(action="ignore"):
        model = igsurv.InverseGaussianFitter().fit(fans.hours, fans.failed)
    with pytest.raises(DataError, match="at an edge"):
        plan_test(model, 70, 5000)

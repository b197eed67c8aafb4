"""Every cell of the table in docs/combining.md."""

import re
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import igsurv
from igsurv import CureFitter, DataError, FrailtyFitter
from igsurv.cli import main
from igsurv.fitters.catalogue import fitter_for
from tests.catalogue import lenient

LINES = (Path(__file__).parents[2] / "docs" / "combining.md").read_text(encoding="utf-8")
(_, *COLUMNS), _, *ROWS = (
    [cell.strip() for cell in line.split("|")[1:-1]] for line in re.findall(r"^\|.*", LINES, re.M)
)
CELLS = [
    (model, use, answer)
    for use, *answers in ROWS
    for model, answer in zip(COLUMNS, answers, strict=True)
    if answer
]
RATE = 0.02


def sample(n=120):
    rng, g = np.random.default_rng(3), np.arange(n) // 4
    x, end = rng.normal(size=n), rng.uniform(3, 6, n)
    life = (rng.exponential(size=n) / rng.gamma(1.5, 1 / 1.5, n)[g] / np.exp(0.4 * x)) ** 0.5
    life = np.where(rng.random(n) < rng.beta(1, 2, n)[g], np.inf, life)
    df = pd.DataFrame({"T": np.minimum(life, end), "E": (life < end) * 1, "x": x, "g": g})
    return df.assign(rate=RATE, age=60.0, w=1 + g % 2, start=0.0, id=np.arange(n))


DF = sample()
NEW = DF.head(1)


@dataclass(frozen=True)
class Recipe:
    """A model, as the command line's options describe it."""

    name: str
    cure: bool = False
    frailty: bool = False
    options: dict = field(default_factory=dict)

    def fitter(self, **settings):
        fitter = fitter_for(self.name).set_params(**settings)
        fitter = CureFitter(fitter) if self.cure else fitter
        return FrailtyFitter(fitter, "gamma") if self.frailty else fitter

    @property
    def all_options(self):
        return {"formula": "x", "group_col": "g" if self.frailty else None} | self.options

    def fit(self, df=DF, **options):
        return self.fitter().fit(df, "T", "E", **self.all_options | options)


RECIPES = {
    "spline": Recipe("spline"),
    "log-linear": Recipe("log-linear-hazard"),
    "background": Recipe("weibull", options={"background_col": "rate"}),
    "cure": Recipe("weibull", cure=True),
    "frailty": Recipe("weibull", frailty=True),
}


@cache
def fitted(name):
    return RECIPES[name].fit()


def same_likelihood(a, b, tolerance=1e-6):
    assert a.converged_
    assert a.log_likelihood_ == pytest.approx(b.log_likelihood_, abs=tolerance)


def widens(name, /, **changes):
    """The wider model is no worse, and its coefficients give its likelihood."""
    model = replace(RECIPES[name], **changes).fit()
    assert model.log_likelihood_ > fitted(name).log_likelihood_ - 1e-6
    assert model.score(DF) * len(DF) == pytest.approx(model.log_likelihood_)


def censoring(name):
    # Very short intervals are as good as exact times.
    recipe, width = RECIPES[name], 1e-6
    df = DF.assign(U=np.where(DF["E"], DF["T"] + width, np.inf))
    model = recipe.fitter().fit_interval_censoring(df, "T", "U", **recipe.all_options)
    np.testing.assert_allclose(model.params_, fitted(name).params_, atol=1e-3)
    left = DF.assign(E=DF["T"] > 0.3, T=np.maximum(DF["T"], 0.3))
    assert recipe.fitter().fit_left_censoring(left, "T", "E", **recipe.all_options).converged_


def time_varying(name):
    recipe = RECIPES[name]
    model = recipe.fitter().fit_time_varying(DF, "id", "start", "T", "E", **recipe.all_options)
    same_likelihood(model, fitted(name))


def counts(name):
    recipe = RECIPES[name]
    same_likelihood(recipe.fit(weights_col="w"), recipe.fit(DF.loc[DF.index.repeat(DF["w"])]))


def sandwich(name, **options):
    model = RECIPES[name].fit(DF.assign(half=0.5, pair=DF["g"] // 2), **options)
    np.testing.assert_allclose(model.params_, fitted(name).params_, atol=1e-6)
    assert 0.4 < (model.standard_errors_ / fitted(name).standard_errors_).median() < 2.5


def offset(name):
    model = RECIPES[name].fit(offset_col="x")
    assert model.params_.xs("x", level=1).iloc[0] + 1 == pytest.approx(slope(fitted(name)))


def slope(model):
    return model.params_.xs("x", level=1).iloc[0]


def penalty(name):
    recipe = RECIPES[name]
    model = recipe.fitter(penalizer=0.5).fit(DF, "T", "E", **recipe.all_options)
    assert 0 < slope(model) / slope(fitted(name)) < 0.95


def profile(name):
    bound = fitted(name).profile_ci("x", method="profile")["upper"]
    drop = fitted(name).log_likelihood_ - RECIPES[name].fit(fixed={"x": bound}).log_likelihood_
    assert drop == pytest.approx(1.96**2 / 2, abs=1e-3)


def calibrated(name):
    found, plain = (fitted(name).profile_ci("x", method=m) for m in ("calibrated", "profile"))
    assert 0 < (found - plain).abs().max() < (plain["upper"] - plain["lower"]) / 4


def simulation(model):
    many = pd.concat([DF.assign(g=DF["g"] + 100 * k) for k in range(30)], ignore_index=True)
    expected = 1 - model.predict_survival_function(DF, 1.0).to_numpy().mean()
    assert model.simulate(many, 0, censoring=1.0)["E"].mean() == pytest.approx(expected, abs=0.04)


def plots(model):
    residuals = model.compute_residuals(DF)["cox_snell"].iloc[0]
    assert residuals == pytest.approx(model.predict_cumulative_hazard(NEW, NEW["T"]).iloc[0, 0])
    assert igsurv.plotting.plot_fit(model, df=DF, ax=Figure().subplots(), method="wald").lines


def goodness(name):
    assert 0 <= igsurv.gof.regression_chi_squared_test(fitted(name), n_boot=0).p_value <= 1


def saving(name):
    model = fitted(name)
    loaded = igsurv.from_json(model.to_json(keep_rows=True))
    pd.testing.assert_frame_equal(*(x.predict_hazard(NEW, [1, 2]) for x in (model, loaded)))


def comparison(name):
    recipe = RECIPES[name]
    models = {"own": recipe.fitter(), "plain": "exponential"}
    table = igsurv.compare_models(DF, "T", "E", models, **recipe.all_options)
    assert (table["status"] == "converged").all()
    assert table.loc["own", "AIC"] == pytest.approx(fitted(name).AIC_)


def command_line(name):
    recipe = RECIPES[name]
    DF.to_csv("data.csv", index=False)
    words = f"fit data.csv --duration T --event E --formula x --model {recipe.name} --save m.json"
    words += {
        "background": " --background rate",
        "cure": " --cure mixture --cure-formula 1",
        "frailty": " --frailty gamma --group g",
    }.get(name, "")
    assert main(words.split()) == 0
    same_likelihood(igsurv.from_json("m.json"), fitted(name))


def dask(name):
    frame = pytest.importorskip("dask.dataframe").from_pandas(DF, 2)
    same_likelihood(RECIPES[name].fit(frame), fitted(name))


def with_background(name):
    recipe = RECIPES[name]
    same_likelihood(recipe.fit(DF.assign(rate=0.0), background_col="rate"), fitted(name))


USES = {
    "a spline": lambda name: widens(name, name="spline"),
    "background mortality": with_background,
    "cure": lambda name: widens(name, cure=True),
    "frailty": lambda name: widens(name, frailty=True),
    "left and interval censoring": censoring,
    "delayed entry": lambda name: same_likelihood(
        RECIPES[name].fit(DF.assign(start=1e-12), entry_col="start"), fitted(name), 1e-4
    ),
    "right truncation": lambda name: same_likelihood(
        RECIPES[name].fit(DF.assign(top=np.inf), truncation_col="top"), fitted(name)
    ),
    "time-varying covariates": time_varying,
    "counts": counts,
    "sampling weights": lambda name: sandwich(name, weights_col="half", robust=True),
    "clusters": lambda name: sandwich(name, cluster_col="pair"),
    "an offset": offset,
    "a penalty": penalty,
    "likelihood-ratio bounds": profile,
    "calibrated bounds": calibrated,
    "tests of fit": goodness,
    "saving": saving,
    "`compare_models`": comparison,
    "the command line": command_line,
    "Dask": dask,
}
OF_A_MODEL = {"simulation": simulation, "residuals and plots of fit": plots}
USES |= {use: lambda name, use=use: OF_A_MODEL[use](fitted(name)) for use in OF_A_MODEL}


@pytest.mark.parametrize(("name", "use", "answer"), CELLS)
def test_cell(name, use, answer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with lenient():
        if answer == "yes":
            USES[use](name)
            return
        with pytest.raises(DataError, match="cannot be used with"):
            USES[use](name)
        if answer != "no":
            assert answer == "all-cause"
            rates = pd.DataFrame({"age": [0, 100], "rate": RATE})
            table = igsurv.LifeTable(rates, time_unit="years", year_col=None, by=None)
            OF_A_MODEL[use](fitted(name).all_cause(table))


def test_the_table_has_every_use():
    assert {use for _, use, _ in CELLS} == USES.keys()

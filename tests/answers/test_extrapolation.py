import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_leukemia
from matplotlib import pyplot

import igsurv
from igsurv import distributions as d
from igsurv import plotting
from igsurv.cli import main

DF = load_leukemia()


@pytest.fixture
def panels():
    yield pyplot.subplots(1, 2)[1]
    pyplot.close("all")


def test_the_named_set_and_gengamma_on_the_command_line(tmp_path, capsys):
    DF.to_csv(path := tmp_path / "trial.csv", index=False)
    data = [str(path), "--duration", "t", "--event", "status", "--formula", "1", "--format", "csv"]
    assert main(["compare", *data, "--models", "extrapolation", "gengamma"]) == 0
    (result := tmp_path / "table.csv").write_text(capsys.readouterr().out)
    found = pd.read_csv(result, index_col="model").log_likelihood
    assert set(found.index) == {*igsurv.extrapolation_models(), "EGENGFitter"}
    assert found["gengamma"] == found["EGENGFitter"]
    assert found["exponential"] == pytest.approx(30 * np.log(30 / DF.t.sum()) - 30)
    assert igsurv.extrapolation_models()["gompertz (log-linear-hazard)"].family is d.LogLinearHazard


def test_one_sample_fitters_are_compared_on_the_same_rows():
    df = DF[["t", "status"]].assign(n=2, e=0.5)
    models = {
        "regression": "weibull",
        "one sample": igsurv.UnivariateFitter(d.Weibull),
        "mixture": igsurv.MixtureFitter([d.Exponential], never_fails=True),
        "class": igsurv.InverseGaussianFitter,
    }
    table = igsurv.compare_models(df, "t", "status", models, weights_col="n", entry_col="e")
    assert table.AIC.notna().all()
    assert table.AIC["one sample"] == pytest.approx(table.AIC["regression"])
    del models["mixture"]
    table = igsurv.compare_models(DF, "t", "status", models, "Rx")
    assert "takes no formula" in table.note["class"]
    with (
        pytest.warns(igsurv.DataWarning, match="Dropped 1 of 42"),
        pytest.raises(igsurv.DataError, match="different rows"),
    ):
        igsurv.compare_models(
            DF.replace({"logWBC": {1.45: None}}), "t", "status", models, missing="drop"
        )


def test_only_a_frailty_gets_the_groups():
    df = DF[["t", "status", "Rx"]].assign(pair=np.arange(42) % 21)
    models = {"frail": igsurv.FrailtyFitter("exponential", "gamma"), "plain": "exponential"}
    table = igsurv.compare_models(df, "t", "status", models, group_col="pair")
    assert table.parameters.to_dict() == {"plain": 2, "frail": 3}


def test_the_curves_are_the_populations(panels):
    model = igsurv.AFTFitter(d.Exponential).fit(DF, "t", "status", formula="Rx")
    plotting.plot_extrapolation({"mine": model}, 100, ax=panels)
    (times, survival), (_, hazard) = (panel.lines[0].get_data() for panel in panels)
    rates = np.array([[9 / 359], [21 / 182]])
    each = np.exp(-rates * times)
    assert times[-1] == 100
    assert survival == pytest.approx(each.mean(axis=0))
    assert hazard == pytest.approx((rates * each).sum(axis=0) / each.sum(axis=0))


def test_a_constant_hazard_is_smoothed_to_itself_from_the_first_entry(panels):
    entry = 1.0 + np.arange(4000) % 2
    lives = entry + np.random.default_rng(1).exponential(2, 4000)
    model = igsurv.UnivariateFitter(d.Exponential).fit(lives, entry=entry)
    plotting.plot_extrapolation([model], 30, ax=panels)
    times, hazard = panels[1].lines[-1].get_data()
    assert hazard[times < 5] == pytest.approx(0.5, rel=0.1)
    assert list(panels[0].lines[0].get_xydata()[0]) == [1, 1]


def test_models_of_different_data_and_bad_horizons_are_refused(panels):
    a, b = (igsurv.UnivariateFitter(d.Weibull).fit(rows.t) for rows in (DF, DF.head(20)))
    with pytest.raises(igsurv.DataError, match="different data"):
        plotting.plot_extrapolation([a, b], 50, ax=panels)
    with pytest.raises(ValueError, match="horizon"):
        plotting.plot_extrapolation(a, np.inf, ax=panels)

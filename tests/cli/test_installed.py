"""The command line, as a subprocess from an installed copy, and its commands against the library."""

import io
import json
import re
from subprocess import CompletedProcess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv.cli import main
from igsurv.cli.parser import COMMANDS
from tests.installed import install_from_git, install_wheel, run
from tests.reliability.test_standby import trial

MOTORS = igsurv.datasets.load_motorettes()
DATA = ("motors.csv", "--duration", "hours", "--event", "failed")
MODEL = igsurv.IGAFTFitter().fit(MOTORS, "hours", "failed", formula="arrhenius(celsius)")

JOB = """
import igsurv, pathlib
from igsurv import datasets
sizes = [len(getattr(datasets, name)()) for name in datasets.__all__]
datasets.load_motorettes().to_csv("motorettes.csv", index=False)
print(sorted(sizes), pathlib.Path(igsurv.__file__).with_name("py.typed").exists(), igsurv.__file__)
"""


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    return install_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture
def cli(scripts, tmp_path):
    MOTORS.to_csv(tmp_path / "motors.csv", index=False)
    return lambda *words, **options: run(scripts / "igsurv", *words, cwd=tmp_path, **options)


@pytest.fixture
def called(tmp_path, monkeypatch, capsys):
    """As `cli`, without the seconds that a new interpreter takes to start."""
    MOTORS.to_csv(tmp_path / "motors.csv", index=False)
    monkeypatch.chdir(tmp_path)

    def call(*words):
        try:
            code = main(list(words))
        except SystemExit as stop:
            code = stop.code
        return CompletedProcess(words, code, *capsys.readouterr())

    return call


def table(result):
    assert result.returncode == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_loads_the_data_and_runs_the_main_job(source, scripts, tmp_path):
    scripts = install_from_git(tmp_path) if source == "git" else scripts
    loaded = run(scripts / "python", "-c", JOB, cwd=tmp_path).stdout
    assert loaded.startswith(f"[10, 15, 40, 46, 70, 200] True {scripts.parent}")
    fitted = run(scripts / "igsurv", "fit", "motorettes.csv", *DATA[1:], cwd=tmp_path)
    assert fitted.returncode == 0
    assert "status = converged" in fitted.stdout


def test_help_has_examples_and_needs_no_lifelines(cli, scripts, tmp_path):
    for command in COMMANDS:
        shown = run(
            scripts / "python", "-X", "importtime", "-m", "igsurv", command, "--help", cwd=tmp_path
        )
        assert f"  igsurv {command} " in shown.stdout
        assert not re.search("lifelines|numpy|pandas", shown.stderr)
    assert cli("--version").stdout == f"igsurv {igsurv.__version__}\n"


def test_fit_save_and_predict(cli, tmp_path):
    fitted = cli(
        "fit",
        *DATA,
        "--formula",
        "arrhenius(celsius)",
        "--save",
        "model.json",
        "--keep-rows",
        "--no-verdict",
        "--format",
        "json",
    )
    assert (json.loads(fitted.stdout)["log_likelihood"], fitted.stderr) == (
        pytest.approx(MODEL.log_likelihood_),
        "",
    )
    (tmp_path / "new.csv").write_text("Serial;CELSIUS\n=A1;130,5\n007;150\n")
    predicted = table(
        cli(
            "predict",
            "model.json",
            "new.csv",
            "--times",
            "1e4,2e4",
            "--id",
            "serial",
            "--format",
            "csv",
        )
    )
    assert list(predicted.subject.unique()) == ["'=A1", "007"]
    assert_allclose(
        predicted.iloc[:, 1:],
        MODEL.predict_with_ci({"celsius": [130.5, 150]}, "survival", [1e4, 2e4]).iloc[:, 1:],
    )


def test_standard_input_with_dates_words_and_gaps(cli):
    start = pd.Timestamp("2020-01-13")
    df = pd.DataFrame(
        {
            "From": start,
            "To": start + pd.to_timedelta(MOTORS.hours, "D"),
            "State": np.where(MOTORS.failed, "F", "S"),
            "celsius": MOTORS.celsius,
        }
    )
    text = df.to_csv(index=False, date_format="%d/%m/%Y") + "13/01/2020,14/01/2020,F,\n"
    words = (
        "fit",
        "-",
        "--start",
        "from",
        "--end",
        "to",
        "--event",
        "state",
        "--formula",
        "arrhenius(celsius)",
        "--format",
        "csv",
    )
    refused, dropped = cli(*words, input=text), cli(*words, "--drop-missing", input=text)
    assert (refused.returncode, "line 42" in refused.stderr) == (2, True)
    assert "Dropped 1 of 41 rows" in dropped.stderr
    assert_allclose(table(dropped).coef, MODEL.params_)


def test_gof_takes_rounding_and_left_censoring(called, tmp_path):
    life = igsurv.distributions.Weibull(9, 2).rvs(200, 0)
    df = pd.DataFrame({"T": np.ceil(life), "L": np.maximum(life, 4), "E": life > 4})
    df.to_csv(tmp_path / "lives.csv", index=False)
    common = "gof", "lives.csv", "--model", "weibull", "--formula", "1", "--format", "json"
    rounded = called(*common, "--duration", "T", "--rounding", "up", "--resolution", "1")
    model = igsurv.UnivariateFitter(igsurv.distributions.Weibull).fit(df["T"])
    expected = igsurv.gof.goodness_of_fit(model, rounding="up").p_value
    assert json.loads(rounded.stdout)["p_value"] == pytest.approx(expected, rel=1e-4)
    left = called(*common, "--duration", "L", "--event", "E", "--left-censored", "--n-boot", "50")
    expected = igsurv.gof.edf_test(model.fit_left_censoring(df.L, df.E), n_boot=50).p_value
    assert json.loads(left.stdout)["p_value"] == expected


def test_compare_gof_and_standby(called, tmp_path):
    compared = table(called("compare", *DATA, "--models", "ig-aft", "weibull", "--format", "csv"))
    assert_allclose(
        compared.AIC, igsurv.compare_models(MOTORS, "hours", "failed", ["ig-aft", "weibull"]).AIC
    )
    tested = json.loads(
        called("gof", *DATA, "--formula", "arrhenius(celsius)", "--format", "json").stdout
    )
    assert tested["p_value"] == pytest.approx(igsurv.gof.regression_chi_squared_test(MODEL).p_value)
    trial().to_csv(tmp_path / "units.csv", index=False)
    systems = table(
        called(
            "standby",
            "units.csv",
            "--duration",
            "T",
            "--units",
            "3",
            "--times",
            "1.5",
            "--format",
            "csv",
        )
    )
    assert_allclose(
        systems.iloc[-1:, 3:],
        igsurv.StandbySystemFitter().fit(trial(), "T").predict_survival_function(1.5, 3),
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("fit", "nowhere.csv", "--duration", "T"), "Cannot read 'nowhere.csv'"),
        (("fit", "motors.csv", "--duration", "huors"), "Did you mean 'hours'"),
        (("fit", *DATA, "--model", "wiebull"), "Did you mean 'weibull'"),
        (("fit", *DATA, "--save", "motors.csv"), "would be overwritten"),
        (("fit", *DATA, "--format", "xml"), "invalid choice"),
        (("predict", "m.json", "--times", "1,000"), "without thousands"),
        (("predict", "motors.csv", "motors.csv"), "not JSON"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(called, words, message):
    result = called(*words)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_a_fit_with_no_maximum_does_not_exit_0(cli):
    result = cli("fit", *DATA, "--formula", "C(celsius)")
    assert (result.returncode, "NOT CONVERGED" in result.stdout, "warning" in result.stderr) == (
        1,
        True,
        True,
    )

"""One model of each kind that can be saved, and what it is asked.

``python -m tests.io.saved`` writes a file for any kind that has none, and for any of the `LAYOUTS` that
has none in the current format version. Files already there stand for released versions, and are never rewritten.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import igsurv
from igsurv import distributions as d
from igsurv.fitters.saving import VERSION, checksum, document
from tests.catalogue import FAMILIES, lenient, simulate
from tests.fitters.test_time_varying import NAMES, step_stress
from tests.reliability.test_standby import trial
from tests.wear.simulated import COLUMNS, Truth

FOLDER = Path(__file__).with_name("saved_models")
DF = simulate(d.InverseGaussian(2, 5), n=150).assign(
    **{"site é": np.resize(["b", "a", "c"], 150), "celsius": np.resize([20, 60], 150)}
)
SUBJECTS = pd.DataFrame({"x": [-0.5, 0.7], "z": [0, 1], "site é": ["c", "a"], "celsius": [20, 60]})
RICH = "bs(x, df=4) + C(z) + `site é`:scale(np.exp(x)) + eyring(celsius)"
FANS = igsurv.datasets.load_fans()
MIXED = d.Mixture([d.InverseGaussian(1, 4), d.Weibull(8, 3)], [0.3, 0.7]).rvs(200, 0)
SHIFTED = d.Shifted(d.Weibull(2, 2.5), 1).rvs(100, 0)


def regression(fitter, formula="x + z", **options):
    return lambda: fitter.fit(DF, "T", "E", formula=formula, **options)


def wear(truth, formula=None):
    df = truth.readings(np.random.default_rng(0), 8).assign(z=lambda rows: rows.unit % 2)
    return truth.fitter().fit(df, *COLUMNS, formula)


KINDS = {
    "ig-aft": regression(igsurv.IGAFTFitter(alpha=0.1), RICH, robust=True, ancillary="poly(x, 2)"),
    "ig": regression(igsurv.IGFitter(penalizer=0.1, l1_ratio=0.5), None),
    "cox-ig": regression(
        igsurv.CoxIGFitter(), "cr(x, df=3, constraints='center')", fit_intercept=True
    ),
    "first-passage": regression(igsurv.FirstPassageFitter(), fixed={("drift_", "z"): 0.1}),
    "egeng": regression(igsurv.EGENGFitter()),
    "genf": regression(igsurv.GENFFitter()),
    "gamma": regression(igsurv.GammaAFTFitter()),
    "birnbaum-saunders": regression(igsurv.BirnbaumSaundersAFTFitter()),
    "gompertz-makeham": regression(igsurv.GompertzMakehamFitter(), fixed={"eta_": -np.inf}),
    "ph": regression(igsurv.PHFitter(d.LogNormal)),
    "odds": regression(igsurv.POFitter(d.LogNormal)),
    "offset": regression(igsurv.IGAFTFitter(), "z", offset_col="x"),
    "truncation": lambda: igsurv.AFTFitter(d.Weibull).fit(
        DF[DF.E == 1].assign(top=DF["T"] + 1), "T", formula="x", truncation_col="top"
    ),
    "background": lambda: igsurv.AFTFitter(d.Weibull).fit(
        DF.assign(b=0.05), "T", "E", formula="x", background_col="b"
    ),
    "spline": regression(igsurv.RoystonParmarFitter(2, "odds"), regressors={"gamma1_": "z"}),
    "cure": lambda: igsurv.CureFitter(igsurv.IGAFTFitter(), "promotion").fit(
        DF.assign(E=DF.E * (DF["T"] < 2)), "T", "E", formula="x", regressors={"cure_": "z"}
    ),
    "frailty": lambda: igsurv.FrailtyFitter(igsurv.PHFitter(d.Weibull)).fit(
        DF.assign(g=DF.x.rank() // 3), "T", "E", formula="z", group_col="g"
    ),
    "competing": lambda: igsurv.CompetingRisksFitter(
        {1: igsurv.IGAFTFitter(), 2: igsurv.PHFitter(d.Weibull), 3: "weibull", 4: "weibull"}
    ).fit(
        DF.assign(E=DF.E * np.r_[3, 3, np.resize([1, 2, 1, 9], 148)]),
        "T",
        "E",
        unknown=9,
        formula={1: "x", 2: "z", 3: "x", 4: "1"},
    ),
    "two-causes": lambda: igsurv.CompetingRisksFitter("weibull").fit(
        DF.assign(E=DF.E * (1 + DF.z))[["T", "E"]][:40], "T", "E"
    ),
    "gph": regression(igsurv.GPHFitter(d.Weibull, "exp")),
    "interval": lambda: igsurv.AFTFitter(d.Weibull).fit_interval_censoring(
        DF.assign(U=DF["T"] * 2), "T", "U", formula="x"
    ),
    "time-varying": lambda: igsurv.IGAFTFitter().fit_time_varying(step_stress(100), *NAMES),
    "boundary": lambda: igsurv.IGAFTFitter().fit(FANS, "hours", "failed"),
    "inverse-gaussian": lambda: igsurv.InverseGaussianFitter().fit(DF["T"], DF.E),
    **{
        f"one-sample-{f.__name__}": lambda f=f: igsurv.UnivariateFitter(f).fit(
            FAMILIES[f].rvs(300, 0)
        )
        for f in FAMILIES
    },
    "compound": lambda: igsurv.UnivariateFitter(
        d.Compound(d.Weibull(1, 2), "scale", d.LogNormal(0, 1))
    ).fit(DF["T"][:60]),
    "mixture": lambda: igsurv.MixtureFitter([d.InverseGaussian, d.Weibull], n_starts=3).fit(MIXED),
    "never-fails": lambda: igsurv.MixtureFitter([d.Weibull], never_fails=True, n_starts=1).fit(
        SHIFTED.round(1), SHIFTED < 3
    ),
    "threshold": lambda: igsurv.ThresholdFitter(d.Weibull).fit(SHIFTED),
    "gets": lambda: igsurv.GETSFitter("normal").fit(SHIFTED),
    **{
        f"wear-{k}": lambda k=k: igsurv.InitialQualityFitter(k).fit(MIXED)
        for k in ("two-level", "uniform", "normal")
    },
    "process-wiener": lambda: wear(Truth("wiener", variation=0.2, error=0.04, start_sd=0.1)),
    "process-ig": lambda: wear(Truth("ig", variation=0.2), "z"),
    "process-gamma": lambda: wear(Truth("gamma", variation=0.2, power=0.7)),
    "standby": lambda: igsurv.StandbySystemFitter().fit(trial(), "T", "E"),
    "standby-cold": lambda: igsurv.StandbySystemFitter(d.Weibull).fit(
        trial().assign(E=lambda r: r.index < 50), "T", "E"
    ),
}


# One kind for each layout of a synthetic study.
LAYOUTS = ["boundary", "truncation", "background", "interval", "time-varying", "frailty"]
LAYOUTS += ["two-causes", "threshold", "standby-cold", "process-ig"]


def answers(model):
    """Everything numeric that a loaded model must reproduce."""
    if isinstance(model, igsurv.StandbySystemFitter):
        predictions = [model.predict_cdf([1.0, 3.0], 3, method="wald")]
    else:
        questions = (("survival", [1.0, 3.0]), ("quantile", 0.1))
        predictions = [
            model.predict_with_ci(SUBJECTS, *question, method="wald").iloc[:, 2:]
            for question in questions
        ]
    return np.concatenate(
        [
            np.ravel(part)
            for part in (*predictions, model.summary.iloc[:, :4], model.AIC_, model.BIC_)
        ]
    )


def without_synthetic_studies(monkeypatch):
    """Save as for a fit that needs none, which is far quicker, where bounds are not the point."""
    monkeypatch.setattr(document, "synthetic_study", lambda fit: None)


def as_version_1(model):
    """The text that format version 1 gave a model."""

    def untagged(node):
        return node.get("$tuple", node)

    whole = json.loads(model.to_json().replace('"own:', '"'), object_hook=untagged)
    for estimate in whole["model"]["estimates"]:
        for key in ("covariance_root", "close_maxima", "better_families"):
            del estimate[key]
    del whole["model"]["synthetic"]
    for design in whole["model"]["designs"]:
        del design["offset"]
    return json.dumps(whole | {"format_version": 1, "sha256": checksum(whole["model"])})


if __name__ == "__main__":
    folder = FOLDER / f"version_{VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    record = folder.with_suffix(".json")
    expected = json.loads(record.read_text()) if record.exists() else {}
    stored = {path.stem for path in FOLDER.glob("version_*/*.json")}
    for name in sorted({*LAYOUTS, *(KINDS.keys() - stored)} - expected.keys()):
        with lenient():
            model = KINDS[name]()
        model.to_json(folder / f"{name}.json")
        expected[name] = answers(model).tolist()
    record.write_text(
        "{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in expected.items())
        + "\n}\n"
    )

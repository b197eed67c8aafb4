"""One self-contained HTML page about a fit."""

import base64
import io
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from igsurv import __version__, plotting
from igsurv.arrays import quiet
from igsurv.comparison import compare_models
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of, summary_lines
from igsurv.fitters.catalogue import fitter_for, name_of
from igsurv.fitters.regression import RegressionFitter
from igsurv.gof.automatic import default_test
from igsurv.gof.hypothesis import hypothesis
from igsurv.gof.verdict import other_readings
from igsurv.inference.resampling import Simulation

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1080px; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccd }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; border: 0 }
th, td { padding: .25rem .7rem; text-align: right; border: 0; border-bottom: 1px solid #e4e7ee }
th:first-child, td:first-child { text-align: left }
td { white-space: nowrap }
.wide { overflow-x: auto }
.warning { background: #fff4dc; border-left: 4px solid #d99000; padding: .6rem 1rem }
img { width: 520px; max-width: 100% }
"""
_RIVALS = [
    "ig-aft",
    "cox-ig",
    "first-passage",
    "weibull",
    "lognormal",
    "loglogistic",
    "gamma",
    "birnbaum-saunders",
    "egeng",
]


def _table(table: pd.DataFrame, header: bool = True) -> str:
    html = table.to_html(
        index=False, header=header, na_rep="", float_format="{:.5g}".format, escape=True
    )
    return f'<div class="wide">{html}</div>'


def _picture(draw: Callable[..., object], caption: str) -> str:
    figure, file = Figure(figsize=(6, 4.2), layout="constrained"), io.BytesIO()
    try:
        draw(ax=figure.subplots())
    except DataError as error:
        return f"<p>{escape(caption)}: {escape(str(error))}</p>"
    figure.savefig(file, format="png", dpi=130)
    return f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'


def _test_of_fit(model: RegressionFitter) -> str:
    try:
        null = hypothesis(model, None, None)
        result = default_test(null)(null, Simulation())
    except DataError as error:
        return f"<p>{escape(str(error))}</p>"
    if result.n_boot:
        law = f"{result.n_boot} bootstrap samples"
    else:
        law = f"{result.degrees_freedom} degrees of freedom"
    sentence = f"{result.test_name}: statistic {result.test_statistic:.4g}, p = {result.p_value:.3g} ({law})."
    doubt = other_readings(default_test(null), null, Simulation(), result.p_value)
    text = f"{sentence} A small p-value says that the model does not fit. {doubt}".strip()
    return f"<p>{escape(text)}</p>" + _picture(result.plot, "Events by cell")


def _comparison(model: RegressionFitter, formula: str | None) -> str:
    fit = fit_of(model)
    schema, frame = fit.schema, fit.rows
    if schema.censoring == "left":
        return "<p>Models are compared only for right or interval censoring.</p>"
    rivals = {
        name_of(fitter): fitter
        for fitter in [*map(fitter_for, _RIVALS), type(model)(**model.get_params())]
    }
    extras: dict[str, Any] = {f"{x.name}_col": name for x, name in schema.extras.items()}
    outer = {effect.block: schema.designs[effect.block] for effect in fit.model.outer.values()}
    extras["regressors"] = {name: x.formula.text for name, x in outer.items() if x.formula}
    table = compare_models(
        frame,
        schema.time,
        schema.event,
        rivals,
        formula,
        upper_bound_col=schema.upper,
        weights_col=schema.weight,
        entry_col=schema.entry,
        cluster_col=schema.cluster,
        robust=fit.settings.robust,
        **extras,
    )
    return "<p>A lower AIC is better. gof_p is the p-value of the test of fit.</p>" + _table(
        table.astype({"parameters": float}).reset_index()
    )


@quiet
def report(
    model: RegressionFitter, title: str, formula: str | None, warnings: Iterable[str]
) -> str:
    """The page, with its pictures inside it."""
    frame = fit_of(model).rows
    groups = next(
        (name for name in fit_of(model).schema.covariates if frame[name].nunique() <= 6), None
    )
    summary = model.summary.drop(columns=["cmp to", "-log2(p)"]).reset_index()
    parts = [
        f"<h1>{escape(name_of(model))}: {escape(title)}</h1>",
        *(f'<p class="warning">{escape(message)}</p>' for message in warnings),
        "<h2>Estimates</h2>",
        _table(summary),
        "<p></p>",
        _table(pd.DataFrame(summary_lines(model, 3)), header=False),
        "<h2>Plots</h2>",
        _picture(partial(plotting.plot_fit, model, groups), "Fitted survival over the data"),
        _picture(partial(plotting.plot_probability, model), "Probability plot"),
        _picture(partial(plotting.plot_cox_snell, model), "Cox-Snell residuals"),
        _picture(partial(plotting.plot_hazards, model), "Hazard of a typical subject"),
        "<h2>Model comparison</h2>",
        _comparison(model, formula),
        "<h2>Test of fit</h2>",
        _test_of_fit(model),
        f"<p><small>igsurv {__version__}</small></p>",
    ]
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    body = "\n".join(parts)
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'

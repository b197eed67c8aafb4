"""The plots of a report, as images that a page can hold."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from igsurv import plotting
from igsurv.arrays import Array
from igsurv.fitters.base import fit_of
from igsurv.fitters.plots import literal
from igsurv.frames.formulas.stress import TERMS
from igsurv.notices import finding_of
from igsurv.plotting.curves import time_label
from igsurv.reporting import names, wording
from igsurv.reporting.conditions import Conditions, is_category, values_of
from igsurv.reporting.content import Picture

_SIZE = (5.0, 3.7)  # in inches: the text can still be read on a phone
# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#667085",
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    # Text stays text, so that the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "igsurv",
}
_MOST_POINTS = 1000  # a line with more is drawn as pixels, which keeps the page small
_LONGEST_LINE = 42
_POINTS = 200  # of a curve
_EQUALS = " The first is this report's model; the others fit about as well as the best."
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Sketch(NamedTuple):
    """A picture that is still to be drawn, by a function that takes ``ax``.

    If it has ``bands``, the function also takes their ``method``.
    """

    title: str
    caption: str
    draw: Callable[..., object]
    bands: bool = False


def _shortened(word: re.Match[str]) -> str:
    half = _LONGEST_LINE // 3
    # The cut must not part a dollar sign from its backslash.
    return word[0][:half].rstrip("\\") + "…" + word[0][-half:].lstrip("$")


def _short(text: str) -> str:
    """On two lines at most."""
    text = re.sub(rf"\S{{{_LONGEST_LINE - 4},}}", _shortened, text)
    return fill(text, _LONGEST_LINE, max_lines=2, placeholder=" …")


def _tidy(ax: Axes, unit: str) -> None:
    if unit and ax.get_xlabel() == "time":
        ax.set_xlabel(literal(unit))
    legend = ax.get_legend()
    for text in [ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else [])]:
        text.set_text(_short(re.sub(r"^fitted \w+$", "fitted", text.get_text())))
    for line in ax.lines:
        line.set_rasterized(len(line.get_xydata()) > _MOST_POINTS)  # type: ignore[arg-type]


def drawn(sketch: Sketch, method: str, rough: bool, unit: str) -> Picture:
    """The picture, or the reason why there is none. The user's own style of plots is left alone.

    Bands are by ``method``, which is ``rough`` if it falls short of the tables'.
    """
    file, caption, draw = io.StringIO(), sketch.caption, sketch.draw
    if sketch.bands:
        draw = partial(draw, method=method)
        if rough:
            caption += " The bands are rough (Wald's), and may be too narrow: go by the tables."
    with style.context(["default", _STYLE]), wording.overheard(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has more fonts
        figure = Figure(figsize=_SIZE, layout="constrained")
        try:
            draw(ax=figure.subplots())
        except ValueError as error:
            return Picture(sketch.title, f"Not drawn. {finding_of(error)}")
        for ax in figure.axes:
            _tidy(ax, unit)
        figure.savefig(file, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    image = base64.b64encode(_NOT_XML.sub(" ", file.getvalue()).encode(errors="replace")).decode()
    return Picture(sketch.title, caption, f"data:image/svg+xml;base64,{image}")


def fit_over_data(model: Any, by: Hashable) -> Sketch:
    """Fitted survival over the nonparametric estimate."""
    caption = (
        "Smooth curves and their bands are the model. Dashed steps are the data, with no model "
        "assumed. If the model fits, the steps wander about the curves and do not drift away."
    )
    if fit_of(model).schema.covariates.keys() - {by}:
        caption += " Each curve is an average over its units' covariates, so it may differ from the tables."
    return Sketch(
        "The fit over the data", caption, partial(plotting.plot_fit, model, by), bands=True
    )


def probability(model: Any, rows: Conditions) -> Sketch:
    """The probability plot."""
    caption = (
        "Each point is a failure, on axes that make the model a straight line. Points that bend "
        "away from the line, above all at the end that you will use, speak against the model."
    )
    use = None
    if rows.each[0].outside and list(rows.asked) == [rows.by]:
        use = rows.asked[rows.by].iloc[0]
    draw = partial(plotting.plot_probability, model, by=rows.by, use=use)
    return Sketch("Probability plot", caption, draw, bands=True)


def life_against_stress(model: Any, rows: Conditions) -> list[Sketch]:
    """For the number that the conditions of use set, or that a life-stress law is about."""
    fit = fit_of(model)
    schema = fit.schema
    formulas = " ".join(x.formula.text for x in schema.designs.values() if x.formula)
    numeric = [name for name in schema.covariates if not is_category(fit, name)]
    laws = "|".join(TERMS)
    stresses = [
        x for x in numeric if re.search(rf"\b({laws})\(\W*{re.escape(str(x))}(?!\w)", formulas)
    ]
    stresses += [x for x in numeric if x in rows.asked]
    if len(schema.covariates) == 1:  # two values are usually codes, with nothing between them
        stresses += [x for x in numeric if len(values_of(fit, x) or []) != 2]
    found = []
    for stress in list(dict.fromkeys(stresses))[:2]:
        use = float(rows.asked[stress].iloc[0]) if stress in rows.asked else None
        caption = "The fitted lives, with bands, over the times that were seen."
        if use is not None:
            caption += f" The dotted line is at {wording.given(use)}."
        draw = partial(plotting.plot_life_stress, model, stress, use)
        found.append(Sketch(f"Life against {stress}", caption, draw, bands=True))
    return found


def _legend(models: Mapping[str, Any]) -> Mapping[str, Any]:
    if len(models) == 1:
        return {"fitted": next(iter(models.values()))}
    brief = dict(zip(map(names.brief, models), models.values(), strict=True))
    return brief if len(brief) == len(models) else models


def _whose(rows: Conditions) -> str:
    return rows.each[0].label if rows.named else rows.each[0].label.lower()


def hazards(
    models: Mapping[str, Any], whose: str, times: Array, subject: Any = None, rivals: bool = True
) -> Sketch:
    """The model's and then those of its equals; or of any models that are no ``rivals``."""
    caption = f"The risk of failing now, at each age, for {whose}. If it rises, units are ageing."
    if rivals and len(models) > 1:
        caption += _EQUALS
    draw = partial(plotting.plot_hazards, _legend(models) if rivals else models, subject, times)
    return Sketch("Hazard", caption, draw)


def first_hazards(
    models: Mapping[str, Any], rows: Conditions, rivals: bool = True, end: float | None = None
) -> Sketch:
    """For the first of the conditions: by default through the follow-up or, beyond the data, to its median."""
    first, subject = rows.each[0], rows.frame.head(1)
    if end is None:
        median = np.ravel(next(iter(models.values())).distribution(subject).ppf(0.5))[0]
        end = median if first.outside and median < np.inf else first.last
    return hazards(models, _whose(rows), np.linspace(0, end, _POINTS)[1:], subject, rivals)


def survival(models: Mapping[str, Any], rows: Conditions, end: float) -> Sketch:
    """Of the model and its equals, where there are no lifetimes to draw them over."""

    def draw(ax: Axes) -> None:
        times = np.linspace(0, end, _POINTS)
        for name, model in _legend(models).items():
            ax.plot(times, model.distribution(rows.frame.head(1)).sf(times), label=literal(name))
        ax.axvline(rows.each[0].last, color="0.4", linestyle=":", label="end of the data")
        ax.set(xlabel=time_label(model), ylabel="survival", ylim=(-0.02, 1.02))
        ax.legend()

    caption = f"The share that has not failed yet, for {_whose(rows)}."
    return Sketch("Survival", caption + (_EQUALS if len(models) > 1 else ""), draw)


def residuals(model: Any) -> Sketch:
    """Cox-Snell's."""
    caption = (
        "All units on one scale, whatever their covariates. If the model fits, the points follow "
        "the diagonal. The last few always scatter."
    )
    return Sketch("Residuals", caption, partial(plotting.plot_cox_snell, model))

"""Load a saved model, trusting nothing in the file."""

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from igsurv import distributions
from igsurv.distributions import Distribution
from igsurv.distributions.composite.mixture import NeverFails
from igsurv.errors import DataError
from igsurv.estimation import formula_safety, formulas, histories
from igsurv.estimation.design import INTERCEPT, Design
from igsurv.estimation.estimate import Estimate
from igsurv.estimation.models import Model
from igsurv.estimation.observations import Response, Tally
from igsurv.estimation.problem import Settings
from igsurv.estimation.rounding import Rounding
from igsurv.fitters import (
    generic,
    inverse_gaussian,
    mixture,
    rivals,
    storage,
    threshold,
    univariate,
    verdict,
)
from igsurv.fitters.base import Fitted
from igsurv.fitters.json_values import OWN, restore
from igsurv.fitters.recipe import Recipe
from igsurv.fitters.training import Training
from igsurv.io.migrations import upgraded
from igsurv.reliability import initial_quality, standby

_FITTERS: dict[str, Any] = {
    name: cls
    for module in (
        generic,
        inverse_gaussian,
        mixture,
        rivals,
        threshold,
        univariate,
        initial_quality,
        standby,
    )
    for name, cls in vars(module).items()
    if name.endswith("Fitter") and isinstance(cls, type) and issubclass(cls, Fitted)
}


def _design(saved: dict[str, Any]) -> Design:
    design = Design(saved["columns"], dict(saved["variables"]))
    if saved["formula"] is not None:
        design.formula = formulas.Formula(saved["formula"]["text"], saved["formula"]["state"])
        formula_safety.check(design.formula.text)
        if not design.levels.keys() >= set(formulas.variables(design.formula.text)):
            raise ValueError("the formula names an unknown variable")
    return design


def _estimate(saved: dict[str, Any], model: Model, designs: list[Design]) -> Estimate:
    labels = [
        (block.name, name)
        for block, design in zip(model.blocks, designs, strict=True)
        for name in design.names
    ]
    size, edges = len(labels), {j for j, p in enumerate(model.parameters) if p.edge is not None}
    vectors = [saved[key].shape for key in ("coefficients", "undetermined", "held")]
    if {*vectors, saved["flat_directions"].shape[:-1]} != {(size,)} or saved[
        "covariance"
    ].shape != (size, size):
        raise ValueError("the estimates do not match the columns")
    root = saved["covariance_root"]
    if root is not None and root.shape[:-1] != (size,):
        raise ValueError("the covariance does not match the columns")
    if not edges >= {*saved["edges"], *saved["pinned"]} or saved["status"] not in (
        "converged",
        "boundary",
        "ridge",
        "not converged",
    ):
        raise ValueError("the status is not a known one")
    return Estimate(
        model=replace(model, edges=tuple(saved["edges"]), pinned=tuple(saved["pinned"])),
        labels=labels,
        coefficients=saved["coefficients"],
        covariance=saved["covariance"],
        loose=saved["flat_directions"],
        adrift=saved["undetermined"].astype(bool),
        held=saved["held"].astype(bool),
        free=int(saved["parameters"]),
        log_likelihood=float(saved["log_likelihood"]),
        status=saved["status"],
        steps=int(saved["steps"]),
        higher_ridge=saved["higher_ridge"],
        corners=tuple(saved["corners"]),
        note=str(saved["note"]),
        root=root,
        close_maxima=tuple(map(float, saved["close_maxima"])),
        better_families=tuple(
            (name, float(gain)) for name, gain in saved["better_families"].items()
        ),
    )


def _build(body: dict[str, Any]) -> Any:
    fitter = _FITTERS[body["fitter"]](**body["arguments"])
    designs, outcome, totals = (
        [_design(saved) for saved in body["designs"]],
        body["outcome"],
        body["totals"],
    )
    model = fitter._model(INTERCEPT in designs[0].names)
    recipe = Recipe(
        Response(
            *(outcome[key] for key in ("censoring", "time", "upper", "event", "entry", "weight"))
        ),
        designs,
        cluster=outcome["cluster"],
        subject=outcome["subject"],
        accelerated=outcome["subject"] is not None and histories.acts_on_time(model),
        rounding=None if outcome["resolution"] is None else Rounding(float(outcome["resolution"])),
        known=outcome["labels"],
    )
    fixed = {(block, name): float(value) for block, name, value in body["fixed"]}
    settings = Settings(fixed, body["penalty"][0], float(body["penalty"][1]), bool(body["robust"]))
    sums = [
        float(totals[key]) for key in ("weight", "failures", "exact", "survivors", "sum_log_time")
    ]
    fit, *others = (_estimate(saved, model, designs) for saved in body["estimates"])
    training = Training(
        recipe,
        settings,
        fit,
        Tally(int(totals["rows"]), *sums, *map(float, totals["range"])),
        None,
        body["timeline"],
        str(body["fitted"]),
    )
    training.saved_span = training.tally.earliest, training.tally.latest
    training.profile = pd.DataFrame(
        {name: [value] for name, value in body["typical"]}, index=["baseline"]
    )
    vars(training).update(
        {
            name: body["statistics"][name]
            for name in ("null", "concordance")
            if name in body["statistics"]
        }
    )
    fitter._adopt(training, *others)
    # Whatever else is inconsistent shows in one prediction.
    training.forecast(training.profile).values("survival", np.array([training.tally.typical_time]))
    return fitter


def _text(source: Any) -> str | bytes:
    if isinstance(source, str) and source.lstrip().startswith("{"):
        return source
    if hasattr(source, "read"):
        return source.read()
    try:
        return Path(source).expanduser().read_bytes()
    except OSError as error:
        raise type(error)(f"Cannot read {os.fspath(source)[:200]!r}: {error.strerror}.") from None


def from_json(source: Any, families: Iterable[type[Distribution]] = ()) -> Any:
    """Load a model saved by ``to_json``.

    It predicts exactly as the original did, but holds no rows, so whatever needs them (tests of fit,
    profile bounds) says so. Nothing in the file is run except known formula transforms.

    Parameters
    ----------
    source : str, path or file
        The file, or its text.
    families : list of type, optional
        Your own families, if the model uses any.

    Returns
    -------
    The fitted fitter.

    Raises
    ------
    DataError
        If the file is damaged, or from a later version of igsurv.
    """
    fitter = load(_text(source), families)
    if not fitter.converged_ or fitter._fit.better_families:
        verdict.announce(fitter._fit)
    return fitter


def load(text: str | bytes, families: Iterable[type[Distribution]]) -> Any:
    """The fitter in a file's text, with no warning about its fit."""
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError):
        raise DataError("The model file is damaged, or is not JSON.") from None
    if not isinstance(whole, dict) or whole.get("format") != storage.FORMAT:
        raise DataError("This is not an igsurv model file.")
    version = whole.get("format_version")
    if type(version) is int and version > storage.VERSION:
        raise DataError(
            f"The model file has format version {version}, newer than this igsurv reads. Upgrade igsurv."
        )
    known = [
        *(getattr(distributions, name) for name in distributions.__all__ if name != "parameter"),
        NeverFails,
    ]
    by_name = {family.__name__: family for family in known}
    for family in families:
        by_name[OWN + family.__name__] = family
        if version == 1:  # which did not mark a user's families
            by_name[family.__name__] = family
    try:
        if (
            type(version) is not int
            or version < 1
            or whole.get("sha256") != storage.checksum(whole.get("model"))
        ):
            raise ValueError("its checksum or version is wrong")
        with np.errstate(all="ignore"):
            return _build(upgraded(restore(whole["model"], by_name), version))
    except DataError:
        raise
    except Exception as error:  # a file can be wrong in any way at all
        raise DataError(f"The model file is damaged or was edited: {str(error)[:200]}.") from error

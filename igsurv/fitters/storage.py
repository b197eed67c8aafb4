"""Write a fitted model as JSON. The layout is described in the manual, under saved models."""

import hashlib
import json
import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from igsurv import __version__
from igsurv.errors import DataError
from igsurv.estimation import formula_safety
from igsurv.estimation.design import Design
from igsurv.estimation.estimate import Estimate
from igsurv.fitters.json_values import Families, plain

if TYPE_CHECKING:
    from igsurv.fitters.base import Fitted

FORMAT, VERSION = "igsurv model", 2


def write_atomically(path: Any, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise type(error)(f"Cannot write {os.fspath(path)!r}: {error.strerror or error}.") from None
    finally:
        if draft.parent.is_dir():
            draft.unlink(missing_ok=True)


def checksum(body: Any) -> str:
    """Of the content, so that reformatting the file does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _design(design: Design) -> dict[str, Any]:
    if design.formula:
        formula_safety.check(design.formula.text)
    formula = design.formula and {"text": design.formula.text, "state": design.formula.state}
    variables = [[name, levels] for name, levels in design.levels.items()]
    return {"columns": design.names, "variables": variables, "formula": formula}


def _estimate(fit: Estimate) -> dict[str, Any]:
    return {
        "coefficients": fit.coefficients,
        "covariance": fit.covariance,
        "covariance_root": fit.root,
        "flat_directions": fit.loose,
        "undetermined": fit.adrift,
        "held": fit.held,
        "parameters": fit.free,
        "log_likelihood": fit.log_likelihood,
        "status": fit.status,
        "steps": fit.steps,
        "higher_ridge": fit.higher_ridge,
        "edges": list(fit.model.edges),
        "pinned": list(fit.model.pinned),
        "corners": list(fit.corners),
        "note": fit.note,
        "close_maxima": list(fit.close_maxima),
        "better_families": dict(fit.better_families),
    }


def _meaning(fitter: "Fitted") -> list[Any]:
    """What must come back equal for a model to read a frame, and name its results, as before."""
    recipe = fitter._training.recipe
    return [fitter._fit.labels, recipe.covariates, recipe.response, recipe.cluster, recipe.subject]


def _check_loads(fitter: "Fitted", text: str, families: Families) -> None:
    """Read the text back, so that a file that would not load is never written."""
    from igsurv.io.models import load  # it knows every fitter, and they all import this module

    try:
        loaded = load(text, families.values())
    except DataError as error:
        reason = error.__cause__ or error
        raise DataError(
            f"This model cannot be saved as JSON, since it would not load again ({reason}). Use pickle."
        ) from None
    with np.errstate(all="ignore"):
        before, after = (
            model._training.forecast(model._training.profile).predictors()
            for model in (fitter, loaded)
        )
    same_numbers = np.allclose(np.hstack(before), np.hstack(after), atol=0, equal_nan=True)
    if not same_numbers or _meaning(loaded) != _meaning(fitter):
        raise DataError(
            "This model cannot be saved as JSON, since its columns or categories would come back "
            "changed. Name them with text or numbers, or use pickle."
        )


def dump(fitter: "Fitted") -> str:
    """The model as text, which is known to load."""
    training = fitter._training
    recipe, tally, settings = training.recipe, training.tally, training.settings
    response = recipe.response
    own = next(cls for cls in type(fitter).__mro__ if cls.__module__.startswith("igsurv."))
    if own is not type(fitter):
        raise DataError(
            f"A subclass cannot be saved as JSON. Use pickle, or {own.__name__} itself."
        )
    body = {
        "fitter": own.__name__,
        "arguments": fitter.get_params(),
        "outcome": {
            "censoring": response.censoring,
            "time": response.time,
            "upper": response.upper,
            "event": response.event,
            "entry": response.entry,
            "weight": response.weight,
            "cluster": recipe.cluster,
            "subject": recipe.subject,
            "labels": recipe.known,
            "resolution": recipe.rounding and recipe.rounding.step,
        },
        "designs": [_design(design) for design in recipe.designs],
        "estimates": [_estimate(fit) for fit in fitter._estimates()],
        "fixed": [[*label, value] for label, value in settings.fixed.items()],
        "penalty": [settings.penalizer, settings.l1_ratio],
        "robust": settings.robust,
        "totals": {
            "rows": tally.rows,
            "weight": tally.weight,
            "failures": tally.failures,
            "exact": tally.exact,
            "survivors": tally.survivors,
            "sum_log_time": tally.sum_log_time,
            "range": list(training.span),
        },
        "typical": [[name, column.iloc[0]] for name, column in training.profile.items()],
        "timeline": training.given_timeline,
        "statistics": fitter._statistics(),
        "fitted": training.when,
    }
    families: Families = {}
    body = plain(body, families)
    whole = {
        "format": FORMAT,
        "format_version": VERSION,
        "written_by": __version__,
        "sha256": checksum(body),
        "model": body,
    }
    text = json.dumps(whole, allow_nan=False) + "\n"
    _check_loads(fitter, text, families)
    return text

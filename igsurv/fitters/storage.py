"""Write a fitted model as JSON. The layout is described in the manual, under saved models."""

import hashlib
import json
import os
import secrets
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igsurv import __version__
from igsurv.distributions.base import Distribution
from igsurv.errors import DataError
from igsurv.estimation import formula_safety
from igsurv.estimation.design import Design
from igsurv.estimation.estimate import Estimate

if TYPE_CHECKING:
    from igsurv.fitters.base import Fitted

FORMAT, VERSION = "igsurv model", 1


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


def plain(value: Any) -> Any:
    """Strict JSON. What JSON lacks becomes an object with one key, which starts with $."""
    match value.item() if isinstance(value, np.generic) else value:
        case float() as number if not np.isfinite(number):
            return {"$float": str(number)}
        case None | bool() | int() | float() | str() as simple:
            return simple
        case np.ndarray():
            return {"$array": [list(value.shape), plain(value.ravel().tolist())]}
        case list() | tuple():
            return [plain(item) for item in value]
        case dict() if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: plain(item) for key, item in value.items()}
        case dict():
            return {"$pairs": plain(list(value.items()))}
        case pd.Interval():
            return {"$interval": plain([value.left, value.right, value.closed])}
        case pd.Timestamp():
            return {"$time": value.isoformat()}
        case type() if issubclass(value, Distribution):
            return {"$family": value.__name__}
        case Distribution():
            return {
                "$member": [
                    type(value).__name__,
                    plain({f.name: getattr(value, f.name) for f in fields(value)}),
                ]
            }
    raise DataError(
        f"A value of type {type(value).__name__} ({value!r}) cannot be saved. Use text or numbers."
    )


def checksum(body: Any) -> str:
    """Of the content, so that reformatting the file does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _design(design: Design) -> dict[str, Any]:
    if design.formula:
        formula_safety.check(design.formula.text)
    formula = design.formula and {"text": design.formula.text, "state": design.formula.state}
    return {"columns": design.names, "variables": list(design.levels.items()), "formula": formula}


def _estimate(fit: Estimate) -> dict[str, Any]:
    return {
        "coefficients": fit.coefficients,
        "covariance": fit.covariance,
        "flat_directions": fit.loose,
        "undetermined": fit.adrift,
        "held": fit.held,
        "parameters": fit.free,
        "log_likelihood": fit.log_likelihood,
        "status": fit.status,
        "steps": fit.steps,
        "higher_ridge": fit.higher_ridge,
        "edges": fit.model.edges,
        "pinned": fit.model.pinned,
        "corners": fit.corners,
        "note": fit.note,
    }


def dump(fitter: "Fitted") -> str:
    """The model as text."""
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
            "range": training.span,
        },
        "typical": [[name, column.iloc[0]] for name, column in training.profile.items()],
        "timeline": training.given_timeline,
        "statistics": fitter._statistics(),
        "fitted": training.when,
    }
    body = plain(body)
    whole = {
        "format": FORMAT,
        "format_version": VERSION,
        "written_by": __version__,
        "sha256": checksum(body),
        "model": body,
    }
    return json.dumps(whole, allow_nan=False) + "\n"

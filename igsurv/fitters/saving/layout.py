"""What a saved model holds, field by field, and how older versions are brought up to date."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.fitters.catalogue import fitter_class
from igsurv.fitters.saving.values import hashable
from igsurv.frames.data import INTERCEPT
from igsurv.frames.design import Design
from igsurv.frames.formulas import safety, syntax
from igsurv.frames.formulas.formula import Formula
from igsurv.frames.outcomes import Totals
from igsurv.frames.rounding import Rounding
from igsurv.frames.schema import ROLES, ROW_INPUTS, Schema
from igsurv.inference import kinds
from igsurv.inference.fit import Fit
from igsurv.inference.subjects import Subjects
from igsurv.inference.synthetic.matching import with_synthetic
from igsurv.likelihood.protocol import in_memory
from igsurv.model.model import Model
from igsurv.notices import notice_of
from igsurv.optimize.objective import Settings

_SAME = 1e-6  # two sums of one log-likelihood differ by a smaller share
_STATISTICS = ("null", "concordance", "intervals", "follow_up", "groups")
_SUMS = ("weight", "failures", "exact", "survivors", "sum_log_time")


def _write_design(design: Design) -> dict[str, Any]:
    if design.formula:
        safety.check(design.formula.text)
    return {
        "columns": design.names,
        "variables": [[name, levels] for name, levels in design.levels.items()],
        "formula": design.formula and {"text": design.formula.text, "state": design.formula.state},
        "offset": design.offset,
    }


def _read_design(saved: dict[str, Any]) -> Design:
    design = Design(saved["columns"], dict(saved["variables"]), offset=saved["offset"])
    if saved["formula"] is not None:
        design.formula = Formula(saved["formula"]["text"], saved["formula"]["state"])
        safety.check(design.formula.text)
        if not design.levels.keys() >= set(syntax.variables(design.formula.text)):
            raise ValueError("the formula names an unknown variable")
    return design


def _write_estimate(fit: Fit) -> dict[str, Any]:
    return {
        "coefficients": fit.coefficients,
        "covariance": fit.covariance,
        "covariance_root": fit.root,
        "flat_directions": fit.flat,
        "undetermined": fit.undetermined,
        "held": fit.held,
        "parameters": fit.free,
        "log_likelihood": fit.log_likelihood,
        "status": fit.status,
        "steps": fit.steps,
        "higher_ridge": fit.higher_ridge,
        "edges": list(fit.model.edges),
        "pinned": list(fit.model.pinned),
        "corners": list(fit.corners),
        "kinks": [[*label, value] for label, value in fit.kinks.items()],
        "note": fit.note,
        "caveat": fit.caveat,
        "dropped": fit.dropped,
        "close_maxima": list(fit.close_maxima),
        "better_families": dict(fit.better_families),
    }


def _read_estimate(saved: dict[str, Any], model: Model, schema: Schema, **shared: Any) -> Fit:
    labels = [(block, name) for block, design in schema.designs.items() for name in design.names]
    size, edges = len(labels), set(model.edged)
    shapes = {saved[key].shape for key in ("coefficients", "undetermined", "held")}
    shapes.add(saved["flat_directions"].shape[:-1])
    if shapes != {(size,)} or saved["covariance"].shape != (size, size):
        raise ValueError("the estimates do not match the columns")
    root = saved["covariance_root"]
    if root is not None and root.shape[:-1] != (size,):
        raise ValueError("the covariance does not match the columns")
    known = saved["status"] in ("converged", "boundary", "ridge", "not converged")
    if not (known and edges >= {*saved["edges"], *saved["pinned"]}):
        raise ValueError("the status is not a known one")
    return Fit(
        model=replace(model, edges=tuple(saved["edges"]), pinned=tuple(saved["pinned"])),
        labels=labels,
        coefficients=saved["coefficients"],
        covariance=saved["covariance"],
        flat=saved["flat_directions"],
        undetermined=saved["undetermined"].astype(bool),
        held=saved["held"].astype(bool),
        free=int(saved["parameters"]),
        log_likelihood=float(saved["log_likelihood"]),
        status=saved["status"],
        steps=int(saved["steps"]),
        higher_ridge=saved["higher_ridge"],
        corners=tuple(saved["corners"]),
        kinks={(block, name): float(value) for block, name, value in saved.get("kinks", [])},
        note=notice_of(saved["note"]),
        caveat=str(saved.get("caveat", "")),
        dropped=int(saved.get("dropped", 0)),
        root=root,
        close_maxima=tuple(map(float, saved["close_maxima"])),
        better_families=tuple(
            (name, float(gain)) for name, gain in saved["better_families"].items()
        ),
        schema=schema,
        **shared,
    )


def write_rows(frame: pd.DataFrame) -> list[Any]:
    """By column, without the index."""
    return [[name, [None if pd.isna(x) else x for x in values]] for name, values in frame.items()]


def reopened(fit: Fit, frame: pd.DataFrame | None) -> Fit:
    """Check a saved fit to lifetimes, and give it its rows if there are any."""
    # Whatever else is inconsistent shows in one prediction.
    Subjects.of(fit, fit.typical).values(kinds.SURVIVAL, np.array([fit.totals.typical_time]))
    if frame is None:
        return fit
    data = fit.schema.read(frame)
    found = in_memory(fit.model, data).sums(fit.model, fit.coefficients, 0).value
    if fit.worst_case is None and abs(found - fit.log_likelihood) > _SAME * (1 + abs(found)):
        raise ValueError("the rows do not give the log-likelihood")
    return replace(fit, frame=frame, source=data, totals=data.totals, stored={})


def write_model(
    fitter: Any, fit: Fit, timeline: Array, statistics: dict[str, Any]
) -> dict[str, Any]:
    """The body of a model's file, without its rows."""
    schema, settings = fit.schema, fit.settings
    return {
        "fitter": type(fitter).__name__,
        "arguments": fitter.get_params(),
        "outcome": {
            "censoring": schema.censoring,
            **{role: getattr(schema, role) for role in ROLES},
            **{extra.name: name for extra, name in schema.extras.items()},
            "resolution": schema.rounding and schema.rounding.step,
            "in_days": schema.in_days,
        },
        "designs": [_write_design(design) for design in schema.designs.values()],
        "learnt": list(fit.model.learnt),
        "estimates": [_write_estimate(each) for each in (fit, fit.worst_case) if each],
        "fixed": [[*label, value] for label, value in settings.fixed.items()],
        "penalty": [settings.penalizer, settings.l1_ratio],
        "robust": settings.robust,
        "totals": {key: getattr(fit.totals, key) for key in ("rows", *_SUMS)}
        | {"range": list(fit.span)},
        "typical": [[name, column.iloc[0]] for name, column in fit.typical.items()],
        "timeline": timeline,
        "statistics": statistics,
        "fitted": fit.when,
    }


def read_model(body: dict[str, Any]) -> Any:
    """The fitted fitter that a body of the current version describes."""
    fitter = fitter_class(body["fitter"])(**body["arguments"])
    designs = list(map(_read_design, body["designs"]))
    outcome, totals = body["outcome"], body["totals"]
    model = fitter._saved_model(INTERCEPT in designs[0].names, body.get("learnt"))
    schema = Schema(
        outcome["censoring"],
        **{role: outcome[role] for role in ROLES},
        extras={x: outcome[x.name] for x in ROW_INPUTS.values() if outcome.get(x.name) is not None},
        designs=dict(zip(model.blocks, designs, strict=True)),
        rounding=None if outcome["resolution"] is None else Rounding(float(outcome["resolution"])),
        in_days=bool(outcome.get("in_days")),
    )
    fixed = {(block, name): float(value) for block, name, value in body["fixed"]}
    span = tuple(map(float, totals["range"]))
    typical = pd.DataFrame({name: [value] for name, value in body["typical"]}, index=["baseline"])
    statistics = {key: x for key, x in body["statistics"].items() if key in _STATISTICS}
    shared = {
        "settings": Settings(
            fixed, body["penalty"][0], float(body["penalty"][1]), bool(body["robust"])
        ),
        "totals": Totals(int(totals["rows"]), *(float(totals[key]) for key in _SUMS), *span),
        "stored": {"typical": typical, "span": span, **statistics},
        "when": str(body["fitted"]),
    }
    fit, *others = (_read_estimate(saved, model, schema, **shared) for saved in body["estimates"])
    fit = replace(fit, worst_case=others[0] if others else None)
    fit = fitter._reopened(fit, pd.DataFrame(dict(body["rows"])) if "rows" in body else None)
    if body.get("synthetic"):
        fit = with_synthetic(fit, body["synthetic"])
    return fitter._adopt(fit, body["timeline"], review=False)


def _from_version_1(body: dict[str, Any]) -> None:
    """Version 1 wrote tuples as lists, and knew nothing of a fit's rivals or its covariance's root."""
    for estimate in body["estimates"]:
        # A root taken now would only hide the digits that the covariance has already lost.
        estimate.update(covariance_root=None, close_maxima=[], better_families={})
    body["outcome"] = {role: hashable(name) for role, name in body["outcome"].items()}
    for design in body["designs"]:
        design["offset"] = None
        design["columns"] = list(hashable(design["columns"]))
        design["variables"] = [
            (hashable(name), None if levels is None else list(hashable(levels)))
            for name, levels in design["variables"]
        ]
    for key in ("fixed", "typical"):
        body[key] = hashable(body[key])
    if "label" in body["arguments"]:
        body["arguments"]["label"] = hashable(body["arguments"]["label"])


def _from_version_2(body: dict[str, Any]) -> None:
    """Version 2 kept no synthetic study, so without its rows a model has only Wald's bounds."""
    body["synthetic"] = None


# Each step changes a body of its own version into one of the next.
MIGRATIONS = {1: _from_version_1, 2: _from_version_2}

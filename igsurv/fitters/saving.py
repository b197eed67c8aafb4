"""Write a fitted model as JSON, and read it back trusting nothing in the file.

The layout is described in the manual, under saved models.
"""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from igsurv import __version__, distributions, features
from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.mixture import NeverFails
from igsurv.errors import DataError
from igsurv.fitters.catalogue import FITTERS, fitter_class, result_class
from igsurv.fitters.json_values import OWN, Families, hashable, plain, restore
from igsurv.frames.data import INTERCEPT
from igsurv.frames.design import Design
from igsurv.frames.formulas import safety, syntax
from igsurv.frames.formulas.formula import Formula
from igsurv.frames.outcomes import Totals
from igsurv.frames.rounding import Rounding
from igsurv.frames.schema import ROLES, ROW_INPUTS, Schema
from igsurv.inference.fit import Fit
from igsurv.inference.forecast import Forecast
from igsurv.inference.review import verdict
from igsurv.likelihood.protocol import in_memory
from igsurv.model.model import Model
from igsurv.optimize.objective import Settings

FilePath = str | os.PathLike[str]
FORMAT, VERSION = "igsurv model", 2
_SUPPORTED = features.STANDARD | {features.TRUNCATION, features.BACKGROUND, features.FRAILTY}
_SUPPORTED |= {features.COMPETING, features.SPARSE_CAUSE, features.WEAR}
_SAME = 1e-6  # two sums of one log-likelihood differ by a smaller share
_STATISTICS = ("null", "concordance", "intervals", "follow_up", "groups")
_SUMS = ("weight", "failures", "exact", "survivors", "sum_log_time")


def write_atomically(path: FilePath, text: str) -> None:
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


def checksum(body: object) -> str:
    """Of the content, so that reformatting the file does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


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
        note=str(saved["note"]),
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


def _write_rows(frame: pd.DataFrame) -> list[Any]:
    """By column, without the index."""
    return [[name, [None if pd.isna(x) else x for x in values]] for name, values in frame.items()]


def reopened(fit: Fit, frame: pd.DataFrame | None) -> Fit:
    """Check a saved fit to lifetimes, and give it its rows if there are any."""
    # Whatever else is inconsistent shows in one prediction.
    Forecast.of(fit, fit.typical).values("survival", np.array([fit.totals.typical_time]))
    if frame is None:
        return fit
    data = fit.schema.read(frame)
    found = in_memory(fit.model, data).sums(fit.model, fit.coefficients, 0).value
    if fit.worst_case is None and abs(found - fit.log_likelihood) > _SAME * (1 + abs(found)):
        raise ValueError("the rows do not give the log-likelihood")
    return replace(fit, frame=frame, source=data, totals=data.totals, stored={})


def _write(fitter: Any, fit: Fit, timeline: Array, statistics: dict[str, Any]) -> dict[str, Any]:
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


def _read(body: dict[str, Any]) -> Any:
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
    return fitter._adopt(fit, body["timeline"], review=False)


def _read_result(saved: Any) -> Any:
    """A distribution or a plan. Whatever is inconsistent shows on checking or printing it."""
    if isinstance(saved, Distribution):
        saved.__post_init__()
        return saved
    name, values = saved
    result = result_class(name)(**values)
    repr(result)
    return result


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


# Each step changes a body of its own version into one of the next.
_MIGRATIONS = {1: _from_version_1}


def _load(text: str | bytes, families: Iterable[type[Distribution]]) -> Any:
    """The fitter in a file's text, with no warning about its fit."""
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError):
        raise DataError("The model file is damaged, or is not JSON.") from None
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise DataError("This is not an igsurv model file.")
    version = whole.get("format_version")
    if type(version) is int and version > VERSION:
        raise DataError(
            f"The model file has format version {version}, newer than this igsurv reads. Upgrade igsurv."
        )
    by_name = {name: getattr(distributions, name) for name in distributions.__all__}
    by_name["NeverFails"] = NeverFails
    del by_name["parameter"]
    for family in families:
        by_name[OWN + family.__name__] = family
        if version == 1:  # which did not mark a user's families
            by_name[family.__name__] = family
    try:
        intact = whole.get("sha256") == checksum(whole.get("model"))
        if not intact or type(version) is not int or version < 1:
            raise ValueError("its checksum or version is wrong")
        with np.errstate(all="ignore"):
            body = restore(whole["model"], by_name)
            for start in range(version, VERSION):
                _MIGRATIONS[start](body)
            return _read_result(body["result"]) if "result" in body else _read(body)
    except DataError:
        raise
    except Exception as error:  # a file can be wrong in any way at all
        raise DataError(f"The model file is damaged or was edited: {str(error)[:200]}.") from error


def _meaning(fit: Fit) -> list[object]:
    """What must come back equal for a model to read a frame, and name its results, as before."""
    return [fit.labels, fit.schema.covariates, replace(fit.schema, designs={})]


def _check_loads(fit: Fit, text: str, families: Families) -> None:
    """Read the text back, so that a file that would not load is never written."""
    try:
        loaded = _load(text, families.values())._fit
    except DataError as error:
        reason = error.__cause__ or error
        raise DataError(
            f"This model cannot be saved as JSON, since it would not load again ({reason}). Use pickle."
        ) from None
    with np.errstate(all="ignore"):
        before, after = (
            np.hstack(list(each.predictors(each.schema.columns(each.typical)).values()))
            for each in (fit, loaded)
        )
    if not np.allclose(before, after, atol=0, equal_nan=True) or _meaning(loaded) != _meaning(fit):
        raise DataError(
            "This model cannot be saved as JSON, since its columns or categories would come back "
            "changed. Name them with text or numbers, or use pickle."
        )


def _text(body: dict[str, Any], families: Families) -> str:
    body = plain(body, families)
    whole = {
        "format": FORMAT,
        "format_version": VERSION,
        "written_by": __version__,
        "sha256": checksum(body),
        "model": body,
    }
    return json.dumps(whole, allow_nan=False) + "\n"


def dump(
    fitter: Any, fit: Fit, timeline: Array, statistics: dict[str, Any], keep_rows: bool
) -> str:
    """The model as text, which is known to load."""
    advice = {features.ALL_CAUSE: "Save the fitted model, and call all_cause after loading it."}
    fit.require("Saving as JSON", _SUPPORTED, advice)
    ours = [cls for cls in type(fitter).__mro__ if cls.__name__ in FITTERS]
    own = next(cls for cls in ours if cls is fitter_class(cls.__name__))
    if own is not type(fitter):
        raise DataError(
            f"A subclass cannot be saved as JSON. Use pickle, or {own.__name__} itself."
        )
    families: Families = {}
    body = _write(fitter, fit, timeline, statistics)
    if keep_rows:
        body["rows"] = _write_rows(fit.rows)
    text = _text(body, families)
    _check_loads(fit, text, families)
    return text


def dump_result(result: Distribution | tuple[str, dict[str, Any]]) -> str:
    """A distribution, or a plan's class and fields, as text that is known to load."""
    families: Families = {}
    text = _text({"result": result}, families)
    try:
        _load(text, families.values())
    except DataError:
        raise DataError("This distribution cannot be saved as JSON. Use pickle.") from None
    return text


def read_file(path: FilePath) -> bytes:
    """A file's bytes, or an error that names it."""
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise type(error)(f"Cannot read {os.fspath(path)[:200]!r}: {error.strerror}.") from None


def from_json(source: Any, families: Iterable[type[Distribution]] = ()) -> Any:
    """Load a model saved by ``to_json``.

    Its estimates are exactly the original's. Unless it was saved with ``keep_rows=True``, its intervals
    are Wald's, and whatever needs the rows (tests of fit, likelihood-ratio bounds) says so. Nothing
    in the file is run except known formula transforms.

    Parameters
    ----------
    source : str, path or file
        The file, or its text.
    families : list of type, optional
        Your own families, if the model uses any.

    Returns
    -------
    The fitted fitter; or the distribution or plan, if that is what was saved.

    Raises
    ------
    DataError
        If the file is damaged, or from a later version of igsurv.
    """
    if hasattr(source, "read"):
        source = source.read()
    elif not (isinstance(source, str) and source.lstrip().startswith("{")):
        source = read_file(source)
    fitter = _load(source, families)
    if type(fitter).__name__ not in FITTERS:
        return fitter
    if not fitter.converged_ or fitter._fit.better_families:
        verdict.announce(fitter._fit)
    return fitter

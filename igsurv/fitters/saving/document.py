"""Write a fitted model as JSON, and read it back trusting nothing in the file.

The layout is described in the manual, under saved models.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from lifelines.exceptions import StatisticalWarning

from igsurv import __version__, distributions, features
from igsurv.arrays import Array
from igsurv.distributions import Distribution
from igsurv.distributions.composite.mixture import NeverFails
from igsurv.errors import DataError, warn
from igsurv.fitters.catalogue import FITTERS, fitter_class, result_class
from igsurv.fitters.saving.disk import read_file
from igsurv.fitters.saving.layout import MIGRATIONS, read_model, write_model, write_rows
from igsurv.fitters.saving.values import OWN, Families, plain, restore
from igsurv.inference.fit import Fit
from igsurv.inference.review import verdict
from igsurv.inference.surface import surface_of
from igsurv.inference.synthetic.matching import mismatch, synthetic_study

FORMAT, VERSION = "igsurv model", 3
_FARTHEST_BOUND = 4.0  # as a signed root
_SUPPORTED = features.STANDARD | {features.TRUNCATION, features.BACKGROUND, features.FRAILTY}
_SUPPORTED |= {features.COMPETING, features.SPARSE_CAUSE, features.WEAR}


def checksum(body: object) -> str:
    """Of the content, so that reformatting the file does no harm."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _read_result(saved: Any) -> Any:
    """A distribution or a plan. Whatever is inconsistent shows on checking or printing it."""
    if isinstance(saved, Distribution):
        saved.__post_init__()
        return saved
    name, values = saved
    result = result_class(name)(**values)
    repr(result)
    return result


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
                MIGRATIONS[start](body)
            return _read_result(body["result"]) if "result" in body else read_model(body)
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
    # A user's family may hold a list, which no copy's key equals.
    if loaded.model.effects != fit.model.effects or (
        fit.model.built_in and loaded.model.key != fit.model.key
    ):
        raise DataError(
            "This model cannot be saved as JSON, since its arguments describe another model than "
            "the one fitted. Change a fitter's arguments with set_params, and fit it again."
        )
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
    # A kink lies at someone's time, so it is written only if a bound may lie on it.
    optional = fit.kinks and fit.source is not None and not (keep_rows or fit.corners)
    if optional and not surface_of(fit).slices(_FARTHEST_BOUND):
        fit = replace(fit, kinks={})
    body = write_model(fitter, fit, timeline, statistics)
    if keep_rows:
        body["rows"] = write_rows(fit.rows)
    else:
        body["synthetic"] = synthetic_study(fit)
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


def from_json(source: Any, families: Iterable[type[Distribution]] = ()) -> Any:
    """Load a model saved by ``to_json``.

    Its estimates are exactly the original's. Unless it was saved with ``keep_rows=True``, its
    confidence intervals come from a synthetic study with nearly the same likelihood, and whatever
    needs the real rows, such as a test of fit, says so. Nothing in the file is run except known
    formula transforms.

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
    if message := fitter._fit.synthetic and mismatch(fitter._fit.synthetic.saved):
        warn(message, StatisticalWarning)
    return fitter

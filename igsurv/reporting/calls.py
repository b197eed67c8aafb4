"""The call that made a fit, worked out from the fit: to run on rivals, and to print."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from igsurv.distributions import Distribution
from igsurv.fitters.base import Fitter
from igsurv.fitters.catalogue import FITTERS
from igsurv.fitters.fixed import as_written
from igsurv.frames.data import INTERCEPT
from igsurv.frames.design import Design, Terms
from igsurv.inference.fit import Fit
from igsurv.optimize.objective import Settings

_METHODS = {"right": "fit", "left": "fit_left_censoring", "interval": "fit_interval_censoring"}
_WIDTH = 80  # of a line of code


class Code(str):
    """Text that is already Python."""


def _qualified(cls: type) -> str:
    if not cls.__module__.startswith("igsurv."):
        return cls.__name__  # the user's own
    return f"igsurv.{'distributions.' if issubclass(cls, Distribution) else ''}{cls.__name__}"


def _constructed(fitter: Any) -> str:
    """With the arguments that differ from their defaults."""
    defaults: dict[str, Any] = {}
    for cls in reversed(type(fitter).__mro__):
        defaults |= {p.name: p.default for p in signature(cls.__init__).parameters.values()}  # type: ignore[misc]
    options = {
        name: value
        for name, value in fitter.get_params().items()
        if name != "label" and source(value) != source(defaults.get(name))
    }
    return f"{_qualified(type(fitter))}({', '.join(_arguments((), options))})"


def source(value: Any) -> str:
    """Python that gives the value, once igsurv and pandas (as pd) are imported."""
    match value:
        case Code():
            return value
        case np.ndarray() | np.generic() | pd.Index():
            return source(value.tolist())
        case float() if not np.isfinite(value):
            return f"float('{value}')"
        case pd.Timestamp() | pd.Timedelta() | pd.Interval() | pd.Period():
            return f"pd.{value!r}"
        case list():
            return f"[{', '.join(map(source, value))}]"
        case tuple():
            return f"({', '.join(map(source, value))}{',' if len(value) == 1 else ''})"
        case Mapping() | pd.Series():
            return "{" + ", ".join(f"{source(k)}: {source(v)}" for k, v in value.items()) + "}"
        case type():
            return _qualified(value)
        case Distribution():
            fields = {name: getattr(value, name) for name in signature(type(value)).parameters}
            return f"{_qualified(type(value))}({', '.join(_arguments((), fields))})"
        case _ if isinstance(value, Fitter) or type(value).__name__ in FITTERS:
            return _constructed(value)
    return repr(value)


def _arguments(args: tuple[Any, ...], options: Mapping[str, Any]) -> list[str]:
    return [*map(source, args), *(f"{name}={source(value)}" for name, value in options.items())]


@dataclass(frozen=True)
class Call:
    """A method's name, and what follows the data among its arguments."""

    method: str
    args: tuple[Any, ...]
    options: Mapping[str, Any]

    def run(self, fitter: Any, frame: pd.DataFrame) -> Any:
        """The fitter, fitted."""
        return getattr(fitter, self.method)(frame, *self.args, **self.options)

    def text(self, owner: str, *first: str) -> str:
        """As code, on one line if it is short."""
        parts = [*first, *_arguments(self.args, self.options)]
        line = f"{owner}.{self.method}({', '.join(parts)})"
        if len(line) <= _WIDTH:
            return line
        return f"{owner}.{self.method}(\n" + "".join(f"    {part},\n" for part in parts) + ")"


def present(**options: Any) -> dict[str, Any]:
    """The options that have a value."""
    return {name: value for name, value in options.items() if value is not None}


def terms(design: Design) -> Terms:
    """The formula, or the list of columns, that a design was learnt from."""
    return design.formula.text if design.formula else list(design.levels)


def settings(fit: Fit) -> dict[str, Any]:
    """The options that every kind of ``fit`` spells alike."""
    steps = fit.settings.most_steps
    return present(
        robust=(fit.settings.robust and fit.schema.cluster is None) or None,
        missing="drop" if fit.dropped else None,
        fit_options=None if steps == Settings.most_steps else {"maxiter": steps},
    )


def on_frame(fit: Fit, **options: Any) -> Call:
    """A regression on the fit's columns, with further options."""
    schema = fit.schema
    options |= present(weights_col=schema.weight, cluster_col=schema.cluster)
    options |= {f"{extra.name}_col": name for extra, name in schema.extras.items()}
    options |= settings(fit)
    if schema.subject is not None:
        columns = schema.subject, schema.entry, schema.time, schema.event
        return Call("fit_time_varying", columns, options)
    outcome = tuple(x for x in (schema.time, schema.upper, schema.event) if x is not None)
    return Call(_METHODS[schema.censoring], outcome, options | present(entry_col=schema.entry))


def of_regression(fit: Fit) -> Call:
    """The call that gives a regression fit again."""
    first, designs = fit.model.first, fit.schema.designs
    blocks = {
        name: terms(design)
        for name, design in designs.items()
        if name == first.name or (design.levels and design.names)
    }
    formula = None  # a list of columns stays among the regressors
    if isinstance(blocks[first.name], str) or not blocks[first.name]:
        formula = blocks.pop(first.name) or "1"
    intercept = INTERCEPT in designs[first.name].names
    options = present(
        formula=formula,
        regressors=blocks or None,
        fit_intercept=None if intercept == (first.parameter is not None) else intercept,
        offset_col=designs[first.name].offset,
        fixed=as_written(fit) or None,
    )
    return on_frame(fit, **options)


def of_sample(fit: Fit) -> Call:
    """The call that gives a one-sample fit again. It takes columns, and no frame."""
    schema = fit.schema

    def column(name: object) -> Code | None:
        return None if name is None else Code(f"df[{name!r}]")

    options = present(
        entry=column(schema.entry), weights=column(schema.weight), fixed=as_written(fit) or None
    )
    options |= {extra.name: column(name) for extra, name in schema.extras.items()}
    outcome = tuple(filter(None, map(column, (schema.time, schema.upper, schema.event))))
    return Call(_METHODS[schema.censoring], outcome, options | settings(fit))

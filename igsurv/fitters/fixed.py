"""What ``fixed=`` holds. A bare name is a parameter on its natural scale, in every fitter."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from igsurv.arrays import Array, quiet
from igsurv.distributions.machinery.record import Parameter
from igsurv.errors import DataError, DataWarning, listing, nearest, warn
from igsurv.fitters.by_coefficient import by_label
from igsurv.frames.data import INTERCEPT
from igsurv.inference.fit import Fit
from igsurv.model.model import Block, Model, Outer
from igsurv.notices import Notice, option
from igsurv.optimize.objective import Label

NATURAL, LOG, SLOPE = "the parameter", "the parameter's log", "a covariate's coefficient"


class ParameterName(str):
    """A bare name that means the parameter, even if a covariate has that name too."""


def bare_names(blocks: Mapping[str, Block]) -> dict[str, Block]:
    """The blocks that stand for one parameter each. A block of ratios to the baseline does not."""
    named = {
        name.rstrip("_"): block
        for j, (name, block) in enumerate(blocks.items())
        if block.parameter is not None or j > 0 or block.link == "log"
    }
    # A parameter keeps its own name too, where only its block had to give that up.
    return {name.removeprefix("baseline_"): block for name, block in named.items()} | named


def _scale_of(model: Model, block: Block) -> Parameter | Outer:
    """What takes the block's natural value to its predictor, and back."""
    for effect in model.outer.values():
        if effect.block == block.name:
            return effect
    name = block.name.rstrip("_")
    if block.parameter is not None and model.parameters[block.parameter].name.rstrip("_") == name:
        return model.parameters[block.parameter]
    return Parameter(name, block.link)


@quiet
def link_of(model: Model, name: str, value: Any, keyword: str = "fixed") -> tuple[str, float]:
    """The block of the parameter with this bare name, and its predictor at this natural value."""
    named = bare_names(model.blocks)
    if name not in named:
        raise ValueError(
            option(keyword)
            + f" names {name!r}, but this model's parameters are {listing(list(named), 12)}, each "
            "given on its natural scale."
        )
    if np.ndim(value) or isinstance(value, Mapping):
        raise ValueError(option(keyword) + f" must give {name!r} one number; got {value!r}.")
    scale = _scale_of(model, named[name])
    return named[name].name, float(scale.to_link(scale.checked(value, keyword)))


def odds_of(name: str, share: Any, keyword: str) -> float:
    """The odds that stand for a share, in a family that is fitted by them."""
    if not 0 < (share := Parameter(name).checked(share, keyword)) < 1:
        raise ValueError(f"{keyword}: {name} is a share, above 0 and below 1; got {share:g}.")
    return float(share / (1 - share))


def _reading(key: Any, model: Model, labels: list[Label]) -> str | None:
    """How a regression reads the value of a key; None if the key leaves no room for doubt."""
    if isinstance(key, tuple):
        return None
    if key in model.blocks:
        return LOG if model.blocks[key].link == "log" else None
    is_covariate = (model.first.name, key) in labels and not isinstance(key, ParameterName)
    return SLOPE if is_covariate else NATURAL


def readings(given: Any, fit: Fit) -> dict[Hashable, str | None]:
    """How a regression read each key of ``fixed``."""
    return {key: _reading(key, fit.model, fit.labels) for key, _ in _items(given)}


def _items(given: Any) -> list[tuple[Any, Any]]:
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"fixed must be a dict, such as {{'shape': 2}}; got {given!r}.")
    return [] if given is None else list(given.items())


def require_one_meaning(found: Iterable[Mapping[Hashable, str | None]]) -> None:
    """Refuse a value that several models, fitted in one call, read differently."""
    seen: dict[Hashable, str] = {}
    for key, reading in (item for each in found for item in each.items()):
        if reading is not None and seen.setdefault(key, reading) != reading:
            remedy = f"Write {str(key).rstrip('_')!r}, which is the natural scale in every model."
            raise DataError(
                "In "
                + option("fixed")
                + f", {key!r} is {seen[key]} in one of these models, and {reading} in another. "
                f"{'Rename that column.' if SLOPE in (reading, seen[key]) else remedy}"
            )


def hold(values: dict[Any, float], label: Any, value: float, name: str, keyword: str) -> None:
    """Add a value, unless another key has given that label a different one."""
    if label in values and values[label] != value:
        raise ValueError(option(keyword) + f" gives {name!r} two different values. Give one.")
    values[label] = value


def _keyed(block: str, name: Hashable) -> Notice:
    return Notice(repr((block, name)), f"--fixed {block.rstrip('_')}:{name}")


def _varying(block: str, labels: list[Label], fixed: Mapping[Label, float]) -> list[Hashable]:
    return [x for b, x in labels if b == block and x != INTERCEPT and fixed.get((b, x)) != 0]


def _parameter(key: Any, value: Array, model: Model, labels: list[Label]) -> tuple[str, float]:
    slopes = [name for block, name in labels if block == model.first.name and name != INTERCEPT]
    if key not in bare_names(model.blocks) and slopes:
        names = list(bare_names(model.blocks))
        raise ValueError(
            option("fixed")
            + f" names {key!r}, but this model's parameters are {listing(names, 12)}, each given "
            f"on its natural scale, and its covariates are {listing(slopes, 12)}. "
            f"{nearest(key, [*names, *slopes])}".strip()
        )
    block, link = link_of(model, key, value)
    if (block, INTERCEPT) not in labels:
        raise DataError(
            option("fixed") + f" gives {key!r} one value, but its terms have no intercept."
        )
    return block, link


def _coefficients(key: Any, value: Array, model: Model, labels: list[Label]) -> dict[Label, float]:
    first = model.first.name
    if _reading(key, model, labels) == SLOPE and key in bare_names(model.blocks):
        warn(
            "In "
            + option("fixed")
            + f", {key!r} could be the parameter or the column, and is taken as the column's "
            "coefficient. Write "
            + _keyed(first, key)
            + " to say so, or rename the column to hold the parameter.",
            DataWarning,
        )
    return by_label({key: value}, labels, "fixed")


def fixed_values(
    given: Any, model: Model, labels: list[Label], held: Mapping[Label, float]
) -> dict[Label, float]:
    """The coefficients that ``fixed=`` holds, over those that the formulas have ``held``."""
    fixed: dict[Label, float] = dict(held)
    natural = {key: x for key, x in _items(given) if _reading(key, model, labels) == NATURAL}
    for key, value in _items(given):
        if key not in natural:
            fixed |= _coefficients(key, value, model, labels)
    for key, value in natural.items():
        block, link = _parameter(key, value, model, labels)
        hold(fixed, (block, INTERCEPT), link, key, "fixed")
        if terms := _varying(block, labels, fixed):
            raise DataError(
                option("fixed")
                + f" gives {key!r} one value, but it varies with {listing(terms)}. Leave out those "
                "terms, or hold only the intercept, on the summary's scale, as "
                + _keyed(block, INTERCEPT)
                + "."
            )
    # An edge is a legal value wherever a block is simply that parameter's logarithm.
    edges = {
        ((model.edge_block(j), INTERCEPT), np.inf if p.edge else -np.inf)
        for j, p in model.edged.items()
        if model.edge_block(j) == p.name.rstrip("_") + "_"
    }
    for label, value in fixed.items():
        if not np.isfinite(value) and (label, value) not in edges:
            raise ValueError(
                option("fixed") + f" gives {label} the value {value}, which is outside its domain."
            )
    return fixed


@quiet
def as_written(fit: Fit) -> dict[Hashable, float]:
    """A ``fixed`` that holds what this fit held, with a bare name wherever one says the same."""
    model, fixed = fit.model, fit.settings.fixed
    written: dict[Hashable, float] = {}
    for (block, name), value in fixed.items():
        bare = block.rstrip("_")
        if (
            name == INTERCEPT
            and bare in bare_names(model.blocks)
            and _reading(bare, model, fit.labels) == NATURAL
            and not _varying(block, fit.labels, fixed)
        ):
            natural = _scale_of(model, model.blocks[block]).from_link(value)
            written[bare] = float(f"{natural:.15g}")  # without the rounding of a log and back
        else:
            written[block, name] = value
    return written

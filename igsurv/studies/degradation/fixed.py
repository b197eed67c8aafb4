"""What ``fixed=`` holds in a model of degradation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from igsurv.distributions import Distribution
from igsurv.fitters import fixed
from igsurv.inference.fit import Fit
from igsurv.model.model import Block, Effect, Model
from igsurv.optimize.objective import Label
from igsurv.studies.degradation.fit import WearFit
from igsurv.studies.degradation.processes.process import SHOWN_AS_LOGS, STARTS, Process


@dataclass(frozen=True)
class _Logs(Effect):
    """Blocks that are each the log of a parameter, as ``params_`` shows them."""

    names: tuple[str, ...]

    def arrange(self, blocks: list[Block], family: Distribution) -> list[Block]:
        return [Block(name, link="log") for name in self.names]


def _as_shown(process: Process) -> Model:
    """Without the law of the starting levels, since a known level is given as ``start=``."""
    names = tuple(name for name in process.blocks if name not in STARTS)
    return Model(process.family.unchecked(), (_Logs(names),))


def _rescaled(values: Mapping[Label, float], function: np.ufunc) -> dict[Label, float]:
    return {k: float(function(x)) if k[0] in SHOWN_AS_LOGS else x for k, x in values.items()}


def held(given: Any, process: Process, labels: list[Label]) -> dict[Label, float]:
    """The held coefficients, on the scale on which they are estimated."""
    labels = [label for label in labels if label[0] not in STARTS]
    return _rescaled(fixed.fixed_values(given, _as_shown(process), labels, {}), np.exp)


def as_written(fit: WearFit) -> dict[Any, float]:
    """A ``fixed`` that holds what this fit held."""
    settings = replace(fit.settings, fixed=_rescaled(fit.settings.fixed, np.log))
    shown: Fit = replace(fit, model=_as_shown(fit.specification.process), settings=settings)
    return fixed.as_written(shown)

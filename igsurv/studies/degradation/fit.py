"""A fit to wear readings, and the coordinates in which its likelihood is explored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from igsurv import features
from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import INTERCEPT, Data, Designs, Moments
from igsurv.inference.fit import Fit
from igsurv.model.predictors import Predictors
from igsurv.notices import Notice, advice
from igsurv.optimize.coordinates import Basis, Coordinates
from igsurv.optimize.objective import Label
from igsurv.studies.degradation.likelihood.batch import WearLikelihood
from igsurv.studies.degradation.likelihood.sums import tables
from igsurv.studies.degradation.likelihood.terms import Units, columns
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import Process, Unit
from igsurv.studies.degradation.readings import Setup

_NO_READINGS = "This needs the readings, which the saved model does not hold. " + advice(
    "Save it with " + Notice("to_json(keep_rows=True), or --keep-rows.", "--keep-rows.")
)


@dataclass(frozen=True)
class Specification:
    """A process, and all that is known to it without being estimated.

    ``power`` is the power of time if that is fixed. ``scales`` are the sizes of a large change in the
    predictors that are no logs.
    """

    process: Process
    setup: Setup
    power: float
    scales: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def known(self) -> Unit:
        setup = self.setup
        values = {
            "threshold": setup.threshold,
            "sign": setup.sign,
            "log_span": np.log(setup.span),
            "step_share": setup.step,
            "start_": setup.start,
            "power_": self.power,
            "variation_": 0.0,
        }
        return {
            name: np.float64(values[name]) for name in values if name not in self.process.blocks
        }

    def coordinates(
        self, designs: Designs, units: int, fixed: Mapping[Label, float]
    ) -> Coordinates:
        """Centred and whitened. An estimated power turns the clock about the end of the test."""
        bases = {}
        for name, block in designs.items():
            moments = Moments.of(block.slopes.values(), np.ones(units))
            held = {term: x for (owner, term), x in fixed.items() if owner == name}
            bases[name] = Basis(block, moments, held, self.scales.get(name, 1.0), False)
        if "power_" not in bases or not bases["power_"].size:
            return Coordinates(bases)
        sizes = [basis.size for basis in bases.values()]
        first, mixing = dict(zip(bases, np.cumsum([0, *sizes]), strict=False)), np.eye(sum(sizes))
        turn = self.known["log_span"] * self.scales["power_"]
        for name, power in (("rate_", -1.0), (self.process.noise, self.process.noise_power)):
            if bases[name].size and (name, INTERCEPT) not in fixed:
                mixing[first[name], first["power_"]] = power * turn
        return Coordinates(bases, mixing)

    def likelihood(self, paths: Paths, coordinates: Coordinates, **how: bool) -> WearLikelihood:
        """See `WearLikelihood` for ``how``."""
        return WearLikelihood(self.process, paths, self.known, coordinates.predictors, **how)

    def units(self, paths: Paths, predictors: Unit, order: int = 0, **more: Array) -> Units:
        """Of one sample, at one value of the predictors for each unit. Every array is flat."""
        sums = tables(self.process, paths, {**self.known, **predictors}, order)
        fixed = {**self.known, **columns(paths), **more}
        return Units(self.process, fixed, sums, predictors).map(
            lambda x: x[0] if np.ndim(x) == 2 else x
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class WearFit(Fit):
    """Its log-likelihood and count of parameters are those given each unit's first reading.

    ``corners`` names the blocks whose standard deviation is estimated as 0.
    """

    specification: Specification
    # None for a model that was saved without its rows.
    held_paths: Paths | None = None
    # What to do about the caveat. It is said once, and not saved.
    remedy: str = ""

    study = "degradation"

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)

    @property
    def data(self) -> Data:
        raise DataError(f"This needs lifetimes, and cannot be used with {features.WEAR}.")

    @property
    def paths(self) -> Paths:
        if self.held_paths is None:
            raise DataError(_NO_READINGS)
        return self.held_paths

    def holding(self, rows: Paths) -> "WearFit":
        return replace(self, held_paths=rows)

    @property
    def unit_count(self) -> int:
        return self.model.learnt[0]["units"]

    @cached_property
    def coordinates(self) -> Coordinates:
        paths = self.paths
        return self.specification.coordinates(paths.designs, paths.units, self.settings.fixed)

    def at(self, paths: Paths, **more: Array) -> Unit:
        """All that the process needs to know of these units, at the estimate."""
        predictors = Predictors.of(paths.designs).at(self.coefficients)
        return self.specification.units(paths, predictors, **more).values

"""Subjects of a fit to competing causes: the system's lifetime, or what one cause does to it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from igsurv.arrays import Array, quiet
from igsurv.distributions import Distribution
from igsurv.errors import DataError, listing, require_choice
from igsurv.inference import kinds
from igsurv.inference.estimand import Estimand
from igsurv.inference.estimates import Estimates
from igsurv.inference.fit import Fit
from igsurv.inference.functions import Point
from igsurv.inference.intervals.bounds import intervals, together
from igsurv.inference.kinds import Kind
from igsurv.inference.subjects import Subjects
from igsurv.notices import Notice, option
from igsurv.progress import in_batches
from igsurv.studies.competing import predictions
from igsurv.studies.competing.incidence import Incidence, IncidenceContrast
from igsurv.studies.competing.joint import model_of
from igsurv.studies.competing.model import Competing
from igsurv.studies.competing.quadrature import log_incidence
from igsurv.studies.competing.sparse import sparse_causes
from igsurv.studies.lifetimes.estimands.consistent import of_predictions
from igsurv.studies.lifetimes.subjects import LifetimeSubjects

_INTEGRAL_TERMS = 600  # about what one adaptive integral takes
_MOST_INTEGRALS = 500  # in one batch


def _needs_a_cause(*_: Array) -> NoReturn:
    raise DataError("An incidence is not a property of one lifetime, so it needs a cause.")


INCIDENCE = Kind("incidence", _needs_a_cause, rising=True, is_probability=True)
_OFFERED = {**kinds.KINDS, INCIDENCE.name: INCIDENCE}
_OF_ONE_CAUSE = (INCIDENCE, kinds.HAZARD, kinds.CUMULATIVE_HAZARD)


class SystemSubjects(LifetimeSubjects):
    """Their lifetimes, whatever ends them."""

    offered = _OFFERED

    def asked(self, name: str, *args: Any) -> tuple[Kind, Array, Array]:
        if name == INCIDENCE.name:
            causes = listing(model_of(self.fit).acting, 20)
            raise DataError("An incidence needs " + option("cause", ...) + f" one of {causes}.")
        return super().asked(name, *args)

    @quiet
    def estimates(self, kind: Kind, at: Array, z: float, method: str) -> Estimates:
        found = of_predictions(predictions.sparse_known(self), kind, at, z, method)
        if not sparse_causes(self.fit):
            return found
        found.se = self.wald(kind, at, z).se
        return predictions.widened(found, self, lambda x: x.values(kind, at), z, kind.most(at))


@dataclass(frozen=True)
class CauseLives(Subjects):
    """Their lifetimes if one cause acted alone, and its cumulative incidence while the others act too."""

    cause: Hashable = None

    offered = _OFFERED

    @classmethod
    def of(cls, fit: Fit, frame: pd.DataFrame, after: Any = None, **options: Any) -> Any:
        """Without a cause, they are `SystemSubjects`."""
        if options.get("cause") is None:
            return SystemSubjects.of(fit, frame, after)
        require_choice("cause", options["cause"], model_of(fit).acting)
        return super().of(fit, frame, after, **options)

    @property
    def cost(self) -> int:
        return _INTEGRAL_TERMS

    def _position(self) -> int:
        if self.cause not in (model := model_of(self.fit)).parts:
            raise DataError(
                f"Cause {self.cause!r} has no failures, so only its incidence is bounded, by "
                "predict_with_ci."
            )
        return model.position(self.cause)

    def _system(self) -> SystemSubjects:
        return SystemSubjects(self.fit, self.designs, self.age)

    def _alone(self) -> SystemSubjects:
        """With the other causes designed out."""
        self._position()
        model = model_of(self.fit)
        model = model.without([name for name in model.acting if name != self.cause])
        return SystemSubjects(replace(self.fit, model=model), self.designs, self.age)

    def _require_own_model(self) -> None:
        if self.cause in sparse_causes(self.fit):
            raise DataError(
                f"Cause {self.cause!r} has too few failures for a model of its own, so it cannot be "
                "compared or standardised. predict_with_ci bounds its incidence."
            )

    def distribution_at(self, point: Point, rows: Array) -> Distribution:
        model, coefficients = point
        assert isinstance(model, Competing)
        return model.distribution(self.predictors_at(coefficients, rows)).dists[self._position()]

    def values_at(self, kind: Kind, at: Array, point: Point, rows: Array) -> Array:
        if kind is not INCIDENCE:
            return super().values_at(kind, at, point, rows)
        (model, coefficients), k, found = point, self._position(), np.empty(len(rows))
        assert isinstance(model, Competing)

        def fill(some: slice) -> None:
            predictors, age = (
                self.predictors_at(coefficients[some], rows[some]),
                self.age[rows[some]],
            )
            found[some] = np.exp(log_incidence(model, predictors, k, age, at[some, None])[0][:, 0])

        in_batches(fill, len(rows), _MOST_INTEGRALS, False)
        return found

    def estimand(self, kind: Kind, at: Array, z: float) -> Estimand:
        if kind is INCIDENCE:
            return Incidence(self, self.cause, at, z)
        return self._alone().estimand(kind, at, z)

    def estimates(self, kind: Kind, at: Array, z: float, method: str) -> Estimates:
        if kind is INCIDENCE:
            return predictions.of_incidence(self._system(), self.cause, at, z, method)
        return self._alone().estimates(kind, at, z, method)

    def contrast(
        self, other: Subjects, kind: Kind, at: Array, scale: str, z: float, method: str
    ) -> Estimates:
        self._require_own_model()
        if isinstance(other, CauseLives):
            other._require_own_model()
        if isinstance(other, CauseLives) and other.fit is self.fit:
            if kind is INCIDENCE:
                pairs = np.broadcast_arrays(np.arange(len(self)), np.arange(len(other)))
                a, b = (
                    Incidence(x.take(rows), x.cause, at, z)
                    for x, rows in zip((self, other), pairs, strict=True)
                )
                return intervals(IncidenceContrast(a, b, scale, z), z, method)
            if other.cause == self.cause:
                alone = self._alone()
                rival = replace(alone, designs=other.designs, age=other.age)
                return alone.contrast(rival, kind, at, scale, z, method)
        return super().contrast(other, kind, at, scale, z, method)

    def standardized(
        self,
        others: Sequence[Self],
        weight: Array,
        kind: Kind,
        at: Array,
        scale: str,
        z: float,
        method: str,
    ) -> Estimates:
        if kind is not INCIDENCE:
            raise DataError(
                "Of one cause, only the incidence can be standardised. For a population in which "
                "it acts alone, use " + Notice("without()", "--without") + " and leave out cause."
            )
        self._require_own_model()
        own = [Incidence(x, self.cause, at, z, weight) for x in (self, *others)]
        compared = [IncidenceContrast(x, own[0], scale, z) for x in own[1:]]
        return together([*own, *compared], z, method)


class CauseSubjects(CauseLives):
    """As a fitter gives them: only what needs no assumption that the causes are independent."""

    def asked(self, name: str, *args: Any) -> tuple[Kind, Array, Array]:
        require_choice("kind", name, self.offered)
        if self.offered[name] not in _OF_ONE_CAUSE:
            raise DataError(
                f"{name!r} describes the whole system, and takes no cause. For the chance of "
                "failing of one cause use 'incidence', and for the lifetime if others were gone "
                "use " + Notice("without().", "--without.")
            )
        return super().asked(name, *args)

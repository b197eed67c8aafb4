"""What is known of each lifetime: ``lower <= T <= upper``, an entry time and a weight."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from igsurv.arrays import Array

# An upper bound this many times beyond every lower bound stands for "later", and is no time scale.
_FAR = 100.0


class Term(NamedTuple):
    """One kind of term of the log-likelihood, and the rows that have it.

    ``times`` have an entry for every row of the data. ``part`` is the component of a mixture that
    the rows are known to come from.
    """

    kind: str
    rows: Array
    times: tuple[Array, ...]
    sign: float = 1.0
    part: int | None = None


@dataclass(frozen=True)
class Outcomes:
    """Equal bounds are exact. Bounds are already cut at the entry time."""

    lower: Array
    upper: Array
    entry: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def failed(self) -> Array:
        """Rows known to have failed, exactly or within an interval."""
        return self.upper < np.inf

    @property
    def right_censored_only(self) -> bool:
        return bool((self.exact | ~self.failed).all())

    @property
    def times(self) -> Array:
        """One rough time for each row."""
        longest = self.lower.max(initial=0.0)
        upper = (
            np.where(self.upper / _FAR > longest, longest, self.upper) if longest else self.upper
        )
        return np.where(self.failed, self.lower / 2 + upper / 2, self.lower)

    @property
    def last(self) -> Array:
        """When each row was last observed."""
        return np.where(self.failed, self.upper, self.lower)

    def take(self, rows: Array) -> "Outcomes":
        return Outcomes(self.lower[rows], self.upper[rows], self.entry[rows], self.weight[rows])

    def terms(self) -> list[Term]:
        """The log probability of what was seen, less that of surviving to entry."""
        exact, failed = self.exact, self.failed
        # A row censored at its entry contributes nothing.
        counted = (self.weight > 0) & (failed | (self.lower > self.entry))
        left = failed & (self.lower == 0)
        kinds = (
            ("exact", exact, (self.lower,), 1.0),
            ("right", ~failed, (self.lower,), 1.0),
            ("left", left, (self.upper,), 1.0),
            ("interval", failed & ~exact & ~left, (self.lower, self.upper), 1.0),
            ("right", self.entry > 0, (self.entry,), -1.0),
        )
        return [Term(kind, np.flatnonzero(has & counted), t, sign) for kind, has, t, sign in kinds]


def right_censored(
    times: Array, failed: Array, entry: Array = 0.0, weight: Array = 1.0
) -> Outcomes:
    """Outcomes from arrays that need no checking."""
    entry, weight = (
        np.broadcast_to(np.asarray(a, dtype=float), times.shape) for a in (entry, weight)
    )
    return Outcomes(times, np.where(failed, times, np.inf), entry, weight)


@dataclass(frozen=True)
class Totals:
    """Sums over the rows, which add up across partitions."""

    rows: int
    weight: float
    failures: float
    exact: float
    survivors: float
    sum_log_time: float
    earliest: float
    latest: float

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Totals":
        w, times = outcomes.weight, outcomes.times
        positive = times[times > 0]
        logs = np.log(np.where(times > 0, times, positive[0] if positive.size else 1.0))
        return cls(
            int(np.count_nonzero(w)),
            float(w.sum()),
            float(np.sum(w * outcomes.failed)),
            float(np.sum(w * outcomes.exact)),
            float(np.sum(w * (outcomes.lower > outcomes.entry))),
            float(np.sum(w * logs)),
            float(positive.min(initial=np.inf)),
            float(positive.max(initial=0.0)),
        )

    def __add__(self, other: "Totals") -> "Totals":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        sums["earliest"] = min(self.earliest, other.earliest)
        sums["latest"] = max(self.latest, other.latest)
        return Totals(**sums)

    @property
    def typical_time(self) -> float:
        return float(np.exp(self.sum_log_time / self.weight))

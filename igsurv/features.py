"""What can set a fit apart, and the check by which each use of a fit refuses what it does not know.

Covariates, counts, delayed entry, rounding and fixed values are ordinary, and everything supports
them. Anything else is a feature, named by a phrase that fits into the refusal.
"""

from collections.abc import Mapping, Set

from igsurv.errors import DataError
from igsurv.notices import advice, join

INTERVALS = "left or interval censoring"
TIME_VARYING = "time-varying covariates"
OFFSET = "an offset"
PENALTY = "a penalty"
CLUSTERS = "clusters or sampling weights"
LABELS = "known labels"
NO_MAXIMUM = "a fit that has no maximum"
CORNER = "a threshold at its limit"
NO_WARM_FAILURE = "a standby fit in which no warm unit failed"
TRUNCATION = "right truncation"
FRAILTY = "a shared frailty"
BACKGROUND = "background mortality"
ALL_CAUSE = "all-cause predictions"
COMPETING = "competing causes"
SPARSE_CAUSE = "a cause that has too few failures for its model"
UNKNOWN_CAUSE = "one cause's part of a fit with failures of unknown cause"
WEAR = "a model of wear readings"

# Each use of a fit states its support against these. A new feature does not join them.
STANDARD = frozenset(
    {
        INTERVALS,
        TIME_VARYING,
        OFFSET,
        PENALTY,
        CLUSTERS,
        LABELS,
        NO_MAXIMUM,
        CORNER,
        NO_WARM_FAILURE,
    }
)


def require(
    features: Set[str], what: str, supported: Set[str], remedies: Mapping[str, str] | None = None
) -> None:
    """Refuse any feature that ``what`` does not support, with the advice that goes with it."""
    if refused := features - supported:
        feature = min(refused)
        remedy = advice((remedies or {}).get(feature, ""))
        raise DataError(join([f"{what} cannot be used with {feature}.", remedy]))

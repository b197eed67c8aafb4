"""Bounds and plans as JSON, in the envelope of a saved model."""

from dataclasses import dataclass, fields
from typing import Any

from igsurv.distributions import Distribution
from igsurv.fitters import saving


@dataclass(frozen=True, eq=False, repr=False)
class Saved:
    """A result that is saved field by field. `catalogue.RESULTS` lists each subclass."""

    def to_json(self, path: saving.FilePath | None = None) -> str | None:
        """Save it to ``path``, or without one return the text. `igsurv.from_json` loads it."""
        return to_json(self, path)


def to_json(result: Any, path: saving.FilePath | None = None) -> str | None:
    """Save a distribution, such as a `zero_failure_bound`, or a plan. `from_json` loads it.

    Parameters
    ----------
    result : Distribution, DemonstrationPlan or LifeTestPlan
    path : str or path, optional
        Written atomically. Without it, the text is returned.
    """
    if isinstance(result, Distribution):
        text = saving.dump_result(result)
    elif isinstance(result, Saved):
        values = {field.name: getattr(result, field.name) for field in fields(result)}
        text = saving.dump_result((type(result).__name__, values))
    else:
        raise TypeError(
            f"Expected a distribution or a plan, not {type(result).__name__}. A fitter has its own to_json."
        )
    if path is None:
        return text
    saving.write_atomically(path, text)
    return None

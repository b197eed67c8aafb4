"""Ratios as a page shows them: in words, and on the axis of a forest plot."""

from dataclasses import dataclass

import numpy as np

from igsurv.arrays import Array
from igsurv.reporting.wording import given, number

# For each kind of ratio: its title, what it multiplies, and what a ratio above 1 means.
_KINDS = {
    "time": ("Time ratios", "life", "longer life"),
    "hazard": ("Hazard ratios", "the risk of failing at any one age", "higher risk"),
    "odds": ("Odds ratios", "the odds of having failed", "higher risk"),
    "rate": ("Ratios of the rate of wear", "the rate of wear", "faster wear"),
    "cure": ("Odds ratios of cure", "the odds of being cured", "a larger cured share"),
    "median": ("Ratios of median life", "the median life", "longer life"),
    "early": ("Ratios of B10 life", "the B10 life", "longer life"),
}
_TICKS = ((0.5, 0.8, 0.9, 1, 1.1, 1.25, 2), (0.1, 0.2, 0.5, 1, 2, 5, 10), 10.0 ** np.arange(-6, 7))
_FURTHEST = 1e4  # a ratio beyond this, either way, runs off the plot
_END_MARGIN, _TICK_GAP = 3, 13  # the room that a tick's label needs, in percent of the axis


@dataclass(frozen=True)
class Effect:
    """NaN for a ratio that the data do not determine."""

    label: str
    phrase: str
    ratio: float
    lower: float
    upper: float

    @property
    def value(self) -> str:
        return "not determined" if np.isnan(self.ratio) else number(self.ratio)

    @property
    def bounds(self) -> str:
        if np.isnan(self.lower + self.upper):
            return "no bounds could be found"
        if self.lower == self.upper:
            return "held there, so no bounds"
        if self.upper == np.inf:
            return f"{number(self.lower)} or more" if self.lower else "not bounded by the data"
        return f"{number(self.lower)} to {number(self.upper)}"


@dataclass(frozen=True)
class Effects:
    """Ratios of one kind, and the log scale of their forest plot."""

    kind: str
    each: list[Effect]
    note: str
    of: str = ""

    @property
    def title(self) -> str:
        return f"{_KINDS[self.kind][0]} {self.of}".strip()

    @property
    def direction(self) -> str:
        return f"A ratio above 1 means {_KINDS[self.kind][2]}."

    def sentence(self, effect: Effect) -> str:
        """One of them in words."""
        what = _KINDS[self.kind][1]
        if np.isnan(effect.ratio):
            return f"The data do not determine by how much this changes {what}."
        text = f"{effect.phrase} multiplies {what} by {effect.value}."
        if effect.lower < 1 < effect.upper:
            return f"{text} The data do not rule out no effect."
        return text

    @property
    def _ends(self) -> Array:
        values = np.array([1.0, *(x for e in self.each for x in (e.ratio, e.lower, e.upper))])
        logs = np.log(values[(values >= 1 / _FURTHEST) & (values <= _FURTHEST)])
        margin = 0.08 * np.ptp(logs) + 0.1
        return np.array([logs.min() - margin, logs.max() + margin])

    def place(self, ratio: float) -> float:
        """How far along the axis it lies, from 0 to 100."""
        with np.errstate(divide="ignore"):
            return round(float(np.interp(np.log(ratio), self._ends, [0, 100])), 1)

    @property
    def runs_off(self) -> bool:
        return any(self.place(x.lower) == 0 or self.place(x.upper) == 100 for x in self.each)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The finest round ratios that stand clear of each other."""
        for ticks in (*_TICKS, _TICKS[-1][::2]):
            places = [(self.place(x), given(float(x))) for x in ticks]
            inside = [tick for tick in places if _END_MARGIN < tick[0] < 100 - _END_MARGIN]
            reach = ticks[0] / 2 <= np.exp(self._ends[0]) and np.exp(self._ends[1]) <= ticks[-1] * 2
            if reach and np.diff([place for place, _ in inside]).min(initial=100) > _TICK_GAP:
                break
        return inside

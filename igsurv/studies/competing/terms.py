"""The terms of a series system, built by the chain rule from each cause's own.

To differentiate the whole system at once would take a time that grows as the square of the causes.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce

import numpy as np

from igsurv.arrays import Array
from igsurv.autodiff.derivatives import Derivatives
from igsurv.autodiff.primitive import layout
from igsurv.model.model import Model, Predicted
from igsurv.special.elementary import log_sev_cdf

# A function's value and its derivatives, by the predictors' numbers: (), (a,) or (a, b). The rest are 0.
Table = Mapping[tuple[int, ...], Array]
_LOG_CDF = Derivatives(log_sev_cdf, 0, 2)


def _sum(tables: Iterable[Table]) -> Table:
    total: dict[tuple[int, ...], Array] = {}
    for table in tables:
        for index, line in table.items():
            total[index] = total[index] + line if index in total else line
    return total


def _times(factor: Array, table: Table) -> Table:
    """Where the factor is 0, so is the product, even of a line that has overflowed."""
    return {index: np.where(factor == 0, 0.0, factor * line) for index, line in table.items()}


def _squares(table: Table) -> Table:
    """The products of its first derivatives."""
    first = sorted(index[0] for index in table if len(index) == 1)
    return {(a, b): table[a,] * table[b,] for a in first for b in first if a <= b}


class SystemTerms:
    """Terms at some ``predictors``, with derivatives up to ``order`` in the ``active`` ones.

    ``kernel`` gives a cause's own terms. A cause is named by its position ``k``.
    """

    def __init__(
        self,
        model: Model,
        acting: Sequence[int],
        kernel: Callable[..., Callable[..., list[Array]]],
        order: int,
        active: tuple[bool, ...],
        predictors: Predicted,
    ) -> None:
        self._parts, self._kernel, self._order = model.factors, kernel, order
        self._predictors, self._acting = predictors, acting
        free = (name for name, used in zip(model.blocks, active, strict=True) if used)
        self._numbers = {name: a for a, name in enumerate(free)}

    def _own(self, k: int, kind: str, *times: Array) -> Table:
        part, names = self._parts[k]
        active = tuple(name in self._numbers for name in names.values())
        numbers = [self._numbers[name] for name in names.values() if name in self._numbers]
        predictors = {own: self._predictors[name] for own, name in names.items()}
        lines = self._kernel(part, kind, self._order, active)(times, predictors)
        indices = (tuple(numbers[a] for a in x) for x in layout(len(numbers), self._order))
        return dict(zip(indices, lines, strict=True))

    def _log_sum(self, tables: Sequence[Table]) -> Table:
        """The log of the sum of the tables' exponentials."""
        total, parts = reduce(np.logaddexp, [x[()] for x in tables]), []
        for table in tables:
            whole = _sum([table, _squares(table)]) if self._order == 2 else table
            parts.append(_times(np.exp(table[()] - total), whole))
        mean = {**_sum(parts), (): total}
        return _sum([mean, _times(-1.0, _squares(mean))]) if self._order == 2 else mean

    def _failing(self, spent: Table) -> Table:
        """The log chance of failing, from the log cumulative hazard."""
        value, slope, bend = _LOG_CDF(spent[()])
        bent = [_times(bend, _squares(spent))] if self._order == 2 else []
        return {**_sum([_times(slope, spent), *bent]), (): value}

    def _survival(self, causes: Iterable[int], t: Array) -> Table:
        return _sum(self._own(k, "right", t) for k in causes)

    def _hazard(self, causes: Iterable[int], t: Array) -> Table:
        return self._log_sum([self._own(k, "hazard", t) for k in causes])

    def _density(self, causes: Sequence[int], t: Array) -> Table:
        return _sum([self._hazard(causes, t), self._survival(causes, t)])

    def _cause_density(self, k: int, t: Array) -> Table:
        """The log of the rate at which the incidence of one cause grows."""
        others = (i for i in self._acting if i != k)
        return _sum([self._own(k, "exact", t), self._survival(others, t)])

    def _between(self, k: int | None, lower: Array, upper: Array) -> Table:
        """The log chance of failing between two times, of one cause if hazards keep their ratios there.

        It shares out the exact chance of any failure, so a singular or steep hazard does it no harm.
        """
        spent = {i: self._own(i, "spent within", lower, upper) for i in self._acting}
        total = self._log_sum(list(spent.values()))
        reached = self._survival(self._acting, np.where(lower > 0, lower, upper))
        share = [] if k is None else [spent[k], _times(-1.0, total)]
        return _sum([_times(lower > 0, reached), self._failing(total), *share])

    def lines(self, kind: str, k: int | None, *times: Array) -> list[Array]:
        """As a kernel's. The likelihood's terms count every cause, even one that predictions leave out."""
        every, t = range(len(self._parts)), times[-1]
        terms: dict[str, Callable[[], Table]] = {
            "survived all": lambda: self._survival(every, t),
            "failed of any": lambda: self._density(every, t),
            "right": lambda: self._survival(self._acting, t),
            "exact": lambda: self._density(self._acting, t),
            "hazard": lambda: self._hazard(self._acting, t),
            "left": lambda: self._between(None, np.zeros_like(t), t),
            "interval": lambda: self._between(None, *times),
            "incidence between": lambda: self._between(k, *times),
            "incidence density": lambda: self._cause_density(k or 0, t),
        }
        with np.errstate(all="ignore"):
            table = terms[kind]()
        return [table.get(index, 0.0) for index in layout(len(self._numbers), self._order)]

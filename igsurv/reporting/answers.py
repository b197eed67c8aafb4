"""The tables of lives and of survival, with bounds, the rivals' spread, and marks on extrapolation."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from igsurv.arrays import Array
from igsurv.fitters.tables import percent
from igsurv.notices import finding_of
from igsurv.reporting import wording
from igsurv.reporting.conditions import Condition, Conditions
from igsurv.reporting.content import Cell, Row, Table, because
from igsurv.reporting.study import Ask, Study, Topic

LATE, RARE, OUTSIDE = "†", "‡", "§"
_MARKS = {
    LATE: "Rests on the model's tail, beyond the last time seen.",
    RARE: "So small a share is less than one of the units that were observed.",
    OUTSIDE: "At conditions beyond those at which failures were seen.",
}
METHODS = {
    "wald": "the normal approximation (Wald)",
    "profile": "likelihood ratios",
    "calibrated": "likelihood ratios, calibrated by simulation",
}
# If more than this share outlives the follow-up, the mean owes much to the tail.
_SURVIVORS = 0.1


def estimates(study: Study, rows: Conditions, ask: Ask) -> Array:
    """Conditions by points; NaN if the model cannot give them."""
    shape = len(rows.each), len(ask.points)
    with suppress(ValueError), wording.overheard():
        found = study.predict(rows.frame, ask, "wald")
        # Without a maximum, what has no standard error is only where the search stopped.
        determined = found["se"].notna() | study.has_maximum
        return found["estimate"].where(determined).to_numpy().reshape(shape)
    return np.full(shape, np.nan)


@dataclass
class Answers:
    """The replies to one `Ask`, each as an array of conditions by points."""

    study: Study
    rows: Conditions
    ask: Ask
    equals: Iterable[Study]

    @cached_property
    def values(self) -> Array:
        return estimates(self.study, self.rows, self.ask)

    @cached_property
    def spread(self) -> Array:
        """The least and the greatest of the rivals' estimates; NaN without rivals."""
        found = [self.values * np.nan, *(estimates(x, self.rows, self.ask) for x in self.equals)]
        return np.array([np.fmin.reduce(found), np.fmax.reduce(found)])

    @cached_property
    def late(self) -> Array:
        """Which lie beyond the follow-up, or rest on what does."""
        last = np.array([[row.last * row.reach] for row in self.rows.each])
        if self.ask.kind == "mean":
            most = Ask("quantile", [1 - _SURVIVORS], [""])
            return estimates(self.study, self.rows, most) > last
        return (self.values if self.ask.is_life else np.asarray(self.ask.points)) > last

    @cached_property
    def rare(self) -> Array:
        """Which are quantiles that fewer than one of the units would be expected to show."""
        units = np.array([[row.units] for row in self.rows.each])
        return (units * self.ask.points < 1) & (self.ask.kind == "quantile")

    def show(self, value: float) -> str:
        """One of them, in words."""
        return wording.number(value) if self.ask.is_life else wording.share(value)

    def between(self, low: float, high: float) -> str:
        """Two of them, as a range."""
        if low == np.inf:
            return "infinite"
        if high == np.inf:
            return f"{self.show(low)} or more" if low > 0 else "not bounded by the data"
        ends = self.show(low), self.show(high)
        return ends[0] if ends[0] == ends[1] else " to ".join(ends)

    def _cell(self, i: int, j: int, bounds: Array) -> Cell:
        value, detail = self.values[i, j], ""
        if bounds is not None:
            lower, upper = bounds[i, j]
            found = not np.isnan(lower + upper)
            detail = self.between(lower, upper) if found else "no bounds could be found"
        if np.isnan(value):
            return because("; ".join(filter(None, ["not determined", detail])))
        text = self.show(value)
        if value == np.inf:
            text = "infinite" if self.ask.kind == "mean" else "never"
        low, high = self.spread[:, i, j]
        marks = {LATE: self.late[i, j], RARE: self.rare[i, j]}
        return Cell(
            text,
            detail,
            "" if np.isnan(low) else self.between(low, high),
            "".join(mark for mark in marks if marks[mark]),
        )

    def cells(self, method: str | None) -> tuple[list[list[Cell]], list[str]]:
        """A list for each condition; and the notes on their bounds, which need a ``method``."""
        bounds, notes = None, []
        if method is not None:
            try:
                with wording.overheard() as caught:
                    found = self.study.predict(self.rows.frame, self.ask, method)
            except ValueError as error:
                bounds, notes = np.full((*self.values.shape, 2), np.nan), [finding_of(error)]
            else:
                bounds = found[["lower", "upper"]].to_numpy().reshape(*self.values.shape, 2)
                level, used = percent(self.study.model.alpha), found.attrs["method"]
                notes = [
                    f"Below each estimate are its {level} confidence bounds, by {METHODS.get(used, used)}."
                ]
                notes += [finding_of(message) for message, _ in caught]
        count, points = self.values.shape
        return [[self._cell(i, j, bounds) for j in range(points)] for i in range(count)], notes


def _row(condition: Condition, cells: list[Cell]) -> Row:
    label = f"{condition.label} {OUTSIDE}" if condition.outside else condition.label
    return Row(label, cells, condition.detail)


def _lead(part: Answers, cells: list[Cell], unit: str) -> str:
    """The first row's B10 life as a sentence, which also shows how to read the rest."""
    if part.ask.kind != "quantile" or not np.isfinite(part.values[0, 1]):
        return ""
    cell, where = cells[1], f"For {part.rows.each[0].label}, an" if part.rows.named else "An"
    text = f"{where} estimated 10% fail by {cell.text} {unit}".strip()
    if not cell.detail[:1].isdigit():
        return f"{text}."
    return f"{text} (with {percent(part.study.model.alpha)} confidence: {cell.detail})."


def _table(
    topic: Topic, parts: list[Answers], unit: str, method: str | None, said: set[str]
) -> Table:
    study, conditions = parts[0].study, parts[0].rows.each
    headings = [heading for ask in topic.asks for heading in ask.headings]
    if study.fit.status == "not converged":
        nothing = [because("the fit did not converge, so there is no estimate", len(headings))]
        return Table(topic.title, ["For", *headings], [_row(x, nothing) for x in conditions])
    found = [part.cells(method) for part in parts]
    rows = [
        _row(condition, [cell for cells, _ in found for cell in cells[i]])
        for i, condition in enumerate(conditions)
    ]
    notes = [topic.note, *(note for _, notes in found for note in notes)]
    if any(cell.rivals for row in rows for cell in row.cells):
        notes.append(
            "“Rivals” is the range of the estimates from other models that fit about as well as "
            "the best. The bounds take this model as true, and do not include it."
        )
    used = "".join(cell.mark for row in rows for cell in row.cells)
    used += OUTSIDE if any(x.outside for x in conditions) else ""
    prose = " ".join(note for note in dict.fromkeys(notes) if note and note not in said)
    said.update(notes)
    legend = " ".join(
        f"{mark}\N{NO-BREAK SPACE}{text}" for mark, text in _MARKS.items() if mark in used
    )
    lead = _lead(parts[0], found[0][0][0], unit)
    title = f"{topic.title} (times in {unit})" if unit else topic.title
    return Table(title, ["For", *headings], rows, list(filter(None, [prose, legend])), lead)


def tables(
    topics: Iterable[tuple[Topic, list[Answers]]], unit: str, method: str | None
) -> list[Table]:
    """``unit`` is that of time, if it is known. No table repeats an earlier one's note, or the groups' counts."""
    said: set[str] = set()
    first, *rest = (_table(topic, parts, unit, method, said) for topic, parts in topics)
    return [first, *(replace(x, rows=[replace(row, detail="") for row in x.rows]) for x in rest)]

"""The value labels of SAS, Stata and SPSS."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from igsurv.errors import DataError, listing
from igsurv.frames.events import is_known_coding, word
from igsurv.io import outcomes
from igsurv.io.cells import folded
from igsurv.io.values import whole_if_possible
from igsurv.notices import option

_UNKNOWN = re.compile(
    r"((unknown|missing( data| value)?|refused|n/a|do(n.?t| not) know|no (answer|data)|"
    r"not (known|recorded|applicable|available|done|measured|stated|answered|reported))"
    r"( or |[ /,.]*))+"
)
_NO_EVENT = re.compile(
    r"\bcens|alive|living|surviv|^no[nt]?\b|free|lost|running|working|suspen|ongoing|without"
)
_EVENT = re.compile(r"died|dead|death|deceased|fail|event|relapse|recur|progress")


def _shown(code: object) -> str:
    return code if isinstance(code, str) else word(code)


@dataclass
class Labelled:
    """A column's codes, and the labels of those that occur."""

    codes: pd.Series
    labels: dict[Any, str]

    def __post_init__(self) -> None:
        seen = set(self.codes.dropna())
        self.labels = {code: text for code, text in self.labels.items() if code in seen and text}

    @property
    def complete(self) -> bool:
        return len(self.labels) == self.codes.nunique()

    @property
    def numeric(self) -> bool:
        return bool(self.codes.dtype.kind in "fiu")

    @property
    def idle(self) -> bool:
        """Whether the labels add nothing to the codes."""
        return all(word(code) == word(x) for code, x in self.labels.items())

    def legend(self, codes: Any = None) -> str:
        """The first few codes with their labels."""
        codes = sorted(self.labels if codes is None else codes)
        shown = ", ".join(f"{_shown(code)} = {self.labels[code]!r}" for code in codes[:5])
        return shown + (f" and {len(codes) - 5:,} more" if len(codes) > 5 else "")

    def without(self, missing: set[str], unknown: bool, notes: list[str]) -> "Labelled":
        """Codes become missing if their labels are listed, or with ``unknown`` if they say so."""
        gone = [
            code
            for code, text in self.labels.items()
            if folded(text) in missing or (unknown and _UNKNOWN.fullmatch(folded(text)))
        ]
        if not gone:
            return self
        rows = self.codes.isin(gone)
        notes.append(
            f"In column {self.codes.name!r}, {self.legend(gone)} was read as missing "
            f"({rows.sum():,} of {len(rows):,} rows)."
        )
        return Labelled(self.codes.mask(rows), self.labels)

    def as_codes(self) -> pd.Series:
        return whole_if_possible(self.codes)

    def as_text(self) -> pd.Series:
        """Labels where there are any, and codes elsewhere. Codes that share a label stay apart."""
        texts = {
            code: self.labels.get(code, _shown(code))
            for code in sorted(self.codes.dropna().unique())
        }
        uses = Counter(texts.values())
        texts = {c: x if uses[x] == 1 else f"{x} ({_shown(c)})" for c, x in texts.items()}
        text = self.codes.map(texts)
        return text.astype(pd.CategoricalDtype(list(texts.values()))) if self.complete else text

    def note(self) -> str:
        """How ``as_text`` reads the column."""
        start = f"Column {self.codes.name!r}"
        if self.numeric and not self.complete:
            return (
                f"{start} has labels for some of its numbers ({self.legend()}), so it was read "
                "as text. " + self.advice()
            )
        return (
            f"{start} was read as categories ({self.legend()}). For its codes, give "
            + option("as_codes", self.codes.name)
            + "."
        )

    def advice(self) -> str:
        """What to do where numbers are needed."""
        return (
            "If its codes are real values, give "
            + option("as_codes", self.codes.name)
            + "; if a label means that there is no value, name it, as in "
            + option("missing_labels", self.labels[max(self.labels)])
            + "."
        )

    def _code_of(self, value: object) -> list[Any]:
        wanted = word(value)
        by_label = [code for code, text in self.labels.items() if word(text) == wanted]
        by_code = [code for code in self.codes.dropna().unique() if word(code) == wanted]
        if by_label and by_code and by_label != by_code:
            raise DataError(
                f"In column {self.codes.name!r}, {value!r} is both a code and the label of "
                f"another ({self.legend()}). Give "
                + option("as_codes", self.codes.name)
                + " and name the code."
            )
        if not (by_label or by_code):
            raise DataError(
                f"Column {self.codes.name!r} never holds {listing([value])}; it has {self.legend()}."
            )
        return by_label or by_code

    def _zero_one(self, beside: Iterable[object] = ()) -> bool:
        """Whether the other codes are 0 and 1, and no label hints that 0 is the event."""
        zero, one = (folded(self.labels.get(code, "")) for code in (0, 1))
        backwards = _NO_EVENT.search(one) or (_EVENT.search(zero) and not _NO_EVENT.search(zero))
        others = set(map(word, self.codes.dropna().unique())) - set(map(word, beside))
        return others <= {"0", "1"} and not backwards

    def events(self, event_value: object, notes: list[str], bounded: bool) -> pd.Series:
        """As ``outcomes.events``. An event is named by its code or by its label."""
        known = self._known_outcomes(outcomes.listed(event_value), notes)
        return known._events(event_value, notes, bounded)

    def kinds(self, named: dict[str, list[object]], notes: list[str]) -> pd.Series:
        """As ``outcomes.kinds``. A kind is named by its code or by its label."""
        known = self._known_outcomes([x for values in named.values() for x in values], notes)
        labels = set(map(word, known.labels.values()))
        codes = {
            kind: [
                code for x in values for code in (known._code_of(x) if word(x) in labels else [x])
            ]
            for kind, values in named.items()
        }
        if not (named["Exact"] or known._zero_one(beside=[*codes["Left"], *codes["Interval"]])):
            raise known._unclear()
        return outcomes.kinds(known.codes, codes, notes)

    def _unclear(self) -> DataError:
        return DataError(
            f"Column {self.codes.name!r} has the labels {self.legend()}, and it is not clear "
            "which is an event. " + outcomes.NAME_EVENTS
        )

    def _known_outcomes(self, values: list[object], notes: list[str]) -> "Labelled":
        named = set(map(word, values))
        # An unknown outcome is not a censored one; but "Died, cause unknown" is not unknown.
        unknown = {
            folded(label)
            for code, label in self.labels.items()
            if _UNKNOWN.fullmatch(folded(label)) and not named & {folded(label), word(code)}
        }
        return self.without(unknown, False, notes)

    def _events(self, event_value: object, notes: list[str], bounded: bool) -> pd.Series:
        text = self.as_text().astype(object)
        if event_value is not None:
            codes = [code for x in outcomes.listed(event_value) for code in self._code_of(x)]
            chosen = list(text[self.codes.isin(codes)].unique())
            events = outcomes.events(text, chosen, notes, bounded)
        elif is_known_coding(text):
            events = outcomes.events(text, None, notes, bounded)
        elif self._zero_one():
            events = outcomes.events(self.codes, None, notes, bounded)
        else:
            raise self._unclear()
        if events.dtype.kind in "fiu" and (events == 1).any():
            meant = listing(text[events == 1].unique())
            notes.append(f"In column {self.codes.name!r}, an event is {meant}.")
        return events

"""All that a verdict or a page says of a fit. Each part is worked out once, and only if it is needed."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from igsurv import features
from igsurv.errors import require_choice
from igsurv.inference.intervals.policy import METHODS
from igsurv.progress import progress
from igsurv.reporting import answers, calls, comparison, cost, pictures, record, verdict, wording
from igsurv.reporting.answers import Answers
from igsurv.reporting.checks import Check
from igsurv.reporting.content import Finding, Picture, Table
from igsurv.reporting.rivals import Ranking, rank
from igsurv.reporting.studies import study_of
from igsurv.reporting.study import Study, Topic
from igsurv.studies.lifetimes.resampling import Simulation

_MOST_COLUMNS = 4  # of answers in one table: more would not fit on paper


def _in_columns(topic: Topic) -> list[Topic]:
    """As several tables, if it is too wide for one."""
    if sum(len(ask.points) for ask in topic.asks) <= _MOST_COLUMNS:
        return [topic]
    return [
        topic._replace(asks=[ask._replace(points=ask.points[part], headings=ask.headings[part])])
        for ask in topic.asks
        for start in range(0, len(ask.points), _MOST_COLUMNS)
        for part in [slice(start, start + _MOST_COLUMNS)]
    ]


class Assessment:
    """The arguments are those of `igsurv.report`, whose ``conditions`` are ``at``.

    ``candidates`` are the fits from which the model was chosen, which join the usual rivals.
    """

    def __init__(
        self,
        model: Any,
        *,
        at: Any = None,
        times: Any = None,
        by: Hashable = None,
        rivals: Any = None,
        n_simulations: int | None = None,
        method: str | None = None,
        time_unit: str | None = None,
        candidates: Sequence[Any] = (),
    ) -> None:
        Simulation(n_simulations)  # refuses a bad count
        self.study = study_of(model)
        self.method = cost.table_method(self.study.fit) if method is None else method
        require_choice("method", self.method, METHODS)
        self.rows = self.study.conditions(at, by)
        if times is not None:
            times = np.unique(self.study.fit.schema.points(times))
            if not times.size:
                raise ValueError("times is empty. Leave it out for the default.")
        if not (rivals is None or isinstance(rivals, str | dict)):
            rivals = list(rivals)
        self._times, self._n_simulations = times, n_simulations
        self._rivals, self._candidates = rivals, candidates
        self._options = calls.present(
            conditions=None if at is None else self.rows.asked.to_dict("list"),
            times=times,
            by=by,
            rivals=rivals,
            n_simulations=n_simulations,
            method=method,
            time_unit=time_unit,
        )
        self.unit = time_unit or self.study.time_unit

    @cached_property
    def ranking(self) -> Ranking:
        return rank(self.study, self._rivals, self._candidates)

    @cached_property
    def check(self) -> Check:
        """The model's own test of fit."""
        return self.study.check(self._n_simulations)

    def _check_of(self, study: Study) -> Check:
        if study is self.study:
            return self.check
        return study.check(self._n_simulations, own=False)

    @cached_property
    def _topics(self) -> list[tuple[Topic, list[Answers]]]:
        study, equals = self.study, list(self.ranking.equals.values())
        with wording.overheard():
            times = study.times(self.rows) if self._times is None else self._times
            topics = study.topics(self.rows, times)
        return [
            (topic, [Answers(study, self.rows, ask, equals) for ask in topic.asks])
            for whole in topics
            for topic in _in_columns(whole)
        ]

    @cached_property
    def findings(self) -> list[Finding]:
        """The verdict, without its headline. It needs no interval and no picture."""
        study, parts = self.study, [part for _, parts in self._topics for part in parts]
        with wording.overheard():
            found = [Finding("Data", study.summary()), *verdict.on_ending(study.fit)]
            if study.has_maximum:
                found.append(verdict.on_fit(study, self.check))
            found += [verdict.on_rivals(self.ranking), *study.cautions()]
            if study.has_maximum:
                found += verdict.on_spread([part for part in parts if part.ask.is_life])
            found += verdict.on_evidence(study, self.rows)
            found += verdict.on_bounds(study, self.method)
            found += verdict.on_conditions(study, self.rows)
            found += verdict.on_entry(study, self.unit)
            return [*found, *verdict.on_follow_up(self.rows, parts, self.unit)]

    @progress("verdict")
    def sentences(self) -> list[str]:
        """The verdict as text: its headline, and then a sentence or two for each finding."""
        return [x.text for x in (verdict.headline(self.findings), *self.findings)]

    def answers(self, bounded: bool = True, most: int | None = None) -> list[Table]:
        """The tables of lives and probabilities."""
        return answers.tables(self._topics[:most], self.unit, self.method if bounded else None)

    def pictures(self) -> list[Picture]:
        """Those that suit the data."""
        with wording.overheard():
            sketches = self.study.sketches(self.rows, self.ranking.equals)
        method = cost.band_method(self.study.fit, self.method)
        rough = method != self.method and bool(self.study.shortcoming(method)[1])
        return [pictures.drawn(sketch, method, rough, self.unit) for sketch in sketches]

    def comparison(self) -> Table:
        """The model among its rivals."""
        return comparison.table(self.ranking, self.rows, self._check_of)

    def code(self, title: str | None) -> str:
        """Python that fits the model again and writes the same page."""
        call = calls.Call("report", ("report.html",), calls.present(title=title) | self._options)
        loaded = (
            "span" in self.study.fit.stored and features.ALL_CAUSE not in self.study.fit.features
        )
        lines = record.LOADING if loaded else self.study.code()
        text = "\n".join([*lines, call.text("igsurv", "model")])
        imports = "import igsurv\nimport pandas as pd" if "pd." in text else "import igsurv"
        return f"{imports}\n\n{text}"


class Glance(Assessment):
    """With no rival and no test, so that it costs next to nothing."""

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking(self.study, absent="This short form fits none.")

    @cached_property
    def check(self) -> Check:
        return Check(remark="This short form runs no test.")

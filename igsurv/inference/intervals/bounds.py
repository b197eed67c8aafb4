"""Turn a question into intervals, by the method that it needs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning

from igsurv.arrays import Array, quiet
from igsurv.errors import warn
from igsurv.inference.estimand import Question, widen_to_monotone
from igsurv.inference.intervals.critical import calibrate
from igsurv.inference.intervals.policy import choose
from igsurv.inference.intervals.profile import Goal, Region
from igsurv.progress import run_tasks

COLUMNS = ["estimate", "se", "lower", "upper"]
Answers = tuple[list[Array], str]
# The share of itself by which chance can move a calibrated bound. A deeper dip in a curve's bounds
# is real, and to level it would make a bound depend on which others were asked for.
_SIMULATION_ERROR = 0.1


def _ends(region: Region, question: Question, cells: Array, goal: Goal) -> Array:
    """The least and the greatest that each bound is, over the region and its slices."""
    found = []
    for part in [region, *region.slices(goal.radius.min())]:
        _, bounds = question.follow(
            part, cells, goal if part is region else replace(goal, near=None)
        )
        found.append(question.natural(part, cells, bounds))
    return np.array([np.min(found, axis=0), np.max(found, axis=0)])


@quiet
def by_ratio(
    question: Question, z: float, method: str, sides: Sequence[int] = (-1, 1)
) -> list[Array]:
    """The answers with likelihood-ratio bounds, plain or "calibrated", on both sides or on one."""
    answers = [*question.wald[:2], *(np.array(x) for x in question.wald[2:])]
    every = np.flatnonzero(question.uncertain)
    if not (every.size and question.fit.free):
        return answers
    region, calibrated = question.region(), method == "calibrated"
    cells, towards = np.repeat(every, len(sides)), np.tile(sides, len(every))
    goal = Goal(towards, np.full(len(cells), z))
    if calibrated:
        goal = calibrate(region, question, cells, towards, z)
    batches = question.batches(len(cells))
    tasks = [partial(_ends, region, question, cells[x], goal.part(x)) for x in batches]
    ends = run_tasks(
        "intervals", tasks, sizes=list(map(len, batches)), threads=question.fit.on_dask
    )
    (least, greatest), estimate = np.hstack(ends).reshape(2, len(every), -1), answers[0].flat[every]
    np.put(answers[2], every, np.minimum(least.min(axis=1), estimate))
    np.put(answers[3], every, np.maximum(greatest.max(axis=1), estimate))
    question.complete(answers)
    if question.monotone:
        widen_to_monotone(answers, *question.monotone, _SIMULATION_ERROR if calibrated else None)
    return answers


@quiet
def answer(question: Question, z: float, method: str) -> Answers:
    """Estimates, standard errors, lower and upper bounds; and the method that gave the bounds."""
    method = choose(question, method)
    return question.wald if method == "wald" else by_ratio(question, z, method), method


def _explain_infinite(answers: Answers) -> None:
    (estimate, _, lower, _), method = answers
    if method == "wald" and np.isnan(lower[estimate == np.inf]).any():
        warn(
            "Some bounds are missing, since Wald's method has none for an infinite estimate. "
            "method='profile' gives a lower bound, if the fit allows it.",
            StatisticalWarning,
        )


def table(answers: Answers, index: pd.Index) -> pd.DataFrame:
    """A row for each cell."""
    frame = pd.DataFrame(np.transpose(answers[0]), index, COLUMNS)
    frame.attrs["method"] = answers[1]
    return frame


def long_frame(name: str, labels: pd.Index, at: Array, answers: Answers) -> pd.DataFrame:
    """A row for each label and point."""
    _explain_infinite(answers)
    columns = {name: labels.to_flat_index().repeat(len(at)), "at": np.tile(at, len(labels))}
    frame = pd.DataFrame(
        columns | {key: a.ravel() for key, a in zip(COLUMNS, answers[0], strict=True)}, copy=False
    )
    frame.attrs["method"] = answers[1]
    return frame

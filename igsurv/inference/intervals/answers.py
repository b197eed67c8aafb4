"""Turn a question into intervals, by the method that it needs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from lifelines.exceptions import StatisticalWarning
from scipy import special

from igsurv.arrays import Array, quiet
from igsurv.errors import warn
from igsurv.inference.intervals.calibration import critical_values
from igsurv.inference.intervals.choice import MOST_FAILURES, choose, spread_out
from igsurv.inference.intervals.groups import group_counts
from igsurv.inference.intervals.question import Question
from igsurv.inference.intervals.region import Goal, Region
from igsurv.progress import progress, run_tasks

COLUMNS = ["estimate", "se", "lower", "upper"]
Answers = tuple[list[Array], str]
# Up to this many bounds are each calibrated. The critical values of more are interpolated.
_ANCHORS = 12
_CANDIDATES = 200  # cells, among which the anchors are chosen
# The variance of a simulated critical value, as a share of theirs over directions.
_SMOOTHING = 0.01
_MOST_CELLS, _MOST_TERMS = 200, 200_000  # in one batch


def _directions(region: Region, question: Question, cells: Array, sides: Array) -> Array:
    """Unit vectors towards the bounds, in coordinates in which the region is about a ball."""
    gradient = question.target(region, cells).at(
        np.tile(region.start, (len(cells), 1)), np.arange(len(cells))
    )[1]
    whitened = gradient / np.abs(gradient).max(axis=1, keepdims=True) @ region.root
    return np.nan_to_num(
        sides[:, None] * whitened / np.linalg.norm(whitened, axis=1, keepdims=True)
    )


def edge_radius(z: float) -> float:
    """The critical value near a threshold's limit, where the likelihood ratio has two degrees of freedom."""
    return float(np.sqrt(-2 * np.log(2 * special.ndtr(-z))))


def calibrate(region: Region, question: Question, cells: Array, sides: Array, z: float) -> Goal:
    """With each bound's own critical value; NaN for a bound that is infinite."""
    rerun = question.experiment()
    if region.fit.corners and not rerun:
        return Goal(sides, np.full(len(sides), edge_radius(z)))
    if min(region.fit.totals.failures, group_counts(region.fit)[0]) > MOST_FAILURES and not rerun:
        # Only a group without failures is left to allow for: seeing none must be as rare as the tail.
        eventless = np.isnan(question.wald[1].ravel()[cells]) & (region.fit.status != "boundary")
        return Goal(sides, np.where(eventless, np.sqrt(-2 * special.log_ndtr(-z)), z))
    target, found = question.follow(region, cells, Goal(sides, np.full(len(sides), z), rough=True))
    values, finite = np.full(len(cells), np.nan), np.flatnonzero(np.isfinite(found.x))
    if finite.size:
        values[finite] = critical_values(
            region, target.rough(found.u), found.take(finite), z, rerun
        )
    return Goal(sides, values, near=found)


class _Radii:
    """Critical values by the direction of a bound, smoothly between a few that were simulated."""

    def __init__(self, region: Region, question: Question, cells: Array, z: float) -> None:
        self._region, self._question = region, question
        cells = cells[spread_out(cells, _CANDIDATES)]
        cells, sides = np.repeat(cells, 2), np.tile([-1.0, 1.0], len(cells))
        directions, chosen = _directions(region, question, cells, sides), [0]
        while len(chosen) < _ANCHORS:
            nearest = (directions @ directions[chosen].T).max(axis=1)
            chosen.append(int(np.argmin(np.where(directions.any(axis=1), nearest, np.inf))))
        chosen = list(dict.fromkeys(chosen))
        values = calibrate(region, question, cells[chosen], sides[chosen], z).radius
        self._anchors = directions[chosen][np.isfinite(values)]
        self._values = values[np.isfinite(values)] if self._anchors.size else np.array([z])

    def at(self, cells: Array, sides: Array) -> Array:
        """By kernel ridge regression."""
        anchors, values = self._anchors, self._values
        if not anchors.size:
            return values + 0 * sides
        gram = np.exp(2 * (anchors @ anchors.T - 1)) + _SMOOTHING * np.eye(len(anchors))
        near = np.exp(2 * (_directions(self._region, self._question, cells, sides) @ anchors.T - 1))
        smooth = values.mean() + near @ np.linalg.solve(gram, values - values.mean())
        return np.clip(smooth, values.min(), values.max())


def critical_radii(region: Region, question: Question, cells: Array, z: float) -> Array:
    """The calibrated critical values of some cells: a row for each, of its lower and upper bound's."""
    both, sides = np.repeat(cells, 2), np.tile([-1.0, 1.0], len(cells))
    if len(both) > _ANCHORS:
        return _Radii(region, question, cells, z).at(both, sides).reshape(-1, 2)
    return np.nan_to_num(calibrate(region, question, both, sides, z).radius, nan=z).reshape(-1, 2)


def _ends(
    region: Region,
    question: Question,
    batch: Array,
    sides: Sequence[int],
    z: float,
    calibrated: bool,
    radii: _Radii | None,
) -> tuple[Array, Array]:
    """The least and the greatest bound of each of some cells, over the region and its slices."""
    cells, towards = np.repeat(batch, len(sides)), np.tile(sides, len(batch))
    goal = Goal(towards, np.full(len(cells), z))
    if radii:
        goal = Goal(towards, radii.at(cells, towards))
    elif calibrated:
        goal = calibrate(region, question, cells, towards, z)
        goal = replace(goal, radius=np.nan_to_num(goal.radius, nan=z))
    found = []
    for part in [region, *region.slices(goal.radius.min())]:
        _, bounds = question.follow(
            part, cells, goal if part is region else replace(goal, near=None)
        )
        found.append(question.natural(part, cells, bounds))
    ends = np.reshape(found, (-1, len(batch), len(sides)))
    return ends.min(axis=(0, 2)), ends.max(axis=(0, 2))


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
    radii = None
    if calibrated and 2 * len(every) > _ANCHORS:
        with progress("calibration"):
            radii = _Radii(region, question, every, z)
    size = np.clip(_MOST_TERMS // (question.fit.totals.rows + question.nodes), 1, _MOST_CELLS)
    batches = np.array_split(every, math.ceil(len(every) / size))
    tasks = [partial(_ends, region, question, x, sides, z, calibrated, radii) for x in batches]
    counts = list(map(len, batches))
    ends = run_tasks("intervals", tasks, sizes=counts, threads=question.fit.on_dask)
    (least, greatest), estimate = np.hstack(ends), answers[0].flat[every]
    np.put(answers[2], every, np.minimum(least, estimate))
    np.put(answers[3], every, np.maximum(greatest, estimate))
    question.complete(answers)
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

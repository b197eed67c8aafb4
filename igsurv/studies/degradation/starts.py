"""Rough estimates of a process of wear, from which the search begins."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from igsurv.arrays import Array
from igsurv.errors import DataError
from igsurv.frames.data import INTERCEPT
from igsurv.optimize.objective import Label
from igsurv.studies.degradation.fit import Specification
from igsurv.studies.degradation.paths import Paths
from igsurv.studies.degradation.processes.process import log_step

_POWERS = (0.4, 1.0, 2.5)
_SCALES = {"power_": 0.3, "variation_": 0.2}
_SLOWEST = 0.01  # as a share of the usual rate: a unit that is slower, or goes backwards, counts so
# Of the squared scatter of the increments, the shares at which an error's variance starts.
_ERROR_SHARES = (0.05, 0.9)
_LEAST_VARIATION = 0.02
_NO_SCATTER = 1e-9  # as a share of the largest increment: less is rounding


def _regress(
    paths: Paths, name: str, values: Array, weight: Array, fixed: Mapping[Label, float]
) -> tuple[Array, Array]:
    """Weighted least squares over the units: a block's coefficients, and the fitted values."""
    block, ones = paths.designs[name], np.ones(len(weight))
    matrix = np.column_stack([block.slopes.get(term, ones) for term in block.names]).astype(float)
    held = np.array([fixed.get((name, term), 0.0) for term in block.names])
    size, root = np.abs(matrix).max(axis=0, initial=1e-300), np.sqrt(weight)
    free = matrix / size * [(name, term) not in fixed for term in block.names]
    rest = np.linalg.lstsq(free * root[:, None], (values - matrix @ held) * root, rcond=None)[0]
    found = held + rest / size
    return found, matrix @ found


def _at_power(
    specification: Specification, paths: Paths, power: float, fixed: Mapping[Label, float]
) -> tuple[list[dict[str, Array]], float]:
    """Starts by block, with and without the units' own rates; and the scatter of the increments."""
    process, step = specification.process, np.exp(log_step(*paths.log_times, power))
    clock, wear = paths.by_unit(step)[0], paths.by_unit(paths.wear)[0]
    own = np.fmax(wear / clock, _SLOWEST * wear.sum() / clock.sum())
    coefficients, log_rate = _regress(paths, "rate_", np.log(own), clock / clock.max(), fixed)
    rate, starts = np.exp(log_rate), []
    spread = np.sqrt(np.mean(np.log(own / rate)[paths.count > 0] ** 2))
    rivals = [(rate, _LEAST_VARIATION)]
    if process.random_effect and paths.count.max() > 1:
        rivals.append((own, max(spread, 2 * _LEAST_VARIATION)))
    for rates, variation in rivals:
        squares = (paths.wear[0] - rates[paths.owner] * step) ** 2
        for share in _ERROR_SHARES if process.measurement_error else (0.0,):
            noise = process.log_noise(rate, (1 - share) * np.mean(squares / step))
            starts.append(
                {
                    "rate_": coefficients,
                    process.noise: _regress(paths, process.noise, noise, np.ones(len(rate)), fixed)[
                        0
                    ],
                    "power_": power,
                    "variation_": variation,
                    "error_": np.sqrt(share * squares.mean() / 2),
                }
            )
    return starts, float(np.sqrt(squares.mean()))


def starts(
    specification: Specification, paths: Paths, fixed: Mapping[Label, float]
) -> tuple[Specification, Array]:
    """The study with its `scales`, and a row of coefficients for each start."""
    powers: tuple[float, ...]
    powers = _POWERS if specification.process.power == "estimated" else (specification.power,)
    if ("power_", INTERCEPT) in fixed:
        powers = (fixed["power_", INTERCEPT],)
    found, scatters = zip(
        *(_at_power(specification, paths, power, fixed) for power in powers), strict=True
    )
    scales, shared = _SCALES | {"error_": min(scatters)}, {}
    if min(scatters) < _NO_SCATTER * np.abs(paths.wear).max():
        raise DataError(
            f"The readings in {specification.setup.value!r} lie exactly on smooth curves, so the noise of a path "
            "cannot be estimated. Give the readings as they were measured, and not fitted values."
        )
    if specification.process.varied_start:
        scales["start_"] = float(np.nanstd(paths.start))
        shared = {"start_": np.nanmean(paths.start), "start_sd_": np.log(scales["start_"])}
    rows = [
        np.hstack([(start | shared)[name] for name in specification.process.blocks])
        for each in found
        for start in each
    ]
    return replace(specification, scales=scales), np.array(rows)

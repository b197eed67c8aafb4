"""Axes that stay readable whatever range they span."""

from collections.abc import Callable

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from igsurv.arrays import Array

# Fractions failed, the roundest first: those that come later get a tick only where there is room.
_DECADES = 10.0 ** np.arange(-1, -13, -1)
_FRACTIONS = np.r_[
    0.5, _DECADES, 0.9, 0.99, 0.999, 0.9999, 0.2, 0.7, 0.3, 0.95, _DECADES / 2, _DECADES / 5
]
_LEAST_GAP = 0.06  # of the axis, between two labels
_FEWEST_TICKS = 4
# With more than this share failed, the whole range of survival shows the curves well enough.
_ZOOM_BELOW = 0.3


def _plain(x: float, _: object = None) -> str:
    return f"{x:,.10g}" if 1e-4 <= abs(x) < 1e7 or x == 0 else f"{x:.3g}"


def plain_log(axis: Axis) -> None:
    """Label a log axis in ordinary numbers, with enough of them over a short range too."""
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    if decades > 4:
        return
    if decades > 1.6:
        axis.set_major_locator(ticker.LogLocator(subs=(1,) if decades > 2.8 else (1, 3)))
    elif decades > 0.9:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(_plain))
    axis.set_minor_formatter(ticker.NullFormatter())


def percent_failed(ax: Axes, height: Callable[[Array], Array], span: tuple[float, float]) -> None:
    """Label the log axis of a probability paper, on which a fraction lies at its ``height``.

    ``span`` is the fractions at its ends.
    """
    low, high = ax.get_ylim()
    even = np.array(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*span))
    for fractions in (_FRACTIONS, even[(even > 0) & (even < 1)]):
        heights = height(fractions)
        places = np.log(heights / low) / np.log(high / low)
        kept: list[int] = []
        for j in np.flatnonzero((places >= 0) & (places <= 1)):
            if np.all(np.abs(places[kept] - places[j]) > _LEAST_GAP):
                kept.append(int(j))
        if len(kept) >= _FEWEST_TICKS:
            break
    kept.sort(key=lambda j: places[j])
    labels = [np.format_float_positional(100 * x, 6, fractional=False, trim="-") for x in fractions]
    ax.set_yticks(heights[kept], [f"{labels[j]}%" for j in kept])
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def survival_range(ax: Axes) -> None:
    """Show survival from 0 to 1, or if few fail, only as far down as anything is drawn."""
    failed = 1 - ax.dataLim.y0
    reach = 1.05 * failed if 0 < failed < _ZOOM_BELOW else 1.0
    ax.set_ylim(1 - 1.02 * reach, 1 + 0.02 * reach)
    ax.ticklabel_format(axis="y", useOffset=False)

"""What --report and --plot write."""

import io
import shlex
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from igsurv.cli import conditions
from igsurv.fitters.base import Fitter, fit_of
from igsurv.fitters.saving import is_stream, write_atomically
from igsurv.reporting.assessment import Assessment
from igsurv.reporting.page import page


def assessed(
    args: Namespace, model: Fitter, times: list[float] | None, candidates: Sequence[Fitter] = ()
) -> Assessment:
    """At the conditions of --use, and with the bounds of any --method."""
    given = conditions.parse(args.use or [], fit_of(model).schema.covariates)
    at = conditions.combinations(given) if given else None
    method = getattr(args, "method", None)
    return Assessment(model, at=at, times=times, method=method, candidates=candidates)


def write(args: Namespace, assessment: Assessment) -> None:
    """The page, with the command that made it and all that was said on the way."""
    html = page(
        assessment,
        f"Report on {Path(args.file).name}",
        command=shlex.join(["igsurv", *args.words]),
        notes=args.notes,
        warnings=args.warnings,
    )
    write_atomically(args.report, html)


def draw(args: Namespace, plot: Callable[..., object]) -> None:
    """Save what a function draws on ``ax``, in the file after --plot."""
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    plot(ax=figure.subplots())
    path, kind, picture = args.plot, Path(args.plot).suffix[1:], io.BytesIO()
    if not kind:
        kind = figure.canvas.get_default_filetype()
        path = path if is_stream(path) else f"{path.rstrip('.')}.{kind}"
    figure.savefig(picture, format=kind, dpi=150)
    write_atomically(path, picture.getvalue())

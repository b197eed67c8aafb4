"""``igsurv zero-failures``."""

from argparse import Namespace
from collections.abc import Hashable
from functools import partial
from typing import Any

from igsurv.cli import fixed, flags, loading, printing, selection
from igsurv.errors import DataError, listing
from igsurv.frames.schema import Schema
from igsurv.io.roles import Table
from igsurv.studies.planning.commands import shared as planning
from igsurv.studies.planning.zero_failures import zero_failure_bound


def _refuse_unread(args: Namespace, table: Table, spare: list[Hashable]) -> None:
    """A failure that is taken for a survivor raises the bound, and any column may mark one."""
    picked = selection.conditions(args.where)
    spare = [name for name in spare if name not in picked]
    if spare and not args.all_survived:
        raise DataError(
            f"The file also has {listing(spare)}. If a column tells which units failed, name it "
            "with --event; if no unit failed, add --all-survived."
        )


def _survivors(args: Namespace) -> tuple[Any, Any]:
    """The times that units ran, and their counts."""
    if (args.file is None) == (args.survived is None):
        raise DataError("Give a file, or the times after --survived.")
    if args.entry:
        raise DataError(
            "The bound is for units that were watched from new, so it takes no --entry."
        )
    if args.file is None:
        if args.duration or args.weights or args.event or args.start:
            raise DataError("--duration, --event and --weights name the columns of a file.")
        flags.refuse(args, ["where"], "{} picks the rows of a file.")
        return flags.numbers(args.survived), flags.numbers(args.counts)
    if args.counts:
        raise DataError("With a file, name the column of counts with --weights.")
    frame = loading.data(args, [], "1", without_event=partial(_refuse_unread, args))
    if args.weights is None and len(frame.columns) > 1 + bool(args.event):
        printing.note(args, f"Without --weights, the {len(frame):,} rows count as one unit each.")
    if args.event is None:
        return frame[args.duration], frame.get(args.weights)
    seen = Schema(time=args.duration, event=args.event, weight=args.weights).outcomes(frame)
    if failures := seen.weight[seen.failed].sum():
        raise DataError(
            f"Column {args.event!r} shows failures ({failures:g}), and this bound is for none. "
            "Use igsurv fit, with --fixed if the shape is known."
        )
    return seen.lower, seen.weight


def run(args: Namespace) -> int:
    """Bound life from below."""
    confidence = 0.95 if args.confidence is None else args.confidence
    bound = zero_failure_bound(
        planning.family(args), *_survivors(args), fixed=fixed.typed(args), confidence=confidence
    )
    planning.save(args, bound)
    planning.print_distribution(args, bound, confidence)
    return 0

"""From a file and the flags that name its columns to a frame."""

from argparse import Namespace
from collections.abc import Callable, Collection, Hashable, Iterable
from pathlib import Path

import pandas as pd

from igsurv.cli import flags, printing, selection
from igsurv.cli.conditions import Covariates
from igsurv.errors import DataError, DataWarning, warn
from igsurv.frames import inspections
from igsurv.frames.columns import numbers, refuse
from igsurv.frames.formulas import syntax
from igsurv.frames.screening.identifiers import names_units
from igsurv.io import time_columns
from igsurv.io.formats.reading import Reading
from igsurv.io.roles import Table
from igsurv.notices import notice_of


def check_targets(args: Namespace) -> None:
    """Refuse any output that would overwrite the data, or another output."""
    if getattr(args, "keep_rows", False) and not args.save:
        raise DataError("--keep-rows needs --save.")
    written: dict[Path, str] = {}
    for name in ("save", "report", "plot"):
        if not (target := getattr(args, name, None)):
            continue
        if (path := Path(target).resolve()) == Path(args.file).resolve():
            raise DataError(
                f"{target!r} is the data file, which would be overwritten. Choose another name."
            )
        if path in written:
            raise DataError(f"--{written[path]} and --{name} need different files.")
        written[path] = name


def worded(covariates: Covariates) -> list[Hashable]:
    """The covariates whose categories are text, which must stay so in a file of other subjects."""
    return [
        name
        for name, levels in covariates.items()
        if levels and all(isinstance(level, str) for level in levels)
    ]


def reading_of(args: Namespace) -> Reading:
    """How the flags say that a file is to be read."""
    options = args.encoding, args.delimiter, args.sheet, args.catalog, args.max_unpacked_mb
    return Reading(*options, names=flags.names(args.names))


def load(
    args: Namespace, keep_text: Iterable[Hashable] = (), wanted: Iterable[Hashable] = ()
) -> Table:
    """All of the table in ``args.file``, once it is clear that no output would overwrite it.

    The columns ``wanted`` tell which sheet is meant.
    """
    check_targets(args)
    reading = reading_of(args)
    reading.want(wanted)
    return Table(args.file, reading, args.decimal, keep_text)


def prepare(args: Namespace, table: Table) -> Table:
    """The rows that --where picks, with their labels."""
    selection.pick(table, args.where)
    table.apply_labels(args.as_codes, args.missing_label)
    return table


def read(args: Namespace, keep_text: Collection[Hashable], wanted: Iterable[Hashable]) -> Table:
    """`load`, then `prepare`."""
    wanted = [*wanted, *selection.conditions(args.where)]
    return prepare(args, load(args, keep_text, wanted))


def _remedy_for_blanks(args: Namespace, name: Hashable) -> str:
    """Dropping rows is offered only where their outcome is not the reason."""
    if args.command in ("predict", "wear"):
        return "fill them in or use --drop-missing"
    if name == args.duration and args.start is not None:
        return "fill in the dates. A unit that is still running ends on the day it was last seen"
    if name == args.duration:
        return "fill them in. A unit that is still running has the time at which it was last seen"
    if name in (args.event, args.weights, getattr(args, "entry", None)):
        return "fill them in, since dropping those rows could bias the fit"
    if getattr(args, "formula", "1") is None:
        return (
            "if it is no covariate, name those that are with --formula; "
            "if it is one, fill them in or use --drop-missing"
        )
    return "fill them in or use --drop-missing"


def finish(
    args: Namespace, table: Table, used: Iterable[Hashable], may_be_blank: Iterable[Hashable] = ()
) -> pd.DataFrame:
    """The frame, once the columns in use are found and complete."""
    used = [name for name in used if name is not None]
    table.find(used)
    table.refuse_labels(used, only_partial=True)
    if args.drop_missing:
        table.drop_missing(used)
    for note in table.notes_on([*used, *may_be_blank]):
        printing.note(args, note)
    for name in used:
        lines = table.frame.index[table.frame[name].isna()]
        if len(lines):
            more = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
            raise DataError(
                f"Column {name!r} has missing values on line {lines[0]}{more}; "
                f"{_remedy_for_blanks(args, name)}."
            )
    return table.frame


def _without_upper(args: Namespace, table: Table, kinds: set[str]) -> None:
    """Left and Right say which bound a row's one time is. An interval needs both."""
    if args.command in ("standby", "competing"):
        raise DataError(
            f"Column {args.event!r} marks failures whose times are not exact, "
            f"which a {args.command} fit cannot use."
        )
    if "interval" in kinds:
        raise DataError(
            f"Column {args.event!r} marks failures between inspections. "
            "Give the lower bound as --duration and the upper as --upper."
        )
    if "censored" in kinds and getattr(args, "left_censored", False):
        raise DataError(f"Column {args.event!r} mixes two codings. {inspections.WRITE_KINDS}")
    args.upper = f"{args.duration} (upper bound)"
    table.frame[args.upper] = table.frame[args.duration]


def _open_bounds(args: Namespace, table: Table) -> list[Hashable]:
    """The bounds, whose blanks are open ends and not missing values."""
    if args.start is not None:
        return [args.upper]  # a blank date is missing
    bounds = [args.duration, args.upper]
    table.notes = table.notes_on(bounds)
    if args.drop_missing:
        table.drop_missing(bounds, only_if_all=True)
    if args.event is None:
        meanings = {args.duration: "failed before the upper bound", args.upper: "still running"}
        for name in bounds:
            if blanks := table.frame[name].isna().sum():
                table.notes.append(
                    f"Where {name!r} is blank ({blanks:,} of {len(table.frame):,} rows), "
                    f"the unit counts as {meanings[name]}."
                )
    return bounds


def _censor_marked(args: Namespace, table: Table, marked: pd.Series) -> None:
    """Times written 2172+ or >2172 are survivors."""
    if getattr(args, "left_censored", False):
        raise DataError(
            f"Column {args.duration!r} marks survivors with + or >, but with --left-censored "
            "a row without an event has failed."
        )
    if getattr(args, "upper", None) is None:
        args.event = time_columns.apply_marks(table, marked, args.event)
        return
    lower, upper = (table.frame[name] for name in (args.duration, args.upper))
    for bound in (lower, upper):
        numbers(bound.dropna(), infinite=True)
    problem = f"a failure's bound, though {args.duration!r} marks the unit as still running,"
    refuse(upper, marked & (upper > lower) & (upper < float("inf")), problem, inspections.SURVIVOR)
    table.frame[args.upper] = upper.mask(marked & (upper == lower))
    table.notes.append(
        f"In column {args.duration!r}, the times marked with + or > were read as censored."
    )


def _code_events(args: Namespace, table: Table, bounded: bool) -> None:
    """Among three codes or more, one may mean a kind of censoring, if the command can fit it."""
    if not hasattr(args, "left_label"):
        table.code_events(args.event, args.event_value, bounded)
        return
    table.find([args.event])
    codes, kinds = table.frame[args.event], (args.left_label, args.interval_label)
    try:
        table.code_events(args.event, args.event_value, bounded, *kinds)
    except DataError as error:
        if args.event_value or any(kinds) or codes.nunique() <= 2:
            raise
        raise DataError(
            notice_of(error)
            + " If a code means left or interval censored, name it with --left-label or "
            "--interval-label."
        ) from None


def _question_steps(args: Namespace, table: Table) -> None:
    """The fit sees only the time from start to end, so it cannot tell that a unit's rows join up."""
    if args.event is None:
        return
    table.find([args.start, args.end])
    frame = table.frame[table.frame[args.start] != table.frame[args.end]]
    for name in filter(names_units, frame):
        starts = pd.MultiIndex.from_frame(frame[[name, args.start]].dropna())
        ends = pd.MultiIndex.from_frame(frame.loc[frame[args.event] == 0, [name, args.end]])
        if (joined := ends.isin(starts).sum()) >= max(2, len(ends) / 4):
            warn(
                f"In {joined:,} rows, the same {name!r} goes on where it was censored, but with "
                "--start and --end each row is a new life. For steps of one life, give igsurv fit "
                f"{name!r} as --id, and the unit's ages as --entry and --duration.",
                DataWarning,
            )
            return


def _outcome(args: Namespace, table: Table, bounded: bool) -> None:
    """Make numbers of the times and the events."""
    if args.event is not None:
        _code_events(args, table, bounded)
    if args.start is not None:
        _question_steps(args, table)
        # A report reads the unit from this name.
        args.duration = f"{table.unit_between(args.start, args.end) or 'time'} from start to end"
        table.add_durations(args.duration, args.start, args.end, args.day_first)
    times = [getattr(args, name, None) for name in ("upper", "entry")]
    marked = time_columns.read_times(table, args.duration, times, args.clock_unit)
    if marked is not None:
        _censor_marked(args, table, marked)


def _all_failed(table: Table, spare: list[Hashable]) -> None:
    columns = (table.frame[name] for name in spare)
    if any(series.nunique() == 2 or inspections.kinds_in(series) for series in columns):
        table.notes.append("Without --event, every row counts as a failure.")


def data(
    args: Namespace,
    others: list[Hashable],
    formula: str | None,
    keep_text: Collection[Hashable] = (),
    also: str | None = None,
    without_event: Callable[[Table, list[Hashable]], None] = _all_failed,
    code_causes: Callable[[Table], None] | None = None,
) -> pd.DataFrame:
    """``others`` are the columns with roles, and ``also`` is a second formula.

    ``without_event`` is given the columns that have no role, if nothing tells which units failed.
    """
    dated = args.start is not None
    if dated != (args.end is not None) or dated == (args.duration is not None):
        raise DataError("Give either --duration, or both --start and --end.")
    if args.event is None:
        flags.refuse(args, ["event_value", "left_label", "interval_label"], "{} needs --event.")
    table = read(args, keep_text, [args.duration, args.start, args.end, args.event, *others])
    bounded = getattr(args, "upper", None) is not None
    _outcome(args, table, bounded)
    roles = [args.duration, args.event, args.weights, *others]
    table.find(roles)
    bounds = []
    if bounded:
        bounds = _open_bounds(args, table)
    elif code_causes and args.event is None:
        pass  # the causes tell which units failed
    elif args.event is None:
        without_event(table, [name for name in table.frame if name not in roles])
    elif kinds := inspections.kinds_in(table.frame[args.event]):
        _without_upper(args, table, kinds)
    if code_causes:
        code_causes(table)
    extra = syntax.variables(also or "1", table.frame.columns)
    if args.where and formula is None:
        selection.drop_constants(table, [*roles, getattr(args, "upper", None), *extra])
    columns = table.frame.columns
    covariates = columns if formula is None else syntax.variables(formula, columns)
    used = [*roles, *covariates, *extra]
    return finish(args, table, [name for name in used if name not in bounds])

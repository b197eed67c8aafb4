"""Read a table as it was saved."""

from collections.abc import Hashable, Sequence
from typing import IO, Any

import pandas as pd
from pandas.api.types import is_list_like

from igsurv.fitters.saving import FilePath
from igsurv.io import time_columns
from igsurv.io.cells import folded
from igsurv.io.formats.reading import MAX_UNPACKED_MB, Reading
from igsurv.io.outcomes import listed
from igsurv.io.roles import Table


def _names(given: Any) -> list[str]:
    return list(given) if is_list_like(given) else [given]


def read_table(
    path: FilePath | IO[str] | IO[bytes],
    *,
    event: str | None = None,
    event_value: object = None,
    left_labels: object = (),
    interval_labels: object = (),
    start: str | None = None,
    end: str | None = None,
    duration: str | None = None,
    day_first: bool | None = None,
    drop_missing: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    names: Sequence[str] | None = None,
    other_times: str | Sequence[str] = (),
    clock_unit: str | None = None,
    as_codes: str | Sequence[str] = (),
    missing_labels: str | float | Sequence[str | float] = (),
    catalog: FilePath | None = None,
    max_unpacked_mb: float = MAX_UNPACKED_MB,
) -> pd.DataFrame:
    """Read a table from text, a workbook, a SAS, Stata, SPSS, Parquet or Feather file, or an archive.

    The format, encoding, delimiter, decimal mark and header row are detected. What cannot be told from
    the file is an error that names the option to give. Columns named here match in any letter case.

    Parameters
    ----------
    path : str, path or file
        ``"-"`` is standard input.
    event : str, optional
        A column to turn into 1 and 0 from yes/no, true/false, failed/censored, F/S or dead/alive.
        One with the codes Left or Interval is kept as it is, for ``fit_interval_censoring``.
    event_value : optional
        The value, or values, that mean an event under any other coding: codes or their labels.
    left_labels, interval_labels : optional
        The code, or codes, of ``event`` that mean left censored and interval censored. The column
        becomes the words Left, Interval, Exact (for ``event_value``) and Right (for the rest).
    start, end : str, optional
        Date columns, which are replaced by the days between them.
    duration : str, optional
        The name of the column of durations; ``"duration"`` if it is computed. Times written
        h:mm:ss become numbers, and ``2172+`` or ``>2172`` is censored. Such marks must agree with
        the column of events, or else make one, named ``event`` or ``"event"``.
    day_first : bool, optional
        Whether 01/02/2024 is in February, if the file does not show it.
    drop_missing : bool
        Drop rows with a missing value, and warn how many. Otherwise they stay, and a fit that
        meets them refuses. Leave this off for a file with blank bounds, which are not missing.
    encoding, delimiter, decimal : str, optional
        Override the detection.
    sheet : str, optional
        A workbook's sheet, an archive's file or a transport file's data set, if several hold tables.
    names : list of str, optional
        A name for every column, in order, of a text file or workbook that has no header.
    other_times : str or list of str
        Columns such as entry times or upper bounds, whose h:mm:ss is read in the durations' unit.
    clock_unit : {"hours", "minutes", "seconds", "days"}, optional
        The unit in which to count times written h:mm:ss; by default the header's, or else hours.
        ``12:30`` is h:mm with "hours" and mm:ss with "minutes".
    as_codes : str or list of str
        Labelled columns to read as their codes. Others become categories.
    missing_labels : str, number or list
        Words, numbers or value labels that mean a missing value, in any column and letter case.
    catalog : str or path, optional
        The sas7bcat file that holds a SAS file's value labels.
    max_unpacked_mb : float
        An archive or workbook that unpacks to more megabytes is refused.

    Returns
    -------
    DataFrame
        ``attrs["notes"]`` lists what was assumed, such as a code page, a title or a sheet.
    """
    if (start is None) != (end is None) or (event is None and event_value is not None):
        raise ValueError("start and end go together, and event_value needs event.")
    if event is None and (listed(left_labels) or listed(interval_labels)):
        raise ValueError("left_labels and interval_labels need event.")
    header = None if names is None else _names(names)
    reading = Reading(encoding, delimiter, sheet, catalog, max_unpacked_mb, header)
    reading.want([event, *_names(other_times), *([duration] if start is None else [start, end])])
    table = Table(path, reading, decimal)
    table.apply_labels(_names(as_codes), _names(missing_labels))
    times: Hashable = duration
    if start is not None:
        times = duration or "duration"
        table.add_durations(times, start, end, day_first)
    elif duration is None:
        times = time_columns.likely_duration(table)
    marked = time_columns.read_times(table, times, _names(other_times), clock_unit)
    # Marks can stand in for a column of events.
    if event is not None and (marked is None or folded(event) in map(folded, table.frame)):
        table.code_events(event, event_value, False, left_labels, interval_labels)
    if marked is not None:
        time_columns.apply_marks(table, marked, event)
    if drop_missing:
        table.drop_missing(table.frame.columns)
    frame = table.frame.reset_index(drop=True)
    frame.attrs["notes"] = table.notes_on(frame.columns)
    return frame

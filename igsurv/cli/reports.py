"""What --report writes."""

import shlex
from argparse import Namespace
from pathlib import Path

from igsurv.fitters.saving import write_atomically
from igsurv.reporting.assessment import Assessment
from igsurv.reporting.page import page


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

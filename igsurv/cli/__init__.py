"""The ``igsurv`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from igsurv.cli.parser import module_of, parse
from igsurv.notices import for_command_line


def _say(message: object) -> None:
    print("igsurv: " + " ".join(str(message).split()), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 0, 2 for bad input, or 1 for a fit that has no maximum."""
    args = parse(argv)
    args.words = sys.argv[1:] if argv is None else list(argv)
    args.warnings = []
    args.notes = []

    def show(message: object, *_: object, **__: object) -> None:
        text = for_command_line(message)
        # A report's comparison meets the same data again.
        if text not in args.warnings:
            args.warnings.append(text)
            _say(f"warning: {text}")

    if hasattr(sys.stdout, "reconfigure"):
        # A table is for the console. CSV and JSON are for programs, which cannot know its encoding.
        encoding = None if args.format == "table" else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        # Imported late, so that help and usage errors need no lifelines.
        from igsurv.threads import workers

        command = module_of("commands", args.command)
        with warnings.catch_warnings(), workers(getattr(args, "jobs", None)):
            warnings.showwarning = show
            code: int = command.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except (ValueError, OSError) as error:
        _say(for_command_line(error))
        return 2
    except Exception as error:
        _say(f"unexpected {type(error).__name__}: {error}")
        return 1
    return code

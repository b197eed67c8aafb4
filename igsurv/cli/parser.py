"""The parser of every command. Nothing heavy is imported here."""

import argparse
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from igsurv import __version__
from igsurv.cli.arguments.shared import DATA
from igsurv.fitters.catalogue import STUDIES


def _core(*names: str) -> dict[str, list[str]]:
    return {x: [f"cli.arguments.{x}", f"cli.commands.{x}"] for x in names}


# Each command's module of flags, and the module that runs it.
COMMANDS = {
    **_core("fit", "compare", "gof", "predict"),
    **{
        name: [f"studies.{study}.{module}" for module in modules]
        for study, entry in STUDIES.items()
        for name, modules in entry.commands.items()
    },
}
_ALWAYS_QUICK = {"zero-failures", "demonstrate", "show"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"igsurv: {message} (see '{self.prog} --help').\n")


def module_of(folder: str, command: str) -> ModuleType:
    """A command's module in ``arguments`` or ``commands``."""
    flags, runner = COMMANDS[command]
    return import_module(f"igsurv.{flags if folder == 'arguments' else runner}")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments. Subjects may also follow the flags, which argparse alone does not allow."""
    parser = build_parser()
    args, rest = parser.parse_known_args(argv)
    if hasattr(args, "subjects") and not any(word.startswith("-") for word in rest):
        args.subjects += rest
    elif rest:
        hint = "; conditions go after --use" if "=" in rest[0] and hasattr(args, "use") else ""
        parser.error(f"unrecognized arguments: {' '.join(rest)}{hint}")
    return args


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = _Parser(
        prog="igsurv",
        description="Parametric survival and reliability analysis, built around the inverse Gaussian.",
        epilog=f"example:\n  igsurv fit {DATA}\n\nexit codes: 0 done, 1 the fit has no maximum, 2 bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"igsurv {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        flags = module_of("arguments", name)
        examples = "\n".join(f"  igsurv {name} {example}" for example in flags.EXAMPLES)
        command = commands.add_parser(
            name,
            help=flags.PURPOSE,
            description=f"{flags.PURPOSE[0].upper()}{flags.PURPOSE[1:]}.",
            formatter_class=parser.formatter_class,
            allow_abbrev=False,
            epilog=f"examples:\n{examples}",
        )
        flags.add(command)
        if name not in _ALWAYS_QUICK:
            command.add_argument(
                "--jobs", type=int, help="processes to share the work; -1 for all cores"
            )
    return parser

"""``igsurv show``."""

from argparse import Namespace

from lifelines.exceptions import StatisticalWarning

from igsurv.cli import printing
from igsurv.distributions import Distribution
from igsurv.errors import DataError, warn
from igsurv.fitters.saving import from_json
from igsurv.studies.planning.commands import shared as planning
from igsurv.studies.planning.demonstration import DemonstrationPlan
from igsurv.studies.planning.life_test_plan import LifeTestPlan


def run(args: Namespace) -> int:
    """Print a saved result as the command that made it did."""
    result = from_json(args.saved)
    if isinstance(result, Distribution):
        printing.note(
            args,
            "If igsurv zero-failures saved this distribution, the values are lower bounds at the "
            "confidence given there, and no estimates.",
        )
        planning.print_distribution(args, result)
    elif not isinstance(result, DemonstrationPlan | LifeTestPlan):
        raise DataError(f"{args.saved!r} holds a fitted model. Use igsurv predict.")
    elif args.at:
        raise DataError("A plan takes no --times.")
    elif isinstance(result, DemonstrationPlan):
        planning.print_demonstration(args, result, [])
    else:
        if result.warning:
            warn(result.warning, StatisticalWarning)
        planning.print_life_test(args, result)
    return 0

"""``igsurv demonstrate``."""

from argparse import Namespace

from igsurv.cli import fixed, flags
from igsurv.studies.planning.commands import shared as planning
from igsurv.studies.planning.demonstration import demonstration_plan


def run(args: Namespace) -> int:
    """Size a pass-or-fail test."""
    plan = demonstration_plan(
        planning.family(args),
        fixed=fixed.typed(args),
        reliability=args.reliability,
        mission_time=args.mission_time,
        mean_life=args.mean_life,
        units=args.units,
        test_time=args.test_time,
        failures=args.failures,
        confidence=args.confidence,
        acceleration=args.acceleration,
    )
    planning.print_demonstration(args, plan, flags.numbers(args.product) or [])
    planning.save(args, plan)
    return 0

"""``igsurv competing``."""

from argparse import Namespace
from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd

from igsurv.cli import conditions, fixed, flags, loading, printing, reports
from igsurv.errors import DataError
from igsurv.fitters.base import fit_of
from igsurv.fitters.catalogue import fitter_for
from igsurv.plotting import plot_incidence
from igsurv.studies.competing import printing as causes
from igsurv.studies.competing.data import names_of, read_causes
from igsurv.studies.competing.fitter import CompetingRisksFitter
from igsurv.studies.lifetimes.fitters.on_frames import blocks_of

_LIVES = [0.1, 0.5]


def _by_cause(words: list[str] | None, flag: str) -> dict[str | None, str]:
    """Words such as ``wear=weibull``. One without a cause is under None."""
    given: dict[str | None, str] = {}
    for word in words or []:
        cause, equals, value = word.partition("=")
        if (key := cause if equals else None) in given:
            raise DataError(f"{flag} has two values for {'every cause' if key is None else key}.")
        given[key] = value if equals else word
    return given


def _typed(args: Namespace, fitters: dict[Hashable, Any]) -> dict[Hashable, dict[str, float]]:
    typed: dict[Hashable, dict[str, float]] = {}
    for word, value in fixed.typed(args).items():
        cause, colon, name = word.partition(":")
        if not colon:
            raise DataError(f"--fixed needs the cause too, as in {next(iter(fitters))}:{word}=...")
        typed.setdefault(causes.named(cause, fitters), {})[name] = value
    return typed


def _fitted(args: Namespace) -> CompetingRisksFitter:
    names, own = _by_cause(args.model, "--model"), _by_cause(args.cause_formula, "--cause-formula")
    if None in own:
        raise DataError(f"--cause-formula needs cause=formula; got {own[None]!r}.")
    labels, roles = causes.labels(args), [args.cause, args.entry, args.cluster]
    also, code = " + ".join(own.values()), partial(causes.code, args)
    frame = loading.data(args, roles, args.formula, [args.cause], also, code_causes=code)
    frame = frame.drop(columns=[args.event] if args.event else [])
    column = frame[args.cause]
    seen = names_of(column, *read_causes(column, **labels), labels["censored"])
    every = dict.fromkeys([*seen, *filter(None, names)])
    usual = names.get(None, "ig-aft")
    fitters: dict[Hashable, Any] = {x: fitter_for(names.get(str(x), usual)) for x in every}
    formulas = dict.fromkeys(every, args.formula)
    formulas |= {causes.named(str(cause), every): text for cause, text in own.items()}
    typed = _typed(args, fitters)
    held = {x: fixed.coefficients(typed[x], blocks_of(fitters[x]), frame.columns) for x in typed}
    return CompetingRisksFitter(fitters or usual, **flags.alpha(args)).fit(
        frame,
        args.duration,
        args.cause,
        formula=formulas,
        fixed=held or None,
        weights_col=args.weights,
        entry_col=args.entry,
        robust=args.robust,
        cluster_col=args.cluster,
        **labels,
    )


def _answers(
    args: Namespace, model: CompetingRisksFitter, what_if: CompetingRisksFitter
) -> pd.DataFrame:
    fit = fit_of(model)
    subjects = conditions.subjects(args, fit)
    times = flags.numbers(args.at) or [fit.totals.latest]
    systems = {"system": model}
    if args.without:
        systems[f"without {', '.join(args.without)}"] = what_if
    parts = [
        model.predict_with_ci(subjects, "incidence", times, cause=x, method=args.method).assign(
            of=x, kind="incidence"
        )
        for x in model.causes_
    ]
    for name, system in systems.items():
        for kind, at in (("survival", times), ("quantile", _LIVES)):
            found = system.predict_with_ci(subjects, kind, at, method=args.method)
            parts.append(found.assign(of=name, kind=kind))
    return printing.by_subject(parts, subjects, "of", "kind")


def run(args: Namespace) -> int:
    """Fit each cause, and predict for the causes and the system."""
    model = _fitted(args)
    what_if = causes.designed_out(args, model)
    answers = _answers(args, model, what_if)
    if args.save:
        model.to_json(args.save, keep_rows=args.keep_rows)
    if args.report:
        reports.write(args, reports.assessed(args, what_if, flags.numbers(args.at)))
    if args.plot:
        reports.draw(args, partial(plot_incidence, model, method=args.method))
    printing.coefficients_and_answers(args, model, answers)
    return 0 if model.converged_ else 1

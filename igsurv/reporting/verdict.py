"""The verdict: what was fitted, whether it fits, whether a rival is better, and what not to trust."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from igsurv import features
from igsurv.inference.fit import Fit
from igsurv.notices import finding_of
from igsurv.reporting import names
from igsurv.reporting.answers import METHODS, Answers
from igsurv.reporting.checks import LEVEL, Check
from igsurv.reporting.conditions import Conditions, first_time
from igsurv.reporting.content import Finding, Tone
from igsurv.reporting.rivals import AS_GOOD, CLEARLY_BETTER, Ranking
from igsurv.reporting.study import Study
from igsurv.reporting.wording import counted, joined, number, p_value

_STRONG = 0.01  # a p-value below this is no chance finding
# Below this many failures a test of fit misses most wrong families; see docs/goodness-of-fit.md.
_WEAK_TEST = 100
_KEEN_TEST = 2000  # and above this many, it finds departures that may not matter
_FEW = 20  # failures: their rate is then known to no better than about a half
_FEW_EACH = 10  # failures for each parameter
_DISAGREE = 1.25  # a ratio between two models' lives that is worth a sentence
_UNSEEN = 0.05  # a share of the follow-up that is worth one, if no unit was observed in it
_HEADLINES: dict[Tone, str] = {
    "bad": "Do not act on these figures as they stand.",
    "caution": "Use these figures with care.",
    "good": "The checks found nothing against this model.",
}


def headline(findings: Sequence[Finding]) -> Finding:
    """As grave as the gravest of them."""
    tones = {finding.tone for finding in findings}
    tone: Tone = next((x for x in _HEADLINES if x in tones), "good")
    return Finding("Verdict", _HEADLINES[tone], tone)


def on_ending(fit: Fit) -> Iterator[Finding]:
    """Where the search ended, unless that is an ordinary maximum."""
    if fit.status == "not converged":
        text = "The search for the best fit did not finish, so there are no estimates."
        yield Finding("No estimates", f"{text} {finding_of(fit.note)}".strip(), "bad")
    elif fit.status == "ridge":
        unsettled = joined(map(names.coefficient_name, compress(fit.labels, fit.undetermined)))
        text = (
            f"The likelihood has no maximum: the data do not determine {unsettled or 'its parameters'}, "
            "and any figure that depends on that is only where the search stopped."
        )
        yield Finding("No maximum", f"{text} {finding_of(fit.note)}".strip(), "bad")
    elif fit.status == "boundary" and fit.worst_case is None:
        reasons = (
            [fit.note] if fit.corners else [fit.model.edged[j].edge_note for j in fit.model.edges]
        )
        if features.TRUNCATION in fit.features:  # a family's reading of its edge needs survivors
            reasons = []
        text = "The best fit lies on a boundary, at the very limit of what this model can describe."
        yield Finding(
            "Boundary", " ".join(filter(None, [text, *map(finding_of, reasons)])), "caution"
        )
    if fit.converged and (fit.close_maxima or fit.higher_ridge is not None):
        text = "Quite different parameters fit the data about as well, and the bounds may not cover them."
        yield Finding("Other solutions", text, "caution")
    if fit.caveat:
        yield Finding("Doubt", f"In this fit {fit.caveat}.", "caution")


def _reading(p: float, count: float, noun: str) -> tuple[str, Tone]:
    shown = p_value(p)
    if p <= LEVEL and count > _KEEN_TEST:
        return (
            f"The test of fit rejects the model ({shown}). With so many {noun}s it finds even small "
            "departures, so judge their size from the plots."
        ), "caution"
    if p <= _STRONG:
        return f"The model does not fit the data: the test of fit rejects it ({shown}).", "bad"
    if p <= LEVEL:
        return f"The fit is doubtful: the test rejects it at the 5% level ({shown}).", "caution"
    passed = f"The test of fit found no evidence of misfit ({shown})"
    if count < _WEAK_TEST:
        weak = f"with only {counted(count, noun)} it would miss many wrong models"
        return f"{passed}. That is weak support: {weak}.", "caution"
    return f"{passed}, within the times and conditions that were observed.", "good"


def on_fit(study: Study, check: Check) -> Finding:
    """What the test of fit says, and how much that is worth."""
    if not check.done:
        return Finding("Fit", f"Whether the model fits was not tested. {check.remark}", "caution")
    text, tone = _reading(check.p, *study.evidence)
    if check.remark:
        return Finding("Fit", f"{text} {check.remark}", "bad" if tone == "bad" else "caution")
    return Finding("Fit", text, tone)


def _recorded_rival(study: Study) -> Finding | None:
    """One that the fit itself came upon."""
    if not study.fit.better_families:
        return None
    family, gain = study.fit.better_families[0]
    text = f"The {family} model is clearly better (its AIC is lower by {gain:,.0f})."
    return Finding("Rivals", f"{text} Prefer it, and check its fit.", "bad")


def _standing(ranking: Ranking) -> tuple[str, Tone]:
    own, (name, best) = ranking.own, ranking.ranked[0]
    gain, tried = own.aic - best.aic, f"Of {counted(len(ranking.ranked), 'rival model')}"
    if not own.has_maximum:
        return f"{tried} with a maximum, the best is the {name}.", "plain"
    lead = f"its AIC is lower by {gain:,.1f}"
    if gain > CLEARLY_BETTER:
        return f"The {name} is clearly better ({lead}). Prefer it, and check its fit.", "bad"
    if gain > AS_GOOD:
        return f"The {name} fits better, though not decisively ({lead}).", "caution"
    text = f"{tried}, none fits as well (the nearest is {-gain:,.1f} behind in AIC)."
    if equals := len(ranking.equals):
        verb = "fits" if equals == 1 else "fit"
        text = f"{tried}, none is clearly better, and {equals} {verb} about as well."
    for rival in ranking.unranked:
        if rival.study and own.aic - rival.study.aic > CLEARLY_BETTER:
            return (
                f"{text} But the {rival.name}, which has no maximum, fits far better, so all of "
                "them may have the wrong shape."
            ), "caution"
    return text, "good"


def on_rivals(ranking: Ranking) -> Finding:
    """Whether another model does better."""
    if not ranking.ranked:
        reason = ranking.absent or "None of those that were tried has a maximum."
        text = f"No other model was compared with it. {reason}"
        return _recorded_rival(ranking.own) or Finding("Rivals", text, "caution")
    text, tone = _standing(ranking)
    if ranking.own.fit.features & {features.PENALTY, features.CLUSTERS}:
        text += " With a penalty, clusters or sampling weights, AIC is only a rough guide."
    return Finding("Rivals", text, tone)


def on_spread(lives: Sequence[Answers]) -> Iterator[Finding]:
    """Where models that fit alike part most: in a quantile if they do, or else in the mean."""
    for part in lives:
        low, high = np.fmin(part.spread[0], part.values), np.fmax(part.spread[1], part.values)
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(high / low, nan=1.0)
        i, j = np.unravel_index(ratios.argmax(), ratios.shape)
        if ratios[i, j] > _DISAGREE:
            heading, rows = part.ask.headings[j], part.rows.each
            where = f" for {rows[i].label}" if part.rows.named else ""
            text = (
                f"The choice of model matters. This one and the best-fitting rivals put the "
                f"{_lower(heading)}{where} anywhere from {number(low[i, j])} to {number(high[i, j])}."
            )
            yield Finding("Disagreement", text, "caution")
            return


def _lower(heading: str) -> str:
    return heading if heading[1].isdigit() else heading.lower()


def on_evidence(study: Study, rows: Conditions) -> Iterator[Finding]:
    """Too few failures, in all or in a group."""
    count, noun = study.evidence
    if count < max(_FEW, _FEW_EACH * study.parameters):
        text = (
            f"There {'is' if count == 1 else 'are'} only {counted(count, noun)} for "
            f"{counted(study.parameters, 'parameter')}. Go by the bounds, and not by the estimates."
        )
        yield Finding(f"Few {noun}s", text, "caution")
    if empty := [row.label for row in rows.each if row.no_failures]:
        text = f"No unit failed at {joined(empty)}, so the figures there come from the model and the other units."
        yield Finding("No failures", text, "caution")


def on_bounds(study: Study, method: str) -> Iterator[Finding]:
    """Bounds that may claim too much."""
    used, doubt = study.shortcoming(method)
    if doubt:
        text = f"The bounds come from {METHODS[used]}. They may be too narrow for this fit, since {doubt}."
        yield Finding("Bounds", text, "caution")


def on_conditions(study: Study, rows: Conditions) -> Iterator[Finding]:
    """Conditions of use that the data do not reach."""
    if outside := list(dict.fromkeys(phrase for row in rows.each for phrase in row.outside)):
        text = (
            f"This is an extrapolation: {joined(outside, 4)}. The figures there assume that the "
            "same law holds, which these data cannot check."
        )
        yield Finding("Outside the data", text, "caution")
    elif study.fit.frame is None and any(x in study.fit.schema.covariates for x in rows.asked):
        text = "The model does not hold its data, so the conditions of use may lie outside them."
        yield Finding("Outside the data", text, "caution")


def on_entry(study: Study, unit: str) -> Iterator[Finding]:
    """Early ages that no unit was observed at. Every share from age 0 depends on them."""
    if (first := first_time(study.fit)) > _UNSEEN * study.fit.totals.latest:
        age = f"{number(first, 4, trim=True)} {unit}".strip()
        text = (
            f"No unit was observed before the age of {age}. All lives and survival count from age 0, "
            "so they rest on the model's share of earlier failures, which these data cannot check."
        )
        yield Finding("Before follow-up", text, "caution")


def on_follow_up(rows: Conditions, parts: Sequence[Answers], unit: str) -> Iterator[Finding]:
    """Answers at ages that the data do not reach."""
    lives, shares, everywhere = [], False, True
    for part in parts:
        late = part.late.any(axis=0)
        everywhere &= bool(part.late[:, late].all())
        if part.ask.is_life:
            lives += [_lower(x).removesuffix(" life") for x in compress(part.ask.headings, late)]
        else:
            shares |= bool(late.any())
    figures = [f"the {joined(lives)} life"] if lives else []
    if shares:
        figures.append("survival at the later times")
    if not figures:
        return
    ends = {row.last for row in rows.each}
    end = f"{number(max(ends), 4, trim=True)} {unit}".strip()
    text = (
        f"The data end at {end}{', or sooner in some rows' if len(ends) > 1 else ''}. "
        f"{'These' if everywhere else 'Some'} figures rest on extrapolation beyond that: "
        f"{', and '.join(figures)}."
    )
    yield Finding("Beyond follow-up", text, "caution")

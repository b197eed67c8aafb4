"""The ages, years and rates of a life table, as statistical offices publish them."""

import re

import numpy as np
import pandas as pd

from igsurv.arrays import Array
from igsurv.errors import DataWarning, warn
from igsurv.frames.columns import is_categorical, numbers, refuse

# "7", "1-4", "5 to 9 years", "110+", "100 and over" or ">=85"; and "<1" or "Under 1 year".
_BAND = re.compile(
    r"(?:>=|\u2265)? ?(\d+)( years?)?"
    r"( ?(-|\u2013|\u2014|to) ?\d+| ?\+| (and|or|&) (over|older|above|more))?( years?)?\.*"
)
_FIRST_BAND = re.compile(r"(<|under|less than) ?(1|5|one)( years?)?\.*")
_HIGHEST_RATE = 10.0  # per year: more is a rate per thousand, or a count
# At 60 every population loses more than this share a year. At 80, a rate per day is far below it.
_LOWEST_RATE, _OLD = 0.002, (60.0, 80.0)
# No population has so high a death rate at every age up to 80.
_MOST_DYING = 0.5
# From this age on, a small country may have nobody alive, or no death in a year.
_SPARSE = 90.0


def _start(label: object) -> object:
    text = " ".join(str(label).casefold().split())
    if _FIRST_BAND.fullmatch(text):
        return 0.0
    return float(match[1]) if (match := _BAND.fullmatch(text)) else label


def band_starts(series: pd.Series) -> pd.Series:
    """Ages or years, with each label such as "1-4" or "110+" as the start of its band."""
    if not is_categorical(series):
        return series
    return series.astype(object).map(_start, na_action="ignore").infer_objects()


def stated_values(series: pd.Series, age: Array, probabilities: bool) -> Array:
    """Each row's rate or probability, which is NaN if it is missing at a very high age."""
    given = series.notna().to_numpy() | (age < _SPARSE)
    values = np.full(len(series), np.nan)
    values[given] = numbers(series[given])
    refuse(series, values < 0, "negative values", "Correct them.")
    if not probabilities:
        remedy = "Give deaths per person-year, not per thousand."
        refuse(series, values > _HIGHEST_RATE, "impossible rates", remedy)
        return values
    closing = (values == 1) & (age > age.min()) & (age >= min(age.max(), _SPARSE))
    remedy = (
        "Give probabilities of dying, not percentages or chances of surviving. "
        "Only the last age may have 1."
    )
    refuse(series, (values >= 1) & ~closing, "probabilities of 1 or more", remedy)
    return values


def from_probabilities(name: object, ages: Array, chances: Array, labelled: bool) -> Array:
    """Yearly rates, with NaN where a table closes with 1. Ages run along the last axis."""
    closing = chances == 1
    rates = -np.log1p(-np.where(closing, np.nan, chances))
    widths = np.diff(ages)
    # Published tables label their bands or close with 1, and give the chance of dying in the band.
    if (labelled or closing.any()) and (widths > 1).any():
        warn(
            f"Column {name!r} was read as the probability of dying within each band of ages, as "
            "abridged life tables give it. If it is per year, give rates instead: -log(1 - q).",
            DataWarning,
        )
        return rates / np.append(widths, widths[-1])
    return rates


def closed(ages: Array, rates: Array) -> Array:
    """Let each gap at the highest ages, and any zeros that end the table, take the rate before."""
    rates = rates.copy()
    later_deaths = np.flip(np.cumsum(np.flip(rates > 0, -1), -1), -1) > 0
    gaps = np.isnan(rates) | (~later_deaths & (ages >= _SPARSE))
    latest = np.zeros(rates.shape[:-1])
    for k in range(len(ages)):
        rates[..., k] = np.where(gaps[..., k], latest, rates[..., k])
        latest = np.where(rates[..., k] > 0, rates[..., k], latest)
    return rates


def check_yearly(name: object, ages: Array, rates: Array) -> None:
    """Warn of rates that are too low among the old to be per year, or too high at every age."""
    adult = rates[..., ages <= max(_OLD[1], ages[0])]
    if ages[0] < _SPARSE and (lowest := adult.min(axis=-1).max()) > _MOST_DYING:
        warn(
            f"Column {name!r} gives at least {lowest:.2g} deaths per person-year at every age "
            f"up to {_OLD[1]:g}, too many for a population. If it holds chances of surviving (px), "
            "give 1 - px with probabilities=True. If it is per hundred or per thousand, divide it.",
            DataWarning,
        )
    old = np.flatnonzero(ages >= _OLD[0])
    if not old.size:
        return
    band = old[np.abs(ages[old] - _OLD[1]).argmin()]
    if (highest := rates[..., band].max()) < _LOWEST_RATE:
        warn(
            f"Column {name!r} is at most {highest:.2g} at age {ages[band]:g}, too low for deaths per "
            "person-year. Rates must be per year whatever the time_unit: multiply rates per day, "
            "such as those of R's ratetables, by 365.25.",
            DataWarning,
        )

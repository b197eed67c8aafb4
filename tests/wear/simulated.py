"""Wear drawn without igsurv's code, for the tests and the studies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import igsurv

FITTERS = {
    "wiener": igsurv.WienerProcessFitter,
    "ig": igsurv.IGProcessFitter,
    "gamma": igsurv.GammaProcessFitter,
}
COLUMNS = ("unit", "time", "value")


@dataclass(frozen=True)
class Truth:
    """By time 1 a usual unit wears by ``rate``, and its path's own noise is ``noise`` times that."""

    process: str
    rate: float = 1.0
    noise: float = 0.15
    variation: float = 0.0
    error: float = 0.0
    power: float = 1.0
    start_sd: float = 0.0
    threshold: float = 1.5

    @property
    def parameters(self):
        variance = (self.noise * self.rate) ** 2
        noise = {
            "wiener": {"sigma_": variance**0.5},
            "ig": {"lambda_": self.rate**3 / variance},
            "gamma": {"kappa_": self.rate**2 / variance},
        }
        rest = {"power_": self.power, "variation_": self.variation, "error_": self.error}
        return {"rate_": self.rate, **noise[self.process], **rest, "start_sd_": self.start_sd}

    def fitter(self, **options):
        defaults = {"power": 1.0 if self.power == 1 else None, "random_effect": self.variation > 0}
        if self.error:
            defaults["measurement_error"] = True
        return FITTERS[self.process](self.threshold, **defaults | options)

    def rates(self, rng, units):
        if self.process == "wiener":
            return self.rate * rng.normal(1, self.variation, units)
        if self.process == "ig" or not self.variation:
            return self.rate / np.abs(rng.normal(1, self.variation, units))
        return self.rate / rng.gamma(self.variation**-2, self.variation**2, units)

    def increments(self, rng, rates, steps):
        p = self.parameters
        if self.process == "wiener":
            return rng.normal(rates * steps, p["sigma_"] * np.sqrt(steps))
        if self.process == "ig":
            return rng.wald(rates * steps, p["lambda_"] * steps**2)
        return rng.gamma(p["kappa_"] * steps, rates / p["kappa_"])

    def readings(self, rng, units=10, each=10, uneven=False, speed=1.0):
        """From time 0 to 1. The columns ``rate`` and ``level`` hold what a user would not know."""
        gaps = rng.uniform(0.3, 1.7, (units, each)) if uneven else np.ones((units, each))
        times = np.c_[np.zeros(units), np.cumsum(gaps, axis=1) / gaps.sum(axis=1, keepdims=True)]
        rates = (self.rates(rng, units) * speed)[:, None]
        wear = self.increments(rng, rates, np.diff(times**self.power))
        levels = np.cumsum(np.c_[rng.normal(0, self.start_sd, units), wear], axis=1)
        errors = rng.normal(0, self.error, levels.shape)
        if not self.start_sd:
            errors[:, 0] = 0
        columns = {"unit": np.arange(units)[:, None], "time": times, "value": levels + errors}
        columns |= {"rate": rates, "level": levels}
        return pd.DataFrame(
            {k: np.broadcast_to(x, times.shape).ravel() for k, x in columns.items()}
        )

    def lives(self, rng, rates, levels, age=0.0):
        """When units at these rates and levels reach the threshold, counted from ``age``."""
        distance = self.threshold - levels + 0 * rates
        if self.process == "wiener":
            shape = (distance / self.parameters["sigma_"]) ** 2
            arrives = np.log(rng.random(len(rates))) < 2 * rates * shape / distance
            clock = np.where(arrives, rng.wald(distance / np.abs(rates), shape), np.inf)
        else:
            clock = self._walk(rng, rates, distance)
        return (age**self.power + clock) ** (1 / self.power) - age

    def _walk(self, rng, rates, distance, steps=300):
        """In short steps, with the crossing placed evenly within the last."""
        step, clock, left = distance / rates / steps, np.zeros(len(rates)), distance.copy()
        while (going := np.flatnonzero(left > 0)).size:
            left[going] -= self.increments(rng, rates[going], step[going])
            clock[going] += step[going]
        return clock - step * rng.random(len(rates))

    def new_lives(self, rng, units):
        return self.lives(rng, self.rates(rng, units), rng.normal(0, self.start_sd, units))

"""The tide's effect on a figure, learned from its known periods with no water level."""

import math
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.times import DAY, HOUR

# The constituents M2, S2, N2, K1 and O1: their periods, and how many per cent of ω² each may move.
_PERIODS_H = np.array([12.4206012, 12.0, 12.6583475, 23.9344696, 25.8193417])
PRIOR_STDS = np.tile([0.7, 0.25, 0.15, 0.12, 0.12], 2)
TERMS = len(PRIOR_STDS)
_PRIOR_ODDS = 0.1
_MEMORY = 30 * DAY


def tide_terms(times: Times) -> Floats:
    """A row for each time: each constituent's cosine, then each one's sine."""
    angles = np.multiply.outer(times / HOUR, 2 * np.pi / _PERIODS_H)
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=1)


@dataclass(frozen=True, eq=False)
class Tide:
    """The chance that there is one, and its coefficients if there is."""

    probability: float
    coefficients: Floats
    covariance: Floats


@dataclass
class TideSums:
    """The normal equations for residuals in per cent, which fade over about a month."""

    information: Floats = field(default_factory=lambda: np.zeros((TERMS, TERMS)))
    score: Floats = field(default_factory=lambda: np.zeros(TERMS))
    until: int = 0

    def add(self, times: Times, residuals: Floats, weights: Floats) -> None:
        kept = math.exp(min(self.until - int(times[-1]), 0) / _MEMORY)
        terms, self.until = tide_terms(times), int(times[-1])
        weighted = terms.T * weights
        self.information = kept * self.information + weighted @ terms
        self.score = kept * self.score + weighted @ residuals

    def solve(self) -> Tide:
        precision = self.information + np.diag(PRIOR_STDS**-2)
        covariance = np.asarray(np.linalg.inv(precision), np.float64)
        coefficients = covariance @ self.score
        # Bayes' factor of a tide over none.
        narrowing = np.linalg.slogdet(precision)[1] + 2 * np.log(PRIOR_STDS).sum()
        log_odds = math.log(_PRIOR_ODDS) + float(self.score @ coefficients - narrowing) / 2
        return Tide((1 + math.tanh(log_odds / 2)) / 2, coefficients, covariance)

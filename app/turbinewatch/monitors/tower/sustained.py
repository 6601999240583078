"""A small change that lasts for days, against the baseline and the quiet weeks before it.

Seasons change a tower slowly, and damage is often sudden. So days that agreed with the baseline are
kept as a reference, which shows how far the season and new conditions have moved the tower since
training.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
import numpy as np

from turbinewatch.data import Floats
from turbinewatch.monitors.tower.baseline import StiffnessBaseline
from turbinewatch.monitors.tower.spec import SUSTAINED_STIFFNESS_LOSS
from turbinewatch.times import DAY

# The last 24 hours are tested together with whole days that ended within this time.
_TESTED = 7 * DAY // 2
_REFERENCE_DAYS = 28
# In standard deviations. An earlier day is tested with the later ones only if it is this close to
# them. So the test starts at a step, and ends soon after a recovery.
_MOST_APART = 3.0
# A day joins the reference only while the test's result is within this many deviations.
_QUIET = 2.0
# How long the unexplained wander and a season's effect stay correlated.
_WANDER_TIME, _SEASON_TIME = 1.5 * DAY, 90 * DAY


class DailyResidual(msgspec.Struct, frozen=True, eq=False):
    """The mean residual of 24 hours, in the baseline's units."""

    end: int
    value: float
    # The variances from the windows' own errors, and from signals that were missing.
    noise: float
    missing: float = msgspec.field(name="blind")
    # The deviation that an unseen season may add.
    season_std: float
    # The mean of the baseline's terms.
    terms: Floats


class Sustained(NamedTuple):
    value: float
    std: float
    since: int


@dataclass
class DailyMeans:
    # Residuals are comparable only under one model.
    version: str = ""
    tested: list[DailyResidual] = field(default_factory=list)
    reference: list[DailyResidual] = field(default_factory=list)
    # When the last evident loss began. The healthy days before it must not average it away.
    onset: int = 0

    def test(self, today: DailyResidual, baseline: StiffnessBaseline) -> Sustained:
        """Call it every hour, with the last 24 hours."""
        earlier = [day for day in self.tested if day.end <= today.end - DAY]
        tested = [today, *reversed(earlier)]
        values, covariance = self._given_reference(tested, baseline)
        count = 1 + sum(day.end > today.end - _TESTED for day in earlier)
        later = [day for day in tested[1:count] if day.end - DAY // 2 > self.onset]
        weights = _weights_of_similar_days(values, covariance, [today, *later])
        value, std = float(weights @ values), math.sqrt(weights @ covariance @ weights)
        since = tested[np.count_nonzero(weights) - 1].end - DAY
        if -value > SUSTAINED_STIFFNESS_LOSS.threshold(std):
            self.onset = since
        for place in reversed(range(count, len(tested))):
            own = values[place] / math.sqrt(covariance[place, place])
            if abs(value) < _QUIET * std and abs(own) < _MOST_APART:
                self.reference = [*self.reference[1 - _REFERENCE_DAYS :], tested[place]]
            self.tested.remove(tested[place])
        if not self.tested or today.end - self.tested[-1].end >= DAY:
            self.tested.append(today)
        return Sustained(value, std, since)

    def _given_reference(
        self, days: list[DailyResidual], baseline: StiffnessBaseline
    ) -> tuple[Floats, Floats]:
        """What the reference does not explain of each day, and the covariance of that."""
        every, count = [*days, *self.reference], len(days)
        ends, values, noise, missing, season = np.array(
            [(d.end - days[0].end, d.value, d.noise, d.missing, d.season_std) for d in every]
        ).T
        terms, apart = np.array([day.terms for day in every]), np.abs(ends[:, None] - ends)
        joint = terms @ baseline.covariance @ terms.T + np.diag(noise)
        wander = baseline.wander**2 + np.sqrt(np.outer(missing, missing))
        joint += wander * np.exp(-apart / _WANDER_TIME)
        joint += np.outer(season, season) * np.exp(-apart / _SEASON_TIME)
        gain = np.linalg.solve(joint[count:, count:], joint[count:, :count]).T
        left = joint[:count, :count] - gain @ joint[count:, :count]
        return values[:count] - gain @ values[count:], left


def _weights_of_similar_days(
    values: Floats, covariance: Floats, days: list[DailyResidual]
) -> Floats:
    """Takes days from the front of the list, until one differs from the mean of those taken."""
    weights = np.zeros(len(values))
    for place, day in enumerate(days):
        contrast = -weights / (weights.sum() or 1.0)
        contrast[place] = 1.0
        if place and (contrast @ values) ** 2 > _MOST_APART**2 * (contrast @ covariance @ contrast):
            break
        weights[place] = 1 / (covariance[place, place] + day.noise)
    return weights / float(weights.sum())

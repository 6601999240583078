"""A turbine's air temperature against its peers', which shows a sensor that reads wrongly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np

from turbinewatch.alerting.scores import Score, Subject
from turbinewatch.data import Rows
from turbinewatch.engine.events import Reference
from turbinewatch.engine.output import Output
from turbinewatch.monitors.temperature import spec
from turbinewatch.periods import Periods
from turbinewatch.robust import robust_std
from turbinewatch.signals import label
from turbinewatch.times import DAY, HOUR, format_time

AMBIENT = "ambient_temp"
SHARED = "temperature air"
SUBJECT = Subject(SHARED, AMBIENT, label(AMBIENT), (spec.WRONG_AIR,), essential=False)
# With fewer, nothing says which of two sensors is the wrong one.
FEWEST_TURBINES = 3
# A day's mean needs readings from this many different hours.
LEAST_HOURS = 6
_FEWEST_DAYS = 14
# The least scatter that a sensor is taken to have, and the least where training gave no figure.
_LEAST_STD_K, _UNKNOWN_STD_K = 0.3, 1.0
_USUAL_STDS = 3.0
# This much of a lasting difference may come from where the turbine and its sensor stand.
_SITING_K = 2.0
# A sound reading is often this far under the mean of the day before.
_NIGHT_K = 3.0
_REMEMBERED_DAYS = 7


@dataclass(frozen=True)
class AirOffset:
    """How the sensor's daily mean differed from the group's median in training, in kelvin."""

    mean: float
    std: float


def learn_air_offsets(rows: Mapping[str, Rows]) -> dict[str, AirOffset]:
    """By turbine, for those that share enough days with enough peers."""
    means = {turbine: _daily_means(rows[turbine]) for turbine in rows}
    days = sorted(set().union(*means.values()))
    table = np.array([[own.get(day, np.nan) for day in days] for own in means.values()], ndmin=2)
    table = table[:, np.isfinite(table).sum(axis=0) >= FEWEST_TURBINES]
    if not table.size:
        return {}
    apart = table - np.nanmedian(table, axis=0)
    known = {turbine: own[np.isfinite(own)] for turbine, own in zip(means, apart, strict=True)}
    return {
        turbine: AirOffset(float(np.median(own)), max(robust_std(own), _LEAST_STD_K))
        for turbine, own in known.items()
        if len(own) >= _FEWEST_DAYS
    }


def _daily_means(rows: Rows) -> dict[int, float]:
    air = rows.column(AMBIENT)
    times, air = rows.times[np.isfinite(air)], air[np.isfinite(air)]
    days = Periods(times // DAY)
    hours = np.unique(np.unique(times // HOUR) * HOUR // DAY, return_counts=True)[1]
    enough = hours >= LEAST_HOURS
    return dict(zip(days.numbers[enough].tolist(), days.mean(air)[enough].tolist(), strict=True))


@dataclass
class AirCheck:
    """The peers' latest air temperature, and this turbine's sensor error against it."""

    day: int = 0
    # The group's median on that day, as this sensor would read it if it were sound.
    group_c: float = 0.0
    # How much too warm the sensor read; 0 if it was within its usual scatter.
    error_k: float = 0.0

    def compare(
        self, air_c: float | None, offset: AirOffset | None, reference: Reference, out: Output
    ) -> None:
        group = reference.values.get(SHARED, [])
        if air_c is None or len(group) < FEWEST_TURBINES:
            return
        offset = offset or AirOffset(0.0, max(robust_std(np.array(group)), _UNKNOWN_STD_K))
        self.day, self.group_c = reference.day, median(group) + offset.mean
        apart = air_c - self.group_c
        self.error_k = apart if abs(apart) > _USUAL_STDS * offset.std else 0.0
        # Only the part of the offset that siting can explain is allowed for, so that a sensor which
        # was already wrong in training raises an alert.
        wrong_by = air_c - median(group) - float(np.clip(offset.mean, -_SITING_K, _SITING_K))
        facts = {
            "signal": AMBIENT,
            "measured_c": round(air_c, 1),
            "expected_c": round(air_c - wrong_by, 1),
            "measured_at": format_time(reference.day * DAY),
        }
        end, measure = (reference.day + 1) * DAY, spec.WRONG_AIR.measure
        shown = facts if abs(wrong_by) >= spec.WRONG_AIR.clear.of(offset.std) else None
        out.score(Score(end, DAY, SUBJECT.name, measure, abs(wrong_by), offset.std, facts=shown))

    def error_on(self, day: int) -> float:
        return self.error_k if day - self.day <= _REMEMBERED_DAYS else 0.0

    def unconfirmed_fall(self, air_c: float, day: int) -> float:
        """How much too cold a reading may be, before the peers' figures for its day are in."""
        if day - self.day > _REMEMBERED_DAYS or math.isnan(air_c):
            return 0.0
        return max(self.group_c - air_c - _NIGHT_K, 0.0)

"""The `stiffness` alert: a lasting departure from the baseline."""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.alerting.alert import Finding
from turbinewatch.data import Floats, Times
from turbinewatch.engine.monitors.tower.baseline import StiffnessBaseline, terms_of
from turbinewatch.engine.monitors.tower.figures import Figures
from turbinewatch.engine.monitors.tower.recent import Recent, robust_weights
from turbinewatch.engine.monitors.tower.trained import Trained
from turbinewatch.engine.output import Output
from turbinewatch.times import DAY, HOUR, WINDOW, format_time

KEY = "stiffness"
HORIZON = DAY
# A day's mean must be this many deviations out, or the last few hours' many more.
_DAY_STDS, _SHORT_STDS = 3.5, 6.0
_SHORT = 4 * HOUR
_LEAST_DAY_WINDOWS, _LEAST_SHORT_WINDOWS = 48, 9
# In the baseline's units: 1 % for stiffness.
_LEAST_THRESHOLD = 1.0
_CRITICAL_LOSS = 5.0
# What a season that training has not seen may add, reached this long after training.
_UNSEEN_SEASON, _SEASON = 0.25, 90 * DAY
# Uncertainty of the baseline does not average out, so it costs a window this much more weight.
_LASTING = 20.0
# However new the conditions, they are not thought to move true stiffness by more than this.
_MOST_STIFFNESS_DOUBT = 0.75
_HOURS_TO_FIRE, _HOURS_TO_RESOLVE = 3, 6


@dataclass(frozen=True)
class Departure:
    """In the baseline's units. `size` is the mean since `since`, the likeliest onset."""

    mean: float
    threshold: float
    # The largest share of a threshold that is reached, over the day or the last hours.
    reached: float
    since: int
    size: float


@dataclass
class ChangeWatch:
    checked_hour: int = -1
    hours_beyond: int = 0
    hours_back: int = 0
    since: int = 0
    # Whether the last check had enough windows to judge.
    judged: bool = False

    def check(self, start: int, recent: Recent, trained: Trained, out: Output) -> None:
        """Judge once in each hour."""
        if start // HOUR == self.checked_hour:
            return
        self.checked_hour = start // HOUR
        departures = _departures(start, recent, trained, out)
        self.judged = bool(departures)
        if not departures:
            self.hours_beyond = 0
            return
        name, worst = max(departures.items(), key=lambda item: item[1].reached)
        self.hours_beyond = self.hours_beyond + 1 if worst.reached > 1 else 0
        self.hours_back = self.hours_back + 1 if worst.reached < 0.5 else 0
        if self.hours_beyond >= _HOURS_TO_FIRE:
            if KEY not in out.firing:
                self.since = worst.since
            out.alert(KEY, start + WINDOW, _finding(name, worst, self.since))
        elif self.hours_back >= _HOURS_TO_RESOLVE:
            out.resolve(KEY, start + WINDOW)


def _departures(start: int, recent: Recent, trained: Trained, out: Output) -> dict[str, Departure]:
    """By the name of the indicator that shows each."""
    figures = Figures.of(recent.rows)
    unseen = _UNSEEN_SEASON * min(max(start - trained.until, 0) / _SEASON, 1.0)
    unseen *= not trained.all_seasons
    resonance = "tower.stiffness_change" if trained.fast else "tower.resonance_change"
    found = {}
    for name, baseline, values, variances in (
        (resonance, trained.resonance, figures.log_stiffness, figures.log_stiffness_variance),
        ("tower.k_change", trained.k, figures.k, np.ones(len(figures.k))),
    ):
        usable = np.isfinite(values) & (figures.fast == trained.fast)
        if baseline is None or usable.sum() < _LEAST_SHORT_WINDOWS:
            continue
        # Stiffness rarely grows through damage, so a rise has to be twice as large.
        stiffness = name == "tower.stiffness_change"
        rise, most_doubt = (2.0, _MOST_STIFFNESS_DOUBT) if stiffness else (1.0, math.inf)
        windows = _Windows(
            baseline, recent.times[usable], Figures.of(recent.rows[usable]), values[usable],
            variances[usable], unseen, most_doubt,
        )  # fmt: skip
        found[name] = departure = windows.departure(start, rise)
        mean, lower, upper = (
            value * baseline.unit if name == "tower.k_change" else _per_cent(value)
            for value in (departure.mean, -departure.threshold, rise * departure.threshold)
        )
        out.indicator(name, start, mean, expected=0.0, lower=lower, upper=upper)
    return found


class _Windows:
    """The last day's windows, each against what its own conditions should give."""

    def __init__(
        self,
        baseline: StiffnessBaseline,
        times: Times,
        figures: Figures,
        values: Floats,
        own_variances: Floats,
        unseen_std: float,
        most_doubt_std: float,
    ) -> None:
        self._baseline, self._times, self._figures = baseline, times, figures
        self._terms = terms = terms_of(figures, baseline.usual_temp, baseline.mode_hz)
        self._residuals = (values - baseline.centre) / baseline.unit - terms @ baseline.coefficients
        self._variances = baseline.variances(own_variances)
        self._doubt = ((terms @ baseline.covariance) * terms).sum(axis=1)
        self._slow_variance = baseline.wander**2 + unseen_std**2
        self._most_doubt = most_doubt_std**2

    def departure(self, start: int, rise: float) -> Departure:
        count = len(self._times)
        mean, std = self._mean(0)
        stds = _DAY_STDS if count >= _LEAST_DAY_WINDOWS else _SHORT_STDS
        threshold = max(stds * std, _LEAST_THRESHOLD)
        reached = max(-mean, mean / rise) / threshold
        first = int(self._times.searchsorted(start + WINDOW - _SHORT))
        if count - first >= _LEAST_SHORT_WINDOWS:
            short, short_std = self._mean(first)
            limit = max(_SHORT_STDS * short_std, 2 * _LEAST_THRESHOLD)
            reached = max(reached, max(-short, short / rise) / limit)
        if reached <= 1:
            return Departure(mean, threshold, reached, start, mean)
        onset = self._onset()
        return Departure(mean, threshold, reached, int(self._times[onset]), self._mean(onset)[0])

    def _mean(self, first: int) -> tuple[float, float]:
        """The mean residual from window `first` on, and its error."""
        weights = np.zeros(len(self._times))
        shares, _ = robust_weights(self._residuals[first:], self._variances[first:])
        shares /= 1 + _LASTING * self._doubt[first:] / self._variances[first:]
        weights[first:] = shares / shares.sum()
        mean, terms = float(weights @ self._residuals), weights @ self._terms
        scatter = np.maximum(self._variances, (self._residuals - mean) ** 2 / 2)
        doubt = min(float(terms @ self._baseline.covariance @ terms), self._most_doubt)
        variance = weights**2 @ scatter + doubt
        variance += self._slow_variance + self._baseline.blind_variance(self._figures, weights)
        return mean, math.sqrt(variance)

    def _onset(self) -> int:
        """Where a step away from the baseline fits best."""
        weights = 1 / self._variances[::-1]
        fits = np.cumsum(weights * self._residuals[::-1]) ** 2 / np.cumsum(weights)
        fits[: _LEAST_SHORT_WINDOWS - 1] = 0.0
        return len(fits) - 1 - int(fits.argmax())


def _per_cent(units: float) -> float:
    return 100 * math.expm1(units / 100)


def _finding(name: str, departure: Departure, since: int) -> Finding:
    evidence: dict[str, object] = {"since": format_time(since)}
    if name != "tower.stiffness_change":
        evidence["indicators"] = [name, "langevin.k"]
        evidence["check"] = (
            "The accelerometer, the controller's settings and the rotor's balance, then the tower"
            " and its foundation. This signal cannot tell whether stiffness was lost."
        )
        summary = "The tower's dynamics have changed from its baseline"
        return Finding("stiffness", "tower", "warning", summary, evidence)
    change = round(_per_cent(departure.size), 1)
    evidence |= {
        "indicators": [name, "langevin.stiffness"],
        "change_percent": change,
        "threshold_percent": round(-_per_cent(-departure.threshold), 1),
    }
    side = "above" if change > 0 else "below"
    summary = f"Tower stiffness is {abs(change):.1f} % {side} its baseline for this wind"
    if change > 0:
        evidence["check"] = "Frozen ground, or work on the tower: if so, record it as a repair."
        return Finding("stiffness", "tower", "info", summary, evidence)
    evidence["check"] = "Flange bolts, welds, grout, the foundation and scour; ice or added mass."
    critical = -change >= _CRITICAL_LOSS and departure.reached > 1.5
    return Finding("stiffness", "tower", "critical" if critical else "warning", summary, evidence)

"""How far the last day and the last hours have departed from the tower's baseline."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from turbinewatch.alerting.scores import Score
from turbinewatch.data import Floats, Times
from turbinewatch.engine.output import Output
from turbinewatch.monitors.tower import spec
from turbinewatch.monitors.tower.baseline import StiffnessBaseline
from turbinewatch.monitors.tower.figures import Figures, frequency_hz
from turbinewatch.monitors.tower.recent import Recent
from turbinewatch.monitors.tower.sustained import DailyMeans, DailyResidual, Sustained
from turbinewatch.monitors.tower.trained import Trained
from turbinewatch.robust import robust_weights
from turbinewatch.times import DAY, HOUR, WINDOW

HORIZON = DAY
_SHORT = 4 * HOUR
_LEAST_DAY_WINDOWS, _LEAST_SHORT_WINDOWS = 48, 9
# The error of a mean of fewer windows than a day needs is itself uncertain.
_FEW_WINDOWS_WIDENING = 12 / 7
# In the baseline's units. With this floor on the error, a tiny change in a very steady figure is
# not chosen as the most significant one.
_LEAST_STD = 0.3
_STIFFNESS = "tower.stiffness_change"
# A season that training has not seen may add this error. It grows to that over this much time.
_UNSEEN_SEASON, _SEASON = 0.25, 90 * DAY
# The baseline's uncertainty does not average out over windows, so it counts this many times as much
# as noise in a window's weight.
_LASTING = 20.0
# The baseline learns a harmonic's usual pull. This share of it may differ from day to day.
_UNLEARNED_PULL = 0.2


class Mean(NamedTuple):
    """In the baseline's units: 1 % for stiffness."""

    value: float
    std: float


@dataclass(frozen=True)
class TowerDeparture:
    daily: Mean
    recent: Mean | None
    # The likeliest onset, and the mean since then.
    since: int
    size: float
    # What the figure should have been since then, in its own unit.
    expected: float
    # None while the last 24 hours hold too few windows.
    day: DailyResidual | None


@dataclass
class HourlyScorer:
    checked_hour: int = -1
    # Whether the last hour had enough windows to score.
    judged: bool = False
    days: DailyMeans = field(default_factory=DailyMeans)

    def score(
        self, subject: str, start: int, recent: Recent, trained: Trained, out: Output
    ) -> bool:
        """Score once in each hour. Returns whether this hour was scored."""
        if start // HOUR != self.checked_hour:
            self.checked_hour = start // HOUR
            departures = _departures(start, recent, trained, out)
            self.judged = bool(departures)
            for score in _scores(subject, start + WINDOW, departures, trained):
                out.score(score)
            if (departure := departures.get(_STIFFNESS)) and departure.day and trained.resonance:
                sustained = self.days.test(departure.day, trained.resonance)
                out.score(_sustained_score(subject, start + WINDOW, sustained, departure, trained))
        return self.judged


def _sustained_score(
    subject: str, time: int, sustained: Sustained, last_day: TowerDeparture, trained: Trained
) -> Score:
    since, size = sustained.since, sustained.value
    if since >= time - DAY:
        since, size = last_day.since, sustained.value + last_day.size - last_day.daily.value
    facts = _stiffness_facts(replace(last_day, since=since, size=size), trained)
    value = _per_cent(sustained.value)
    return Score(time, HOUR, subject, "sustained_change", value, sustained.std, facts=facts)


def _stiffness_facts(departure: TowerDeparture, trained: Trained) -> dict[str, Any]:
    return {
        "since": departure.since,
        "indicators": [_STIFFNESS, "langevin.stiffness"],
        "change_percent": round(_per_cent(departure.size), 1),
        "baseline_hz": round(frequency_hz(departure.expected), 4),
        "direction": "side-side" if trained.side_side else "one sensor",
        "peers_hz": trained.peers_hz,
    }


def _scores(
    subject: str, time: int, departures: dict[str, TowerDeparture], trained: Trained
) -> Iterator[Score]:
    for span in ("daily", "recent"):
        means = {name: mean for name, d in departures.items() if (mean := getattr(d, span))}
        if not means:
            continue
        name = max(means, key=lambda n: abs(means[n].value) / max(means[n].std, _LEAST_STD))
        (value, std), departure = means[name], departures[name]
        if name == _STIFFNESS:
            facts = _stiffness_facts(departure, trained)
            yield Score(time, HOUR, subject, f"{span}_change", _per_cent(value), std, facts=facts)
        else:
            # At 1 Hz the direction of a change means nothing.
            facts = {"since": departure.since, "indicators": [name, "langevin.k"]}
            yield Score(time, HOUR, subject, f"{span}_departure", abs(value), std, facts=facts)


def _departures(
    start: int, recent: Recent, trained: Trained, out: Output
) -> dict[str, TowerDeparture]:
    """By the name of the indicator that shows each."""
    figures = Figures.of(recent.rows)
    season_share = min(max(start - trained.until, 0) / _SEASON, 1.0)
    unseen = 0.0 if trained.all_seasons else _UNSEEN_SEASON * season_share
    resonance = _STIFFNESS if trained.fast else "tower.resonance_change"
    found = {}
    for name, baseline, values, variances in (
        (resonance, trained.resonance, figures.log_stiffness, figures.log_stiffness_variance),
        ("tower.k_change", trained.k, figures.k, np.ones(len(figures.k))),
    ):
        usable = np.isfinite(values) & (figures.fast == trained.fast)
        if baseline is None or usable.sum() < _LEAST_SHORT_WINDOWS:
            continue
        most_variance = baseline.most_variance if name == _STIFFNESS else math.inf
        windows = _Windows(
            baseline, recent.times[usable], Figures.of(recent.rows[usable]), values[usable],
            variances[usable], unseen, most_variance,
        )  # fmt: skip
        found[name] = windows.departure(start)
        _publish(name, start, found[name].daily, baseline.unit, out)
    return found


def _publish(name: str, start: int, daily: Mean, unit: float, out: Output) -> None:
    """With the thresholds that the rules will hold it to."""
    if name == _STIFFNESS:
        loss, gain = (r.threshold(daily.std) for r in (spec.STIFFNESS_LOSS, spec.STIFFNESS_GAIN))
        fields = _per_cent(daily.value), -loss, gain
    else:
        reach = spec.DYNAMICS_CHANGE.threshold(daily.std)
        scale = (lambda units: units * unit) if name == "tower.k_change" else _per_cent
        fields = scale(daily.value), scale(-reach), scale(reach)
    out.indicator(name, start, fields[0], expected=0.0, lower=fields[1], upper=fields[2])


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
        most_baseline_variance: float,
    ) -> None:
        self._baseline, self._times, self._figures = baseline, times, figures
        self._terms = terms = baseline.terms(times, figures)
        self._residuals = (values - baseline.centre) / baseline.unit - terms @ baseline.coefficients
        self._variances = baseline.variances(own_variances)
        self._pulls = _UNLEARNED_PULL * 100 * figures.pull
        of_baseline = ((terms @ baseline.covariance) * terms).sum(axis=1)
        self._lasting_variances = of_baseline + self._pulls**2
        self._unseen_std = unseen_std
        self._most_baseline_variance = most_baseline_variance

    def departure(self, start: int) -> TowerDeparture:
        count, end = len(self._times), start + WINDOW
        day = self._mean(0, end)
        daily, is_full = self._with_error(day), count >= _LEAST_DAY_WINDOWS
        if not is_full:
            daily = Mean(daily.value, _FEW_WINDOWS_WIDENING * daily.std)
        first, recent = int(self._times.searchsorted(end - _SHORT)), None
        if count - first >= _LEAST_SHORT_WINDOWS:
            recent = self._with_error(self._mean(first, end))
        onset = self._onset()
        since, baseline = self._mean(onset, end), self._baseline
        expected = baseline.centre + baseline.unit * float(since.terms @ baseline.coefficients)
        return TowerDeparture(
            daily, recent, int(self._times[onset]), since.value, expected, day if is_full else None
        )

    def _with_error(self, mean: DailyResidual) -> Mean:
        of_baseline = float(mean.terms @ self._baseline.covariance @ mean.terms)
        of_baseline = min(of_baseline, self._most_baseline_variance)
        slow = self._baseline.wander**2 + mean.season_std**2
        return Mean(mean.value, math.sqrt(mean.noise + mean.missing + of_baseline + slow))

    def _mean(self, first: int, end: int) -> DailyResidual:
        """The mean residual from window `first` on."""
        weights = np.zeros(len(self._times))
        shares, _ = robust_weights(self._residuals[first:], self._variances[first:])
        shares /= 1 + _LASTING * self._lasting_variances[first:] / self._variances[first:]
        weights[first:] = shares / shares.sum()
        mean, terms = float(weights @ self._residuals), weights @ self._terms
        scatter = np.maximum(self._variances, (self._residuals - mean) ** 2 / 2)
        noise = float(weights**2 @ scatter + (weights @ self._pulls) ** 2)
        missing = self._baseline.missing_input_variance(self._figures, weights)
        return DailyResidual(end, mean, noise, missing, self._unseen_std, terms)

    def _onset(self) -> int:
        """Where a step away from the baseline fits best."""
        weights = 1 / self._variances[::-1]
        fits = np.cumsum(weights * self._residuals[::-1]) ** 2 / np.cumsum(weights)
        fits[: _LEAST_SHORT_WINDOWS - 1] = 0.0
        return len(fits) - 1 - int(fits.argmax())


def _per_cent(units: float) -> float:
    return 100 * math.expm1(units / 100)

"""How much motion the wind explains, and each window's motion against that."""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.alerting.scores import Score
from turbinewatch.data import Floats
from turbinewatch.engine.output import Output
from turbinewatch.monitors.tower.baseline import WIND_KNOTS_MS, regress, wind_prior, wind_terms
from turbinewatch.robust import median
from turbinewatch.times import DAY, WINDOW

# In ln rms: the prior for the step between wind knots and for the scatter, and the least margin.
_WIND_STEP, _PRIOR_SCATTER, _LEAST_MARGIN = 0.2, 0.2, math.log(1.75)
# The prior for the power of wind speed that vibration grows with.
_GROWTH, _GROWTH_STD = 1.2, 0.6
_PRIOR_WINDOWS = 20
_STDS = 3.5
_UNSEEN_VARIANCE = 0.04
# Gustiness lasts for hours, so windows are not independent.
_SHARED_VARIANCE = 0.15
# With no wind to go by, it takes a week to know the loudest that is normal.
_LEAST_WINDOWS_WITHOUT_WIND = 1000
_ABOVE_LOUDEST = 3.0
_LEAST_WINDOWS = 4
# Stops in wind are rare, and take away most of the damping. Until training has seen so many
# windows of them, they may move the tower this many times as much.
_WINDY_MS, _LEAST_WINDY_STOPS, _UNSEEN_WINDY_STOP = 5.0, 144, 2.0


@dataclass(frozen=True, eq=False)
class Envelope:
    """`expected` and `upper` hold ln rms at each wind knot. Empty if training had no wind."""

    expected: Floats
    upper: Floats
    # A stopped rotor damps nothing, so waves may move the tower more.
    stopped_factor: float
    loudest_rms: float
    # The limit where wind is unknown.
    ceiling_rms: float | None
    # As `stopped_factor`, for a stop in a wind in which the rotor would usually run.
    windy_stop_factor: float = 1.0

    def __post_init__(self) -> None:
        shapes = {self.expected.shape, self.upper.shape}
        if shapes not in ({(0,)}, {WIND_KNOTS_MS.shape}):
            raise ValueError("the vibration limits do not match the wind bins")
        if not np.isfinite(self.expected + self.upper).all():
            raise ValueError("the vibration limits are not all numbers")

    @property
    def has_limits(self) -> bool:
        return bool(len(self.upper) or self.ceiling_rms)

    def at(self, wind_ms: float, stopped: bool) -> tuple[float, float]:
        """The expected rms and its limit, NaN where unknown."""
        if math.isnan(wind_ms) or not len(self.upper):
            return math.nan, self.ceiling_rms or math.nan
        expected = np.interp(wind_ms, WIND_KNOTS_MS, self.expected)
        upper = np.interp(wind_ms, WIND_KNOTS_MS, self.upper)
        storm = max(wind_ms / float(WIND_KNOTS_MS[-1]), 1.0) ** 2
        allowance = self.stopped_factor if stopped else 1.0
        if stopped and wind_ms > _WINDY_MS:
            allowance = max(allowance, self.windy_stop_factor)
        return storm * math.exp(expected), storm * allowance * math.exp(upper)


def fit_envelope(rms: Floats, wind_ms: Floats, stopped: Floats) -> Envelope:
    """From the windows with a turning rotor, since stops would lower what is expected."""
    loudest = float(np.quantile(rms, 0.998, method="lower"))
    ceiling = _ABOVE_LOUDEST * loudest if len(rms) >= _LEAST_WINDOWS_WITHOUT_WIND else None
    running, parked = (np.isfinite(wind_ms) & (stopped == state) for state in (0, 1))
    if running.sum() < _LEAST_WINDOWS:
        return Envelope(np.empty(0), np.empty(0), 1.0, loudest, ceiling)
    expected, upper = _fit_levels(np.log(rms[running]), wind_ms[running])
    excess = rms[parked] / np.exp(np.interp(wind_ms[parked], WIND_KNOTS_MS, upper))
    factor = 1.5 * float(np.quantile(excess, 0.99)) if len(excess) else 1.0
    in_wind = excess[wind_ms[parked] > _WINDY_MS]
    windy_factor = 1.5 * float(np.quantile(in_wind, 0.99)) if len(in_wind) else 1.0
    if len(in_wind) < _LEAST_WINDY_STOPS:
        windy_factor = max(windy_factor, _UNSEEN_WINDY_STOP)
    return Envelope(expected, upper, max(factor, 1.0), loudest, ceiling, windy_factor)


def _fit_levels(logs: Floats, wind_ms: Floats) -> tuple[Floats, Floats]:
    terms = wind_terms(wind_ms)
    log_wind = np.log(WIND_KNOTS_MS / 8)
    guess = median(logs) + _GROWTH * log_wind
    prior = wind_prior(_WIND_STEP) + _GROWTH_STD**2 * np.outer(log_wind, log_wind)
    ones = np.ones(len(logs))
    levels, covariance, _ = regress(terms, logs - terms @ guess, ones, prior, _SHARED_VARIANCE)
    levels += guess
    # Stops that are not reported make a long tail downwards, so only the scatter upwards counts.
    above = np.clip(logs - terms @ levels, 0.0, 1.5)
    squares = above**2 @ terms + _PRIOR_WINDOWS * _PRIOR_SCATTER**2
    scatter = squares / ((above > 0) @ terms + _PRIOR_WINDOWS)
    # A few days do not show every wind direction and sea state.
    unseen = _UNSEEN_VARIANCE / (1 + len(logs) * WINDOW / DAY)
    margin = np.maximum(_STDS * np.sqrt(scatter + covariance.diagonal() + unseen), _LEAST_MARGIN)
    # The limit is at least the lower quartile of training: so little motion is harmless, even in a
    # calm.
    return levels, np.maximum(levels + margin, np.quantile(logs, 0.25))


@dataclass(frozen=True)
class Vibration:
    """One window's motion, with and without its outliers, and what the turbine was doing."""

    start: int
    rms: float
    clean_rms: float
    wind_ms: float
    stopped: bool

    def score(self, subject: str, envelope: Envelope, out: Output) -> bool:
        """Returns whether there was a limit to judge it by."""
        rms, end = self.rms, self.start + WINDOW
        expected, upper = envelope.at(self.wind_ms, self.stopped)
        out.indicator("tower.vibration", self.start, rms, expected=expected, upper=upper)
        if math.isnan(upper):
            out.skip("no_wind")
            return False
        has_wind = not math.isnan(expected)
        facts = {
            "indicators": ["tower.vibration", "langevin.residual"],
            "rms": float(f"{rms:.3g}"),
            "times_normal": round(rms / (expected if has_wind else envelope.loudest_rms), 2),
            "wind_speed": round(self.wind_ms, 1) if has_wind else None,
        }
        for measure, value in (
            # Spikes come from the sensor, so they count in the indicator but raise no alert.
            ("over_limit", min(rms, 2 * self.clean_rms) / upper),
            ("over_loudest", self.clean_rms / max(upper, envelope.loudest_rms)),
        ):
            out.score(Score(end, WINDOW, subject, measure, value, facts=facts))
        return True

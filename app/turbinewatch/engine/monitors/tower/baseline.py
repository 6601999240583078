"""What a per-window figure of a healthy tower should be, and how sure that is.

A Bayesian linear model: a level for each wind bin, with terms for a stopped rotor, temperature,
yaw and nearby harmonics. Conditions that training did not cover keep their prior uncertainty,
so a short training set widens the threshold by itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.engine.monitors.tower.figures import Figures
from turbinewatch.engine.monitors.tower.recent import MAD_TO_STD, median, trust
from turbinewatch.times import DAY

# Levels are interpolated between these wind speeds.
WIND_KNOTS_MS = np.array([2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 15.0, 19.0, 25.0])
_KNOTS = len(WIND_KNOTS_MS)
# Prior deviations, in units of 1 % for stiffness: from one knot to the next, then of unknown wind,
# a stop, 10 K, two and four cycles to a turn of the nacelle, and the wide and narrow pulls of
# 1P and 3P.
_WIND_STEP = 0.2
_PRIOR_STDS = np.array([0.4, 0.7, 0.25, 0.35, 0.35, 0.12, 0.12, 2.0, 2.0, 1.5, 1.5])
# A steady trend over all knots is expected too, of this share of a step.
_TREND_SHARE = 0.6
TERMS = _KNOTS + len(_PRIOR_STDS)
_TEMPERATURE, _YAW = _KNOTS + 2, slice(_KNOTS + 3, _KNOTS + 7)
# The prior for the unexplained wander counts as much as this many days of data.
_PRIOR_DAYS = 5
_PRIOR_WINDOWS = 6
_LEAST_DAY_WINDOWS = 36


@dataclass(frozen=True, eq=False)
class StiffnessBaseline:
    """All but `centre` and `unit` are in units: a figure is `centre + unit * value`."""

    centre: float
    unit: float
    coefficients: Floats
    covariance: Floats
    # A window's variance is `scatter`² times the mean of 1 and its own over `usual_variance`.
    scatter: float
    usual_variance: float
    # The deviation of a day's mean that nothing explains.
    wander: float
    usual_temp: float
    mode_hz: float

    def __post_init__(self) -> None:
        if self.coefficients.shape != (TERMS,) or self.covariance.shape != (TERMS, TERMS):
            raise ValueError("a baseline has the wrong number of terms")
        finite = np.isfinite(self.coefficients).all() and np.isfinite(self.covariance).all()
        if not finite or min(self.unit, self.scatter, self.usual_variance) <= 0:
            raise ValueError("a baseline needs finite terms and a positive scatter")

    def variances(self, own: Floats) -> Floats:
        return self.scatter**2 * (1 + own / self.usual_variance) / 2

    def blind_variance(self, figures: Figures, weights: Floats) -> float:
        """Of a weighted mean, for effects that were learned but whose cause is not known now."""
        yaw = self.coefficients[_YAW] * (weights @ np.isnan(figures.nacelle_position))
        warmth = self.coefficients[_TEMPERATURE] * (weights @ np.isnan(figures.ambient_temp))
        return float(yaw @ yaw / 2 + warmth**2)


def wind_terms(wind_ms: Floats) -> Floats:
    """Each window's share in each knot; none where wind is unknown."""
    place = np.interp(wind_ms, WIND_KNOTS_MS, np.arange(_KNOTS))
    shares: Floats = np.fmax(1 - np.abs(place[:, None] - np.arange(_KNOTS)), 0.0)
    return shares


def wind_prior(step: float) -> Floats:
    """A random walk over the knots, from a level that is unknown."""
    apart = np.abs(np.arange(_KNOTS)[:, None] - np.arange(_KNOTS))
    return np.asarray(100.0 - step**2 * apart / 2, np.float64)


def terms_of(figures: Figures, usual_temp: float, mode_hz: float) -> Floats:
    yaw = np.radians(figures.nacelle_position)
    harmonics_hz = np.outer([1, 3], figures.rotor_speed / 60)
    aliases_hz = np.abs(harmonics_hz - np.rint(harmonics_hz) * (figures.fast == 0))
    apart = aliases_hz / (mode_hz or math.nan) - 1
    offsets = np.vstack([apart / 0.1, apart / 0.03])
    others = np.array(
        [
            np.isnan(figures.wind_speed),
            figures.stopped,
            (figures.ambient_temp - usual_temp) / 10,
            *(wave(cycles * yaw) for cycles in (2, 4) for wave in (np.cos, np.sin)),
            # A swept harmonic pulls the fit hardest from 10 % away, a steady one from 3 %.
            *(offsets * np.exp(-(offsets**2) / 2)),
        ]
    )
    return np.hstack([wind_terms(figures.wind_speed), np.where(np.isnan(others), 0.0, others).T])


def regress(
    terms: Floats, values: Floats, variances: Floats, prior: Floats, shared_variance: float
) -> tuple[Floats, Floats, float]:
    """Robust coefficients, their covariance, and the factor on the deviations that fits.

    Each window also bears `shared_variance`, which stands for errors that last for hours.
    """
    residuals, precision = values - median(values), np.linalg.inv(prior)
    for _ in range(5):
        deviations = residuals / np.sqrt(variances)
        factor = max(MAD_TO_STD * median(np.abs(deviations)), 1e-3)
        # A handful of windows can look steadier than they are.
        factor *= math.sqrt(1 + _PRIOR_WINDOWS / len(values))
        weights = (trust(deviations / factor) + 0.01) / (factor**2 * variances + shared_variance)
        covariance = np.linalg.inv(precision + (terms.T * weights) @ terms)
        coefficients = covariance @ ((terms.T * weights) @ values)
        residuals = values - terms @ coefficients
    return coefficients, covariance, factor


def fit_baseline(
    times: Times,
    figures: Figures,
    values: Floats,
    own_variances: Floats,
    *,
    unit: float,
    prior_wander: float,
    mode_hz: float,
) -> StiffnessBaseline:
    """From windows that all have a value. `mode_hz` is 0 where there is no resonance."""
    centre, usual_variance = median(values), median(own_variances)
    temperatures = figures.ambient_temp[np.isfinite(figures.ambient_temp)]
    usual_temp = median(temperatures) if len(temperatures) else 10.0
    terms, values = terms_of(figures, usual_temp, mode_hz), (values - centre) / unit
    variances = (1 + own_variances / usual_variance) / 2
    wander, step = prior_wander, _WIND_STEP
    for _ in range(3):
        shared = _LEAST_DAY_WINDOWS * wander**2
        coefficients, covariance, scatter = regress(terms, values, variances, _prior(step), shared)
        step = _wind_step(step, coefficients[:_KNOTS], covariance[:_KNOTS, :_KNOTS])
        residuals = values - terms @ coefficients
        weights = trust(residuals / (2 * scatter * np.sqrt(variances))) / variances
        weights /= scatter**2 + shared / variances
        days = (times - times[0]) // DAY
        excess = _unexplained(days, terms, residuals, weights, scatter**2 * variances, covariance)
        total = _PRIOR_DAYS * prior_wander**2 + max(sum(excess), 0.0)
        wander = math.sqrt(total / (_PRIOR_DAYS + len(excess)))
    return StiffnessBaseline(
        centre, unit, coefficients, covariance, scatter, usual_variance, wander, usual_temp, mode_hz
    )


def _prior(wind_step: float) -> Floats:
    trend = _TREND_SHARE * wind_step * (np.arange(_KNOTS) - _KNOTS // 2)
    wind = wind_prior(wind_step) + np.outer(trend, trend)
    prior = np.diag(np.r_[np.zeros(_KNOTS), _PRIOR_STDS**2])
    # Unknown wind is like a middling one.
    like = np.r_[np.arange(_KNOTS), _KNOTS // 2]
    prior[: _KNOTS + 1, : _KNOTS + 1] += wind[np.ix_(like, like)]
    return prior


def _wind_step(step: float, levels: Floats, covariance: Floats) -> float:
    """A wider prior if the levels that were learned differ by more (MacKay's update)."""
    widening = 1 + _TREND_SHARE**2
    left = np.diff(np.diff(covariance, axis=0), axis=1).diagonal()
    learned = float((1 - left / (widening * step**2)).sum())
    squares = float((np.diff(levels) ** 2).sum()) / widening
    return max(math.sqrt((squares + _WIND_STEP**2) / (learned + 1)), _WIND_STEP)


def _unexplained(
    days: Times,
    terms: Floats,
    residuals: Floats,
    weights: Floats,
    variances: Floats,
    covariance: Floats,
) -> list[float]:
    """For each full day, its squared mean residual had it been left out, less what noise gives."""
    excess = []
    for part in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
        total = weights[part].sum()
        if len(part) < _LEAST_DAY_WINDOWS or not total:
            continue
        shares = weights[part] / total
        mean_terms = shares @ terms[part]
        leverage = total * (mean_terms @ covariance @ mean_terms)
        if leverage < 0.7:
            squared = (shares @ residuals[part]) ** 2 / (1 - leverage)
            excess.append(float(squared - shares**2 @ variances[part]))
    return excess

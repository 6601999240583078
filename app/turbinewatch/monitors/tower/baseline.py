"""What a per-window figure of a healthy tower should be, and how sure that is.

A Bayesian linear model: a level for each wind bin, with terms for the rotor's state, temperature,
yaw, the tide and nearby harmonics. Conditions that training did not cover keep their prior
uncertainty, so a short training set widens the threshold by itself.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.monitors.tower import tide
from turbinewatch.monitors.tower.figures import Figures
from turbinewatch.periods import rows_by_period
from turbinewatch.robust import median, robust_std, tukey_weight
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
# Models of the first release have only the terms above. The later terms are: a stop for each 10 m/s
# of wind and with two cycles to a turn of the nacelle, one cycle to a turn, 10 K of frost, 5 rpm,
# the fit's own estimate of a harmonic's pull, and one deviation of the water level. The tide's
# periods come last.
_FIRST_TERMS = _KNOTS + len(_PRIOR_STDS)
_LATER_STDS = np.array([0.2, 0.2, 0.2, 0.12, 0.12, 0.4, 0.15, 0.5, 1.0])
TERMS = _FIRST_TERMS + len(_LATER_STDS) + tide.TERMS
_WATER = TERMS - tide.TERMS - 1
# A harmonic's "pull" is the bias that it causes in the fitted frequency. Where the fit has modelled
# the harmonics, this share of it is still expected.
_PULL_LEFT = 0.3
# A water level this many deviations from the usual one is taken for a faulty gauge.
_MOST_WATER_STDS, _LEAST_WATER_SPREAD_M = 6.0, 0.5
_STOP, _TEMPERATURE, _YAW = _KNOTS + 1, _KNOTS + 2, slice(_KNOTS + 3, _KNOTS + 7)
# Even conditions that training never saw move the structure's stiffness by no more than this.
_MOST_STRUCTURE_STD = 0.75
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
    usual_rpm: float = 0.0
    # A spread of 0 means that training had no water level.
    usual_water_m: float = 0.0
    water_spread_m: float = 0.0
    # The deviation of the learned values over training's windows.
    swing: float = 0.0

    def __post_init__(self) -> None:
        shapes = self.coefficients.shape, self.covariance.shape
        if shapes not in [((count,), (count, count)) for count in (_FIRST_TERMS, TERMS)]:
            raise ValueError("a baseline has the wrong number of terms")
        finite = np.isfinite(self.coefficients).all() and np.isfinite(self.covariance).all()
        if not finite or min(self.unit, self.scatter, self.usual_variance) <= 0:
            raise ValueError("a baseline needs finite terms and a positive scatter")

    @property
    def ignores_rotor(self) -> bool:
        """If so, it was learned from fits that ignored the rotor, and holds only for such fits."""
        return len(self.coefficients) == _FIRST_TERMS

    @property
    def most_variance(self) -> float:
        """A cap on the uncertainty of a baseline of stiffness, with room for a controller."""
        return float(_MOST_STRUCTURE_STD**2 + self.swing**2 + self.covariance[_STOP, _STOP])

    def terms(self, times: Times, figures: Figures) -> Floats:
        """A row for each window. A term whose signal is unknown is 0."""
        yaw, stopped = np.radians(figures.nacelle_position), figures.stopped
        harmonics_hz = np.outer([1, 3], figures.rotor_speed / 60)
        aliases_hz = np.abs(harmonics_hz - np.rint(harmonics_hz) * (figures.fast == 0))
        apart = aliases_hz / (self.mode_hz or math.nan) - 1
        offsets = np.vstack([apart / 0.1, apart / 0.03])
        turns = [wave(cycles * yaw) for cycles in (2, 4, 1) for wave in (np.cos, np.sin)]
        water = self._water(figures)
        others = np.array(
            [
                np.isnan(figures.wind_speed),
                stopped,
                (figures.ambient_temp - self.usual_temp) / 10,
                *turns[:4],
                # A swept harmonic pulls the fit hardest from 10 % away, a steady one from 3 %.
                *(offsets * np.exp(-(offsets**2) / 2)),
                stopped * (figures.wind_speed - 4) / 10,
                stopped * turns[0],
                stopped * turns[1],
                *turns[4:],
                np.minimum(figures.ambient_temp, 0.0) / 10,
                (1 - stopped) * (figures.rotor_speed - self.usual_rpm) / 5,
                100 * figures.pull,
                water,
                # The tide's known periods replace the water level wherever that is unknown.
                *(tide.tide_terms(times).T * np.isnan(water)),
            ]
        )
        terms = np.hstack([wind_terms(figures.wind_speed), np.where(np.isnan(others), 0, others).T])
        return terms[:, : len(self.coefficients)]

    def _water(self, figures: Figures) -> Floats:
        level = (figures.water_level - self.usual_water_m) / (self.water_spread_m or math.nan)
        return np.where(np.abs(level) < _MOST_WATER_STDS, level, np.nan)

    def variances(self, own: Floats) -> Floats:
        return self.scatter**2 * (1 + own / self.usual_variance) / 2

    def missing_input_variance(self, figures: Figures, weights: Floats) -> float:
        """What a missing nacelle position or air temperature adds to a weighted mean's variance."""
        yaw = self.coefficients[_YAW] * (weights @ np.isnan(figures.nacelle_position))
        temperature = self.coefficients[_TEMPERATURE] * (weights @ np.isnan(figures.ambient_temp))
        return float(yaw @ yaw / 2 + temperature**2)


def wind_terms(wind_ms: Floats) -> Floats:
    """Each window's share in each knot; none where wind is unknown."""
    place = np.interp(wind_ms, WIND_KNOTS_MS, np.arange(_KNOTS))
    shares: Floats = np.fmax(1 - np.abs(place[:, None] - np.arange(_KNOTS)), 0.0)
    return shares


def wind_prior(step: float) -> Floats:
    """A random walk over the knots, from a level that is unknown."""
    apart = np.abs(np.arange(_KNOTS)[:, None] - np.arange(_KNOTS))
    return np.asarray(100.0 - step**2 * apart / 2, np.float64)


def regress(
    terms: Floats, values: Floats, variances: Floats, prior: Floats, shared_variance: float
) -> tuple[Floats, Floats, float]:
    """Robust coefficients, their covariance, and the factor on the deviations that fits.

    Each window also bears `shared_variance`, which stands for errors that last for hours.
    """
    residuals, precision = values - median(values), np.linalg.inv(prior)
    for _ in range(5):
        deviations = residuals / np.sqrt(variances)
        factor = max(robust_std(deviations, centre=0.0), 1e-3)
        # A handful of windows can look steadier than they are.
        factor *= math.sqrt(1 + _PRIOR_WINDOWS / len(values))
        weights = tukey_weight(deviations / factor) + 0.01
        weights /= factor**2 * variances + shared_variance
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
    stop_std: float = 0.0,
) -> StiffnessBaseline:
    """From windows that all have a value. `mode_hz` is 0 where there is no resonance.

    `stop_std` is how far a stop may move the figure, beyond what it does to the structure.
    """
    centre, usual_variance = median(values), median(own_variances)
    usual_water_m = _usual(figures.water_level, 0.0)
    blank = StiffnessBaseline(
        centre, unit, np.zeros(TERMS), np.eye(TERMS), 1.0, usual_variance, prior_wander,
        usual_temp=_usual(figures.ambient_temp, 10.0),
        mode_hz=mode_hz,
        usual_rpm=_usual(figures.rotor_speed[figures.stopped == 0], 0.0),
        usual_water_m=usual_water_m,
        water_spread_m=_water_spread_m(figures.water_level - usual_water_m),
    )  # fmt: skip
    terms, values = blank.terms(times, figures), (values - centre) / unit
    variances = (1 + own_variances / usual_variance) / 2
    wander, step, has_tide = prior_wander, _WIND_STEP, False
    for _ in range(3):
        shared = _LEAST_DAY_WINDOWS * wander**2
        prior = _prior(step, has_tide=has_tide, fits_harmonics=bool(figures.fast[0]))
        # A figure that follows the wind closely has a controller in it, which turns with the rotor.
        prior[_YAW, _YAW] *= (step / _WIND_STEP) ** 2 if stop_std else 1.0
        prior[_STOP, _STOP] += stop_std**2
        coefficients, covariance, scatter = regress(terms, values, variances, prior, shared)
        step = _wind_step(step, coefficients[:_KNOTS], covariance[:_KNOTS, :_KNOTS])
        residuals = values - terms @ coefficients
        weights = tukey_weight(residuals / (2 * scatter * np.sqrt(variances))) / variances
        weights /= scatter**2 + shared / variances
        has_tide = has_tide or _shows_tide(
            times, residuals + terms[:, _WATER] * coefficients[_WATER], weights
        )
        days = (times - times[0]) // DAY
        excess = _unexplained(days, terms, residuals, weights, scatter**2 * variances, covariance)
        total = _PRIOR_DAYS * prior_wander**2 + max(sum(excess), 0.0)
        wander = math.sqrt(total / (_PRIOR_DAYS + len(excess)))
    learned = replace(blank, coefficients=coefficients, covariance=covariance, scatter=scatter)
    return replace(learned, wander=wander, swing=float((terms @ coefficients).std()))


def _usual(values: Floats, otherwise: float) -> float:
    known = values[np.isfinite(values)]
    return median(known) if len(known) else otherwise


def _water_spread_m(about_usual_m: Floats) -> float:
    """Of a level that was mostly known. A few hours at slack water do not show its range."""
    known = np.isfinite(about_usual_m)
    if known.mean() < 0.5:
        return 0.0
    return max(robust_std(about_usual_m[known], centre=0.0), _LEAST_WATER_SPREAD_M)


def _shows_tide(times: Times, residuals: Floats, weights: Floats) -> bool:
    sums = tide.TideSums()
    sums.add(times, residuals, weights)
    return sums.solve().probability > 0.5


def _prior(wind_step: float, *, has_tide: bool, fits_harmonics: bool) -> Floats:
    trend = _TREND_SHARE * wind_step * (np.arange(_KNOTS) - _KNOTS // 2)
    wind = wind_prior(wind_step) + np.outer(trend, trend)
    tide_stds = tide.PRIOR_STDS * (1.0 if has_tide else 1e-3)
    stds = np.r_[np.zeros(_KNOTS), _PRIOR_STDS, _LATER_STDS, tide_stds]
    stds[_FIRST_TERMS - 4 : _FIRST_TERMS] *= _PULL_LEFT if fits_harmonics else 1.0
    prior = np.diag(stds**2)
    # Unknown wind gets the prior of the middle knot.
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
    for part in rows_by_period(days):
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

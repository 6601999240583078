"""A tower's mode while the rotor turns: which peak is the mode, and how far a harmonic blurs it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.langevin import harmonic_fit as model
from turbinewatch.methods.langevin.other_orders import implied_harmonic_hz
from turbinewatch.methods.langevin.second_order import (
    LEAST_LINES,
    MOST_SHIFT,
    VARIANCE_FACTOR,
    fit_resonance,
    mask_harmonics,
)
from turbinewatch.methods.langevin.spectrum import Spectrum

# What a three-bladed rotor excites strongly, and the speed under which it excites nothing.
ORDERS = (1, 3, 6)
IDLE_RPM = 2.0
# Distances in ln f: how far the fit reaches, and from how far a swept harmonic reaches into it.
_REACH, HARMONIC_REACH = 0.36, 0.45
# Within this, the peak that was taken for the mode may be the harmonic, with the mode to one side.
_SAME_PEAK, _BESIDE = 0.06, 0.09
# The normal priors, in the order of the parameters.
_MEANS = (0.0, -3.5, 0.0, 3.0, -3.0, 0.0, 0.0, math.log(0.02), 0.9)
_STDS = np.array([1.0, 1.4, 10.0, 1.6, 2.0, 7.0, 0.015, 1.0, 0.6])
_START_DAMPING = 0.04
# A harmonic that raises the force by less than this factor is not there.
_LEAST_HEIGHT = 3.0
# A wider one fills the band, and may as well be the slope of the force.
_MOST_WIDTH = 0.13
# With no rotor speed: the log likelihood that a harmonic has to add, and how far from the mode it
# has to lie. A nearer peak may be the other mode of the pair.
_LEAST_EVIDENCE, _LEAST_APART = 5.0, 0.03
# One that is further from the mode than this, and narrower than that, needs only to be masked.
_FAR, _NARROW = 0.3, 0.02
# A harmonic is sought where the force over its median, or the power over a lone oscillator's,
# is this large in so many neighbouring lines.
_EXCESS, _MISFIT, _EXCESS_LINES = 3.5, 2.3, 7
_MOST_DAMPING, _MOST_USUAL_DAMPING, _MOST_STD = 0.15, 0.07, 0.03
# No real harmonic has quite the fitted shape, and the error that this causes does not average
# out. It is taken to be this share of the error that the harmonic's unknown shape adds.
_LASTING_SHARE = 0.6
# Where the harmonic is nearly all of the force at the mode, this share of its half-width is added.
_COVERED_SHARE = 0.2


@dataclass(frozen=True)
class RotorFit:
    """One record's mode."""

    frequency_hz: float
    frequency_std_hz: float
    damping: float
    # The harmonic that was fitted with it, if any.
    harmonic_hz: float | None = None
    # A further error from that harmonic, which all records at this rotor speed may share.
    pull_std_hz: float = 0.0


class _Trial(NamedTuple):
    """One reading of the spectrum. `found` holds the parameters, with f relative to `near_hz`."""

    cost: float
    variance: float
    least_variance: float
    found: Floats
    prior: Floats
    ratio: Floats

    @property
    def apart(self) -> float:
        """The harmonic from the mode, in ln f."""
        return float(self.found[model.CENTRE] - self.found[model.MODE])

    @property
    def is_like_a_tower(self) -> bool:
        is_near = _LEAST_APART < abs(self.apart) < MOST_SHIFT
        return is_near and self.found[model.DAMPING] < math.log(_MOST_USUAL_DAMPING)


def harmonics_hz(rotor_rpm: float) -> list[float]:
    """Where a rotor at this speed has its strong harmonics."""
    return [order * abs(rotor_rpm) / 60 for order in ORDERS if abs(rotor_rpm) > IDLE_RPM]


def is_beside_harmonic(mode_hz: float | None, rotor_rpm: float | None) -> bool:
    """Whether a harmonic lies close enough to hide the mode."""
    if not (mode_hz and rotor_rpm):
        return False
    return any(abs(math.log(hz / mode_hz)) < MOST_SHIFT for hz in harmonics_hz(rotor_rpm))


def fit_under_rotor(
    spectrum: Spectrum, near_hz: float, rotor_rpm: float | None = None
) -> RotorFit | None:
    """The mode within 15 % of `near_hz`, or None if it is not there or a harmonic hides it.

    A harmonic near the mode is fitted together with it. The rotor's mean speed says where that
    lies. With no speed, the rotor's other orders or a second peak show it. A lone harmonic within
    3 % of the mode is then missed.

    >>> from turbinewatch.methods.langevin import periodogram
    >>> t = np.arange(3000) / 5
    >>> ringing = np.exp(-0.05 * t) * np.sin(2 * np.pi * 0.32 * t)
    >>> record = np.convolve(np.random.default_rng(0).normal(size=5999), ringing, "valid")
    >>> record += 30 * np.sin(2 * np.pi * 0.345 * t + 2 * np.sin(t / 40))
    >>> round(fit_under_rotor(periodogram(record, 5.0), 0.34, rotor_rpm=6.9).frequency_hz, 2)
    0.32
    """
    centres = [math.log(hz / near_hz) for hz in harmonics_hz(rotor_rpm or 0.0)]
    centre = min(centres, key=abs, default=math.inf)
    may_be_near = rotor_rpm is None or abs(centre) < HARMONIC_REACH
    if may_be_near and (band := _Band.around(spectrum, near_hz)):
        trials = _search(band, spectrum) if rotor_rpm is None else _beside(band, centre)
        if trials and trials[0].found[model.HEIGHT] > math.log(_LEAST_HEIGHT):
            found, fit = trials[0].found, band.conclude(trials)
            is_doubtful = found[model.WIDTH] > math.log(_MOST_WIDTH)
            # A harmonic that was only inferred is no ground for giving up the mode.
            is_doubtful |= fit is None and rotor_rpm is None
            if is_doubtful and (alone := fit_alone(spectrum, near_hz)):
                return _in_doubt(alone, near_hz * math.exp(found[model.MODE]))
            return fit
    return fit_alone(spectrum, near_hz)


def _in_doubt(fit: RotorFit, rival_hz: float) -> RotorFit:
    """With an error that reaches another reading of the same spectrum."""
    doubt_hz = abs(fit.frequency_hz - rival_hz) / 2
    std_hz = math.hypot(fit.frequency_std_hz, doubt_hz)
    return replace(fit, frequency_std_hz=std_hz, pull_std_hz=_LASTING_SHARE * doubt_hz)


def fit_alone(spectrum: Spectrum, near_hz: float) -> RotorFit | None:
    """With narrow peaks masked, and no harmonic fitted."""
    fit = fit_resonance(spectrum, near_hz)
    return RotorFit(fit.frequency_hz, fit.frequency_std_hz, fit.damping) if fit else None


def _beside(band: "_Band", centre: float) -> list[_Trial]:
    """Trials with the harmonic where the rotor's speed puts it, the likeliest first."""
    trials = band.fit_each(_readings(centre))
    if abs(trials[0].found[model.MODE]) > _LEAST_APART and abs(centre) < MOST_SHIFT:
        # The mode is not where it was expected, so it may be under the harmonic.
        trials = sorted([*trials, band.fit(centre, centre)], key=lambda trial: trial.cost)
    return trials


def _readings(centre: float) -> list[tuple[float, float]]:
    """Places of the mode to start from, each with that of the harmonic."""
    modes = [0.0, centre - _BESIDE, centre + _BESIDE] if abs(centre) < _SAME_PEAK else [0.0]
    return [(mode, centre) for mode in modes]


def _search(band: "_Band", spectrum: Spectrum) -> list[_Trial]:
    """Trials with a harmonic that no rotor speed has announced; none if none is evident."""
    alone, centre = band.fit(0.0, None), band.strongest_force()
    readings = [] if centre is None else [(0.0, centre)]
    if implied_hz := implied_harmonic_hz(spectrum, band.near_hz):
        readings += _readings(math.log(implied_hz / band.near_hz))
    trials = band.fit_each(readings)
    peak = float(alone.found[model.MODE])
    has_misfit = _running_means(np.minimum(alone.ratio, 20.0)).max() > _MISFIT
    if has_misfit and abs(peak) < _LEAST_APART and not implied_hz:
        # The expected peak may itself be the harmonic. But a mode on a widely swept harmonic looks
        # the same, so what is left must look like a tower's mode.
        swapped = band.fit_each([(peak - _BESIDE, peak), (peak + _BESIDE, peak)])
        trials += [trial for trial in swapped if trial.is_like_a_tower]
    trials = [trial for trial in trials if abs(trial.found[model.MODE]) < MOST_SHIFT]
    trials.sort(key=lambda trial: trial.cost)
    if not trials or alone.cost - trials[0].cost < _LEAST_EVIDENCE:
        return []
    is_maskable = abs(trials[0].apart) > _FAR and trials[0].found[model.WIDTH] < math.log(_NARROW)
    return [] if is_maskable else trials


def _running_means(values: Floats) -> Floats:
    return np.convolve(values, np.full(_EXCESS_LINES, 1 / _EXCESS_LINES), "same")


@dataclass(frozen=True)
class _Band:
    """The lines around a mode: ln(f / `near_hz`), and power with a median of 1."""

    near_hz: float
    step: float
    logs: Floats
    power: Floats

    @staticmethod
    def around(spectrum: Spectrum, near_hz: float) -> "_Band | None":
        lines = spectrum.lines(near_hz * math.exp(-_REACH), near_hz * math.exp(_REACH))
        power, step = spectrum.power[lines], spectrum.step_hz / near_hz
        if len(power) < 2 * LEAST_LINES or not power.min() > 0:
            return None
        logs = np.log(np.arange(lines.start, lines.stop) * step)
        return _Band(near_hz, step, logs, power / np.sort(power)[len(power) // 2])

    def strongest_force(self) -> float | None:
        """Where power most exceeds that of a usual mode at `near_hz`, if it does so clearly."""
        squares = np.exp(2 * self.logs)
        response = (1 - squares) ** 2 + 4 * _START_DAMPING**2 * squares
        force = self.power * response / squares**1.5
        means = _running_means(force)
        means[np.abs(self.logs) < _LEAST_APART] = 0.0
        best = int(means.argmax())
        is_clear = means[best] > _EXCESS * np.sort(force)[len(force) // 2]
        return float(self.logs[best]) if is_clear else None

    def fit(self, mode: float, centre: float | None) -> _Trial:
        """From a mode and a harmonic at these places. With no `centre`, there is no harmonic."""
        prior = np.array([_MEANS, _STDS**-2, np.full(model.PARAMETERS, -np.inf)])
        # Nothing is narrower than the lines are apart.
        prior[2, model.DAMPING] = prior[2, model.WIDTH] = math.log(0.7 * self.step)
        if centre is None:
            prior[1, model.HEIGHT] = 1e6
        else:
            prior[0, model.CENTRE] = centre
        found = prior[0].copy()
        found[model.MODE], found[model.DAMPING] = mode, math.log(_START_DAMPING)
        model.start_levels(self.logs, self.power, found, centre is not None)
        ratio = np.ones(len(self.power))
        outcome = model.fit_with_harmonic(self.logs, self.power, found, prior, ratio)
        return _Trial(*outcome, found, prior, ratio)

    def fit_each(self, readings: list[tuple[float, float]]) -> list[_Trial]:
        """The likeliest comes first."""
        return sorted((self.fit(*reading) for reading in readings), key=lambda trial: trial.cost)

    def conclude(self, trials: list[_Trial]) -> RotorFit | None:
        """The likeliest trial, which comes first, with an error that allows for the others."""
        best = trials[0]
        likelihoods = [math.exp((best.cost - each.cost) / VARIANCE_FACTOR) for each in trials]
        apart = [each.found[model.MODE] - best.found[model.MODE] for each in trials]
        rivalry = sum(p * d**2 for p, d in zip(likelihoods, apart, strict=True)) / sum(likelihoods)
        found, variance, least_variance = self._without_stray_lines(best)
        std = math.sqrt(VARIANCE_FACTOR * variance + rivalry) if variance > 0 else math.inf
        shift, log_damping = float(found[model.MODE]), float(found[model.DAMPING])
        if not (
            abs(shift) < MOST_SHIFT and log_damping < math.log(_MOST_DAMPING) and std < _MOST_STD
        ):
            return None
        frequency_hz = self.near_hz * math.exp(shift)
        pull = _LASTING_SHARE * math.sqrt(max(std**2 - VARIANCE_FACTOR * least_variance, 0.0))
        covered = model.harmonic_share(found) ** 2 * math.exp(log_damping)
        pull = math.hypot(pull, _COVERED_SHARE * covered)
        harmonic_hz = self.near_hz * math.exp(found[model.CENTRE])
        return RotorFit(
            frequency_hz,
            frequency_hz * std,
            math.exp(log_damping),
            harmonic_hz,
            frequency_hz * pull,
        )

    def _without_stray_lines(self, trial: _Trial) -> tuple[Floats, float, float]:
        """Fitted again if other orders, such as 2P, stand above the model."""
        weight = np.empty(len(self.power))
        mask_harmonics(trial.ratio, weight)
        kept = weight > 0
        if kept.all():
            return trial.found, trial.variance, trial.least_variance
        found, logs, power = trial.found.copy(), self.logs[kept], self.power[kept]
        _, *variances = model.fit_with_harmonic(logs, power, found, trial.prior, weight[kept])
        return found, variances[0], variances[1]

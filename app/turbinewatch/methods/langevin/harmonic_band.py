"""Fits the spectral lines around a mode together with one harmonic, from several starts."""

import math
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.langevin import harmonic_fit as model
from turbinewatch.methods.langevin.second_order import (
    LEAST_LINES,
    MOST_SHIFT,
    VARIANCE_FACTOR,
    mask_harmonics,
)
from turbinewatch.methods.langevin.spectrum import Spectrum

# Places are in ln f from where the mode is expected. The fit reaches this far to each side.
_REACH = 0.36
# Within this, the peak that was taken for the mode may be the harmonic, with the mode to one side.
_SAME_PEAK, BESIDE = 0.06, 0.09
# A mode that is further off than this is not where it was expected.
NEAR = 0.03
# The normal priors, in the order of the parameters.
_MEANS = (0.0, -3.5, 0.0, 3.0, -3.0, 0.0, 0.0, math.log(0.02), 0.9)
_STDS = np.array([1.0, 1.4, 10.0, 1.6, 2.0, 7.0, 0.015, 1.0, 0.6])
USUAL_DAMPING = 0.04
# A harmonic that raises the force by less than this factor is not there.
_LEAST_HEIGHT = 3.0
# A harmonic that is this few lines wide, and this small a share of the force at the mode, is a
# steady tone. Masking it is more exact than fitting it.
_STEADY_LINES, _STEADY_SHARE = 1.5, 0.01
_MOST_DAMPING, _MOST_STD = 0.15, 0.03
# No real harmonic has quite the fitted shape, and the error that this causes does not average
# out. It is taken to be this share of the error that the harmonic's unknown shape adds.
LASTING_SHARE = 0.6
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


class CandidateFit(NamedTuple):
    """The fit from one start. `found` holds the parameters, with f relative to `near_hz`."""

    cost: float
    variance: float
    least_variance: float
    found: Floats
    prior: Floats
    ratio: Floats

    @property
    def mode(self) -> float:
        return float(self.found[model.MODE])

    @property
    def apart(self) -> float:
        """The harmonic's place from the mode's."""
        return float(self.found[model.CENTRE]) - self.mode

    @property
    def damping(self) -> float:
        return math.exp(self.found[model.DAMPING])

    @property
    def width(self) -> float:
        return math.exp(self.found[model.WIDTH])

    @property
    def has_harmonic(self) -> bool:
        return math.exp(self.found[model.HEIGHT]) > _LEAST_HEIGHT


def likeliest_first(trials: list[CandidateFit]) -> list[CandidateFit]:
    return sorted(trials, key=lambda trial: trial.cost)


@dataclass(frozen=True)
class ModeLines:
    """The lines around a mode: ln(f / `near_hz`), and power with a median of 1."""

    near_hz: float
    step: float
    logs: Floats
    power: Floats

    @staticmethod
    def around(spectrum: Spectrum, near_hz: float) -> "ModeLines | None":
        lines = spectrum.lines(near_hz * math.exp(-_REACH), near_hz * math.exp(_REACH))
        hz = np.arange(lines.start, lines.stop, dtype=np.float64) * spectrum.step_hz
        return ModeLines.of(hz, spectrum.power[lines], near_hz)

    @staticmethod
    def of(frequencies_hz: Floats, power: Floats, near_hz: float) -> "ModeLines | None":
        if len(power) < 2 * LEAST_LINES or not power.min() > 0:
            return None
        step = float((frequencies_hz[1] - frequencies_hz[0]) / near_hz)
        logs = np.log(frequencies_hz / near_hz)
        return ModeLines(near_hz, step, logs, power / np.sort(power)[len(power) // 2])

    def fit(self, mode: float, centre: float | None) -> CandidateFit:
        """From a mode and a harmonic at these places. With no `centre`, there is no harmonic."""
        prior = np.array([_MEANS, _STDS**-2, np.full(model.PARAMETERS, -np.inf)])
        # Nothing is narrower than the lines are apart.
        prior[2, model.DAMPING] = prior[2, model.WIDTH] = math.log(0.7 * self.step)
        if centre is None:
            prior[1, model.HEIGHT] = 1e6
        else:
            prior[0, model.CENTRE] = centre
        found = prior[0].copy()
        found[model.MODE], found[model.DAMPING] = mode, math.log(USUAL_DAMPING)
        model.start_levels(self.logs, self.power, found, centre is not None)
        ratio = np.ones(len(self.power))
        outcome = model.fit_with_harmonic(self.logs, self.power, found, prior, ratio)
        return CandidateFit(*outcome, found, prior, ratio)

    def fit_beside(self, centre: float) -> list[CandidateFit]:
        """With the harmonic at a place that is known. The likeliest trial comes first."""
        modes = [0.0, centre - BESIDE, centre + BESIDE] if abs(centre) < _SAME_PEAK else [0.0]
        trials = likeliest_first([self.fit(mode, centre) for mode in modes])
        if abs(trials[0].mode) > NEAR and abs(centre) < MOST_SHIFT:
            # The mode may be under the harmonic.
            return likeliest_first([*trials, self.fit(centre, centre)])
        return trials

    def is_steady_tone(self, trial: CandidateFit) -> bool:
        is_narrow = trial.width < _STEADY_LINES * self.step
        return is_narrow and model.harmonic_share(trial.found) < _STEADY_SHARE

    def conclude(self, trials: list[CandidateFit]) -> RotorFit | None:
        """The likeliest trial, which comes first, with an error that allows for the others."""
        best = trials[0]
        likelihoods = [math.exp((best.cost - each.cost) / VARIANCE_FACTOR) for each in trials]
        squares = [(each.mode - best.mode) ** 2 for each in trials]
        between_trials = sum(map(mul, likelihoods, squares)) / sum(likelihoods)
        found, variance, least_variance = self._without_stray_lines(best)
        std = math.sqrt(VARIANCE_FACTOR * variance + between_trials) if variance > 0 else math.inf
        shift, log_damping = float(found[model.MODE]), float(found[model.DAMPING])
        is_plausible = abs(shift) < MOST_SHIFT and log_damping < math.log(_MOST_DAMPING)
        if not (is_plausible and std < _MOST_STD):
            return None
        frequency_hz = self.near_hz * math.exp(shift)
        pull = LASTING_SHARE * math.sqrt(max(std**2 - VARIANCE_FACTOR * least_variance, 0.0))
        damping, harmonic_hz = math.exp(log_damping), self.near_hz * math.exp(found[model.CENTRE])
        covered = model.harmonic_share(found) ** 2 * damping
        pull = math.hypot(pull, _COVERED_SHARE * covered)
        return RotorFit(frequency_hz, frequency_hz * std, damping, harmonic_hz, frequency_hz * pull)

    def _without_stray_lines(self, trial: CandidateFit) -> tuple[Floats, float, float]:
        """Fitted again if other orders, such as 2P, stand above the model."""
        weight = np.empty(len(self.power))
        mask_harmonics(trial.ratio, weight)
        kept = weight > 0
        if kept.all():
            return trial.found, trial.variance, trial.least_variance
        found, logs, power = trial.found.copy(), self.logs[kept], self.power[kept]
        _, *variances = model.fit_with_harmonic(logs, power, found, trial.prior, weight[kept])
        return found, variances[0], variances[1]

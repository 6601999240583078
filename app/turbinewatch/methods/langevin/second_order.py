"""The second-order drift, −ω²x − 2ζωẋ: a damped oscillator fitted around one resonance.

The spectrum is taken to be A·fᵖ / ((1 − u²)² + (2ζu)²) + N with u = f / f₀. The free slope p
stands for acceleration's f⁴, the colour of the wind and any filter, so none of them biases f₀.
"""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.compiled import fast_kernel, kernel
from turbinewatch.methods.langevin.spectrum import Spectrum

# The fit reaches this many half-widths to each side, within these limits on ln(f / f₀). A wider fit
# would take in the broad base of a rotor harmonic.
_HALF_WIDTHS = 6.0
_LEAST_REACH, _MOST_REACH = 0.15, 0.36
LEAST_LINES = 12
_MOST_DAMPING = 0.2
MOST_SHIFT = 0.15
_LEAST_PROMINENCE = 2.0
# Neighbouring lines of a tapered spectrum are not independent, and clipping costs a little too.
VARIANCE_FACTOR = 1.5
# Power counts up to this many times the model's, in each pass. Harmonics are sought in between.
_CLIPS = (2.0, 3.0, 5.0)
_STEPS_PER_PASS = 8


@dataclass(frozen=True)
class Resonance:
    """`prominence` is the typical power within 5 % of the peak over that 20 to 35 % away."""

    frequency_hz: float
    frequency_std_hz: float
    damping: float
    prominence: float

    @property
    def stiffness(self) -> float:
        """ω², in 1/s²."""
        return (2 * math.pi * self.frequency_hz) ** 2

    @property
    def stiffness_std(self) -> float:
        return 2 * self.stiffness * self.frequency_std_hz / self.frequency_hz


def fit_resonance(spectrum: Spectrum, near_hz: float) -> Resonance | None:
    """The resonance within 15 % of `near_hz`, or None if there is none.

    Narrow peaks that the oscillator cannot explain are masked as rotor harmonics. A harmonic that
    sweeps across the resonance itself cannot be told from it, and pulls the estimate.
    """
    frequency_hz, reach = near_hz, _LEAST_REACH
    for _ in range(3):
        found = _fit_within(spectrum, frequency_hz, reach)
        if found is None:
            return None
        shift, damping, shift_std = found
        frequency_hz *= math.exp(min(max(shift, -reach), reach))
        needed = min(_HALF_WIDTHS * damping, _MOST_REACH)
        if abs(shift) < 0.3 * reach and needed <= 1.1 * reach:
            break
        reach = max(reach, needed)
    if not (abs(frequency_hz / near_hz - 1) < MOST_SHIFT and damping < _MOST_DAMPING):
        return None
    prominence = _prominence(spectrum, frequency_hz)
    if prominence is None:
        return None
    return Resonance(frequency_hz, frequency_hz * shift_std, damping, prominence)


def _prominence(spectrum: Spectrum, peak_hz: float) -> float | None:
    """None if chance could raise a smooth spectrum as much."""
    if peak_hz > 0.98 * spectrum.top_hz:
        return None
    peak = spectrum.typical(0.95 * peak_hz, 1.05 * peak_hz)
    below = spectrum.typical(0.65 * peak_hz, 0.8 * peak_hz)
    above = spectrum.typical(1.2 * peak_hz, 1.35 * peak_hz)
    # A swept harmonic may fill the range on one side.
    if 2 * above > peak:
        above = min(above, spectrum.typical(1.4 * peak_hz, 1.6 * peak_hz))
    elif 2 * below > peak:
        below = min(below, spectrum.typical(0.5 * peak_hz, 0.62 * peak_hz))
    above = below if math.isnan(above) else above
    lines = 0.1 * peak_hz / spectrum.step_hz * spectrum.records
    least = max(_LEAST_PROMINENCE, math.exp(6 / math.sqrt(lines)))
    prominence = peak / math.sqrt(below * above + 1e-300)
    return prominence if prominence >= least and peak > max(below, above) else None


def _fit_within(
    spectrum: Spectrum, near_hz: float, reach: float
) -> tuple[float, float, float] | None:
    """ln(f₀ / near), ζ, and the error of the first."""
    lines = spectrum.lines(near_hz * math.exp(-reach), near_hz * math.exp(reach))
    power = spectrum.power[lines]
    if len(power) < LEAST_LINES or not power.min() > 0:
        return None
    step = spectrum.step_hz / near_hz
    relative = np.arange(lines.start, lines.stop) * step
    # The start: ln f₀, ln ζ, ln A, p and ln N, for a median power of 1.
    power = power / np.sort(power)[len(power) // 2]
    found = np.array([0.0, math.log(reach / 5), math.log(1.6 * reach**2), 3.0, -3.0])
    ratio, weight, system = np.empty(len(power)), np.ones(len(power)), np.empty((5, 7))
    logs = np.log(relative)
    # A peak narrower than the lines are apart could be a harmonic.
    least_log_damping = math.log(0.7 * step)
    for number, clip in enumerate(_CLIPS):
        if number:
            mask_harmonics(ratio, weight)
        for _ in range(_STEPS_PER_PASS):
            _score(relative, logs, power, weight, found, clip, ratio, system)
            if _step(system, found, least_log_damping) < 0.1:
                break
    if not system[0, 6] > 0:
        return None
    return float(found[0]), math.exp(found[1]), math.sqrt(VARIANCE_FACTOR * system[0, 6])


@fast_kernel
def _score(
    relative: Floats,
    logs: Floats,
    power: Floats,
    weight: Floats,
    found: Floats,
    clip: float,
    ratio: Floats,
    system: Floats,
) -> None:
    """Whittle's information and clipped score into `system`, and power over model into `ratio`."""
    for a in range(5):
        for b in range(7):
            system[a, b] = 0.0
    per_peak, spread, floor = math.exp(-found[0]), 4 * math.exp(2 * found[1]), math.exp(found[4])
    # The mean of a clipped exponential variable, and how it grows with the variable's scale.
    centre, growth = 1 - math.exp(-clip), 1 - (1 + clip) * math.exp(-clip)
    for i in range(len(power)):
        uu = (relative[i] * per_peak) ** 2
        response = (1 - uu) ** 2 + spread * uu
        peak = math.exp(found[2] + found[3] * logs[i]) / response
        share = peak / (peak + floor)
        ratio[i] = power[i] / (peak + floor)
        widening = 2 * spread * uu / response
        row = (
            share * (widening - 4 * uu * (1 - uu) / response),
            -share * widening,
            share,
            share * logs[i],
            1 - share,
        )
        residual = (min(ratio[i], clip) - centre) / growth
        for a in range(5):
            system[a, 5] += weight[i] * row[a] * residual
            for b in range(5):
                system[a, b] += weight[i] * row[a] * row[b]


@kernel
def _step(system: Floats, found: Floats, least_log_damping: float) -> float:
    """Add weak priors and take one bounded step. Returns its length squared, in errors.

    Leaves the variance of the first parameter in `system[0, 6]`.
    """
    means, precisions = (0.0, -3.5, 0.0, 3.0, -3.0), (1.0, 0.5, 0.01, 0.06, 0.25)
    for a in range(5):
        system[a, a] += precisions[a]
        system[a, 5] += precisions[a] * (means[a] - found[a])
    if found[1] <= least_log_damping and system[1, 5] < 0:
        system[1, 1] += 1e6
    score = (system[0, 5], system[1, 5], system[2, 5], system[3, 5], system[4, 5])
    system[0, 6] = 1.0
    for a in range(5):
        pivot = system[a, a]
        for c in range(7):
            system[a, c] /= pivot
        for b in range(5):
            factor = system[b, a] if b != a else 0.0
            for c in range(7):
                system[b, c] -= factor * system[a, c]
    limits, length, excess = (max(math.exp(found[1]), 0.01), 0.7, 1.0, 2.0, 1.5), 0.0, 1.0
    for a in range(5):
        length += system[a, 5] * score[a]
        excess = max(excess, abs(system[a, 5]) / limits[a])
    for a in range(5):
        found[a] += system[a, 5] / excess
    found[1] = max(found[1], least_log_damping)
    return length


@kernel
def mask_harmonics(ratio: Floats, weight: Floats) -> None:
    """Give no weight to each run of lines too high to be chance, nor to two on each side."""
    count = len(ratio)
    for i in range(count):
        weight[i] = 1.0
    first, excess = 0, 0.0
    for i in range(count + 1):
        if i < count and ratio[max(i - 1, 0)] + ratio[i] + ratio[min(i + 1, count - 1)] > 5.0:
            excess += ratio[i] - 2.0
            continue
        if excess > 12.0:
            for j in range(max(first - 2, 0), min(i + 2, count)):
                weight[j] = 0.0
        first, excess = i + 1, 0.0

"""The modes in the unmasked bins of a band, or the reason why there are none."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from turbinewatch.data import Floats, Mask
from turbinewatch.methods.modal._likelihood import Complexes
from turbinewatch.methods.modal.bayoma import Fit, Mode

Reason = Literal[
    "incomplete", "rate_too_low", "unsteady", "not_identifiable", "harmonic_covers_mode"
]

_LEAST_BINS = 12
# The excess that one bin in 50,000 passes by chance, for one direction and for two.
_OUTLYING = {1: 10.8, 2: 6.8}
# Log-likelihood over a spectrum with no peak: for a mode alone, and close to a clear partner.
_CLEAR_EVIDENCE, _PARTNER_EVIDENCE = 9.0, 2.0
_CLOSE = 0.08
# A direction whose peak is no higher over the noise than this holds nothing but noise.
_LEAST_SIGNAL_TO_NOISE = 8.0
_DAMPING_RANGE = (0.0005, 0.25)
# A peak whose half-width is under this many bins cannot be told from a line.
_LEAST_HALF_WIDTH = 0.25
_MOST_FREQUENCY_STD = 0.04
# The share of a mode's power that may lie under the mask.
_MOST_MASKED = 0.4
# Beside a line this many times as tall, a narrow peak may be one of its sidebands.
_OVERSHADOWED, _SIDEBAND_BINS = 10.0, 8
# The force's power in the strongest fifth of the time over that in the weakest.
_MOST_UNSTEADY = 12.0


@dataclass(frozen=True, slots=True)
class Identification:
    """The modes found, by their number in order of frequency, and why any is missing."""

    modes: dict[int, Mode] = field(default_factory=dict)
    reason: Reason | None = None
    # For each bin of the band: whether it was left out, and its power over the fitted one.
    masked: Mask = field(default_factory=lambda: np.zeros(0, np.bool_))
    excess: Floats = field(default_factory=lambda: np.zeros(0))


def fit_and_judge(
    frequencies_hz: Floats, values: Complexes, mask: Mask, count: int
) -> Identification:
    """A pair is sought in two directions first, and in one if the second holds only noise."""
    if count == 2 and values.shape[1] > 1:
        fit = _fit_between_lines(frequencies_hz, values, mask, 2)
        found = _judge(fit, frequencies_hz, mask)
        if not fit or (fit.size == 2 and (len(found.modes) != 1 or _sees_two_directions(fit))):
            return found
    if count == 2 and (fit := _fit_two_in_one_direction(frequencies_hz, values, mask)):
        found = _judge(fit, frequencies_hz, mask)
        if len(found.modes) == 2:
            return found
    return _judge(_fit_between_lines(frequencies_hz, values, mask, 1), frequencies_hz, mask)


def are_close(modes: list[Mode]) -> bool:
    return abs(modes[0].frequency_hz / modes[-1].frequency_hz - 1) < _CLOSE


def _sees_two_directions(fit: Fit) -> bool:
    return min(fit.signal_to_noise(0), fit.signal_to_noise(1)) > _LEAST_SIGNAL_TO_NOISE


def _fit_two_in_one_direction(frequencies_hz: Floats, values: Complexes, mask: Mask) -> Fit | None:
    """Without shapes to tell them apart, two modes have to show as two peaks."""
    if _too_few(mask):
        return None
    fit = Fit(frequencies_hz, values, ~mask, 1)
    fit.search()
    alone = fit.cost
    unexplained = np.convolve(fit.excess * ~mask, np.hanning(7), "same")
    fit.split(frequencies_hz[unexplained.argmax()])
    if not fit.search() or alone - fit.cost < _CLEAR_EVIDENCE:
        return None
    a, b = fit.modes(fit.force_in_time())
    apart = abs(a.frequency_hz / b.frequency_hz - 1) > a.damping + b.damping
    return fit if apart else None


def _judge(fit: Fit | None, frequencies_hz: Floats, mask: Mask) -> Identification:
    if fit is None:
        return Identification(reason="harmonic_covers_mode" if mask.any() else "not_identifiable")
    force = fit.force_in_time()
    fifths = force[::2] + force[1::2]
    modes = fit.modes(force)
    evidence = [fit.evidence(i) for i in range(fit.count)]
    covered = [_is_covered(fit, i) for i in range(fit.count)]
    sound = [not covered[i] and _is_plausible(m, frequencies_hz) for i, m in enumerate(modes)]
    least_hz = _LEAST_HALF_WIDTH * (frequencies_hz[1] - frequencies_hz[0])
    resolved = any(mode.damping * mode.frequency_hz >= least_hz for mode in modes)
    clear = [resolved and sound[i] and evidence[i] >= _CLEAR_EVIDENCE for i in range(fit.count)]
    close = are_close(modes)
    found: dict[int, Mode] = {}
    for number, i in enumerate(np.argsort([mode.frequency_hz for mode in modes]), 1):
        partnered = sound[i] and any(clear) and close and evidence[i] >= _PARTNER_EVIDENCE
        if clear[i] or (partnered and _sees_two_directions(fit)):
            found[number] = modes[i]
    reason: Reason | None = None
    if found and fifths.max() > _MOST_UNSTEADY * fifths.min():
        found, reason = {}, "unsteady"
    elif len(found) < fit.count:
        reason = "harmonic_covers_mode" if any(covered) else "not_identifiable"
    return Identification(found, reason, ~fit.kept, fit.excess)


def _is_covered(fit: Fit, i: int) -> bool:
    if fit.kept.all():
        return False
    response = fit.response(i)
    if response[~fit.kept].sum() > _MOST_MASKED * response.sum():
        return True
    peak = int(response.argmax())
    beside = not fit.kept[max(peak - _SIDEBAND_BINS, 0) : peak + _SIDEBAND_BINS + 1].all()
    hidden = (np.abs(fit.y[~fit.kept]) ** 2).sum()
    return bool(beside and hidden > _OVERSHADOWED * response.sum())


def _too_few(mask: Mask) -> bool:
    return int(np.count_nonzero(~mask)) < max(_LEAST_BINS, len(mask) // 3)


def _fit_between_lines(
    frequencies_hz: Floats, values: Complexes, mask: Mask, size: int
) -> Fit | None:
    """Lines too weak to have been found show as bins far above a robust fit."""
    for _ in range(4):
        if _too_few(mask):
            return None
        fit = Fit(frequencies_hz, values, ~mask, size)
        fit.search(robust=True)
        wider = _widen(mask, fit.excess, _OUTLYING[fit.size])
        if (wider == mask).all():
            break
        mask = wider
    return fit if fit.search() else None


def _widen(mask: Mask, excess: Floats, outlying: float) -> Mask:
    """Add outlying bins with their neighbours, and raised bins that adjoin the mask."""
    fresh = (excess > outlying) & ~mask
    if not (fresh.any() or mask.any()):
        return mask
    mask = mask | _grown(fresh)
    raised = np.convolve(excess, np.full(3, 1 / 3), "same") > 3
    while (more := _grown(mask) & raised & ~mask).any():
        mask |= more
    return mask


def _grown(mask: Mask) -> Mask:
    return np.convolve(mask, np.ones(3), "same") > 0


def _is_plausible(mode: Mode, frequencies_hz: Floats) -> bool:
    margin_hz = max(mode.frequency_std_hz, 0.5 * mode.damping * mode.frequency_hz)
    return bool(
        frequencies_hz[1] + margin_hz < mode.frequency_hz < frequencies_hz[-2] - margin_hz
        and _DAMPING_RANGE[0] < mode.damping < _DAMPING_RANGE[1]
        and mode.frequency_std_hz < _MOST_FREQUENCY_STD * mode.frequency_hz
        and math.isfinite(mode.damping_std + mode.shape_covariance.sum())
    )

"""One band of a record: the bins that rotor harmonics occupy, and the modes in the rest."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Mask
from turbinewatch.methods.langevin.under_rotor import IDLE_RPM
from turbinewatch.methods.modal.bayoma import Mode
from turbinewatch.methods.modal.harmonics import ORDER_TOLERANCE, Line, rotor_lines, steady_lines
from turbinewatch.methods.modal.judge import Identification, fit_and_judge
from turbinewatch.methods.modal.rotor import Rotor
from turbinewatch.methods.modal.skirts import allow_for_skirts
from turbinewatch.methods.modal.spectrum import Spectra

# Higher orders lie so close together that any bin is near one.
_HIGHEST_ORDER = 12
# A band of fewer bins may hold too little of a peak's flanks to show that it is one.
_AMPLE_BINS = 64


@dataclass(slots=True)
class BandSpectrum:
    """All that identifying one band needs, in a few kilobytes."""

    count: int
    frequencies_hz: Floats
    # Which of the record's channels `values` (bins × channels) holds.
    channels: Mask
    values: NDArray[np.complex64]
    steady_lines: list[Line]
    # The speed that the record itself shows, and its lines.
    seen_rpm: float | None
    rotor_lines: list[Line]
    # A narrow band is the middle of `frequencies_hz`; the rest is used only if it has to be.
    band_hz: tuple[float, float]
    # Each mask that was tried, so that a rotor speed that changes nothing costs no second fit.
    tried: dict[bytes, Identification] = field(default_factory=dict)

    @staticmethod
    def cut(
        spectrum: Spectra, rotor: Rotor | None, band_hz: tuple[float, float], count: int
    ) -> "BandSpectrum":
        first = max(math.ceil(band_hz[0] * spectrum.duration_s - 1e-6), 1)
        end = int(band_hz[1] * spectrum.duration_s + 1e-6) + 1
        channels = spectrum.reach >= end
        spare = min(max(_AMPLE_BINS - (end - first), 0) // 2, first // 4)
        first, end = first - spare, spectrum.reach[channels].min(initial=end + spare)
        span_hz = first / spectrum.duration_s, end / spectrum.duration_s
        values = spectrum.values[first:end, channels]
        return BandSpectrum(
            count,
            (first + np.arange(len(values))) / spectrum.duration_s,
            channels,
            values,
            steady_lines(spectrum, *span_hz),
            rotor.rpm if rotor else None,
            rotor_lines(spectrum, rotor, *span_hz) if rotor else [],
            band_hz,
        )

    def identify(self, rotor_rpm: float | None = None) -> Identification:
        """The modes, given the rotor's mean speed if it was measured."""
        found, (rpm, _) = self._identify_masked(rotor_rpm), self._choose_speed(rotor_rpm)
        if rpm is None:
            lines_hz = [line.centre_hz for line in self.steady_lines if line.is_harmonic(None)]
        else:
            lines_hz = [rpm / 60, rpm / 20] if rpm > IDLE_RPM else []
        return allow_for_skirts(found, self.frequencies_hz, self.values, lines_hz)

    def _identify_masked(self, rotor_rpm: float | None) -> Identification:
        if not self.channels.any():
            return Identification(reason="rate_too_low")
        low_hz, high_hz = self.band_hz
        first, end = np.searchsorted(self.frequencies_hz, [low_hz - 1e-9, high_hz + 1e-9])
        found = self._identify_in(slice(first, end), rotor_rpm)
        if found.reason != "not_identifiable" or end - first == len(self.frequencies_hz):
            return found
        wider = self._identify_in(slice(0, len(self.frequencies_hz)), rotor_rpm)
        inside = all(low_hz < mode.frequency_hz < high_hz for mode in wider.modes.values())
        return wider if inside and len(wider.modes) > len(found.modes) else found

    def _identify_in(self, bins: slice, rotor_rpm: float | None) -> Identification:
        rpm, lines = self._choose_speed(rotor_rpm)
        frequencies_hz = self.frequencies_hz[bins]
        lines = lines + [line for line in self.steady_lines if line.is_harmonic(rpm)]
        mask = np.zeros(len(frequencies_hz), np.bool_)
        for line in lines:
            mask |= (frequencies_hz >= line.low_hz) & (frequencies_hz <= line.high_hz)
        if rpm is None or rpm <= IDLE_RPM:
            return self._fit(bins, mask)
        mask |= _raised_orders(frequencies_hz, self._fit(bins, mask), rpm)
        if any(line.low_hz <= rpm / 20 <= line.high_hz for line in lines):
            return self._fit(bins, mask)
        return self._fit_beside_3p(bins, mask, rpm / 20)

    def _choose_speed(self, measured_rpm: float | None) -> tuple[float | None, list[Line]]:
        """Use the record's own, more exact speed, unless the measured one disagrees with it."""
        if measured_rpm is None or not math.isfinite(measured_rpm):
            return self.seen_rpm, self.rotor_lines
        rpm = abs(measured_rpm)
        if self.seen_rpm and abs(rpm / self.seen_rpm - 1) <= 2 * ORDER_TOLERANCE:
            return self.seen_rpm, self.rotor_lines
        return rpm, []

    def _fit_beside_3p(self, bins: slice, mask: Mask, passing_hz: float) -> Identification:
        """Reject a mode at 3P, since turbulence can smear 3P until it passes every other test."""
        found = self._fit(bins, mask)
        near = np.abs(self.frequencies_hz[bins] / passing_hz - 1) <= 2 * ORDER_TOLERANCE
        if not near.any():
            return found
        without = self._fit(bins, mask | near)
        if without.modes and _stands_out(without.excess[near]):
            found = without
        distances = [abs(mode.frequency_hz / passing_hz - 1) for mode in found.modes.values()]
        if min(distances, default=1.0) > ORDER_TOLERANCE:
            return found
        return replace(found, modes={}, reason="harmonic_covers_mode")

    def _fit(self, bins: slice, mask: Mask) -> Identification:
        key = mask.tobytes()
        if key not in self.tried:
            values = self.values[bins].astype(np.complex128)
            found = fit_and_judge(self.frequencies_hz[bins], values, mask, self.count)
            modes = {number: self._on_all_channels(mode) for number, mode in found.modes.items()}
            self.tried[key] = replace(found, modes=modes)
        return self.tried[key]

    def _on_all_channels(self, mode: Mode) -> Mode:
        used = self.channels
        if used.all():
            return mode
        shape, covariance = np.full(len(used), np.nan), np.full((len(used), len(used)), np.nan)
        shape[used], covariance[np.ix_(used, used)] = mode.shape, mode.shape_covariance
        return replace(mode, shape=shape, shape_covariance=covariance)


def _raised_orders(frequencies_hz: Floats, found: Identification, rpm: float) -> Mask:
    """The bins of each rotor order whose power is above the fit. Other orders are not masked."""
    orders = frequencies_hz * 60 / rpm
    nearest = np.clip(orders.round(), 1, _HIGHEST_ORDER)
    near = np.abs(orders / nearest - 1) <= ORDER_TOLERANCE
    raised = np.zeros_like(near)
    for order in set(nearest[near].tolist()) if len(found.excess) else ():
        bins = near & (nearest == order) & ~found.masked
        if _stands_out(found.excess[bins]):
            raised |= bins
    return raised


def _stands_out(excess: Floats) -> bool:
    """Whether the mean is more than chance gives about once in a thousand times."""
    return bool(len(excess) and excess.mean() > 1 + 3.1 / math.sqrt(len(excess)) + 3 / len(excess))

"""Au's fast Bayesian FFT method for one mode or a close pair, with the posterior covariance.

The likelihood splits into the plane that the shapes span and the rest, and the two parts share
no Fisher information. So the search runs on a dozen parameters however many sensors there are,
and one scoring step then tilts the plane.
"""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats, Mask
from turbinewatch.methods.modal._likelihood import (
    ANGLE,
    BACKGROUND,
    COHERENCE,
    DAMPING,
    FLOOR,
    FORCE,
    FREQUENCY,
    SIZE,
    SLOPE,
    Complexes,
    evaluate,
    maximise,
    peak_evidence,
)
from turbinewatch.methods.modal._start import starting_values
from turbinewatch.methods.modal.spectrum import TAPER_VARIANCE

# Standard deviations of the weak priors that keep a poorly determined fit stable.
_SLOPE_STD = 4.0
_COHERENCE_STD = 0.5
_SKEW_STD_RAD = 0.5
_FIXED = 1e12
_STUDENT_TAIL = 6.0


@dataclass(frozen=True, slots=True)
class Mode:
    """Most probable values, with their posterior uncertainty.

    `shape` has unit length and its largest entry is positive. A channel that was left out is
    NaN there, and in its row and column of the covariance.
    """

    frequency_hz: float
    frequency_std_hz: float
    damping: float
    damping_std: float
    shape: Floats
    shape_covariance: Floats


class Fit:
    """Modes in the `size` strongest directions of the `kept` rows of `values` (bins × channels).

    It starts with one mode for each direction.
    """

    def __init__(self, frequencies_hz: Floats, values: Complexes, kept: Mask, size: int) -> None:
        self.size, self.kept = size, kept
        self.centre_hz = math.sqrt(frequencies_hz[0] * frequencies_hz[-1])
        self.x = frequencies_hz / self.centre_hz
        self._find_plane(values)
        self.count = self.size
        self.theta = starting_values(self.x[kept], self.y[kept], self.size)
        self.information = np.eye(SIZE)
        self.model = np.empty((len(kept), 6), np.complex128)
        self.cost = math.inf
        self._set_prior()

    def _find_plane(self, values: Complexes) -> None:
        used = values[self.kept]
        moments = (used.conj().T @ used).real / len(used)
        self.weights = _channel_weights(moments)
        powers, vectors = np.linalg.eigh(moments * np.outer(self.weights, self.weights))
        if powers[-self.size] < 1e-8 * powers[-1]:
            self.size = 1
        self.plane = vectors[:, : -self.size - 1 : -1]
        self.values = values * (self.weights / math.sqrt(powers[-1]))
        self.y = np.ascontiguousarray(self.values @ self.plane)
        rest = powers[: -self.size]
        self.noise = max(rest.mean() / powers[-1], 1e-9) if len(rest) else None

    def _set_prior(self) -> None:
        mean, std = self.theta.copy(), np.full(SIZE, _FIXED**-0.5)
        for place, spread in ((FREQUENCY, 1.0), (DAMPING, 3.0), (FORCE, 10.0)):
            std[place : place + self.count] = spread
        mean[DAMPING : DAMPING + self.count] = math.log(0.02)
        mean[BACKGROUND : BACKGROUND + self.size] -= 3
        std[BACKGROUND : BACKGROUND + self.size] = 2.0
        std[SLOPE] = _SLOPE_STD
        if self.noise is None:
            mean[FLOOR], std[FLOOR] = self.theta[FLOOR] - 3, 2.0
        else:
            mean[FLOOR], std[FLOOR] = math.log(self.noise), 1.0
            self.theta[FLOOR] = mean[FLOOR]
        if self.size == 2:
            std[ANGLE : ANGLE + 2], std[COHERENCE : COHERENCE + 2] = 3.0, _COHERENCE_STD
        self.mean, self.precision = mean, np.diag(std**-2)
        if self.size == 2:
            apart = np.array([[1, -1], [-1, 1]]) / _SKEW_STD_RAD**2
            self.precision[ANGLE : ANGLE + 2, ANGLE : ANGLE + 2] += apart

    def search(self, *, robust: bool = False) -> bool:
        """Go on to the most probable values. False if the search does not settle.

        A `robust` search gives little weight to bins far above the fit, and so shows them up.
        """
        tail, tolerance = (_STUDENT_TAIL, 0.05) if robust else (math.inf, 0.002)
        x, y = self.x[self.kept], self.y[self.kept]
        self.cost = maximise(
            self.theta, x, y, self.count, tail, self.mean, self.precision, tolerance,
            self.information,
        )  # fmt: skip
        rows = np.empty((4 * len(self.x), SIZE + 1))
        evaluate(self.theta, self.x, self.y, self.count, tail, self.model, rows)
        return math.isfinite(self.cost)

    def split(self, second_hz: float) -> None:
        """Add a second mode in the one direction."""
        self.count = 2
        self.theta[FREQUENCY + 1] = math.log(second_hz / self.centre_hz)
        self.theta[DAMPING : DAMPING + 2] = self.theta[DAMPING] - math.log(2)
        self.theta[FORCE : FORCE + 2] = self.theta[FORCE] - math.log(2)
        self._set_prior()

    @property
    def excess(self) -> Floats:
        """Each bin's power over what the modes explain: 1 on average."""
        return self.model[:, 3].real / self.size

    def response(self, i: int) -> Floats:
        """Mode `i`'s own power in each bin."""
        return np.abs(self.model[:, 4 + i]) ** 2

    def signal_to_noise(self, i: int) -> float:
        noise = math.exp(self.theta[FLOOR]) + math.exp(self.theta[BACKGROUND + i % self.size])
        return float(self.response(i).max()) / noise

    def coordinate(self, i: int) -> tuple[Complexes, Floats]:
        """The motion of mode `i` alone in each bin, and the power expected of it."""
        if self.size == 1:
            return self.y[:, 0], self.model[:, 0].real
        other = self.theta[ANGLE + 1 - i]
        a, b = math.sin(other), -math.cos(other)
        return self.y @ (a, b), self.model[:, :3].real @ (a * a, b * b, 2 * a * b)

    def evidence(self, i: int) -> float:
        """The log-likelihood that mode `i`'s peak gains over a spectrum with no peak."""
        motion, expected = self.coordinate(i)
        kept = self.kept
        return peak_evidence(np.log(self.x[kept]), np.abs(motion[kept]) ** 2, expected[kept])

    def force_in_time(self) -> Floats:
        """The power of the force behind the modes, in each tenth of the record."""
        forces = np.empty((self.size, len(self.x)), np.complex128)
        for i in range(self.size):
            motion, expected = self.coordinate(i)
            transfer = self.model[:, 4 + i]
            forces[i] = motion * transfer.conj() * (self.kept / np.abs(transfer) / expected**0.5)
        power = np.abs(np.fft.ifft(forces, 10 << (len(self.x) // 10).bit_length())) ** 2
        tenths: Floats = power.reshape(self.size, 10, -1).sum(axis=(0, 2))
        return tenths

    def modes(self, force_in_time: Floats) -> list[Mode]:
        # A force that comes and goes shortens the effective record, as the taper does. That widens
        # the errors.
        uneven = 10 * (force_in_time @ force_in_time) / force_in_time.sum() ** 2
        by_chance = 1 + 6 / (self.size * np.count_nonzero(self.kept))
        inflation = max(TAPER_VARIANCE, uneven / by_chance)
        covariance = np.linalg.inv(self.information) * inflation
        std = np.sqrt(np.abs(covariance.diagonal()))
        plane, tilt_covariance, residual = self._tilt()
        modes = []
        for i in range(self.count):
            frequency_hz = self.centre_hz * math.exp(self.theta[FREQUENCY + i])
            damping = math.exp(self.theta[DAMPING + i])
            cos, sin = math.cos(self.theta[ANGLE + i]), math.sin(self.theta[ANGLE + i])
            along, turn = np.array([[cos, sin], [-sin, cos]])[:, : self.size]
            turn = plane @ turn * std[ANGLE + i]
            spread = np.outer(turn, turn) + residual * (along @ tilt_covariance @ along * inflation)
            shape, spread = _unit_shape(plane @ along, spread, self.weights)
            frequency_std_hz = frequency_hz * float(std[FREQUENCY + i])
            damping_std = damping * float(std[DAMPING + i])
            modes.append(Mode(frequency_hz, frequency_std_hz, damping, damping_std, shape, spread))
        return modes

    def _tilt(self) -> tuple[Floats, Floats, Floats]:
        """The plane after a scoring step, and the two Kronecker factors of its covariance."""
        y, model, size = self.y[self.kept], self.model[self.kept], self.size
        total = np.empty((len(y), 2, 2), np.complex128)
        total[:, 0, 0], total[:, 1, 1] = model[:, 0], model[:, 1]
        total[:, 0, 1], total[:, 1, 0] = model[:, 2], model[:, 2].conj()
        total = total[:, :size, :size]
        floor, inverse = math.exp(self.theta[FLOOR]), np.linalg.inv(total)
        motion = y - floor * (inverse @ y[:, :, None])[:, :, 0]
        # With G = E - floor·I, this is the sum of G E⁻¹ G.
        gain = (total + floor**2 * inverse).sum(axis=0).real - 2 * floor * len(y) * np.eye(size)
        spread = np.linalg.inv(gain + 1e-9 * np.eye(size))
        outside = self.values[self.kept] - y @ self.plane.T
        plane = self.plane + (outside.T @ motion.conj()).real @ spread
        # The residual as measured, not as equal noise: on a real tower it is mostly other modes.
        residual = (outside.conj().T @ outside).real / max(len(y) - size, 1)
        return plane, spread / 2, residual


def _channel_weights(moments: Floats) -> Floats:
    """1 for each channel, but less for one that is far noisier than the others."""
    channels = len(moments)
    if channels < 4:
        return np.ones(channels)
    steadied = moments + 1e-6 * np.diag(moments.diagonal() + 1e-6 * moments.trace())
    unexplained = 1 / np.linalg.inv(steadied).diagonal()
    usual = np.sort(unexplained)[channels // 2]
    weights: Floats = np.sqrt(np.minimum(1.0, 9 * usual / unexplained))
    return weights


def _unit_shape(weighted: Floats, covariance: Floats, weights: Floats) -> tuple[Floats, Floats]:
    shape = weighted / weights
    length = math.sqrt(shape @ shape)
    shape /= math.copysign(length, shape[np.abs(shape).argmax()])
    carry = (np.eye(len(shape)) - np.outer(shape, shape)) / (weights * length)
    return shape, carry @ covariance @ carry.T

"""Ten minutes of gusts, and the tower's response to them and to the rotor."""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Samples
from turbinewatch.methods.compiled import fast_kernel, kernel
from turbinewatch.simulate.modes import TowerDesign
from turbinewatch.simulate.noise import add_drift, white
from turbinewatch.simulate.rotor import RotorDesign
from turbinewatch.times import WINDOW_S

Complexes = NDArray[np.complex128]

# Seconds between knots, and shares of the turbulence: about Kolmogorov's spectrum.
_SLOW_GUSTS = ((97, 0.75), (23, 0.55))
_FAST_GUSTS = ((6, 0.35), (2, 0.24))
# The same for the wander of the rotor's speed, and of its harmonics' amplitude.
_SPEED_WANDER = ((61, 0.8), (17, 0.6))
_AMPLITUDE_WANDER = ((53, 0.75), (19, 0.55), (5, 0.37))
_SECONDS = np.arange(WINDOW_S) + 0.5
_BUMP = 1 - np.cos(2 * np.pi * _SECONDS / WINDOW_S)
# By mode: the random force in m/s² per √Hz at 10 m/s, and 1P, 3P and 6P in m/s² at rated speed.
_BUFFETING = np.array([0.018, 0.007, 0.003, 0.002])
_ORDERS = np.array([1, 3, 6])
_HARMONICS = 1e-3 * np.array([[2, 14, 2], [4, 7, 1], [0.3, 6, 1], [0.3, 4, 0.7]])
# The 1P force on the first pair at rated speed, in m/s², for a kilogram at a blade's tip and for a
# degree of pitch on one blade. They give about the motion of OpenFAST's 5 MW turbine.
_PER_KG, _PER_DEGREE = np.array([0, 3e-4]), np.array([0.04, 0.006])
# The random force is flat up to this many times a mode's frequency, and falls above.
_FORCE_CORNER = 3.0


@dataclass(frozen=True)
class Excitation:
    """One window's means."""

    number: int
    # At its start, on average, and at its end.
    wind_speed: tuple[float, float, float]
    gustiness: float
    running: float
    rotor_speed: float
    # The rotor's angle at the start, in turns.
    azimuth: float
    force_scale: float
    nacelle_position: float
    frequency_hz: Floats
    damping: Floats
    # Of one blade.
    added_mass_kg: float = 0.0
    pitch_error_deg: float = 0.0


@dataclass(frozen=True)
class Response:
    """A window's motion when it starts from rest, and what the next window needs of it."""

    conditions: Excitation
    wind: Floats
    poles: Complexes
    # Mode, sample.
    acceleration: Floats
    end_state: Complexes


def _wander(key: int, number: int, shares: tuple[tuple[int, float], ...], std: float) -> Floats:
    """A value for each second of a window."""
    total = np.zeros(WINDOW_S)
    for spacing, share in shares if std else ():
        add_drift(total, key + (spacing << 40), number * WINDOW_S, spacing, share * std)
    return total


def _gusts(key: int, rotor: RotorDesign, conditions: Excitation) -> tuple[Floats, Floats]:
    """Wind and rotor speed each second, both with exactly the window's mean."""
    first = conditions.number * WINDOW_S
    before, mean, after = conditions.wind_speed
    std = min((0.08 * mean + 0.25) * conditions.gustiness, 0.3 * mean)
    wind = before + (after - before) / WINDOW_S * _SECONDS
    for spacing, share in _SLOW_GUSTS:
        add_drift(wind, key + (spacing << 40), first, spacing, share * std)
    # The rotor is too heavy to follow the fast gusts, and is held at either end of its range.
    swing = conditions.running * (wind - wind.sum() / WINDOW_S)
    room = min(conditions.rotor_speed - rotor.lowest_rpm, rotor.rated_rpm - conditions.rotor_speed)
    rpm = conditions.rotor_speed + swing * rotor.rpm_per_wind * min(max(room / 3, 0.02), 0.6)
    wander = _wander(key, conditions.number, _SPEED_WANDER, rotor.speed_wander)
    rpm += conditions.rotor_speed * (wander - wander.sum() / WINDOW_S)
    for spacing, share in _FAST_GUSTS:
        add_drift(wind, key + (spacing << 40), first, spacing, share * std)
    wind += (mean - wind.sum() / WINDOW_S) * _BUMP
    return np.maximum(wind, 0.0), rpm


@kernel
def _drive(
    key: int,
    poles: Complexes,
    buffeting: Floats,
    harmonics: Floats,
    envelope: Floats,
    amplitude: Floats,
    rpm: Floats,
    azimuth: float,
    acceleration: Floats,
) -> Complexes:
    """Filter each mode's force by (1 - 1/z)² / ((1 - p/z)(1 - p*/z)), in partial fractions.

    The poles p are those of the continuous oscillator, so no frequency is warped.
    """
    modes, count = acceleration.shape
    state = np.zeros(modes, np.complex128)
    residue = np.zeros(modes, np.complex128)
    # The random force is low-pass filtered: it keeps `memory` of itself, and takes `fresh` noise.
    memory, fresh = np.zeros(modes), np.zeros(modes)
    direct, force = np.zeros(modes), np.zeros(modes)
    for m in range(modes):
        p = poles[m]
        if p != 0:
            residue[m] = abs(p) * (1 - 1 / p) * (1 - 1 / p) / (1 - p.conjugate() / p)
            direct[m] = 1 / abs(p)
            memory[m] = math.exp(-_FORCE_CORNER * cmath.phase(p))
            fresh[m] = (1 - memory[m]) * buffeting[m]
    rotor = cmath.exp(2j * math.pi * azimuth)
    seconds = len(rpm)
    for second in range(seconds):
        turn = cmath.exp(2j * math.pi * rpm[second] / 60 * seconds / count)
        for n in range(second * count // seconds, (second + 1) * count // seconds):
            third = rotor * rotor * rotor
            sixth = third * third
            for m in range(modes):
                kick = fresh[m] * envelope[second] * white(key + n * modes + m)
                force[m] = memory[m] * force[m] + kick
                # Side-side forces lag fore-aft ones by a quarter of a cycle.
                total, size = force[m], amplitude[second]
                total += size * harmonics[m, 0] * (rotor.imag if m % 2 else rotor.real)
                total += size * harmonics[m, 1] * (third.imag if m % 2 else third.real)
                total += size * harmonics[m, 2] * (sixth.imag if m % 2 else sixth.real)
                state[m] = poles[m] * state[m] + residue[m] * total
                acceleration[m, n] = 2 * state[m].real + direct[m] * total
            rotor *= turn
    return state


def respond(design: TowerDesign, key: int, conditions: Excitation) -> Response:
    rotor = design.rotor
    wind, rpm = _gusts(key, rotor, conditions)
    count = round(design.rate_hz * WINDOW_S)
    # An ideal anti-alias filter: what lies above half the sample rate is left out.
    nyquist_hz = design.rate_hz / 2
    damping = conditions.damping
    per_sample = 2 * np.pi * conditions.frequency_hz / design.rate_hz
    poles = np.exp(per_sample * (-damping + 1j * np.sqrt(1 - damping**2)))
    poles[conditions.frequency_hz >= 0.98 * nyquist_hz] = 0

    envelope = 0.05 + (0.3 + 0.7 * conditions.running) * (wind / 10) ** 1.5
    buffeting = _BUFFETING * (conditions.force_scale * conditions.gustiness * math.sqrt(nyquist_hz))
    speed = conditions.rotor_speed / rotor.rated_rpm
    strength = design.harmonics * conditions.force_scale * speed**2
    harmonics = _HARMONICS * strength * (_ORDERS * rpm.max() / 60 < nyquist_hz)
    harmonics[:, 0] *= rotor.imbalance
    unbalanced = conditions.added_mass_kg * _PER_KG + conditions.pitch_error_deg * _PER_DEGREE
    harmonics[:2, 0] += speed**2 * unbalanced
    amplitude = 1 + _wander(key, conditions.number, _AMPLITUDE_WANDER, rotor.amplitude_wander)
    acceleration = np.empty((len(poles), count))
    first = key + conditions.number * count * len(poles)
    forces = buffeting, harmonics, envelope, amplitude
    end = _drive(first, poles, *forces, rpm, conditions.azimuth, acceleration)
    return Response(conditions, wind, poles, acceleration, end)


def release(response: Response, amplitude: float) -> None:
    """The thrust is gone as the window begins, and the first fore-aft mode swings back freely."""
    free = amplitude / 2 * response.poles[0] ** np.arange(1, response.acceleration.shape[1] + 1)
    response.acceleration[0] -= 2 * free.real
    response.end_state[0] -= free[-1]


def _turned(state: Complexes, before: Response, after: Response) -> Complexes:
    """The same motion of the tower, along the axes of a nacelle that has turned."""
    angle = math.radians(after.conditions.nacelle_position - before.conditions.nacelle_position)
    cos, sin = math.cos(angle), math.sin(angle)
    turned: Complexes = state.reshape(2, 2) @ np.array([[cos, -sin], [sin, cos]])
    return turned.ravel()


@fast_kernel
def _measure(
    acceleration: Floats,
    poles: Complexes,
    state: Complexes,
    shapes: Floats,
    noise_keys: NDArray[np.int64],
    noise_std: float,
    samples: Samples,
) -> None:
    """Add the free decay of `state` to the modes, and read them through noisy sensors."""
    count = acceleration.shape[1]
    modal = np.empty((4, count))
    for m in range(4):
        free = state[m]
        for n in range(count):
            # Denormal numbers are slow.
            free = free * poles[m] if abs(free.real) + abs(free.imag) > 1e-12 else 0j
            modal[m, n] = acceleration[m, n] + 2 * free.real
    for c in range(len(samples)):
        a, b, d, e, key = shapes[0, c], shapes[1, c], shapes[2, c], shapes[3, c], noise_keys[c]
        for n in range(count):
            motion = a * modal[0, n] + b * modal[1, n] + d * modal[2, n] + e * modal[3, n]
            samples[c, n] = motion + noise_std * white(key + n)


def measure(
    design: TowerDesign, responses: list[Response], shapes: Floats, noise_keys: NDArray[np.int64]
) -> Samples:
    """The sensors' readings in the last of consecutive windows, as the others ring on into it."""
    last = responses[-1]
    count = last.acceleration.shape[1]
    state = np.zeros(len(last.poles), np.complex128)
    for before, after in pairwise(responses):
        state = _turned(state * before.poles**count + before.end_state, before, after)
    samples = np.empty((len(noise_keys), count), np.float32)
    noise_std = design.sensor_noise * math.sqrt(design.rate_hz / 2)
    keys = noise_keys + last.conditions.number * count
    _measure(last.acceleration, last.poles, state, shapes, keys, noise_std, samples)
    return samples

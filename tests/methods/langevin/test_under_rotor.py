import numpy as np
import pytest
from scipy.optimize import minimize

from harness.stochastic_processes import tower
from turbinewatch.methods import langevin
from turbinewatch.methods.langevin import harmonic_fit


def spectra(count, **design):
    random = np.random.default_rng(0)
    design = {"frequency_hz": 0.32, "damping": 0.03, "rate_hz": 4.0, "slope": 2.3} | design
    return [langevin.periodogram(tower(random, **design), 4.0) for _ in range(count)]


def test_the_fit_agrees_with_a_general_optimiser():
    def naive_cost(guess):
        f0, damping, level, floor, height, width, tail = np.exp(guess[[0, 1, 2, 4, 5, 7, 8]])
        u, d = np.exp(logs) / f0, (logs - guess[6]) / width
        force = level * np.exp(guess[3] * logs) * (1 + (height - 1) / (1 + d**2 / tail) ** tail)
        expected = force / ((1 - u**2) ** 2 + (2 * damping * u) ** 2) + floor
        ratio = power / expected
        clipped = np.where(ratio < 5, ratio, 5 + 5 * np.log(ratio / 5))
        return np.sum(np.log(expected) + clipped) + np.sum((guess - truth) ** 2 / stds**2) / 2

    logs = np.log(np.arange(140, 270) / 192)
    truth = np.array([0.0, -3.2, -3, 3, -3, 5, 0.08, -4, 0.9])
    stds = np.array([1, 1, 5, 1, 1, 5, 0.02, 1, 0.5])
    u, d = np.exp(logs), (logs - 0.08) / np.exp(-4)
    power = 0.05 * u**3 * (1 + 150 / (1 + d**2 / 2.5) ** 2.5) / ((1 - u**2) ** 2 + (0.08 * u) ** 2)
    power = (power + 0.05) * np.random.default_rng(0).exponential(size=len(logs))
    found, prior = truth + 0.02, np.array([truth, stds**-2.0, np.full(9, -np.inf)])
    cost, variance, _ = harmonic_fit.fit_with_harmonic(logs, power, found, prior, power.copy())
    best = minimize(naive_cost, truth, method="Powell")
    assert cost == pytest.approx(naive_cost(found))
    assert cost == pytest.approx(best.fun, abs=0.3)
    assert abs(found[0] - best.x[0]) < 0.5 * np.sqrt(variance)


@pytest.mark.parametrize("near_hz", [0.32, 0.345])
@pytest.mark.parametrize("rotor_rpm", [6.9, None])
def test_a_wandering_3p_that_pulls_a_lone_oscillator_is_told_from_the_mode(rotor_rpm, near_hz):
    found = spectra(60, rpm=6.9, sweep=0.02)
    pulled = [fit.frequency_hz for s in found if (fit := langevin.fit_resonance(s, near_hz))]
    assert np.median(pulled) > 0.335
    fits = [fit for s in found if (fit := langevin.fit_under_rotor(s, near_hz, rotor_rpm))]
    errors = np.array([fit.frequency_hz - 0.32 for fit in fits])
    stds = np.array([np.hypot(fit.frequency_std_hz, fit.pull_std_hz) for fit in fits])
    assert len(fits) >= 54
    assert abs(np.median(errors)) < 0.007 * 0.32
    assert np.mean(np.abs(errors) < 1.96 * stds) >= 0.85
    assert np.median([fit.harmonic_hz or 0 for fit in fits]) == pytest.approx(0.345, rel=0.01)


def test_a_speed_that_is_stuck_at_zero_does_not_make_the_harmonic_the_mode():
    fits = [langevin.fit_under_rotor(s, 0.32, 0.0) for s in spectra(30, rpm=6.9, sweep=0.02)]
    assert np.median([fit.frequency_hz for fit in fits if fit]) == pytest.approx(0.32, rel=0.01)


def test_an_order_that_carries_nothing_changes_nothing():
    same = [
        langevin.fit_under_rotor(s, 0.32, 6.9).frequency_hz
        == langevin.fit_resonance(s, 0.32).frequency_hz
        for s in spectra(40, harmonics=0)
    ]
    assert np.mean(same) >= 0.85

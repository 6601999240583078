import numpy as np
import pytest
from scipy.optimize import minimize

from harness.stochastic_processes import ornstein_uhlenbeck, tower
from turbinewatch.methods import langevin


def spectra(count, **design):
    random = np.random.default_rng(0)
    return [langevin.periodogram(tower(random, **design), 5.0) for _ in range(count)]


def naive_frequency(spectrum, near_hz):
    """Whittle's likelihood, handed to a general optimiser."""
    chosen = np.abs(np.log((spectrum.frequency_hz + 1e-9) / near_hz)) < 0.25
    f, power = spectrum.frequency_hz[chosen], spectrum.power[chosen]

    def cost(guess):
        u = f / guess[0]
        model = np.exp(guess[2]) * u ** guess[3] / ((1 - u**2) ** 2 + (2 * guess[1] * u) ** 2)
        return np.sum(np.log(model) + power / model)

    return minimize(cost, [near_hz, 0.04, -2.0, 3.0], method="Nelder-Mead").x[0]


def test_the_fit_agrees_with_a_general_optimiser():
    gaps = []
    for spectrum in spectra(20, damping=0.04, harmonics=0):
        fit = langevin.fit_resonance(spectrum, 0.34)
        gaps.append((fit.frequency_hz - naive_frequency(spectrum, 0.34)) / fit.frequency_std_hz)
    # Clipping and masking make them differ, by a small part of the error.
    assert np.median(np.abs(gaps)) < 0.3


@pytest.mark.parametrize("slope", [0.0, 4.0])
@pytest.mark.parametrize(("frequency_hz", "damping"), [(0.2, 0.01), (0.34, 0.04), (0.6, 0.08)])
def test_stiffness_is_unbiased_beside_harmonics_and_its_error_is_right(
    frequency_hz, damping, slope
):
    found = spectra(100, frequency_hz=frequency_hz, damping=damping, rpm=10.0, slope=slope)
    fits = [langevin.fit_resonance(spectrum, 1.03 * frequency_hz) for spectrum in found]
    values, stds = np.array([(fit.stiffness, fit.stiffness_std) for fit in fits if fit]).T
    assert len(values) >= 95
    assert values.mean() == pytest.approx((2 * np.pi * frequency_hz) ** 2, rel=0.01)
    assert 0.7 < values.std() / stds.mean() < 1.4


def test_a_tall_harmonic_on_the_flank_is_masked():
    found = spectra(60, damping=0.03, rpm=7.3, harmonics=3.0)
    fits = [langevin.fit_resonance(spectrum, 0.34).frequency_hz for spectrum in found]
    assert np.median(fits) == pytest.approx(0.34, rel=0.005)


@pytest.mark.parametrize("frequency_hz", [0.22, 0.37, 0.6])
def test_the_first_mode_is_found_among_taller_harmonics(frequency_hz):
    found = spectra(20, frequency_hz=frequency_hz, rpm=10.0, harmonics=2.0)
    modes = [langevin.find_first_mode(spectrum) for spectrum in found]
    assert sum(abs(mode.frequency_hz / frequency_hz - 1) < 0.03 for mode in modes) >= 19


def test_a_band_chooses_the_mode():
    (spectrum,) = spectra(1, frequency_hz=0.25, harmonics=0)
    second = langevin.find_first_mode(spectrum, (1.0, 1.3))
    assert second.frequency_hz == pytest.approx(1.125, rel=0.02)


@pytest.mark.parametrize("k", [0.06, 50.0])
def test_noise_rarely_passes_for_a_mode(k):
    random = np.random.default_rng(0)
    records = (ornstein_uhlenbeck(random, k, 3000, 0.2) for _ in range(100))
    assert sum(bool(langevin.find_first_mode(langevin.periodogram(r, 5.0))) for r in records) <= 2

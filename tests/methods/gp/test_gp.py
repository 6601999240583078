from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from turbinewatch.errors import InputError
from turbinewatch.methods.gp import SparseGP, fit_gp
from turbinewatch.methods.gp.evidence import Evidence, Hyperparameters
from turbinewatch.packing import from_plain, to_plain


def tower(count, seed):
    """Wind, a nacelle position and an input that does not matter."""
    rng = np.random.default_rng(seed)
    inputs = rng.uniform([3, 0, -1], [20, 360, 1], (count, 3))
    mean = (
        0.34 + 0.002 * np.tanh((inputs[:, 0] - 10) / 3) + 0.001 * np.cos(np.radians(inputs[:, 1]))
    )
    std = 1e-4 * inputs[:, 0]
    return inputs, mean + std * rng.normal(size=count), mean, std


@pytest.fixture(scope="module")
def process():
    return fit_gp(*tower(6000, 0)[:2], circular=[1])


def small_problem(size=3):
    rng = np.random.default_rng(1)
    features, targets = rng.normal(size=(2, 40)), rng.normal(size=40)
    parts = [(size, 2), (size, 2), size, size + 1]
    return features, targets, Hyperparameters(*(0.5 * rng.normal(size=shape) for shape in parts))


def test_mean_and_noise_are_recovered_and_intervals_cover(process):
    inputs, targets, mean, std = tower(4000, 1)
    predicted = process.predict(inputs)
    assert np.sqrt(np.mean(((predicted.mean - mean) / std) ** 2)) < 0.1
    assert np.median(np.abs(np.sqrt(predicted.noise_variance) / std - 1)) < 0.05
    assert predicted.score(targets, interval=0.9).coverage == pytest.approx(0.9, abs=0.015)


def test_varying_noise_beats_constant_noise_on_unseen_rows(process):
    constant = fit_gp(*tower(6000, 0)[:2], circular=[1], heteroscedastic=False)
    inputs, targets, _, _ = tower(4000, 2)
    varying, fixed = process.predict(inputs), constant.predict(inputs)
    assert np.ptp(fixed.noise_variance) == 0
    assert varying.score(targets).log_likelihood > fixed.score(targets).log_likelihood + 0.1


def test_an_angle_has_no_seam(process):
    means = process.predict([[9, 359.999, 0], [9, 0, 0], [9, -720, 0]]).mean
    assert np.ptp(means) < 1e-7


def test_model_variance_shrinks_with_data_and_grows_beyond_it(process):
    inside, beyond = process.predict([[10, 90, 0], [40, 90, 0]]).model_variance
    few = fit_gp(*tower(200, 0)[:2], circular=[1]).predict([[10, 90, 0]]).model_variance[0]
    assert beyond > 5 * inside
    assert few > 5 * inside


def test_aic_gives_a_wavy_function_more_basis_functions_than_a_line():
    rng = np.random.default_rng(3)
    x, noise = rng.uniform(0, 1, (500, 1)), 0.1 * rng.normal(size=500)
    line, waves = fit_gp(x, x[:, 0] + noise), fit_gp(x, np.sin(25 * x[:, 0]) + noise)
    assert line.basis_size <= 2 < waves.basis_size
    assert waves.predict(x).score(np.sin(25 * x[:, 0])).r2 > 0.99


def test_the_kernel_agrees_with_a_naive_prediction(process):
    inputs = tower(5, 4)[0]
    root = np.zeros((len(process.weights),) * 2)
    root[np.tril_indices(len(root))] = process.covariance_root
    for row, *found in zip(inputs, *process.predict(inputs), strict=True):
        wind, turn, other = (row - process.offsets) / process.scales
        features = np.array([wind, np.cos(turn), np.sin(turn), other])
        basis = np.exp(-0.5 * (((features - process.centres) / process.length_scales) ** 2).sum(1))
        terms = np.concatenate([basis, features, [1]])
        precision = np.clip(np.append(basis, 1) @ process.noise_weights, *process.noise_bounds)
        naive = terms @ process.weights, terms @ root.T @ root @ terms, np.exp(-precision)
        assert found == pytest.approx(naive, rel=1e-9)


def test_the_evidence_is_the_density_of_the_targets():
    features, targets, hyper = small_problem()
    values, densities = [], []
    # The constant of the noise has no prior, so differences in it are the evidence's own.
    for shift in (0.0, 0.7):
        hyper.noise_weights[-1] += shift
        evidence = Evidence(features, targets)
        fit = evidence.posterior(hyper)
        covariance = fit.terms.T / fit.prior_precisions @ fit.terms + np.diag(1 / fit.precisions)
        densities.append(multivariate_normal(cov=covariance).logpdf(targets))
        values.append(evidence.with_gradient(hyper)[0])
    assert np.diff(values) == pytest.approx(np.diff(densities))


def test_the_gradient_matches_finite_differences():
    features, targets, hyper = small_problem()
    evidence, flat = Evidence(features, targets), hyper.flat()

    def value(at):
        return evidence.with_gradient(hyper.like(at))[0]

    numeric = [(value(flat + h) - value(flat - h)) / 2e-6 for h in 1e-6 * np.eye(len(flat))]
    assert evidence.with_gradient(hyper)[1].flat() == pytest.approx(numeric, abs=1e-5)


def test_no_inputs_constant_inputs_and_constant_targets_are_fitted():
    targets = np.random.default_rng(5).normal(3, 0.5, 400)
    for inputs in (np.empty((400, 0)), np.full((400, 2), 7.0)):
        predicted = fit_gp(inputs, targets).predict(inputs[:1])
        assert [predicted.mean[0], predicted.std[0]] == pytest.approx([3, 0.5], abs=0.07)
    flat = fit_gp(targets[:, None], np.full(400, 0.34)).predict([[3.0]])
    assert flat.mean[0] == pytest.approx(0.34)
    assert 0 < flat.std[0] < 1e-6


def test_a_missing_input_gives_no_prediction(process):
    assert np.isnan(process.predict([[np.nan, 0, 0], [9, np.inf, 0]])).all()


def test_a_process_survives_storage_and_a_damaged_one_is_refused(process):
    stored = from_plain(to_plain(process), SparseGP)
    assert np.array_equal(stored.predict([[9, 9, 0]]), process.predict([[9, 9, 0]]))
    with pytest.raises(InputError, match="weights"):
        replace(process, weights=process.weights[:-1])


@pytest.mark.parametrize(
    ("inputs", "targets", "options", "cause"),
    [
        (np.ones(20), np.ones(20), {}, "one row for each"),
        (np.ones((5, 1)), np.ones(5), {}, "too few"),
        (np.full((20, 1), np.nan), np.ones(20), {}, "finite"),
        (np.ones((20, 1)), np.ones(20), {"circular": [1]}, "circular"),
        (np.ones((20, 1)), np.ones(20), {"basis_size": 21}, "basis_size"),
    ],
)
def test_bad_input_is_named(inputs, targets, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_gp(inputs, targets, **options)

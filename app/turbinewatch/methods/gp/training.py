"""Learning the basis functions and the noise, and choosing how many functions there are."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from turbinewatch.data import Floats, Mask
from turbinewatch.errors import InputError
from turbinewatch.methods.gp.evidence import Evidence, Hyperparameters, Posterior, refit_noise
from turbinewatch.methods.gp.model import SparseGP

_SIZES = (1, 2, 4, 6, 10, 16, 24, 36)
_MIN_ROWS = 10
# Centres and length scales are learned on a sample; the weights and the noise use every row.
_MIN_SAMPLE = 3000
_SAMPLE_PER_FUNCTION = 400
_ITERATIONS = 80


def fit_gp(
    inputs: ArrayLike,
    targets: ArrayLike,
    *,
    circular: Sequence[int] = (),
    heteroscedastic: bool = True,
    basis_size: int | None = None,
    seed: int = 0,
) -> SparseGP:
    """Maximise the marginal likelihood of `targets`, given a row of `inputs` for each.

    `circular` lists the columns that are angles in degrees. Without `heteroscedastic` the noise
    is constant. Without `basis_size`, the basis grows for as long as AIC improves.
    """
    rows, values = _checked(inputs, targets, circular, basis_size)
    is_angle = np.isin(np.arange(rows.shape[1]), circular)
    offsets = np.where(is_angle, 0.0, rows.mean(axis=0))
    scales = np.where(is_angle, 180 / math.pi, _spread(rows))
    features = _features((rows - offsets) / scales, is_angle)
    level, unit = float(values.mean()), float(_spread(values))
    standard = (values - level) / unit

    sizes: Sequence[int] = _SIZES if basis_size is None else [basis_size]
    if not len(features):
        sizes = [0]
    hyper, fit = _best_by_aic(features, standard, sizes, heteroscedastic, seed)

    weights, noise_weights = fit.weights * unit, hyper.noise_weights.copy()
    weights[-1] += level
    noise_weights[-1] -= 2 * math.log(unit)
    bounds = np.array([fit.log_precisions.min(), fit.log_precisions.max()]) - 2 * math.log(unit)
    return SparseGP(
        circular=is_angle,
        offsets=offsets,
        scales=scales,
        centres=hyper.centres.copy(),
        length_scales=np.exp(hyper.log_scales),
        weights=weights,
        covariance_root=fit.root[np.tril_indices(len(weights))] * unit,
        noise_weights=noise_weights,
        noise_bounds=bounds,
    )


def _checked(
    inputs: ArrayLike, targets: ArrayLike, circular: Sequence[int], basis_size: int | None
) -> tuple[Floats, Floats]:
    rows, values = np.asarray(inputs, np.float64), np.asarray(targets, np.float64)
    if rows.ndim != 2 or values.shape != rows.shape[:1]:
        raise InputError(f"inputs {rows.shape} need one row for each of the targets {values.shape}")
    if len(values) < _MIN_ROWS:
        raise InputError(f"{len(values)} rows are too few; {_MIN_ROWS} are needed")
    if not (np.isfinite(rows).all() and np.isfinite(values).all()):
        raise InputError("inputs and targets must be finite; leave out rows with a missing value")
    if any(not 0 <= column < rows.shape[1] for column in circular):
        raise InputError(f"circular must list columns from 0 to {rows.shape[1] - 1}")
    if basis_size is not None and not 0 <= basis_size <= len(values):
        raise InputError(f"basis_size must be from 0 to the {len(values)} rows")
    return rows, values


def _spread(values: Floats) -> Floats:
    """The standard deviation, with a floor so that rounding errors are not taken for signal."""
    magnitude = np.abs(values).max(axis=0)
    floor = np.where(magnitude > 0, 1e-9 * magnitude, 1.0)
    return np.asarray(np.maximum(values.std(axis=0), floor), np.float64)


def _features(scaled: Floats, is_angle: Mask) -> Floats:
    features: list[Floats] = []
    for column, angle in zip(scaled.T, is_angle, strict=True):
        features += [np.cos(column), np.sin(column)] if angle else [column]
    return np.array(features).reshape(len(features), len(scaled))


def _best_by_aic(
    features: Floats, targets: Floats, sizes: Sequence[int], heteroscedastic: bool, seed: int
) -> tuple[Hyperparameters, Posterior]:
    rng = np.random.default_rng(seed)
    order, everything = rng.permutation(len(targets)), Evidence(features, targets)
    per_function = 2 * len(features) + 1 + heteroscedastic

    def learn(size: int) -> tuple[Hyperparameters, Posterior]:
        sample = order[: max(_MIN_SAMPLE, _SAMPLE_PER_FUNCTION * size)]
        evidence = Evidence(features[:, sample], targets[sample])
        start = _first_guess(features[:, sample], size, evidence, rng)
        hyper = _maximise(evidence, start, heteroscedastic)
        if len(sample) < len(targets):
            hyper = refit_noise(hyper, everything.posterior(hyper), heteroscedastic)
        return hyper, everything.posterior(hyper)

    best, misses = learn(sizes[0]), 0
    for size in sizes[1:]:
        if misses >= 2 or size * per_function > len(targets) / 2:
            break
        hyper, fit = learn(size)
        added = (size - len(best[0].centres)) * per_function
        # Takeuchi's correction: with heavy tails, a noise model gains more by chance.
        chance = max(np.var(fit.precisions * fit.errors**2) / 2, 1.0) if heteroscedastic else 1.0
        if fit.log_likelihood - best[1].log_likelihood > added * chance:
            best, misses = (hyper, fit), 0
        else:
            # A small basis is cheap and may have met a poor optimum, so it gets a second chance.
            misses += 1 if size < 10 else 2
    return best


def _first_guess(
    features: Floats, size: int, evidence: Evidence, rng: np.random.Generator
) -> Hyperparameters:
    """Centres spread over the data as k-means++ does, and noise to match what they leave."""
    count, rows = features.shape
    centres, distances = np.empty((size, count)), np.full(rows, 1e6)
    for centre in centres:
        chances = np.minimum(distances, 4.0 * count) + 1e-12
        centre[:] = features[:, rng.choice(rows, p=chances / chances.sum())]
        distances = np.minimum(distances, ((features.T - centre) ** 2).sum(axis=1))
    scale = 1.8 * math.sqrt(count) * size ** (-1 / count) if size else 1.0
    guess = Hyperparameters(
        centres, np.full((size, count), math.log(scale)), np.zeros(size), np.zeros(size + 1)
    )
    guess.noise_weights[-1] = -math.log(np.mean(evidence.posterior(guess).errors ** 2) + 1e-8)
    return guess


def _maximise(evidence: Evidence, start: Hyperparameters, heteroscedastic: bool) -> Hyperparameters:
    from scipy.optimize import minimize

    def cost(flat: Floats) -> tuple[float, Floats]:
        value, gradient = evidence.with_gradient(start.like(flat))
        if not heteroscedastic:
            gradient.noise_weights[:-1] = 0.0
        return -value, -gradient.flat()

    found = minimize(
        cost,
        start.flat(),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _ITERATIONS, "ftol": 1e-6},
    )
    return start.like(found.x)

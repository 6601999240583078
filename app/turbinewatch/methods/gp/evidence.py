"""The log marginal likelihood of the basis-function model, and its gradient.

Features and targets are standardised, and arrays hold a column for each observation.
"""

import math
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats

# Priors, as standard deviations. They matter with hundreds of rows and fade with thousands.
_SLOPE_STD = 0.5
_CONSTANT_STD = 3.0
_NOISE_WEIGHT_STD = 1.5
_CENTRE_STD = 2.0
# Of a log length scale around that of the other basis functions, and of those around 1.
_OWN_SCALE_STD = 0.5
_SHARED_SCALE_STD = 1.5
_LOG_RELEVANCE_STD = 3.0
# Keeps the exponentials finite wherever a line search steps.
_LOG_LIMIT = 20.0
_NOISE_STEPS = 4


class Hyperparameters(NamedTuple):
    centres: Floats
    log_scales: Floats
    # Automatic relevance determination: each basis function's weight has its own prior precision.
    log_weight_precisions: Floats
    # One for each basis function, then the constant.
    noise_weights: Floats

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])

    def like(self, flat: Floats) -> "Hyperparameters":
        shape, block, size = self.centres.shape, self.centres.size, len(self.centres)
        return Hyperparameters(
            flat[:block].reshape(shape),
            flat[block : 2 * block].reshape(shape),
            flat[2 * block : 2 * block + size],
            flat[2 * block + size :],
        )


class Posterior(NamedTuple):
    # The basis functions, the features and a row of ones.
    terms: Floats
    log_precisions: Floats
    precisions: Floats
    prior_precisions: Floats
    weights: Floats
    # Lower triangular, with R'R the covariance of the weights.
    root: Floats
    errors: Floats

    @property
    def log_likelihood(self) -> float:
        """Of the targets, at the most probable weights."""
        misfit = self.errors @ (self.precisions * self.errors) - self.log_precisions.sum()
        return -0.5 * float(misfit + len(self.errors) * math.log(2 * math.pi))


class Evidence:
    def __init__(self, features: Floats, targets: Floats) -> None:
        # A basis function's exponent is linear in these, so one product gives them all.
        self._powers = np.vstack([features**2, features, np.ones((1, len(targets)))])
        self._targets = targets

    def posterior(self, hyper: Hyperparameters) -> Posterior:
        size, features = hyper.centres.shape
        sharpness = _bounded_exp(-2 * hyper.log_scales)
        pulled = sharpness * hyper.centres
        constant = -0.5 * (pulled * hyper.centres).sum(axis=1, keepdims=True)
        terms = np.empty((size + features + 1, len(self._targets)))
        basis = terms[:size]
        np.matmul(np.hstack([-0.5 * sharpness, pulled, constant]), self._powers, out=basis)
        # The lower bound avoids subnormal numbers, which are slow.
        np.exp(np.clip(basis, -60.0, 0.0, out=basis), out=basis)
        terms[size:] = self._powers[features:]

        log_precisions = hyper.noise_weights[:size] @ basis + hyper.noise_weights[size]
        np.clip(log_precisions, -_LOG_LIMIT, _LOG_LIMIT, out=log_precisions)
        precisions = np.exp(log_precisions)
        fixed = [_SLOPE_STD**-2] * features + [_CONSTANT_STD**-2]
        prior = np.concatenate([_bounded_exp(hyper.log_weight_precisions), fixed])
        weighted = terms * precisions
        information = weighted @ terms.T
        information.flat[:: len(terms) + 1] += prior + 1e-12 * information.diagonal()
        root = np.tril(np.linalg.inv(np.linalg.cholesky(information)))
        weights = root.T @ (root @ (weighted @ self._targets))
        errors = self._targets - weights @ terms
        return Posterior(terms, log_precisions, precisions, prior, weights, root, errors)

    def with_gradient(self, hyper: Hyperparameters) -> tuple[float, Hyperparameters]:
        """The log evidence plus the log prior of the hyperparameters."""
        size, features = hyper.centres.shape
        fit = self.posterior(hyper)
        basis, weights, prior = fit.terms[:size], fit.weights, fit.prior_precisions
        value = fit.log_likelihood + np.log(fit.root.diagonal()).sum()
        value += 0.5 * (np.log(prior).sum() - prior @ weights**2)

        covariance = fit.root.T @ fit.root
        leverage = covariance @ fit.terms
        model_variance = np.einsum("ij,ij->j", leverage, fit.terms)
        by_log_precision = 0.5 * (1 - fit.precisions * (fit.errors**2 + model_variance))
        # The derivative by each basis function's exponent at each observation.
        by_exponent = np.column_stack([weights[:size], hyper.noise_weights[:size]]) @ np.vstack(
            [fit.precisions * fit.errors, by_log_precision]
        )
        leverage[:size] *= fit.precisions
        by_exponent -= leverage[:size]
        by_exponent *= basis
        moments = by_exponent @ self._powers.T
        second, first, total = moments[:, :features], moments[:, features:-1], moments[:, -1:]
        sharpness, centres = _bounded_exp(-2 * hyper.log_scales), hyper.centres
        gradient = Hyperparameters(
            sharpness * (first - centres * total),
            sharpness * (second - 2 * centres * first + centres**2 * total),
            0.5 * (1 - prior * (weights**2 + covariance.diagonal()))[:size],
            np.append(basis @ by_log_precision, by_log_precision.sum()),
        )
        return float(value) + _add_log_prior(hyper, gradient), gradient


def refit_noise(hyper: Hyperparameters, fit: Posterior, heteroscedastic: bool) -> Hyperparameters:
    """The noise weights that suit `fit`'s errors, with the basis fixed: a convex problem."""
    size, weights = len(hyper.centres), hyper.noise_weights.copy()
    free = np.arange(0 if heteroscedastic else size, size + 1)
    terms = fit.terms[np.where(free < size, free, -1)]
    prior = np.where(free < size, _NOISE_WEIGHT_STD**-2, 0.0)
    squares = fit.errors**2
    for _ in range(_NOISE_STEPS):
        misfit = _bounded_exp(weights[free] @ terms) * squares
        # Halfway between Newton's curvature and Fisher's: each overshoots where the other does not.
        curvature = (terms * (misfit + 1)) @ terms.T / 4 + np.diag(prior)
        slope = terms @ (1 - misfit) / 2 - prior * weights[free]
        weights[free] += np.linalg.solve(curvature, slope)
    return hyper._replace(noise_weights=weights)


def _add_log_prior(hyper: Hyperparameters, gradient: Hyperparameters) -> float:
    """Returns the log prior, and adds its derivatives to `gradient`."""
    size = len(hyper.centres)
    if not size:
        return 0.0
    shared = np.tile(hyper.log_scales.mean(axis=0), (size, 1))
    value = 0.0
    for deviation, std, derivative in (
        (hyper.centres, _CENTRE_STD, gradient.centres),
        (hyper.log_scales - shared, _OWN_SCALE_STD, gradient.log_scales),
        (shared, _SHARED_SCALE_STD * math.sqrt(size), gradient.log_scales),
        (hyper.log_weight_precisions, _LOG_RELEVANCE_STD, gradient.log_weight_precisions),
        (hyper.noise_weights[:size], _NOISE_WEIGHT_STD, gradient.noise_weights[:size]),
    ):
        value -= 0.5 * float((deviation**2).sum()) / std**2
        derivative -= deviation / std**2
    return value


def _bounded_exp(exponents: Floats) -> Floats:
    return np.exp(np.clip(exponents, -_LOG_LIMIT, _LOG_LIMIT))

"""Chooses a target's inputs and fits its predictor, with errors from blocks of held-out days."""

import math
from itertools import combinations

import numpy as np
from msgspec.structs import replace

from turbinewatch.data import Floats, Mask
from turbinewatch.methods.network import Network, fit_network
from turbinewatch.monitors.temperature.inputs import (
    AIR,
    FEATURE_COUNT,
    IS_AIR,
    columns_of,
)
from turbinewatch.monitors.temperature.needs import DRIVERS
from turbinewatch.monitors.temperature.predictor import MOST_UNCERTAINTY_K, Predictor, Variant
from turbinewatch.monitors.temperature.sample import Sample
from turbinewatch.robust import robust_std

_FOLDS, _LONGEST_BLOCK_DAYS = 4, 30
_HIDDEN, _EPOCHS, _WEIGHT_DECAY, _MOST_ROWS = 6, 25, 1e-3, 4000
_RIDGE = 1e-3
# An input has to be there in this share of the rows.
_COVERAGE = 0.7
# Nacelle temperature and wind are added only if they cut the daily error to this share, since a
# fault warms the nacelle too and anemometers drift.
_WORTH_ADDING = 0.75


def available_inputs(sample: Sample, target: str) -> list[str]:
    others = (signal for signal in (*DRIVERS, *AIR) if signal != target)
    return [signal for signal in others if _known(sample, (signal,)).mean() >= _COVERAGE]


def first_choice(available: list[str]) -> tuple[str, ...]:
    """A load, a speed and an air temperature, as far as they are there. Wind stands in for load."""
    roles = (("power", "wind_speed"), ("generator_speed", "rotor_speed"), AIR)
    found = (next((s for s in role if s in available), None) for role in roles)
    return tuple(signal for signal in found if signal)


def having(sample: Sample, signals: tuple[str, ...]) -> Sample:
    return sample.take(_known(sample, signals))


def _known(sample: Sample, signals: tuple[str, ...]) -> Mask:
    return np.isfinite(sample.features[:, columns_of(signals)].sum(axis=1))  # type: ignore[no-any-return]


def fit_linear(x: Floats, y: Floats) -> tuple[Floats, float]:
    """Slopes and intercept, by ridge regression on standardised inputs."""
    return _solve(_moments(x, y))


def _moments(x: Floats, y: Floats) -> Floats:
    """The sums of products of the columns of x, y and one. Those of separate rows add up."""
    columns: Floats = np.vstack([x.T, y, np.ones(len(y))])
    return columns @ columns.T


def _solve(moments: Floats) -> tuple[Floats, float]:
    means = moments[-1, :-1] / moments[-1, -1]
    covariance = moments[:-1, :-1] / moments[-1, -1] - np.outer(means, means)
    variance = np.diag(covariance)[:-1]
    # Rounding leaves a constant input a variance in proportion to its square.
    is_constant = variance < 1e-12 * (1 + means[:-1] ** 2)
    scale = np.sqrt(np.where(is_constant, np.inf, variance))
    gram = covariance[:-1, :-1] / np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
    slopes = np.linalg.solve(gram, covariance[:-1, -1] / scale) / scale
    return slopes, float(means[-1] - means[:-1] @ slopes)


def _fit_lines(x: Floats, y: Floats, folds: list[Mask]) -> list[tuple[Floats, float]]:
    """For each fold, the linear fit to all the others."""
    moments = np.array([_moments(x[held], y[held]) for held in folds])
    return [_solve(np.delete(moments, fold, axis=0).sum(axis=0)) for fold in range(len(folds))]


def fit_predictor(sample: Sample, available: list[str]) -> tuple[Predictor, Sample, Floats]:
    """The predictor, the rows that it was fitted to, and their held-out residuals."""
    signals = first_choice(available)
    for extra in ("nacelle_temp", "wind_speed"):
        if extra in available and extra not in signals:
            both = having(sample, (*signals, extra))
            if len(both.days) >= max(_COVERAGE * len(sample.days), _FOLDS):
                more = (*signals, extra)
                if _daily_error(both, more) < _WORTH_ADDING * _daily_error(both, signals):
                    signals = more
    sample = having(sample, signals)
    low, high = _ranges(sample.features)
    best, residual = _fit_ensemble(sample, signals, low, high)
    fallbacks = _fit_fallbacks(sample, signals, available, residual)
    return Predictor((best, *fallbacks), low, high), sample, residual


def _folds(sample: Sample) -> list[Mask]:
    block = min(_LONGEST_BLOCK_DAYS, len(sample.days) // _FOLDS)
    return [sample.daily.of_row // block % _FOLDS == fold for fold in range(_FOLDS)]


def _linear_residual(sample: Sample, signals: tuple[str, ...]) -> Floats:
    x, residual = sample.features[:, columns_of(signals)], sample.measured.copy()
    folds = _folds(sample)
    for held, (slopes, intercept) in zip(folds, _fit_lines(x, sample.measured, folds), strict=True):
        np.subtract(residual, x @ slopes + intercept, out=residual, where=held)
    return residual


def _daily_error(sample: Sample, signals: tuple[str, ...]) -> float:
    return float(np.std(sample.daily.mean(_linear_residual(sample, signals))))


def _ranges(features: Floats) -> tuple[Floats, Floats]:
    low, high = np.zeros((2, FEATURE_COUNT))
    for column, values in enumerate(features.T):
        known, rare = values[np.isfinite(values)], 0.01 if IS_AIR[column] else 0.001
        if len(known):
            low[column], high[column] = np.quantile(known, [rare, 1 - rare])
    return low, high


def _fit_ensemble(
    sample: Sample, signals: tuple[str, ...], low: Floats, high: Floats
) -> tuple[Variant, Floats]:
    """The mean of one model for each fold. Networks are kept only if they help out of sample."""
    columns, y = columns_of(signals), sample.measured
    x = sample.features[:, columns]
    inside = np.clip(x, low[columns], high[columns])
    of_line, of_network = np.empty((2, len(y)))
    folds = _folds(sample)
    lines, networks = _fit_lines(x, y, folds), []
    for seed, (held, (slopes, intercept)) in enumerate(zip(folds, lines, strict=True)):
        left = y - x @ slopes - intercept
        # Greasing and cooling faults give short, tall peaks, which are not to be learned.
        bound = max(4 * robust_std(left[~held]), 3.0)
        rows = np.flatnonzero(~held)[:: math.ceil((~held).sum() / _MOST_ROWS)]
        network = fit_network(
            inside[rows],
            np.clip(left[rows], -bound, bound),
            hidden=_HIDDEN,
            validation=np.zeros(len(rows), np.bool_),
            max_epochs=_EPOCHS,
            # Less data gets a stiffer network.
            weight_decay=_WEIGHT_DECAY * max(1.0, 150 / len(sample.days)),
            seed=seed,
        )
        of_line[held], of_network[held] = left[held], left[held] - network.predict(inside[held])
        networks.append(network)
    line = np.mean([[*slopes, intercept] for slopes, intercept in lines], axis=0)
    variant = Variant(signals, line[:-1].copy(), float(line[-1]))
    if np.abs(of_network).mean() < np.abs(of_line).mean():
        return replace(variant, network=_mean_of(networks)), of_network
    return variant, of_line


def _mean_of(networks: list[Network]) -> Network:
    return Network(
        np.vstack([n.hidden_weights for n in networks]),
        np.concatenate([n.hidden_bias for n in networks]),
        np.concatenate([n.output_weights for n in networks]) / len(networks),
        float(np.mean([n.output_bias for n in networks])),
    )


def _fit_fallbacks(
    sample: Sample, signals: tuple[str, ...], available: list[str], residual: Floats
) -> list[Variant]:
    """Linear models for every way in which inputs can fail, the most trusted first."""
    choices = {
        first_choice([signal for signal in available if signal not in lost])
        for count in range(len(available))
        for lost in combinations(available, count)
    }
    variants = []
    for choice in sorted(choices - {signals}):
        part = having(sample, choice)
        if not set(choice) & set(DRIVERS) or len(part.days) < _FOLDS:
            continue
        own = residual[np.searchsorted(sample.slots, part.slots)]
        apart = part.daily.mean(_linear_residual(part, choice) - own)
        weekly = np.convolve(apart, np.ones(7) / 7, "valid")
        uncertainty = max(2 * float(np.sqrt(np.mean(weekly**2))), float(np.std(apart)))
        # Without an air temperature, a model cannot follow seasons that training did not see.
        if set(signals) & set(AIR) and not set(choice) & set(AIR):
            uncertainty = max(uncertainty, 4.0) if len(sample.days) >= 200 else math.inf
        slopes, intercept = fit_linear(part.features[:, columns_of(choice)], part.measured)
        variants.append(Variant(choice, slopes, intercept, uncertainty_k=uncertainty))
    kept: list[Variant] = []
    for variant in sorted(variants, key=lambda variant: variant.uncertainty_k):
        # A row gets the first variant whose inputs it has, so this one would never be used.
        is_shadowed = any(set(better.signals) <= set(variant.signals) for better in kept)
        if variant.uncertainty_k < MOST_UNCERTAINTY_K and not is_shadowed:
            kept.append(variant)
    return kept

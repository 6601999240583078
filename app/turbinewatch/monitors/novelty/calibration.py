"""Fits each parameter's baseline, and calibrates it on blocks of time that the fit did not see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from msgspec import structs

from turbinewatch.data import Floats, Mask, Times
from turbinewatch.methods.gp import Prediction, Scores, SparseGP, fit_gp
from turbinewatch.methods.novelty import novelty_threshold
from turbinewatch.monitors.novelty.baseline import Panel, ParameterBaseline
from turbinewatch.monitors.novelty.drift import drift_limits
from turbinewatch.monitors.novelty.envelope import TrainingRange
from turbinewatch.monitors.novelty.observations import ModalSeries
from turbinewatch.times import DAY, HOUR, WINDOW

LEAST_OBSERVATIONS = 60
_FOLDS = 4
# A fold is three blocks, or one while that would make them shorter than two days.
_LEAST_BLOCK = 2 * DAY
_OUTLIER_STDS = 4.5
# An identification has failed at this many times the median std, or distance from the median.
_STD_LIMIT, _DISTANCE_LIMIT = 8.0, 100.0
_LEVEL_BASIS_SIZE = 6
# Conditions are rough where the noise is this many times its median.
_ROUGH_STDS = 1.5
# The threshold is at least this share of the published one. Otherwise one fold that fails on a
# unique episode would take it to zero.
_LEAST_THRESHOLD_SHARE = 0.75
# The threshold is at most this share of the usual metric. Otherwise, after training with no
# misidentified mode, a single one would cross it.
_MOST_THRESHOLD_SHARE = 0.97


@dataclass(frozen=True)
class _BaselineFit:
    baseline: ParameterBaseline
    values: Floats
    stds: Floats
    fitted: Prediction
    held_out: Prediction


@dataclass(frozen=True)
class Calibration:
    """What a panel is learned from. Every row has all of the envelope's inputs."""

    times: Times
    inputs: Floats
    envelope: TrainingRange
    window: int
    heteroscedastic: bool
    progress: Callable[[str], None]

    def panel(
        self, series: Mapping[str, ModalSeries], *, in_degrees: bool
    ) -> tuple[Panel, dict[str, Scores]] | None:
        """With each parameter's held-out scores; None if none was observed often enough."""
        usable = {name: s for name, s in series.items() if _known(s).sum() >= LEAST_OBSERVATIONS}
        if not usable:
            return None
        allowance = _allowance_percent(observed_time(self.times))
        fits = []
        for name, one in usable.items():
            self.progress(name)
            fits.append(self._fit(name, one))
        baselines = []
        for fit in fits:
            alone = _probabilities(Panel([fit.baseline], in_degrees, allowance), [fit], "fitted")
            baselines.append(structs.replace(fit.baseline, usual_probability=float(alone.mean())))
        panel = Panel(baselines, in_degrees, allowance)
        fitted = _probabilities(panel, fits, "fitted")
        published = novelty_threshold(fitted, self.window)
        held_out = novelty_threshold(_probabilities(panel, fits, "held_out"), self.window)
        threshold = min(max(held_out, _LEAST_THRESHOLD_SHARE * published), published)
        scores = {fit.baseline.indicator: fit.held_out.score(fit.values) for fit in fits}
        usual = float(fitted.mean())
        threshold = min(threshold, _MOST_THRESHOLD_SHARE * usual)
        return replace(panel, usual=usual, threshold=threshold, window=self.window), scores

    def _fit(self, indicator: str, series: ModalSeries) -> _BaselineFit:
        inputs, values = np.hstack([self.inputs, series.own_inputs]), series.values[:, 0]
        fit = partial(fit_gp, circular=self.envelope.angles, heteroscedastic=self.heteroscedastic)
        known = _known(series)
        process, sound = _fit_without_outliers(fit, inputs, series, known)
        fitted = process.predict(inputs)
        refit = partial(fit, basis_size=process.basis_size)
        held_out = self._held_out(refit, inputs, values, sound, known)

        size = min(process.basis_size, _LEVEL_BASIS_SIZE)
        without_levels = [
            fit(inputs[sound], angles[sound], basis_size=size) for angles in series.values.T[1:]
        ]
        errors = ((values - held_out.mean) / held_out.std)[sound]
        squares = np.minimum(errors**2, _OUTLIER_STDS**2)
        stds = fitted.std[sound]
        rough_variance = _ROUGH_STDS**2 * float(np.median(fitted.noise_variance[sound]))
        baseline = ParameterBaseline(
            indicator,
            [process, *without_levels],
            spread=max(float(np.sqrt(np.nanmean(squares))), 1.0),
            expected_std=float(fitted.mean[sound].std()),
            # With even noise the published quantile alone would drop ordinary windows.
            most_std=float(max(np.quantile(stds, 0.99), 1.5 * np.median(stds))),
            most_std_ratio=float(max(np.quantile(series.stds[sound] / stds, 0.99), 1.5)),
            usual_probability=1.0,
            drift_limits=_limits(series, held_out, fitted, fitted.noise_variance > rough_variance),
            rough_variance=rough_variance,
        )
        return _BaselineFit(baseline, values, series.stds, fitted, held_out)

    def _held_out(
        self,
        fit: Callable[[Floats, Floats], SparseGP],
        inputs: Floats,
        values: Floats,
        sound: Mask,
        known: Mask,
    ) -> Prediction:
        """Each block predicted by a new fit to the others, where that fit would be used live."""
        is_long = observed_time(self.times[known]) >= 3 * _FOLDS * _LEAST_BLOCK
        blocks = 3 * _FOLDS if is_long else _FOLDS
        folds = (np.cumsum(known) - 1) * blocks // known.sum() % _FOLDS
        predicted = np.full((3, len(values)), np.nan)
        familiar = np.zeros(len(values), np.bool_)
        for fold in range(_FOLDS):
            seen, unseen = sound & (folds != fold), known & (folds == fold)
            predicted[:, unseen] = fit(inputs[seen], values[seen]).predict(inputs[unseen])
            envelope = TrainingRange.around(self.envelope.names, self.inputs[seen])
            familiar[unseen] = np.isfinite(envelope.extrapolation(self.inputs[unseen]))
        if 2 * familiar.sum() >= known.sum():
            predicted[:, ~familiar] = np.nan
        return Prediction(*predicted)


def observed_time(times: Times) -> int:
    """How much time the observations cover. Each counts for an hour at most, so gaps do not."""
    return int(np.minimum(np.diff(times), HOUR).sum()) + WINDOW if len(times) else 0


def _allowance_percent(observed: int) -> float:
    """From 0.45 % with three days of training or less to 0.1 % with a year."""
    return float(0.45 * (3 / np.clip(observed / DAY, 3, 365)) ** 0.31)


def _known(series: ModalSeries) -> Mask:
    return np.asarray(np.isfinite(np.hstack([series.values, series.own_inputs])).all(axis=1))


def _fit_without_outliers(
    fit: Callable[..., SparseGP], inputs: Floats, series: ModalSeries, known: Mask
) -> tuple[SparseGP, Mask]:
    """Outliers are found with a small basis, which is too stiff to fit them as local noise."""
    values, sound = series.values[:, 0], known.copy()
    if typical := np.median(series.stds[known]):
        sound &= series.stds <= _STD_LIMIT * typical
    distances = np.abs(values - np.median(values[known]))
    if typical := np.median(distances[known]):
        sound &= distances <= _DISTANCE_LIMIT * typical
    for _ in range(2):
        coarse = fit(inputs[sound], values[sound], basis_size=2 if sound.sum() < 2000 else 6)
        predicted = coarse.predict(inputs)
        sound &= np.abs(values - predicted.mean) <= _OUTLIER_STDS * predicted.std
    return fit(inputs[sound], values[sound]), sound


def _limits(series: ModalSeries, held_out: Prediction, fitted: Prediction, rough: Mask) -> Floats:
    unseen, seen = (
        (series.values[:, 0] - mean) / np.sqrt(np.maximum(noise, series.stds**2) + model)
        for mean, model, noise in (held_out, fitted)
    )
    known = np.isfinite(unseen)
    limits = np.tile(drift_limits(unseen[known], seen[known]), (2, 1))
    if (rough := rough & known).sum() >= LEAST_OBSERVATIONS:
        limits[1] = np.clip(drift_limits(unseen[rough], seen[rough]), limits[0], 2 * limits[0])
    return limits


def _probabilities(
    panel: Panel, fits: list[_BaselineFit], which: Literal["fitted", "held_out"]
) -> Floats:
    means, model, noise = np.transpose([getattr(fit, which) for fit in fits], (1, 2, 0))
    values = np.column_stack([fit.values for fit in fits])
    stds = np.column_stack([fit.stds for fit in fits])
    familiar = np.zeros(len(values))
    joint = panel.compare(values[..., None], stds, means[..., None], model, noise, familiar)
    known = joint.probabilities[np.isfinite(joint.probabilities)]
    # If no held-out value could be judged, give a wide spread so that the threshold is low.
    return known if len(known) else np.array([0.0, 1.0])

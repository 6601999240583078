"""The Langevin paper's comparison: fit both models on the earlier data and test on the later."""

from dataclasses import dataclass

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.data import Floats, Table
from turbinewatch.engine.past import Past
from turbinewatch.errors import InputError
from turbinewatch.methods import langevin
from turbinewatch.monitors.tower.figures import SAMPLES_SERIES
from turbinewatch.monitors.tower.trained import end_to_end
from turbinewatch.times import SECOND, WINDOW_S

MEASURED = "Measured"
# The paper trains on 29 days and tests on 21.
_TRAINING_SHARE = 0.58
_LEAST_TRAINING, _LEAST_TEST = 310, 100
_MOST_NARX_SAMPLES = 200_000
_SEGMENT_S = 128


@dataclass(frozen=True)
class TowerComparison:
    """`series` holds the test period's measured and modelled values, all with the same gaps."""

    turbine: str
    test_from: int
    training_samples: int
    series: dict[str, Floats]
    drift: langevin.Drift
    diffusion: langevin.Curve
    notes: list[str]


def top_samples(past: Past, settings: Settings) -> Table:
    if SAMPLES_SERIES not in past.records:
        raise InputError(
            f"{past.turbine} has no usable {settings.tower.top!r} at 1 Hz or faster; "
            "name the top accelerometer's channel in [tower].top"
        )
    return past.records[SAMPLES_SERIES]


def compare_models(turbine: str, samples: Table, test_from: int | None = None) -> TowerComparison:
    """From the tower monitor's record of 1 Hz acceleration and wind."""
    acceleration, wind = end_to_end(samples.values)
    times = (samples.times[:, None] + np.arange(WINDOW_S + 1) * SECOND).ravel()
    known = np.flatnonzero(np.isfinite(acceleration))
    if test_from is None:
        test_from = int(times[known[int(_TRAINING_SHARE * len(known))]])
    cut = int(times.searchsorted(test_from))
    training, test = (acceleration[:cut], wind[:cut]), (acceleration[cut:], wind[cut:])
    count = int((known < cut).sum())
    moments = langevin.conditional_moments(training[0])
    drift, diffusion = langevin.fit_drift(moments), langevin.fit_diffusion(moments)
    if not drift or not diffusion or count < _LEAST_TRAINING or len(known) - count < _LEAST_TEST:
        raise InputError(
            f"{turbine} has {count} s of acceleration to train on and {len(known) - count} s to"
            f" test on; the comparison needs {_LEAST_TRAINING} s and {_LEAST_TEST} s"
        )

    series, notes = {MEASURED: test[0]}, []
    if drift.first_order:
        published = langevin.fit_langevin(*training, "published")
        series["Langevin, as published"] = published.reconstruct(test[1])
    else:
        notes.append(
            "The signal is not of first order, as is usual for a resonant tower. So k is no spring"
            " constant, and the published slopes give no usable reconstruction."
        )
    model = langevin.fit_langevin(*training)
    series["Langevin, from wind alone"] = model.reconstruct(test[1])
    series["Langevin, one step ahead"] = model.predict(*test)[0]
    if all(np.isfinite(sum(part)).sum() >= _LEAST_TEST for part in (training, test)):
        network = langevin.fit_tower_narx(*training, _MOST_NARX_SAMPLES)
        series["NARX, one step ahead"] = langevin.predict_tower_narx(network, *test)
    else:
        notes.append("There is no wind speed to go with the acceleration, so the NARX is left out.")
    shared = np.isfinite(sum(series.values()))
    if not shared.any():
        raise InputError(f"{turbine} has no unbroken acceleration and wind to test on")
    series = {name: np.where(shared, values, np.nan) for name, values in series.items()}
    return TowerComparison(turbine, test_from, count, series, drift, diffusion, notes)


def four_moments(series: Floats) -> tuple[float, float, float, float]:
    """Mean, deviation, skewness and kurtosis, which is 3 for a Gaussian."""
    values = series[np.isfinite(series)]
    mean, std = float(values.mean()), float(values.std())
    scores = (values - mean) / (std or np.nan)
    squares = scores * scores
    return mean, std, float((squares * scores).mean()), float((squares * squares).mean())


def errors(series: Floats, measured: Floats) -> tuple[float, float, float, float]:
    """The mean and deviation of the absolute error, then of the squared error."""
    absolute = np.abs(series - measured)[np.isfinite(series)]
    squared = absolute**2
    return absolute.mean(), absolute.std(), squared.mean(), squared.std()


def spectrum(series: Floats) -> tuple[Floats, Floats]:
    """Frequencies and Welch's density over the segments with no gap; empty if there are none."""
    from scipy.signal import periodogram

    segments = series[: len(series) // _SEGMENT_S * _SEGMENT_S].reshape(-1, _SEGMENT_S)
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not len(segments):
        return np.empty(0), np.empty(0)
    frequency_hz, density = periodogram(segments, window="hann")
    return frequency_hz[1:-1], density.mean(axis=0)[1:-1]


def distribution(values: Floats, reach: float) -> tuple[Floats, Floats]:
    """Bin centres within ±`reach` and the probability density, NaN in empty bins."""
    known = values[np.isfinite(values)]
    counts, edges = np.histogram(known, 61, (-reach, reach))
    density = np.where(counts, counts, np.nan) / (len(known) * (edges[1] - edges[0]))
    return (edges[1:] + edges[:-1]) / 2, density
